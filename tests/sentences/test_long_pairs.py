"""A pair of many sentences runs piece by piece, and is reported as it was given."""

import json
from itertools import accumulate, chain
from random import Random

import numpy as np
import pytest
from support import demo_gold, trained

from refiner import Aligner
from refiner.core.grid import Grid
from refiner.corpus.batching import Batcher, Cutter
from refiner.corpus.vocabulary import VocabularyBuilder
from refiner.evaluation import evaluate
from refiner.features.batch import pairs_of
from refiner.formats.text.tokenizing import split_text
from refiner.pipeline import long_pairs
from refiner.records import LinkBlock, Parse, Text, TextPair
from refiner.settings.parts import build_pipeline

JOINED, PAIRS = 10, 200


def groups(items):
    return [items[start : start + JOINED] for start in range(0, len(items), JOINED)]


def joined(pairs):
    return tuple(list(chain(*side)) for side in zip(*pairs, strict=True))


def starts(pairs):
    sides = (accumulate(map(len, side[:-1]), initial=0) for side in zip(*pairs, strict=True))
    return list(zip(*sides, strict=True))


def joined_links(pairs, links):
    """Return the links of the pairs as those of their groups."""
    return [
        [
            (top + i, left + j)
            for (top, left), own in zip(starts(group), found, strict=True)
            for i, j in own
        ]
        for group, found in zip(groups(pairs), groups(links), strict=True)
    ]


def links_of(alignments):
    return [alignment.links for alignment in alignments]


def as_lines(links):
    return "".join(" ".join(f"{i}-{j}" for i, j in line) + "\n" for line in links)


def as_corpus(pairs):
    return "".join(" ".join([*source, "|||", *target]) + "\n" for source, target in pairs)


@pytest.fixture
def short(demo):
    return demo.pairs[:PAIRS]


@pytest.fixture
def long(short, monkeypatch):
    """The same text in long pairs, which are cut exactly where they were joined."""
    pairs = list(map(joined, groups(short)))
    cuts = {tuple(p[0]): starts(group)[1:] for p, group in zip(pairs, groups(short), strict=True)}
    monkeypatch.setattr(long_pairs, "LONG", 20)
    monkeypatch.setattr(long_pairs, "cuts_of", lambda _, pair: cuts.get(tuple(pair.source), []))
    return pairs


def after_marks(pair):
    sides = ([n for n, token in enumerate(side[:-1], 1) if token in ".。"] for side in pair)
    return list(zip(*sides, strict=True))


def batches_of(pairs, parses=None, max_length=2000):
    texts = [TextPair(*(Text(s) if isinstance(s, str) else s for s in pair)) for pair in pairs]
    batcher = Batcher(
        VocabularyBuilder(), VocabularyBuilder(), True, max_length, Cutter(3, after_marks)
    )
    return list(batcher.batches(zip(texts, parses or [None] * len(texts), strict=True)))


@pytest.mark.parametrize(
    ("config", "settings"),
    [
        ("default", {}),
        ("self_trained", {}),
        ("paper", {}),
        ("default", {"iterations": 0}),
        ("default", {"iterations": 0, "symmetrize": "grow-diag-final-and"}),
        ("paper", {"seed.name": "ibm3", "iterations": 1}),
    ],
)
def test_the_pieces_get_the_links_of_the_same_pairs_given_singly(short, long, config, settings):
    if "seed.name" in settings:
        pytest.importorskip("thot")
    singly, together = (Aligner(config, settings=settings).fit_align(p) for p in (short, long))
    assert links_of(together) == joined_links(short, links_of(singly))
    assert [(found.source, found.target) for found in together] == long


def test_so_they_do_with_the_encoder(remembering_encoder, short, long):
    singly, together = map(Aligner("encoder").align, (short[:20], long[:2]))
    assert links_of(together) == joined_links(short[:20], links_of(singly))


