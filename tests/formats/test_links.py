"""Link files: every reader and writer."""

import io
import json
import random
import re

import numpy as np
import pytest

from refiner.errors import InputError
from refiner.formats.corpus import CorpusFiles, read_pairs
from refiner.formats.links import (
    CorpusShape,
    LinkFiles,
    encode_jsonl,
    encode_links,
    group_link_files,
    read_links,
    writing,
)
from refiner.formats.links.blocks import build_block
from refiner.formats.links.writing import write_links
from refiner.formats.text import streams
from refiner.records import LinkBlock, Pair


def shape_of(*lengths):
    return CorpusShape("corpus", *np.array(lengths).T)


def rows_of(block, fields=("source", "target", "sure", "score")):
    columns = [getattr(block, field).tolist() for field in fields]
    return block.offsets.tolist(), columns


@pytest.fixture
def read(tmp_path):
    def links(text, shape=None, **options):
        (tmp_path / "links").write_bytes(text.encode())
        return read_links(LinkFiles((str(tmp_path / "links"),), **options), shape)

    return links


def random_case(seed):
    rng = random.Random(seed)
    longest = rng.choice([3, 12, 150])
    words = ["a", "é", "NULL", "#", '"', "f({})", "({", "})", "({})", "7", "x\u2028y"]
    pairs = [
        Pair(*(rng.choices(words, k=rng.randint(0, longest)) for _ in "st"))
        for _ in range(rng.randint(1, 12))
    ]
    rows = [
        (n, rng.randrange(len(s)), rng.randrange(len(t)), rng.randint(0, 10_000) / 10_000, sure)
        for n, (s, t, _, _) in enumerate(pairs)
        for sure in rng.choices([True, False], k=rng.choice([0, 1, 9]) if s and t else 0)
    ]
    return pairs, build_block(len(pairs), *np.array(rows).reshape(-1, 5).T)


@pytest.mark.parametrize(
    ("format", "kept"),
    [
        ("pharaoh", ("source", "target", "sure")),
        ("scored", ("source", "target", "sure", "score")),
        ("wpt", ("source", "target", "sure", "score")),
        ("jsonl", ("source", "target", "sure", "score")),
        ("giza", ("source", "target")),
    ],
)
def test_every_format_survives_a_round_trip(read, monkeypatch, format, kept):
    monkeypatch.setattr(writing, "_BATCH_PAIRS", 5)
    monkeypatch.setattr(streams, "CHUNK_BYTES", 300)
    for seed in range(60):
        pairs, block = random_case(seed)
        stream = io.BytesIO()
        write_links(stream, block, format, pairs)
        for shape in (None, CorpusShape.of(pairs, "corpus")):
            assert rows_of(read(stream.getvalue().decode(), shape), kept) == rows_of(block, kept)


def test_the_fast_writer_equals_string_formatting():
    blocks = [random_case(seed)[1] for seed in range(40)]
    for block in [*blocks, LinkBlock.from_lists([[], [(0, 99_999), (1234, 5)], [], []])]:
        texts = [
            f"{i}{'-' if sure else '?'}{j}:{score:.4f}"
            for i, j, score, sure in zip(*block[1:], strict=True)
        ]
        bounds = zip(block.offsets[:-1], block.offsets[1:], strict=True)
        expected = "".join(" ".join(texts[start:stop]) + "\n" for start, stop in bounds)
        assert encode_links(block, "scored").decode() == expected
        assert encode_links(block, "pharaoh").decode() == re.sub(r":\S+", "", expected)


def test_the_fast_reader_equals_a_regular_expression(read):
    rng = random.Random(0)
    pieces = ["0", "12", "-", "?", "p", ":", ".5", " ", "1-1", " 3-4 ", "x", "\u00a0", "\x1c"]
    for _ in range(1500):
        line = "".join(rng.choices(pieces, k=rng.randint(1, 5)))
        link = r"(\d{1,5})[-?p](\d{1,5})(:(0*\.5\d*|0+)(:-?[\d.][\d.-]*)?)?"
        found = [re.fullmatch(link, token) for token in line.split()]
        if all(found):
            expected = sorted({(int(link[1]), int(link[2])) for link in found})
            assert read(line + "\n", format="pharaoh").links(0) == expected
        else:
            with pytest.raises(InputError, match=r"line 1: .* is not a link"):
                read(line + "\n", format="pharaoh")


@pytest.mark.parametrize(
    "text",
    [
        "0-0\n\n0-0\n",
        "0-0 0-0\r\n \r\n0-0",
        "1 1 1 S\n3 1 1\n",
        "3\t1\t1\n1\t1\t1\n",
        '{"links": [[0, 0]]}\n\n{"links": [[0, 0]]}\n',
        "a\tx\t0-0\nb\ty\t\nc\tz\t0-0\n",
        "source\ttarget\tlinks\na\tx\t0-0\n\nc\tz\t0-0\n",
        "a ||| x ||| 0-0\nb ||| y |||\nc ||| z ||| 0-0\n",
    ],
)
def test_an_empty_record_keeps_its_place(read, text):
    for shape in (None, shape_of((1, 1), (1, 1), (1, 1))):
        assert encode_links(read(text, shape)) == b"0-0\n\n0-0\n"


