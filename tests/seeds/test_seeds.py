"""The seeds against worked tables, formulas and enumeration."""

import math
from collections import Counter
from itertools import product

import numpy as np
import pytest
from support import ciphered_corpus, demo_score, is_one_to_one, trained

from refiner import Aligner, RefinerError
from refiner.core.grid import Grid
from refiner.core.pair_table import PairTable
from refiner.core.tally import from_fixed, to_fixed
from refiner.decoding.symmetrize import symmetrize
from refiner.records import LinkBlock, Pair, TextPair, offsets_of
from refiner.seeds.ibm.estimation import Estimation, Estimator
from refiner.seeds.ibm.forward_backward import BAND, FAR, START, Jumps, forward_backward
from refiner.seeds.ibm.lattice import Lattice
from refiner.seeds.ibm.placement import TablePositions
from refiner.seeds.ibm.translation_table import TranslationTable
from refiner.seeds.views import View

TEXTBOOK = {
    "name": "ibm1",
    "smoothing": 0,
    "discount": 0,
    "fertility": 0,
    "prune": 0,
    "hint_weight": 0,
}


def ibm1(pairs, **settings):
    """Return t(f|e), with None for NULL, and the log likelihood before each round."""
    with trained("default", {"iterations": 0, "seed": {**TEXTBOOK, **settings}}, pairs) as (
        model,
        corpus,
    ):
        state = model.learned.seed
        (table,) = state.tables

    def t(f, e):
        target = corpus.target.encode([f])
        ratio = (
            table.forward.null[target]
            if e is None
            else table.ratios[table.pairs.find(corpus.source.encode([e]), target), 0]
        )
        return (ratio * np.exp(table.forward.log_frequency[target])).item()

    return t, [forward for forward, _ in state.log_likelihoods]


def test_ibm1_with_null_after_one_round():
    pairs = [
        ("garcia and associates", "garcia y asociados"),
        ("his associates are not strong", "sus asociados no son fuertes"),
    ]
    t, _ = ibm1(pairs, rounds=1)
    french = ["asociados", "fuertes", "garcia", "no", "son", "sus", "y"]
    rows = {
        (None, "associates"): np.array([5, 2, 3, 2, 2, 2, 3]) / 19,
        ("and", "garcia"): np.array([1, 0, 1, 0, 0, 0, 1]) / 3,
        ("are", "his", "not", "strong"): np.array([1, 1, 0, 1, 1, 1, 0]) / 5,
    }
    for words, expected in rows.items():
        for e in words:
            assert [t(f, e) for f in french] == pytest.approx(expected, abs=1e-5)


HOUSES = [("das haus", "the house"), ("das buch", "the book"), ("ein buch", "a book")]


@pytest.mark.parametrize(
    ("rounds", "expected"),
    [
        (1, [0.5, 0.25, 0.25, 0.25, 0.5, 0.25, 0.5, 0.5, 0.5, 0.5]),
        (2, [0.6364, 0.1818, 0.1818, 0.1818, 0.6364, 0.1818, 0.4286, 0.5714, 0.4286, 0.5714]),
        (3, [0.7479, 0.1208, 0.1313, 0.1208, 0.7479, 0.1313, 0.3466, 0.6534, 0.3466, 0.6534]),
    ],
)
def test_ibm1_converges_as_in_koehns_table(rounds, expected):
    t, _ = ibm1(HOUSES, rounds=rounds, null=False)
    cells = (
        "the das,book das,house das,the buch,book buch,a buch,book ein,a ein,the haus,house haus"
    )
    assert [t(*cell.split()) for cell in cells.split(",")] == pytest.approx(expected, abs=1e-4)


def test_ibm1_perplexity_follows_from_koehns_table():
    _, log_likelihoods = ibm1(HOUSES, rounds=4, null=False)
    perplexities = np.exp(-np.array(log_likelihoods))
    assert perplexities[:2] == pytest.approx([4096, 202.3], rel=1e-3)
    # The later printed perplexities do not follow from the printed t(f|e), so work them out.
    columns = [(0.6364, 0.1818, 0.1818, 0.4286, 0.5714), (0.7479, 0.1208, 0.1313, 0.3466, 0.6534)]
    for perplexity, (the_das, book_das, house_das, the_haus, house_haus) in zip(
        perplexities[2:], columns, strict=True
    ):
        outer, middle = (
            (the_das + the_haus) * (house_das + house_haus) / 4,
            (the_das + book_das) ** 2 / 4,
        )
        assert perplexity == pytest.approx(1 / (outer * middle * outer), rel=1e-3)


