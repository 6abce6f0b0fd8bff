"""A scorer that mixes the seed's belief with the words' link rate, and learns one bias.

refiner align corpus.txt --plugin examples/custom_scorer.py --set scorer.name=biased
"""

from dataclasses import dataclass

import numpy as np

from refiner.scorers import LinkStatistics, Scored, Scorer, scorer


@scorer("biased")
@dataclass
class Biased(Scorer):
    seed_share: float = 0.5

    takes_gold = True
    tunes_on_corrections = True
    saved_kinds = ("bias",)

    def fit(self, training, plugins):
        annotated, gold = training.annotated, training.gold
        saved = (training.saved or {}).get("bias", [{"bias": 0.0}])
        state = {
            "counts": LinkStatistics.count(annotated, ["word"]),
            "pairs": len(annotated.corpus),
            "bias": float(np.mean([entry["bias"] for entry in saved])),
        }
        if gold is None:
            return state

        def labelled(evidence):
            scored = self.score(state, plugins, evidence)
            is_decided, is_link = gold.labels(evidence.batch, scored)
            return list(zip(scored.gain[is_decided], is_link[is_decided], strict=True))

        return tuned(state, [example for part in annotated.stream(labelled) for example in part])

    def score(self, state, plugins, evidence):
        batch, seed, words = evidence.batch, evidence.previous, state["counts"].tables["word"]
        slots = words.cell_slots(batch)[batch.grid.cells_of(seed.source, seed.target)]
        links, meetings = words.counts(slots)
        belief = self.seed_share * seed.probability + (1 - self.seed_share) * links / (meetings + 1)
        belief = belief.clip(0.01, 0.99)
        return Scored(seed.source, seed.target, np.log(belief / (1 - belief)) + state["bias"])

    def corrected(self, state, plugins, batches, corrections):
        examples = []
        for evidence in batches:
            scored = self.score(state, plugins, evidence)
            is_decided, is_link = corrections.labels(evidence.batch, scored)
            examples += zip(scored.gain[is_decided], is_link[is_decided], strict=True)
        return tuned(state, examples)

    def statistics(self, state):
        return state["counts"]

    def updated(self, state, annotated):
        counts = state["counts"].updated(annotated, state["pairs"])
        return {**state, "counts": counts, "pairs": state["pairs"] + len(annotated.corpus)}

    def export(self, state):
        return "bias", [{"bias": state["bias"]}]


def tuned(state, examples):
    """Take one Newton step on the penalised log loss of (log odds, is a link) examples."""
    log_odds, is_link = np.array(examples).reshape(-1, 2).T
    belief = 1 / (1 + np.exp(-log_odds))
    step = (is_link - belief).sum() / ((belief * (1 - belief)).sum() + 1)
    return {**state, "bias": state["bias"] + float(step)}
