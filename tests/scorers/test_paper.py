"""The worked examples of Cherry and Lin (2003), and their system's guarantees."""

import numpy as np
import pytest
from support import batch_of, demo_score, is_cohesive, is_one_to_one, trained

from refiner import Aligner, Parse
from refiner.core.tally import combine_keys
from refiner.evidence.plugin import Plugin
from refiner.features import Anchors, feature
from refiner.features.strings import Strings
from refiner.scorers.anchoring import _FURTHEST, find_context_edges, name_key
from refiner.testing import all_candidates


def tie_key(name, label, offset):
    return combine_keys([label], name_key(name))[0] ^ (offset + _FURTHEST)


@feature("beside")
def beside(batch, candidates):
    """Section 2.1's only feature. In its corpus, no other link is within the window."""
    word = np.flatnonzero(batch.source.position > 0)
    return Anchors(word, word - 1, "beside", 1)


FIGURE_1 = {"pairs": [("a b a", "u v v")], "links": [[[(1, 0), (2, 1)]]]}
UNSMOOTHED = {
    "iterations": 1,
    "scorer.smoothing": False,
    "search.threshold": 0.5,
    "features": {"adjacency": False, "dependency": False, "beside": True},
}


def test_table_1_and_the_probability_of_its_alignment():
    with trained("paper", UNSMOOTHED, **FIGURE_1) as (model, corpus):
        (state,), (batch,) = model.learned.rounds, corpus.batches()
        (a, b), (u, v) = corpus.source.encode(["a", "b"]), corpus.target.encode(["u", "v"])
        table = state.statistics.tables["word"]
        slots = table.pairs.find(np.array([b, a]), np.array([u, v]))
        assert table.links[slots].tolist() == [1, 1]
        assert table.meetings[slots].tolist() == [1, 4]
        assert state.probability[slots].tolist() == [1, 1 / 4]
        assert np.exp([state.source_null[a], state.target_null[v]]) == pytest.approx([1 / 2, 1 / 2])

        key = np.array([tie_key("beside", Strings.of(["beside"]).keys[0], 1)] * 2)
        (b_u, a_v) = state.ratios.by_word_pair.get(combine_keys(key, slots)).T.tolist()
        assert a_v == [1, 1]  # |ft,e,f| and |ft,l|, so P(ft|l) = 1 and P(ft|e,f) = 1/4.
        assert b_u == [0, 0]

        links = model.links_after(1, model.evidence(batch))
        assert links.block(batch, links.chosen).links(0) == [(1, 0), (2, 1)]
        scored = model.pipeline.scorer.score(state, model.pipeline.plugins, model.evidence(batch))
        gain = model.pipeline.decoder.search(
            model.pipeline.decoder.problems(batch, scored)
        ).samples.scores.max()
        all_null = (
            state.source_null[batch.source.ids].sum() + state.target_null[batch.target.ids].sum()
        )
        assert np.exp(gain + all_null) == pytest.approx(1 / 4, rel=1e-4)


def test_figure_3_features():
    parse = Parse(
        [1, 2, -1, 5, 5, 2], ["det", "subj", "root", "pre", "det", "obj"], ["X"] * 6, ["_"] * 6
    )
    batch = batch_of(
        [("the host discovers all the devices", "l' hôte repère tous les périphériques")], [parse]
    )
    candidates = all_candidates(batch)
    cells = list(zip(candidates.source.tolist(), candidates.target.tolist(), strict=True))
    linked = np.array([cell in [(1, 1), (2, 2), (3, 3), (5, 5)] for cell in cells])

    def active(name, cell):
        columns = Plugin.named(name, {}).columns(batch, candidates)
        edges, rows = find_context_edges(candidates, columns, linked), columns[name]
        labels = dict(
            zip(
                rows.anchor[rows.word == cell[0]].tolist(),
                rows.label[rows.word == cell[0]],
                strict=True,
            )
        )
        own = edges.link == cells.index(cell)
        others = [cells[other] for other in edges.other[own]]
        assert edges.key[own].tolist() == [tie_key(name, labels[i], cell[1] - j) for i, j in others]
        return [(i - cell[0], cell[1] - j, labels[i]) for i, j in others]

    det = Strings.of(["det"]).keys[0]
    assert active("dependency", (0, 0)) == [(1, -1, det)]  # ftd(−1, det)
    assert active("dependency", (0, 4)) == [(1, 3, det)]  # ftd(+3, det)
    host, discovers = batch.source.ids[1:3]
    # Four offsets share each word's labels. The figure names the first: host, one word on.
    assert active("adjacency", (0, 0)) == [(1, -1, 4 * host + 2), (2, -2, 4 * discovers + 3)]
    # The figure leaves out the link of "discovers", which lies just inside the window here.
    assert active("adjacency", (0, 4)) == [(2, 2, 4 * discovers + 3)]


@pytest.mark.parametrize("iterations", [0, 3])
def test_every_output_meets_the_constraints(demo, iterations):
    alignments = Aligner("paper", settings={"iterations": iterations}).fit_align(
        demo.pairs, parses=demo.parses
    )
    for alignment, parse in zip(alignments, demo.parses, strict=True):
        assert is_one_to_one(alignment.links) and is_cohesive(parse.heads, alignment.links)
    assert demo_score(alignments).aer < 6


def test_each_constraint_can_be_switched_off(demo):
    def links(**search):
        aligner = Aligner("paper", settings={"iterations": 1, "search": search})
        return [alignment.links for alignment in aligner.fit_align(demo.pairs, parses=demo.parses)]

    free = links(cohesion="off")
    assert all(map(is_one_to_one, free))
    assert not all(
        is_cohesive(parse.heads, own) for parse, own in zip(demo.parses, free, strict=True)
    )
    shared = links(one_to_one="off")
    assert not all(map(is_one_to_one, shared))
    assert all(
        is_cohesive(parse.heads, own) for parse, own in zip(demo.parses, shared, strict=True)
    )


@pytest.mark.parametrize("iterations", [0, 1, 3])
def test_ties_between_repeated_words_go_to_the_diagonal(iterations):
    pairs = [("a a a", "x x x"), ("a b", "x y"), ("b", "y"), ("c", "z")]
    # With a feature, the gains of repeated words would differ, and there would be no tie.
    aligner = Aligner("paper", settings={"iterations": iterations, "features.adjacency": False})
    assert str(aligner.fit_align(pairs)[0]) == "0-0 1-1 2-2"


def test_the_translation_scorer_holds_p_f_given_e():
    pairs, links = [("a", "x"), ("a", "x"), ("a", "y z")], [[(0, 0)]] * 3
    settings = {"iterations": 1, "scorer": {"name": "translation", "smoothing": False}}
    with trained("paper", settings, pairs, links=[links]) as (model, corpus):
        (state,) = model.learned.rounds
        slots = state.statistics.tables["word"].pairs.find(
            np.zeros(3, np.int32), corpus.target.encode(list("xyz"))
        )
        assert state.probability[slots] == pytest.approx([2 / 3, 1 / 3, 0])
        assert np.exp(state.target_null[:3]) == pytest.approx([0, 0, 1], abs=1e-6)