@pytest.mark.parametrize(
    "text",
    [
        "0-0:0.9:0.8 1?2:0.4:-1\n2-1\n",
        "0-0 2-NULL NULL-1 1p2\n2-1 0-None\n",
        "1:1/1 2:3/0 3:0/1\n3:2/1\n",
        "0-0-S 1-2-P\n2s1\n",
        "0–0, 1?2\n2–1\n",
        '"0-0";"1?2"\r\n"2-1";\r\n;\r\n',
        "[(0, 0), 1?2]\n[[2, 1], [0, None]]\n",
        "SENT: 0\nS 0 0\nP 1 2\n\nSENT: 1\nS 2 1\n",
        "Gold, 2024\nSENT: 2\nS 2 1\nSENT: 1\nP 1 2\nS 0 0\n",
        "Our gold links\n\n0-0 1?2\n2-1\n\n\n",
        "# made by hand\n0-0 1?2\n\n2-1\n\n",
        "sentence;source;target;kind;weight\n1;1;1;S;1\n1;2;3;P;0,5\n;;;;\n2;3;2;S;1\n",
        '{"alignment": "0-0 1?2:1e-3"}\n{"alignment": "2-1"}\n\n',
        'Gold,,\n,,\nInglés,Español,Enlaces\n"a, b",x,0-0 1?2\n,,\nc,"y\nz",2-1\n,,\n',
        "sep=;\nid;gold;note\n7;0-0 1?2;\n8;2-1;unsure\n",
        "Gold\t\t\na\tx\t1:1/1 2:3/0\n1939-45\ty\t3:2/1\tchecked\n",
        "links,text\n0-0 1?2,a\n2-1,b\n",
        "a | x | 0-0 1?2\nb | y | 2-1\n",
    ],
)
def test_dialects_and_saved_tables_give_the_same_links(read, text):
    assert encode_links(read(text, shape_of((3, 3), (3, 3)))) == b"0-0 1?2\n2-1\n"


def test_a_workbook_holds_links_as_a_table_does(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in (["Gold"], [], ["en", "fr", "gold"], ["a", "x", "0-0"], ["b", "y"], ["c", 7, "0?0"]):
        book.active.append(row)
    book.save(tmp_path / "gold.xlsx")
    assert encode_links(read_links(LinkFiles((str(tmp_path / "gold.xlsx"),)))) == b"0-0\n\n0?0\n"


def test_the_first_of_two_scores_is_the_probability(read):
    assert encode_links(read("0-0:0.9:0.8\n"), "scored") == b"0-0:0.9000\n"


def test_links_that_count_from_one_by_definition_are_not_shifted_twice(read):
    assert read("1:1/1 2:3/1\n", one_based=True).links(0) == [(0, 0), (1, 2)]


def test_a_first_pair_without_a_target_is_no_title_if_the_corpus_has_it(read):
    assert encode_links(read("a\t\t\nb\ty\t0-0\n", shape_of((1, 0), (1, 1)))) == b"\n0-0\n"


@pytest.mark.parametrize(
    "row", ["b\tc\ty\t0-0", "b\ty\t\t0-0", "b\ty\t0-0\t1-1", "b y\t0-0", "b\tc\ty\t"]
)
@pytest.mark.parametrize("line", [2, 3, 1500])
@pytest.mark.parametrize("padding", ["", "\t"])
def test_a_stray_or_missing_tab_is_an_error_with_its_line(read, row, line, padding):
    rows = [f"a\tx\t0-0{padding}"] * 1500
    rows[line - 1] = row
    with pytest.raises(InputError, match=f"line {line}: "):
        read("\n".join(rows))


def test_a_stray_tab_in_the_first_row_makes_no_header(read):
    with pytest.raises(InputError, match=r"line 1: '0-0' stands in column 4.*stray"):
        read("a\tb\tx\t0-0\n" + "a\tx\t0-0\n" * 2)


def test_sentence_numbers_may_start_late_and_skip(read):
    for shape in (None, shape_of((1, 1), (1, 2))):
        assert encode_links(read("1001 1 1 S\n1004 1 2 P\n", shape)) == b"0-0\n0?1\n"
    shape = shape_of((1, 1), (1, 1), (1, 1))
    assert encode_links(read("448 1 1\n450 1 1\n", shape)) == b"0-0\n\n0-0\n"


def test_possible_and_null_links(read, caplog):
    assert encode_links(read("1?2 3p4 0?0 0-0\n")) == b"0-0 1?2 3?4\n"
    assert encode_links(read("18 1 2 P\n18 1 0 S\n")) == b"\n" * 17 + b"0?1\n"
    assert "dropped 1 NULL link" in caplog.text


def test_declared_bases_and_sides(read):
    assert read("1-3 2-1\n", one_based=True, swapped=True).links(0) == [(0, 1), (2, 0)]
    with pytest.raises(InputError, match=r"line 2: position 0 .* declared 1-based"):
        read("1-1\n0-1\n", one_based=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0-0\n0-\n", r"links, line 2: '0-' is not a link \(the pair has 2 source and 3 target"),
        ("a-b\n\n", r"line 1: 'a-b' is not a link \(the pair has 1 source and 1 target"),
        ("0-0\n0-0:7\n", "line 2: '0-0:7'"),
        ("0-0\n0-9\n", "line 2: link 0-9 is out of range.* 2 source and 3 target.*tokenisation"),
        ("1-1\n1-1 2-3\n", "look 1-based"),
        ("0-0\n2-0\n", "look swapped"),
        ("1-1\n3-1\n", "look 1-based and swapped"),
        ("0-0\n", "links has links for 1 pairs, but corpus has 2"),
        ("0-0\n0-0\n0-0\n", "3 pairs, but corpus has 2"),
        ("failed to load\n0-0\n", "1 pairs, but corpus has 2"),
        ("My links\n0-0\n0-9\n", "line 3: link 0-9 is out of range"),
        ("a,b,links\na,x,0-0\nb,y,02-Jan\n", "line 3: .* for a date"),
        ("SENT: 0\nS 0 0\nSENT: 0\n", "line 3: sentence 0 occurs twice"),
        ("#REF!,1,1,S\n2,1,1,S\n", "line 1: .* not a WPT row"),
        ("0-0,02-Jan\n0-0,1-1\n0-0,1-1\n", "line 1: .* for a date"),
        ("SENT: 0\nS 0\n", "line 2: 'S 0' is not a link"),
        ("SENT: 0\nSENT: 99999999\n", "span 100,000,000 pairs"),
        ("1 1 1\n2 1 1\n99999999 1 1\n", "span 99,999,999 pairs"),
        ("1 1 1 S\n2 1 S\n", "line 2: .* not a WPT row"),
        ('{"links": [[0, 0]]}\n{"links": [[0.5, 1]]}\n', "line 2: no valid links"),
        ("a\tx\nb\ty\n", "no column holds links"),
        ("", "empty"),
    ],
)
def test_faulty_links_name_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, shape_of((1, 1), (2, 3)))