@pytest.mark.parametrize("shared", [True, False])
def test_estimates_of_views_equal_dense_sums(demo, monkeypatch, shared):
    monkeypatch.setattr("refiner.seeds.ibm.estimation._SLOTS_IN_RUN", 500)
    with trained("default", {"iterations": 0}, demo.pairs[:40]) as (_, corpus):
        views = [View.of(name, corpus) for name in ("word", "prefix1", "prefix3")]
    rng, shape = np.random.default_rng(0), (corpus.source.size + 1, corpus.target.size + 1)
    source, target = np.array(np.nonzero(rng.random(shape)[:-1, :-1] < 0.3), np.int32, order="C")
    pairs, (slots,) = PairTable.of([(source, target)], corpus.source.size, map)
    table, amounts = TranslationTable.uniform(views[0], pairs), rng.random((2, len(slots))) ** 4
    counts = [table.zero(2 - shared).value, *(np.zeros(size, np.int64) for size in shape[::-1])]
    amounts = amounts[: len(counts[0])]
    counts[0][:, slots] = to_fixed(np.stack([amounts, amounts**2], axis=2))
    estimator = Estimator(table, counts, Estimation(0, 0, 0, prune=0.02), threads=2)
    summed, expected = estimator.summed(views), np.zeros((len(slots), 2))

    for view, apart in zip(views, estimator.apart(views), strict=True):
        cells = view.source.of_word[source], view.target.of_word[target]
        dense = np.zeros((2, len(view.source_counts), len(view.target_counts)))
        for direction in (0, -1):
            np.add.at(dense[direction], cells, amounts[direction])
        shares = np.stack(
            [
                dense[0][cells] / dense[0].sum(1)[cells[0]],
                dense[1][cells] / dense[1].sum(0)[cells[1]],
            ],
            axis=1,
        )
        sides = (view.target_counts, cells[1]), (view.source_counts, cells[0])
        frequencies = np.stack([side[words] / side.sum() for side, words in sides], axis=1)
        ratios = shares / frequencies * (shares.max(axis=1, keepdims=True) > 0.02)
        assert 0 < ratios.any(axis=1).mean() < 1
        assert apart.ratios[apart.pairs.find(*cells)] == pytest.approx(ratios, rel=1e-3, abs=1e-3)
        expected += ratios
        if view is views[0]:
            survives = ratios.any(axis=1, keepdims=True)
    found = summed.ratios[summed.pairs.find(source, target)]
    assert found == pytest.approx(expected * survives, rel=1e-3, abs=1e-3)


def test_a_crowded_first_table_keeps_the_closest_pairs(monkeypatch):
    pairs = [line.split(" ||| ") for line in ciphered_corpus(1500).splitlines()]
    settings = {"iterations": 0, "seed": {"name": "ibm1", "rounds": 1}}
    monkeypatch.setattr("refiner.seeds.ibm.pair_choice._PAIRS_BY_ROOT_OF_CELLS", 0)
    sizes = []
    for room in (10**9, 8000):
        monkeypatch.setattr("refiner.seeds.ibm.pair_choice._PAIRS_ALWAYS_KEPT", room)
        with trained("default", settings, pairs) as (model, corpus):
            table, words = model.learned.seed.tables[0].pairs, corpus.source.words.values
        sizes.append(len(table.entries()[0]))
        translations = corpus.target.encode(["t" + word[1:] for word in words])
        assert table.find(corpus.source.encode(words), translations).all()
    assert sizes[1] <= 8000 < sizes[0]


def lattice_of(emissions, nulls, reverse):
    """`emissions` has a row for each given word."""
    cells = emissions.T if reverse else emissions
    grid = Grid.of(offsets_of([cells.shape[0]]), offsets_of([cells.shape[1]]))
    return Lattice.of(grid, reverse, cells.astype(np.float32).flatten(), nulls.astype(np.float32))


