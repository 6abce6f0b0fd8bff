"""Exports as other tools need them, from files as other tools write them."""

import gzip
import random

import pytest

from refiner.errors import InputError
from refiner.export import sorting
from refiner.export.moses import table_lines
from refiner.export.pieces import SCHEMES, by_words
from refiner.records import LinkBlock, Pair


@pytest.mark.parametrize(
    ("pieces", "expected"),
    [
        ("sing ##ing birds", "0 1"),
        ("[CLS] sing ##ing bird ##s [SEP]", "1 2"),
        ("sing ￭ing bird￭ s", "0 1"),
        ("sing ing Ġbird s", "0 1"),
        ("sing ing ▁bird s", "0 1"),
        ("s@@ ing@@ ing birds", "0 1 2"),
        ("sing ing</w> birds</w>", "0 1"),
    ],
)
@pytest.mark.parametrize("corpus", ["", "--corpus corpus"])
def test_every_mark_of_pieces(command, pieces, expected, corpus):
    files = {"pieces": f"{pieces} ||| x\n", "corpus": "Singing birds ||| x\n", "links": "0-0\n"}
    links = command(f"convert links --to-subwords pieces {corpus}", **files)
    assert links.split() == [f"{piece}-0" for piece in expected.split()]
    assert command(f"convert links --from-subwords pieces {corpus}", links=links) == "0-0\n"


def test_a_one_word_sentence_needs_no_leading_mark(command):
    files = {"pieces": "a ▁b ||| x\nsleep s ||| y\n", "links": "1-0\n0-0\n"}
    assert command("convert links --to-subwords pieces", **files) == "1-0\n0-0 1-0\n"


@pytest.mark.parametrize(
    ("pieces", "words", "expected"),
    [
        ("▁It ' s ▁late .", "It 's late .", "0 1 1 2 3"),
        ('▁" ▁no ."', '" no . "', "0 1 23"),
        ("▁ 我买 了", "我 买 了", "0 01 2"),
        ("▁caf <0xC3> <0xA9> ,", "café ,", "0 0 0 1"),
        ("caf Ã © , Ġx", "café , x", "0 0 0 1 2"),
        ("æĪ ĳä ¹°", "我 买", "0 01 1"),
        ("cafe ' s [UNK] x", "Café's ☃ x", "0 0 0 1 2"),
        ("▁fi ne !", "ﬁne !", "0 0 1"),
        ("a &amp; b@@ c", "a & bc", "0 1 2 2"),
    ],
)
def test_pieces_are_matched_to_words_by_their_characters(command, pieces, words, expected):
    count = len(pieces.split())
    files = {"pieces": f"{pieces} ||| x\n" * count, "corpus": f"{words} ||| x\n" * count}
    files["links"] = "".join(f"{piece}-0\n" for piece in range(count))
    found = command("convert links --from-subwords pieces --corpus corpus", **files)
    assert found.replace("-0", "").replace(" ", "").split() == expected.split()


def test_any_cutting_of_the_characters_is_matched():
    rng = random.Random(0)
    for _ in range(300):
        words = [
            "".join(rng.choices("abя.", k=rng.randint(1, 4))) for _ in range(rng.randint(1, 6))
        ]
        text, owner = "".join(words), [n for n, word in enumerate(words) for _ in word]
        cuts = sorted({0, len(text), *rng.choices(range(len(text)), k=4)})
        spans = list(zip(cuts, cuts[1:], strict=False))  # noqa: RUF007
        found = by_words([text[a:b] for a, b in spans], words, list(SCHEMES.values()))
        assert found == [(owner[a], owner[b - 1] + 1) for a, b in spans]


def test_pieces_of_other_text_are_refused_and_raw_ones_need_the_corpus(command, caplog):
    files = {"pieces": "▁so ▁late . ||| ▁x\n", "corpus": "a b ||| x\n", "links": "0-0\n"}
    with pytest.raises(InputError, match=r"pieces, line 1: .* do not spell"):
        command("convert links --to-subwords pieces --corpus corpus", **files)
    command("convert links --to-subwords pieces")
    assert "untokenised" in caplog.text and "`corpus`" in caplog.text


PROJECT = {"corpus": "# New York ||| a b c\n10 000 ||| d e\n", "links": "0-2 1-0 2-1\n0-0 1-1\n"}
PROJECTED = "a\tB-LOC\nb\tI-LOC\nc\tO\n\nd\tB-NUM\ne\tI-NUM\n\n"
CONLLU = (
    "# newdoc\n# sent_id = 1\n# text = # New York\n1\t#\t#\tSYM\t_\t_\t0\troot\t_\t_\n"
    "2-3\tNewYork\t_\t_\t_\t_\t_\t_\t_\t_\n2\tNew\tNew\tADJ\t_\t_\t3\tamod\t_\tNE=B-LOC\n"
    "3\tYork\tYork\tPROPN\t_\t_\t1\tdep\t_\tNE=I-LOC|SpaceAfter=No\n\n"
    "# sent_id = 2\n1\t10 000\t10 000\tNUM\t_\t_\t0\troot\t_\tNE=B-NUM\n\n"
)


