"""Tokens that the user gave are never split again, and raw text keeps its offsets."""

import json
import pickle

import pytest

from refiner import Aligner, CorpusFiles
from refiner.formats.corpus import read_pairs
from refiner.records import Text

PAIR = {"source": ["It's", "10,000", "cars."], "target": ["C'est", "10 000", "voitures."]}


@pytest.fixture(scope="module")
def model(demo, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tokenizing") / "model"
    Aligner(tokenize=True).fit(demo.pairs[:60]).save(folder)
    return folder


@pytest.mark.parametrize(
    ("tokens", "spans"),
    [([], []), (["a", "bc"], [(0, 1), (2, 4)]), (["a b", "", "c"], [(0, 3), (4, 4), (5, 6)])],
)
def test_a_side_gives_back_its_tokens(tokens, spans):
    text = pickle.loads(pickle.dumps(Text.of_tokens(tokens)))
    assert (list(text), text.spans, len(text), bool(text)) == (
        tokens,
        spans,
        len(tokens),
        bool(tokens),
    )


@pytest.mark.parametrize("copies", [1, 2, 150])
@pytest.mark.parametrize(
    "pair",
    [
        PAIR,
        {"source": ["10,000"], "target": ["10 000"]},
        {"source": ["NYC"], "target": ["New York"]},
    ],
)
def test_lists_in_json_lines_stay_whole(pair, copies, model, command):
    lines = (json.dumps(pair) + "\n") * copies
    found = command(f"apply {model} pairs.jsonl --format jsonl", **{"pairs.jsonl": lines})
    expected = Aligner.load(model).align_pair(*pair.values())
    assert len(found.splitlines()) == copies
    for line in map(json.loads, found.splitlines()):
        assert (line["source"], line["target"]) == (expected.source, expected.target)
        assert [line["source"], line["target"]] == list(pair.values())
        assert list(map(tuple, line["links"])) == expected.links


def test_lists_in_a_file_for_each_side_stay_whole(tmp_path):
    for side, tokens in PAIR.items():
        (tmp_path / side).write_text((json.dumps({"tokens": tokens}) + "\n") * 2)
    found = read_pairs(CorpusFiles(tmp_path / "source", tmp_path / "target", tokenize=True))
    assert [list(pair[:2]) for pair in found] == [list(PAIR.values())] * 2


def test_formats_that_split_at_spaces_keep_a_token_whole(command, tmp_path):
    files = {"pairs.jsonl": json.dumps(PAIR), "links": "1-1 2-2\n"}
    command("check pairs.jsonl -o clean.txt", **files)
    [pair] = read_pairs(CorpusFiles(tmp_path / "clean.txt"))
    assert pair.target == ["C'est", "10\xa0000", "voitures."]
    giza = command("convert links --corpus pairs.jsonl --format giza")
    assert giza.splitlines()[1].split(" ") == pair.target


def test_a_string_beside_a_list_is_split_alone(model):
    found = Aligner.load(model).align_pair("Red  cars.", PAIR["target"])
    assert (found.source, found.source_spans) == (["Red", "cars", "."], [(0, 3), (5, 9), (9, 10)])
    assert found.target == PAIR["target"]


def test_pairs_that_were_read_keep_their_offsets(model, tmp_path):
    (tmp_path / "raw.txt").write_text("Red  cars. ||| Des voitures, rouges\n")
    [pair] = read_pairs(CorpusFiles(tmp_path / "raw.txt", tokenize=True))
    [found] = Aligner.load(model).align([pair])
    assert (found.source_spans, found.target_spans) == (pair.source_spans, pair.target_spans)


def test_half_of_a_surrogate_pair_is_read_as_a_character(model):
    aligner, source = Aligner.load(model), "the \ud800 house"
    assert aligner.align_pair(source, "la maison").source == ["the", "\ud800", "house"]
    assert len(aligner.project([(source, "la maison \udc00")], [[(6, 11)]])[0]) == 1