def posteriors_of(lattice, given, emitted):
    return (
        lattice.cells.reshape(emitted, given).T
        if lattice.is_reverse
        else lattice.cells.reshape(given, emitted)
    )


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize(
    ("given", "emitted"), [(1, 1), (1, 4), (3, 4), (5, 3), (14, 2), (15, 2), (16, 3), (40, 2)]
)
def test_forward_backward_equals_enumeration(given, emitted, reverse):
    rng = np.random.default_rng(given * 100 + emitted)
    emissions, nulls = rng.random((given, emitted)), rng.random(emitted)
    weights, rows = (
        rng.random((4, FAR + 1)).astype(np.float32) + 0.05,
        rng.integers(1, 4, given, np.int32),
    )
    null, uniform = 0.3, 0.2

    def jump(origin, landing):
        """Return the row and column of the jump's weight, its learned part and its probability."""
        row = rows[origin - 1] if origin else START
        columns = [
            to - origin + BAND if abs(to - origin) <= BAND else FAR for to in range(1, given + 2)
        ]
        learned = (1 - uniform) * weights[row, columns[landing - 1]] / weights[row, columns].sum()
        return row, columns[landing - 1], learned, learned + uniform / (given + 1)

    total, posterior, uses = 0.0, np.zeros((given + 1, emitted)), np.zeros(weights.shape)
    for path in product(range(given + 1), repeat=emitted):
        stops = [0, *filter(None, path), given + 1]
        jumps = list(map(jump, stops, stops[1:]))
        emits = (
            emissions[i - 1, j] * (1 - null) if i else nulls[j] * null for j, i in enumerate(path)
        )
        probability = math.prod(emits) * math.prod(float(step[3]) for step in jumps)
        total += probability
        posterior[path, range(emitted)] += probability
        for row, column, learned, whole in jumps:
            uses[row, column] += probability * learned / whole

    lattice, counts = lattice_of(emissions, nulls, reverse), np.zeros((*weights.shape, 2), np.int64)
    forward_backward(lattice, Jumps(weights, rows, np.float32(null), np.float32(uniform)), counts)
    assert lattice.log_likelihood[0] == pytest.approx(math.log(total), abs=1e-4)
    assert posteriors_of(lattice, given, emitted) == pytest.approx(posterior[1:] / total, abs=1e-5)
    assert lattice.nulls == pytest.approx(posterior[0] / total, abs=1e-5)
    assert from_fixed(counts[..., 0]) == pytest.approx(uses / total, abs=1e-4)
    assert from_fixed(counts[..., 1]).sum(axis=1) == pytest.approx(
        uses.sum(axis=1) / total, abs=1e-4
    )


@pytest.mark.parametrize("reverse", [False, True])
def test_diagonal_ibm2_equals_its_formula(reverse):
    rng = np.random.default_rng(0)
    emissions, nulls = rng.random((4, 8)), rng.random(8)
    prior = np.exp(-4 * np.abs((np.arange(4)[:, None] + 0.5) / 4 - (np.arange(8) + 0.5) / 8))
    joint = 0.9 * prior / prior.sum(axis=0) * emissions
    lattice = lattice_of(emissions, nulls, reverse)
    TablePositions.diagonal(0.1).infer(lattice, np.zeros(4, np.int32), None)
    assert posteriors_of(lattice, 4, 8) == pytest.approx(
        joint / (joint.sum(axis=0) + 0.1 * nulls), abs=1e-5
    )


def phi2(a, b, c, d):
    return (a * d - b * c) ** 2 / ((a + b) * (a + c) * (b + d) * (c + d))


def dice(a, b, c, d):
    return 2 * a / (2 * a + b + c)


def llr(a, b, c, d):
    cells = [(a, a + b, a + c), (b, a + b, b + d), (c, c + d, a + c), (d, c + d, b + d)]
    return 2 * sum(
        n * math.log(n * (a + b + c + d) / (row * column)) for n, row, column in cells if n
    )


@pytest.mark.parametrize("formula", [phi2, dice, llr])
def test_association_scores_equal_their_formulas(demo, formula, monkeypatch):
    monkeypatch.setattr("refiner.seeds.cooccurrence._CELLS_PER_SLICE", 500)
    monkeypatch.setattr("refiner.seeds.cooccurrence._CELLS_IN_RUN", 100)
    monkeypatch.setattr("refiner.seeds.cooccurrence._MOST_TOKENS_GATHERED", 40)
    monkeypatch.setattr("refiner.corpus.batching.MOST_PAIRS", 3)
    pairs = [[[word.lower() for word in side] for side in pair] for pair in demo.pairs[:25]]
    both = Counter(cell for pair in pairs for cell in product(*pair))
    rows, columns = Counter(e for e, _ in both.elements()), Counter(f for _, f in both.elements())
    with trained(
        "paper", {"iterations": 0, "seed": {"name": formula.__name__, "floor": 0}}, pairs
    ) as (model, corpus):
        state = model.learned.seed
    for (e, f), a in both.items():
        b, c = rows[e] - a, columns[f] - a
        d = both.total() - a - b - c
        (score,) = state.scores[
            state.pairs.find(corpus.source.encode([e]), corpus.target.encode([f]))
        ]
        assert score == pytest.approx(
            formula(a, b, c, d) if a * d > b * c else 0, rel=1e-5, abs=1e-9
        )