def test_so_they_do_after_an_update(short, long):
    singly, together = (
        Aligner().fit(pairs[: len(pairs) // 2]).update(pairs[len(pairs) // 2 :]).align(pairs)
        for pairs in (short, long)
    )
    assert links_of(together) == joined_links(short, links_of(singly))


def test_gold_counts_the_tokens_of_the_pair_as_given(short, long, small_batches):
    gold = list(map(demo_gold().links, range(60)))
    taught = Aligner().fit_align(
        long, gold=joined_links(short[20:60], gold[20:]), gold_lines=range(2, 6)
    )
    reference = LinkBlock.from_lists(joined_links(short[20:60], gold[20:]))
    before, after = (
        evaluate(LinkBlock.from_lists(links_of(found[2:6])), reference).aer
        for found in (Aligner().fit_align(long), taught)
    )
    assert after < before - 1


@pytest.mark.parametrize("config", ["default", "paper"])
def test_links_are_the_same_from_a_saved_model_in_any_batch_and_slice(
    short, long, config, tmp_path, monkeypatch
):
    pairs, aligner = [short[0], *long[:9], ([], ["x"]), *long[9:], short[1]], Aligner(config)
    expected = aligner.fit_align(pairs)
    aligner.save(tmp_path / "model")
    monkeypatch.setattr("refiner.corpus.batching.MOST_PAIRS", 37)
    monkeypatch.setattr("refiner.scorers.network.scorer.NetworkScorer.cells_at_once", 900)
    monkeypatch.setattr("refiner.scorers.interface.Scorer.cells_at_once", 900)
    assert Aligner.load(tmp_path / "model", threads=2).align(pairs) == expected


def test_slices_keep_the_weights_of_each_piece(long, monkeypatch):
    expected = Aligner("paper").fit_align(long)
    monkeypatch.setattr("refiner.scorers.interface.Scorer.cells_at_once", 900)
    assert Aligner("paper").fit_align(long) == expected


def test_parses_are_cut_with_their_pairs(demo, short, long):
    def as_one(parses):
        """Each sentence's root depends on the first word of all."""
        firsts = accumulate((len(parse.heads) for parse in parses), initial=0)
        heads = [
            head + first if head >= 0 else -(first == 0)
            for parse, first in zip(parses, firsts, strict=False)
            for head in parse.heads
        ]
        return Parse(heads, *joined(parses)[1:])

    parses = demo.parses[:PAIRS]
    singly = Aligner("paper").fit_align(short, parses=parses)
    together = Aligner("paper").fit_align(long, parses=list(map(as_one, groups(parses))))
    assert links_of(together) == joined_links(short, links_of(singly))


def test_a_work_folder_keeps_the_cuts(command, long):
    expected = command("align corpus", corpus=as_corpus(long))
    assert command("align corpus --workdir work") == expected


@pytest.mark.parametrize("config", ["default", "fast", "self_trained", "paper"])
def test_the_cells_of_a_whole_pair_are_never_numbered(short, long, config, monkeypatch):
    widest, make = [], Grid.of

    def watched(source, target):
        widest.append(np.diff(source).max())
        return make(source, target)

    monkeypatch.setattr(Grid, "of", watched)
    Aligner(config).fit_align(long)
    assert max(widest) == max(len(source) for source, _ in short)


@pytest.mark.parametrize("config", ["default", "fast", "self_trained", "paper"])
def test_given_links_across_a_cut_are_counted_as_removed(command, long, config, caplog):
    own = links_of(Aligner().fit_align(long))
    given = [[(0, len(pair[1]) - 1), *links] for pair, links in zip(long, own, strict=True)]
    files = {"corpus": as_corpus(long), "given": as_lines(given)}
    refined = command(f"refine corpus --links given --config {config}", **files)
    lines = zip(files["given"].splitlines(), refined.splitlines(), strict=True)
    removed = [set(before.split()) - set(after.split()) for before, after in lines]
    assert all(f"0-{links[0][1]}" in gone for links, gone in zip(given, removed, strict=True))
    assert f"removed {sum(map(len, removed))}." in caplog.text


def test_given_links_across_a_cut_stay_if_nothing_is_refined(long):
    given = [[(0, len(target) - 1), (1, 1)] for _, target in long]
    aligner = Aligner("paper", settings={"iterations": 0, "given_links": "seed"})
    assert links_of(aligner.fit_align(long, links=[given])) == given


@pytest.mark.parametrize("config", ["default", "fast", "self_trained", "paper"])
def test_a_correction_holds_across_a_cut(command, long, config):
    source, target = long[3]
    link = [0, len(target) - 1]
    correction = json.dumps({"source": source, "target": target, "add": [link]})
    files = {"corpus": as_corpus(long), "mended.jsonl": correction}
    options = f"corpus --corrections mended.jsonl --config {config}"
    assert (
        as_lines([[link]]).strip() in command(f"align {options}", **files).splitlines()[3].split()
    )
    assert f"0-{link[1]} " in command(f"explain {options} --line 4")


@pytest.mark.parametrize("config", ["default", "paper"])
def test_explain_gives_the_links_of_the_whole_pair(long, config):
    aligner = Aligner(config)
    found = aligner.fit_align(long)[5]
    explained = aligner.explain(*long[5])
    assert (explained.source, explained.target) == long[5]
    linked = [(c.source, c.target) for c in explained.candidates if c.verdict == "linked"]
    assert linked == found.links


def test_a_span_is_projected_within_the_pair_as_given(short, long):
    aligner, source, target = Aligner().fit(long), *map(" ".join, long[0])
    last = [" ".join(side) for side in short[JOINED - 1]]
    found = aligner.align([long[0]])[0].project(len(source) - len(last[0]), len(source))
    assert target[slice(*found)] == last[1]


def test_warnings_and_corpus_lengths_count_lines(long, small_batches, caplog):
    pairs = [*long[:7], (long[0][0],) * 2, *long[7:]]
    pairs[7] = [[f"{word}s" for word in side] for side in pairs[7]]
    with trained("self_trained", {}, pairs) as (_, corpus):
        assert (len(corpus), corpus.piece_count) == (len(pairs), PAIRS + 1)
    assert "line 8" in caplog.text


def test_pieces_and_whole_are_views_of_the_same_tokens():
    pairs = [("a b", "x"), ("a . b c . d", "x y . z . w"), ("", "x"), ("a . b b", "x . y")]
    (batch,) = batches_of(pairs)
    pieces = batch.pieces
    assert pieces.source.lengths.tolist() == [2, 2, 3, 1, 0, 2, 2]
    assert pieces.target.lengths.tolist() == [1, 3, 2, 1, 0, 2, 1]
    assert pieces.pieces is pieces and batch.whole is batch
    assert pieces.whole.target.offsets.tolist() == batch.target.offsets.tolist()
    assert [tuple(map(str, pair)) for pair in pairs_of(pieces)] == pairs


def test_a_head_across_a_cut_becomes_a_root():
    parse = Parse([2, 0, -1, 2], *[list("abcd")] * 3)
    (batch,) = batches_of([("a . b c", "x . y")], [parse])
    assert [batch.pieces.parse(piece).heads for piece in (0, 1)] == [[-1, 0], [-1, 0]]


def test_no_piece_starts_joined_to_the_one_before():
    text = split_text("我来。他去。", "zh", is_markup=False)
    (batch,) = batches_of([("a", "b"), (text, text)])
    assert batch.is_joined[0].tolist() == [False, False, *[True] * 5]
    assert batch.pieces.is_joined[0].tolist() == [False, *[False, True, True] * 2]


def test_max_length_is_of_the_pair_as_given(caplog):
    (batch,) = batches_of([("a . b . c", "x . y . z")], max_length=4)
    assert batch.pieces.source.lengths.tolist() == [0] and "limit of 4" in caplog.text


def test_a_batch_has_no_more_pieces_than_it_may_have_pairs(small_batches):
    counts = [30, 5, 5, 100, 37, 2]
    batches = batches_of([(" ".join(["a ."] * count),) * 2 for count in counts])
    assert [(b.first, len(b.pieces)) for b in batches] == [
        (0, 35),
        (2, 5),
        (3, 34),
        (4, 37),
        (5, 2),
    ]


def test_a_long_pair_without_marks_is_still_aligned_by_the_network(remembering_encoder, short):
    pairs = [[[word for word in side if word.isalpha()] for side in pair] for pair in short[:60]]
    aligner = Aligner("encoder")
    singly = sum(len(found.links) for found in aligner.align(pairs))
    assert len(aligner.align_pair(*joined(pairs)).links) > 0.9 * singly


def real_cuts(pair):
    texts = TextPair(*map(Text.of_tokens, pair))
    return long_pairs.cuts_of(build_pipeline("default", {}, ()), texts)


def test_a_pair_of_many_sentences_is_cut_between_them(short):
    found = real_cuts(joined(short[:40]))
    assert len(found) > 30 and set(found) <= set(starts(short[:40]))


def test_a_pair_of_a_few_sentences_is_not_cut_unless_it_is_huge(short):
    def three_sentences(count):
        words = [[[w for w in side if w.isalpha()] for side in pair] for pair in short[: 3 * count]]
        return joined([[[*side, "."] for side in joined(words[n::3])] for n in range(3)])

    long, huge = three_sentences(5), three_sentences(12)
    assert len(long[0]) > long_pairs.LONG and not real_cuts(long)
    assert len(real_cuts(huge)) == 2


@pytest.mark.parametrize("seed", range(20))
def test_every_piece_has_both_sides(seed):
    rng = Random(seed)
    tokens = ["a", "b", "Cd", "", " ", "\u200b", "1", *"." * rng.choice([0, 1, 9])]
    pair = [rng.choices(tokens, k=rng.choice([2, 7, 30, 250, 600])) for _ in range(2)]
    corners = np.array([(0, 0), *real_cuts(pair), tuple(map(len, pair))])
    assert (np.diff(corners, axis=0) > 0).all()


def test_a_moved_sentence_keeps_its_links(demo):
    own = demo.pairs[:14]
    pair = joined(own)[0], joined([*own[:2], *own[3:7], own[2], *own[7:]])[1]
    (top, left), (bottom, right) = starts(own)[2], starts(own)[7]
    cuts = real_cuts(pair)
    assert (top, left) in cuts and not [i for i, _ in cuts if top < i < bottom]
    links = Aligner().fit(demo.pairs).align_pair(*pair).links
    moved = [j for i, j in links if top <= i < top + len(own[2][0])]
    assert sum(right - len(own[2][1]) <= j < right for j in moved) > len(own[2][0]) / 2


@pytest.mark.parametrize("setting", ["", "--set cut_long_pairs=true"])
def test_a_plugin_gets_pairs_as_given_unless_cuts_are_asked_for(cli, long, tmp_path, setting):
    (tmp_path / "corpus").write_text(as_corpus(long))
    (tmp_path / "mine.py").write_text(
        "from refiner.features import feature\n"
        "@feature('by_line')\n"
        "def by_line(batch, candidates):\n"
        "    open('pairs', 'w').write(f'{len(batch)} {len(batch.whole)}')\n"
        "    return candidates.probability\n"
    )
    done = cli(*f"align corpus --plugin mine.py --config self_trained {setting}".split())
    assert done.returncode == 0, done.stderr
    pieces, pairs = map(int, (tmp_path / "pairs").read_text().split())
    assert pairs == len(long) and (pieces > pairs) == bool(setting)


def test_cutting_can_be_turned_off_in_a_saved_model(short, long, tmp_path, monkeypatch):
    Aligner().fit(short).save(tmp_path / "model")
    whole = Aligner.load(tmp_path / "model", settings={"cut_long_pairs": False}).align(long)
    assert whole != Aligner.load(tmp_path / "model").align(long)
    monkeypatch.setattr(long_pairs, "cuts_of", lambda *_: [])
    assert whole == Aligner.load(tmp_path / "model").align(long)
