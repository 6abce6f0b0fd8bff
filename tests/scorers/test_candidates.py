"""Which cells a link network is asked about, and what is known of them beforehand."""

import numpy as np
import pytest
from support import batch_of, trained

from refiner.evidence.soft_links import SoftLinks
from refiner.scorers.network.candidates import choose
from refiner.scorers.network.link_network import shipped
from refiner.scorers.network.pruning import LIGHT, TRUSTING_THE_SEED, Pruning


@pytest.fixture(scope="module")
def seeded(demo):
    with trained("default", {}, demo.pairs[:40]) as (model, corpus):
        (batch,) = corpus.batches()
    return model.learned.rounds[0].proposer, model.before(1, model.evidence(batch))


def cells_of(links):
    return list(zip(links.source.tolist(), links.target.tolist(), strict=True))


def slow_candidates(proposer, evidence, rules):
    batch, seed = evidence.batch, evidence.previous
    belief = dict(zip(cells_of(seed), seed.probability, strict=True))
    either = dict(zip(cells_of(seed), np.maximum(seed.forward, seed.reverse), strict=True))
    named = {cell for cell in belief if either[cell] > rules.least_posterior}
    named |= set(cells_of(evidence.hints["spelling"]))
    likely = [cell for cell in belief if belief[cell] > 0.3]
    cells = zip(*batch.grid.words_of(np.arange(batch.grid.size)), strict=True)
    for (i, j), likelihood in zip(cells, proposer.likelihood(batch), strict=True):
        pair, lines = batch.source.pair[i], (seed.source == i, seed.target == j)
        middle = int(batch.source.progress[i] * batch.target.lengths[pair] + 1e-4)
        is_unlinked = all(seed.probability[line].sum() < 0.5 for line in lines)
        is_settled = all((seed.probability[line] > rules.settled_above).any() for line in lines)
        reasons = (
            rules.takes_likely_words and likelihood > 0.1,
            is_unlinked and abs(batch.target.position[j] - middle) <= rules.unlinked_reach,
            any(
                batch.source.pair[a] == pair and np.hypot(a - i, b - j) <= rules.radius
                for a, b in likely
            ),
        )
        if (i, j) in named or (any(reasons) and not is_settled):
            yield i, j


@pytest.mark.parametrize("rules", [LIGHT, TRUSTING_THE_SEED, "large_corpus", "fast"])
def test_candidates_follow_the_rules_of_their_pruning(seeded, rules):
    rules = rules if isinstance(rules, Pruning) else shipped(rules).pruning
    assert cells_of(choose(*seeded, {}, rules)) == list(slow_candidates(*seeded, rules))


def test_a_candidate_has_the_seeds_beliefs_in_it_or_none(seeded):
    found, seed = choose(*seeded, {}, LIGHT), seeded[1].previous
    for name in ("probability", "forward", "reverse"):
        known = dict(zip(cells_of(seed), getattr(seed, name), strict=True))
        assert getattr(found, name).tolist() == [known.get(cell, 0) for cell in cells_of(found)]


def test_a_candidates_counts_are_those_of_the_other_pairs(seeded):
    (proposer, evidence), found = seeded, choose(*seeded, {}, LIGHT)
    batch, table = evidence.batch, proposer.statistics.tables["prefix4"]
    left, right = table.view.encode(batch)
    words = left[found.source], right[found.target]
    links, meetings = table.counts(table.pairs.find(*words))
    for row, (pair, one, other) in enumerate(zip(found.pair, *words, strict=True)):
        is_same = (found.pair == pair) & (words[0] == one) & (words[1] == other)
        links[row] -= found.probability[is_same].sum()
        times = (
            left[batch.source.sentence(pair)] == one,
            right[batch.target.sentence(pair)] == other,
        )
        meetings[row] -= times[0].sum() * times[1].sum()
    assert np.array(found.counts["prefix4"]) == pytest.approx(
        np.maximum([links, meetings], 0), abs=1e-4
    )


def test_a_seeds_links_are_the_cells_that_either_direction_finds_possible():
    batch = batch_of([(["a", "b"], ["x"]), ([], []), (["c"], ["y", "z"])])
    links = SoftLinks.of_directions(
        batch, np.float32([0.005, 1.1, 0, 0.5]), np.float32([0.01, 0.25, 0.02, 0.5])
    )
    assert cells_of(links) == [(1, 0), (2, 1), (2, 2)]
    assert links.probability.tolist() == [0.5, 0, 0.5] and links.forward.tolist() == [1, 0, 0.5]