@pytest.mark.parametrize(
    ("seed", "most_errors"),
    [
        ({"name": "dice"}, 12),
        ({"name": "llr", "linking": "competitive"}, 12),
        ({"name": "phi2", "view": "lemma"}, 8),
        ({"name": "phi2", "view": "prefix4"}, 8),
        ({"name": "ibm1"}, 20),
        ({"name": "ibm2"}, 10),
        ({"name": "ibm2", "form": "absolute"}, 15),
        ({"name": "hmm", "agreement": False}, 8),
        ({"name": "hmm", "views": ["lemma"]}, 8),
        ({"name": "hmm", "views": ["prefix3", "prefix5"]}, 8),
        ({"name": "ibm3"}, 15),
        ({"name": "ibm4"}, 15),
    ],
    ids=str,
)
def test_every_seed_aligns_and_survives_saving(demo, seed, most_errors, tmp_path):
    aligner = Aligner("paper", settings={"iterations": 0, "seed": seed})
    alignments = aligner.fit_align(demo.pairs, parses=demo.parses)
    assert demo_score(alignments).aer < most_errors
    aligner.save(tmp_path / "model")
    assert Aligner.load(tmp_path / "model").align(demo.pairs, parses=demo.parses) == alignments


def test_directions_and_their_symmetrisation(demo, tmp_path):
    Aligner(settings={"iterations": 0, "seed": "ibm2"}).fit(demo.pairs).save(tmp_path / "model")

    def links(method):
        aligner = Aligner.load(tmp_path / "model", settings={"symmetrize": method})
        return [alignment.links for alignment in aligner.align(demo.pairs)]

    forward, reverse = links("forward"), links("reverse")
    assert all(len({j for _, j in own}) == len(own) for own in forward)
    assert all(len({i for i, _ in own}) == len(own) for own in reverse)
    assert not all(map(is_one_to_one, forward))
    grown = symmetrize(
        LinkBlock.from_lists(forward), LinkBlock.from_lists(reverse), "grow-diag-final-and"
    )
    assert links("grow-diag-final-and") == [grown.links(pair) for pair in range(len(forward))]


def test_prefixes_are_shorter_in_scripts_with_many_characters():
    words = ["".join(chr(0x4E00 + 3 * word + at) for at in range(3)) for word in range(200)]
    pairs = [([f"word{number}"], [word]) for number, word in enumerate(words)]
    with trained("default", {"iterations": 0, "seed.views": ["prefix4"]}, pairs) as (model, _):
        view = model.learned.seed.view
    assert (view.source.length, view.target.length) == (4, 2)


@pytest.mark.parametrize(
    ("view", "alike", "other"),
    [
        ("stem3", ["כָּתַב", "כְּתֹב", "כתבו"], "כָּבוֹד"),
        ("stem3", ["كَتَبَ", "كُتُب", "كتبت"], "كَبِير"),
        ("stem4", ["λόγος", "λογοι", "λόγου"], "λίθος"),
        ("suffix3", ["kitabu", "vitabú", "abu"], "kitanda"),
        ("prefix3", ["été", "étés", "étéx"], "ete"),
    ],
)
def test_a_view_groups_known_and_unseen_words_alike(view, alike, other):
    settings = {"iterations": 0, "seed.views": [view]}
    with trained("default", settings, [([*alike[:2], other], ["x"])]) as (model, _):
        batch = model.batcher.batch([(TextPair.of(Pair([*alike, other], ["x"])), None)], 0)
        classes, _ = model.learned.seed.view.encode(batch)
    assert classes.tolist() == [0, 0, 0, 1]


def test_a_seed_that_lacks_what_it_needs_says_so(demo):
    with pytest.raises(RefinerError, match=r"lemma.*`parser`"):
        Aligner(settings={"seed.views": ["lemma"]}).fit(demo.pairs)
    with pytest.raises(RefinerError, match="two directions"):
        Aligner("paper", settings={"iterations": 0, "symmetrize": "union"}).fit_align(demo.pairs)


def test_empty_pairs_change_no_link_of_a_tiny_corpus(demo):
    pairs = demo.pairs[:30]
    assert Aligner().fit_align([*pairs, *[([], [])] * 15])[:30] == Aligner().fit_align(pairs)
