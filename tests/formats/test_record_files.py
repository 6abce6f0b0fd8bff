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
def test_a_lone_surrogate_does_no_harm_in_a_field_that_is_not_used(command, line, layout):
    def result(note):
        given = LAYOUTS[layout]([COMMANDS[line], COMMANDS[line] | {"note": note}])
        return command(line, given=given, **FILES)

    assert result("\ud800") == result("remark").replace("remark", r"\ud800")


@pytest.mark.parametrize(
    ("line", "record"),
    [
        ("convert links --corpus given", {"source": ["a", "\ud800"], "target": "x y"}),
        ("convert links --corpus given --corpus plain", {"text": "a \ud800"}),
        ("project corpus --links links --labels given", {"tags": ["O", "\ud800"]}),
        ("project conll given --links links", {"text": "x \ud800"}),
    ],
)
def test_a_lone_surrogate_is_refused_where_plain_text_would_hold_it(command, line, record):
    given = "\n" + LAYOUTS["lines"]([record] * 2)
    with pytest.raises(RefinerError, match=r"given, line 2: .* half of a surrogate pair"):
        command(line, given=given, conll="a O\nb O\n\n" * 2, **FILES)


def test_a_data_set_keeps_a_lone_surrogate_as_its_escape(command):
    given, target = LAYOUTS["lines"]([TAGGED] * 2), LAYOUTS["lines"]([{"text": "x \ud800"}] * 2)
    written = command("project given target --links links", given=given, target=target, **FILES)
    assert json.loads(written.splitlines()[0])["tokens"] == ["x", "\ud800"]


@pytest.mark.parametrize("row", ['["B-X", "O",]', "['B-X', 'O', ]", '["B-X" "O"]', '["B-X", "O"]'])
def test_lists_of_labels_need_not_be_valid_json(command, row):
    line = "project corpus --links links --labels given"
    assert command(line, given=f"{row}\n" * 2, **FILES) == "O B-X\n" * 2


def test_label_names_are_refused_beside_a_file_of_labels(command):
    line = "project corpus --links links --labels given --label-names O,B-X"
    with pytest.raises(RefinerError, match="`label_names` names the tags of a data set"):
        command(line, given="1 0\n" * 2, **FILES)


@pytest.mark.parametrize("read", [read_corrections, read_dictionary])
@pytest.mark.parametrize("half", [r"\uD83D", r"\ude00\ud83d", r"\ud83d\ude00\ude00", r"\\\udc00"])
def test_any_half_of_a_pair_is_refused(tmp_path, read, half):
    line = f'{{"source": "a{half}", "target": "x", "add": [[0, 0]]}}\n'
    (tmp_path / "given").write_text("\n" + line * 2)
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