def a3(number, target_length, *groups):
    words = " ".join(f"w ({{ {group} }})" for group in groups)
    return (
        f"# Sentence pair ({number}) source length {len(groups)} target length {target_length} "
        f"alignment score : 1e-05\n{'w ' * target_length}\nNULL ({{ }}) {words} \n"
    )


def test_giza_parts_are_one_run_in_any_order(tmp_path):
    parts = [tmp_path / f"run.A3.final.part{number}" for number in range(3)]
    parts[0].write_text("")
    parts[1].write_text(a3(3, 1, "1") + a3(1, 2, "1 2"))
    parts[2].write_text(a3(2, 1, "", "1"))
    run, other = group_link_files([parts[2], "other:swapped:one-based", parts[0], parts[1]])
    assert other == LinkFiles(("other",), one_based=True, swapped=True)
    for files in (run, *group_link_files([tmp_path / "run.A3.final"])):
        assert encode_links(read_links(files)) == b"0-0 0-1\n1-0\n0-0\n"
    with pytest.raises(InputError, match="every part"):
        read_links(LinkFiles((str(parts[1]),)), shape_of((1, 2), (2, 1), (1, 1)))


def test_giza_direction_and_cuts_come_from_the_lengths(read):
    assert read(a3(1, 3, "3"), shape_of((1, 3))).links(0) == [(0, 2)]
    assert read(a3(1, 3, "3"), shape_of((3, 1))).links(0) == [(2, 0)]
    assert read(a3(1, 100, "100", ""), shape_of((120, 2))).links(0) == [(99, 0)]
    with pytest.raises(InputError, match="corpus that GIZA was trained on"):
        read(a3(1, 3, "3"), shape_of((2, 2)))
    with pytest.raises(InputError, match="cut short"):
        read(a3(1, 3, "3", "1")[:-8])


def test_json_lines_carry_everything_known():
    pair = Pair(["Hi", "!"], ["Été"], [(0, 2), (2, 3)], [(0, 3)])
    line = encode_jsonl(LinkBlock.from_lists([[(0, 0)]]), [pair], np.array([0.25]))
    assert json.loads(line) == {
        "source": ["Hi", "!"],
        "target": ["Été"],
        "links": [[0, 0]],
        "probabilities": [1.0],
        "score": 0.25,
        "source_offsets": [[0, 2], [2, 3]],
        "target_offsets": [[0, 3]],
    }


@pytest.mark.parametrize("direction", ["forward", "reverse"])
def test_mgiza_s_own_files_equal_its_links(hansards, direction):
    shape = CorpusShape.of(read_pairs(CorpusFiles(*sorted(hansards.glob("corpus.??")))), "corpus")
    own, plain = (
        read_links(LinkFiles((str(hansards / f"peers/mgiza.{direction}.{suffix}"),)), shape)
        for suffix in ("A3.final.xz", "gz")
    )
    assert encode_links(own) == encode_links(plain)