@pytest.mark.parametrize(
    ("labels", "option"),
    [
        ("# sent_id = 1\n# O\nNew B-LOC\nYork I-LOC\n\n# sent_id = 2\n10 B-NUM\n000 I-NUM\n", ""),
        (
            "1\t#\tO\t-\tab\n2\tNew\tB-LOC\t-\tab\n3\tYork\tI-LOC\t-\tab\n\n1\t10 000\tB-NUM\t-\tc",
            "",
        ),
        ("# O x\nNew B-LOC y\nYork I-LOC z\n\n10 B-NUM x\n000 I-NUM x\n", "--label-column 2"),
        ("My labels;\n;\nToken;Tag\n#;O\nNew;B-LOC\nYork;I-LOC\n;\n10;B-NUM\n000;I-NUM\n;\n", ""),
        ("Gold\n\nTag\tWord\nO\t#\nB-LOC\tNew\nI-LOC\tYork\n\nB-NUM\t10\nI-NUM\t000\n", ""),
        ("# O ok\nNew B-LOC ok\nYork I-LOC ok\n\n10 B-NUM ok\n000 I-NUM ok\n", ""),
        ('"#"\t"O"\n"New"\t"B-LOC"\n"York"\t"I-LOC"\n\n"10 000"\t"B-NUM"\n', ""),
        (CONLLU, "--label-column NE"),
    ],
)
@pytest.mark.parametrize("corpus", ["corpus", "labels target"])
def test_conll_files_of_all_shapes_are_projected(command, labels, option, corpus):
    line = f"project {corpus} --links links --labels labels {option}"
    assert command(line, labels=labels, target="a b c\nd e\n", **PROJECT) == PROJECTED


def test_conllu_gives_its_tags_or_a_named_column(command):
    line = "project corpus --links links --labels labels"
    tags = command(line, labels=CONLLU, **PROJECT).split()[1::2]
    assert tags == ["ADJ", "PROPN", "SYM", "NUM", "NUM"]
    assert command(f"{line} --label-column deprel").split()[1:6:2] == ["amod", "dep", "root"]
    with pytest.raises(InputError, match=r"no column 'uppos'. Did you mean 'upos'"):
        command(f"{line} --label-column uppos")
    with pytest.raises(InputError, match="line 4: there is no label in column 11"):
        command(f"{line} --label-column 11")


def test_a_line_of_labels_may_come_from_a_spreadsheet(command):
    labels = "Entities,,\nO,B-LOC,I-LOC\n,,\nB-NUM,I-NUM,\n"
    found = command("project corpus --links links --labels labels", labels=labels, **PROJECT)
    assert found == "B-LOC I-LOC O\nB-NUM I-NUM\n"


def test_moses_gets_both_extracts_and_both_word_tables(command, tmp_path):
    files = {"corpus": "b [a] ||| x y z\nb ||| w\n", "links": "0-1 1-0\n0-0\n"}
    command("phrases corpus --links links --format moses --max-length 2 -o model", **files)
    a = "&#91;a&#93;"

    def lines(name):
        content = (tmp_path / "model" / name).read_bytes()
        return (gzip.decompress(content) if name.endswith("gz") else content).decode().splitlines()

    assert lines("extract.sorted.gz") == [
        f"{a} ||| x ||| 0-0",
        f"b {a} ||| x y ||| 0-1 1-0",
        "b ||| w ||| 0-0",
        "b ||| y z ||| 0-0",
        "b ||| y ||| 0-0",
    ]
    assert lines("extract.inv.sorted.gz") == [
        "w ||| b ||| 0-0",
        f"x y ||| b {a} ||| 0-1 1-0",
        f"x ||| {a} ||| 0-0",
        "y z ||| b ||| 0-0",
        "y ||| b ||| 0-0",
    ]
    assert set(lines("lex.f2e")) == {"y b 0.5", "w b 0.5", f"x {a} 1", "z NULL 1"}
    assert set(lines("lex.e2f")) == {"b y 1", "b w 1", f"{a} x 1", "NULL z 1"}
    with pytest.raises(InputError):
        command("phrases corpus --links links --format moses -o other", links="9-9\n\n")
    assert not (tmp_path / "other").exists()


def test_a_phrase_table_that_is_sorted_on_disk_is_the_same(demo, monkeypatch):
    pairs = [Pair(*pair) for pair in demo.pairs[:80]]
    links = LinkBlock.from_lists([[(i, i) for i in range(min(map(len, p[:2])))] for p in pairs])
    in_memory = list(table_lines(pairs, links, 3))
    monkeypatch.setattr(sorting, "_KILOBYTES_IN_MEMORY", 1)
    assert list(table_lines(pairs, links, 3)) == in_memory == sorted(in_memory)
    lines = [
        f"{word * 9} {n % 77}\n" for n in range(9000) for word in ("é", "Z", "😀", "\uffee", "1")
    ]
    assert list(sorting.sorted_lines(lines)) == sorted(lines, key=str.encode)


@pytest.mark.parametrize(
    ("line", "name", "remedy"),
    [
        ("align corpus --config paper", "links.jsonl", "--format jsonl"),
        ("convert links", "links.jsonl.gz", "--format jsonl"),
        ("convert links --format jsonl", "links.wa", "--format wpt"),
        ("symmetrize links links", "both.jsonl", "refiner convert"),
        ("lexicon corpus --links links", "words.csv", "--format csv"),
        ("lexicon corpus --links links", "words.xlsx", "--format offers tsv, csv"),
        ("view corpus --links links", "pair.png", ".svg"),
    ],
)
def test_a_name_that_promises_another_format_is_warned_of(
    command, caplog, tmp_path, line, name, remedy
):
    command(f"{line} -o plain", corpus="a ||| x\n", links="0-0\n")
    assert "is written as" not in caplog.text
    command(f"{line} -o {name}")
    assert [remedy in r.message for r in caplog.records if r.levelname == "WARNING"] == [True]
    written = (tmp_path / name).read_bytes()
    plain = gzip.decompress(written) if name.endswith("gz") else written
    assert plain == (tmp_path / "plain").read_bytes()


def test_the_lexicon_as_csv(command):
    table = command(
        "lexicon corpus --links links --format csv", corpus="1,5 ||| x\n", links="0-0\n"
    )
    assert table.splitlines()[1] == '"1,5",x,1,1,1'
