"""What every reader of records shares: the layouts of JSON, and what is refused."""

import json

import pytest

from refiner import CorpusFiles, RefinerError
from refiner.formats.corpus import read_pairs
from refiner.formats.corrections import read_corrections
from refiner.formats.links import LinkFiles, read_links
from refiner.formats.word_list import read_dictionary

FILES = {"corpus": "a b ||| x y\n" * 2, "plain": "x y\n" * 2, "links": "0-1 1-0\n" * 2}
FILES["link"] = "0-1 1-0\n"  # For two questions on one paragraph.
TAGGED = {"tokens": ["a", "b"], "ner_tags": ["B-X", "O"]}
ANSWER = {"text": ["a"], "answer_start": [0]}
COMMANDS = {
    "convert links --format jsonl --corpus given": {"source": "a b", "target": "x y"},
    "convert links --format jsonl --corpus given --corpus plain": {"text": "a b"},
    "convert given": {"links": [[0, 1]]},
    "project given plain --links links": TAGGED,
    "project given plain --links links --overwrite": {"text": "a b", "spans": [[0, 1, "X"]]},
    "project given plain --links link": {"context": "a b", "answers": ANSWER},
    "project corpus --links links --labels given": TAGGED,
}
LAYOUTS = {
    "lines": lambda records: "".join(f"{json.dumps(record)}\n" for record in records),
    "array": lambda records: json.dumps(records, indent=1),
    "indented": lambda records: "".join(json.dumps(record, indent=1) for record in records),
    "fenced": lambda records: f"```json\n{LAYOUTS['lines'](records)}```\n",
    "commented": lambda records: "\n// next\n".join(map(json.dumps, records)),
}


@pytest.mark.parametrize("line", COMMANDS)
def test_every_reader_takes_every_layout(command, line):
    def result(layout):
        written = command(line, given=LAYOUTS[layout]([COMMANDS[line]] * 2), **FILES)
        return LAYOUTS["lines"](json.loads(written)) if written.startswith("[") else written

    assert result("lines").count("\n") == 2
    assert {layout: result(layout) for layout in LAYOUTS} == dict.fromkeys(LAYOUTS, result("lines"))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("line", COMMANDS)
def test_a_lone_surrogate_is_refused_with_its_place(command, line, layout):
    given = LAYOUTS[layout]([COMMANDS[line], COMMANDS[line] | {"note": "\ud800"}])
    before = given[: given.index("\\ud800")].split("\n")
    place = rf"given, line {len(before)}: \\ud800 at character {len(before[-1]) + 1} "
    with pytest.raises(RefinerError, match=place):
        command(line, given=given, **FILES)


@pytest.mark.parametrize("read", [read_corrections, read_dictionary])
@pytest.mark.parametrize("half", [r"\uD83D", r"\ude00\ud83d", r"\ud83d\ude00\ude00", r"\\\udc00"])
def test_any_half_of_a_pair_is_refused(tmp_path, read, half):
    (tmp_path / "given").write_text(f'\n{{"source": "a{half}", "target": "x", "add": [[0, 0]]}}\n')
    with pytest.raises(RefinerError, match=r"given, line 2: .* half of a surrogate pair"):
        read(tmp_path / "given")


@pytest.mark.parametrize("word", ["😀😀", r"\ud800", "\\😀", "\ud7ff\ue000"])
def test_whole_pairs_and_escaped_backslashes_are_text(tmp_path, word):
    (tmp_path / "given").write_text(json.dumps({"source": word, "target": "x"}))
    assert [pair.source for pair in read_pairs(CorpusFiles(tmp_path / "given"))] == [[word]]


def test_a_blank_line_is_a_pair_without_links_but_a_title_is_not(tmp_path):
    (tmp_path / "given").write_text('My links\n{"links": [[0, 1]]}\n\n')
    assert read_links(LinkFiles((str(tmp_path / "given"),))).offsets.tolist() == [0, 1, 1]


def test_a_side_may_be_parquet(tmp_path):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    parquet.write_table(arrow.table({"n": [1, 2], "text": ["a b", "c"]}), tmp_path / "source")
    (tmp_path / "target").write_text("x\ny z\n")
    pairs = read_pairs(CorpusFiles(tmp_path / "source", tmp_path / "target"))
    assert [pair[:2] for pair in pairs] == [(["a", "b"], ["x"]), (["c"], ["y", "z"])]


@pytest.mark.parametrize(
    "line",
    [
        "convert links --corpus given",
        "convert links --corpus given --corpus plain",
        "project given plain --links links",
        "transfer given --links links",
        "align corpus --config paper --dictionary given",
    ],
)
def test_every_reader_refuses_a_format_by_the_same_name(command, line):
    with pytest.raises(RefinerError, match="given: this is Android resources, which is not read"):
        command(line, given='<resources>\n<string name="a">x</string>\n</resources>', **FILES)
