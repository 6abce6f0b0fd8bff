"""The forms in which a program may pass pairs and links."""

import pandas
import pyarrow
import pytest
import spacy
from spacy.tokens import Doc

from refiner import Aligner, Parse, RefinerError
from refiner.pipeline.inputs import Inputs

PAIRS = [("the cat sleeps", "de kat slaapt"), ("a dog", ""), ("it rains here", "het regent hier")]
ROWS = [{"id": n, "nl": t or None, "en": s, "source": "wiki"} for n, (s, t) in enumerate(PAIRS)]
LINKS = [[(0, 0), (1, 2)], [], [(2, 1)]]
LINES = ["0-0 1-2", "", "2-1\n"]


def texts(pairs, **options):
    records = Inputs(pairs, **options).parsed_pairs(None)
    return [(" ".join(pair.source), " ".join(pair.target)) for pair, _ in records]


@pytest.mark.parametrize(
    "make",
    [
        list,
        iter,
        pandas.DataFrame,
        pyarrow.Table.from_pylist,
        lambda rows: [{"t": r} for r in rows],
    ],
)
def test_fields_are_chosen_as_in_a_file(make):
    assert texts(make(ROWS), languages=("en", "nl")) == PAIRS
    assert texts(make(ROWS)) == [pair[::-1] for pair in PAIRS]


def test_tables_of_two_columns():
    columns = {"target": [t.split() for _, t in PAIRS], "source": [s for s, _ in PAIRS]}
    frame = pandas.DataFrame(PAIRS)
    assert texts(frame) == texts(frame.to_numpy()) == texts(columns) == PAIRS
    assert texts(frame.replace("", None).convert_dtypes()) == PAIRS


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ([{"en": "a b", "nl": "c d", "de": "e f"}], "not clear which of the keys"),
        ([{"en": "a", "nl": "b"}, ("a", "b")], "Pair 2 is not a dict"),
        ([("a", "b"), {"en": "a", "nl": "b"}], "Pair 2 is not"),
        ([{"a", "b"}], "Pair 1 is not"),
        ({"en": "a b", "nl": "c d"}, "lists of one length"),
        (7, "must be an iterable"),
    ],
)
def test_what_is_unclear_is_refused(pairs, message):
    with pytest.raises(RefinerError, match=message):
        texts(pairs)


@pytest.mark.parametrize("wrap", [list, iter])
def test_documents_give_tokens_offsets_and_parses(wrap):
    nlp = spacy.blank("xx")
    words, spaces = ["red", " ", "cars", "."], [True, False, False, False]
    parsed = Doc(
        nlp.vocab, words, spaces, heads=[2, 0, 2, 2], deps=["amod", "dep", "ROOT", "punct"]
    )
    pairs = [(nlp(""), nlp("")), (parsed, nlp("rode auto.")), (parsed[2:], "auto .")]
    _, (pair, parse), (part, part_parse) = Inputs(wrap(pairs)).parsed_pairs(None)
    assert (*map(list, pair), pair.source.spans, pair.target.spans) == (
        words,
        ["rode", "auto", "."],
        [(0, 3), (4, 5), (5, 9), (9, 10)],
        [(0, 4), (5, 9), (9, 10)],
    )
    assert parse == Parse([2, 0, -1, 2], ["amod", "dep", "ROOT", "punct"], ["X"] * 4, words)
    assert (part.source.spans, part_parse.heads) == ([(0, 4), (4, 5)], [-1, 0])
    assert [parse for _, parse in Inputs(wrap([(nlp("a"), "b")])).parsed_pairs(None)] == [None]
    with pytest.raises(RefinerError, match="pair 4 is not a parsed Doc"):
        texts(wrap([*pairs, ("a", "b")]))


def test_one_aligner_s_links_in_any_form(tmp_path):
    (path := tmp_path / "links").write_text("\n".join(LINES))
    aligner = Aligner("paper", settings={"iterations": 0}, threads=1)
    wanted = aligner.fit_align(PAIRS, links=[LINKS])
    assert [alignment.links for alignment in wanted] == LINKS
    for links in (str(path), path, LINES, LINKS, wanted):
        assert aligner.fit_align(PAIRS, links=links) == wanted
        assert aligner.align(iter(PAIRS), links=[links]) == wanted


def test_progress_is_told_to_a_function(demo):
    told = []
    aligner = Aligner().fit(demo.pairs[:50], progress=told.append)
    shares = [status.share for status in told if status.share is not None]
    assert told[0].stage == "reading" and len(shares) > 3
    assert shares == sorted(shares) and 0 < shares[0] < shares[-1] < 1
    for _ in range(2):
        aligner.align(demo.pairs[:7], progress=told.append)
        assert str(told[-1]) == "aligning: 7 pairs"
    with pytest.raises(RefinerError, match="no function"):
        aligner.align(demo.pairs[:7], progress=True)
