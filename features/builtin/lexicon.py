"""What the rest of the corpus says about the two words."""

import numpy as np

from refiner.features import Batch, Candidates, feature


@feature("lexicon")
def lexicon(batch: Batch, candidates: Candidates) -> dict[str, np.ndarray]:
    """P(l|e,f) and its counts, how it compares with its rivals', and each word's link rate."""
    ends = {
        "source": candidates.source.astype(np.intp),
        "target": candidates.target.astype(np.intp),
    }
    columns = {}
    for view, (links, meetings) in candidates.counts.items():
        strength = np.log((links + 0.02) / (meetings + 1))
        columns[f"{view}_probability"] = strength
        columns[f"{view}_links"] = np.log(links + 0.1)
        columns[f"{view}_meetings"] = np.log(meetings + 1)
        for name, tokens in ends.items():
            best = np.full(len(getattr(batch, name)), -np.inf, np.float32)
            np.maximum.at(best, tokens, strength)
            columns[f"{view}_against_{name}_best"] = strength - best.take(tokens)
    for name, words in (("source", candidates.source_words), ("target", candidates.target_words)):
        columns[f"{name}_frequency"] = np.log(words.frequency + 1).take(ends[name])
        # A rare word's link rate is mostly the seed's view of this very token.
        trust = words.frequency / (words.frequency + 10)
        columns[f"{name}_link_rate"] = ((words.link_rate - 0.8) * trust).take(ends[name])
    columns["frequency_gap"] = np.abs(columns["source_frequency"] - columns["target_frequency"])
    return columns
