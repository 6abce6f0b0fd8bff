"""Which columns are the two sides, and whether a table has a header."""

import csv
import io
import json
import logging
import random

import pytest

from refiner.errors import InputError
from refiner.formats.corpus import CorpusFiles, read_pairs
from refiner.formats.word_list import read_dictionary

PAIRS = [
    ("the cat sleeps", "de kat slaapt"),
    ("see you tomorrow at the station", "tot morgen op het station"),
    ("my brother never reads a long book", "mijn broer leest nooit een lang boek"),
    ("it is raining", "het regent nu"),
    ("we would like two cups of coffee with milk", "wij willen graag twee kopjes koffie met melk"),
    ("where are you", "waar ben je"),
    ("children play outside in summer", "kinderen spelen buiten in de zomer"),
    ("nobody knows why the old bridge was closed", "niemand weet waarom de oude brug dicht was"),
    ("that costs too much", "dat kost te veel"),
    ("she has bought a red car", "zij heeft een rode auto gekocht"),
]
NOTES = ["needs another look by somebody", "fine so far", "ask them", "checked against the memory"]
# What else a table may hold, by the row's number.
OTHERS = {
    "number": str,
    "score": lambda n: f"0.{n}5",
    "links": lambda n: f"0-0 1-{n}",
    "id": lambda n: f"doc7-s{n:02}",
    "key": lambda n: f"menu.{'abcdefghij'[n]}x.title",
    "url": lambda n: f"https://example.org/{n}",
    "time": lambda n: f"2020-01-1{n}T10:00:00Z",
    "code": lambda n: "eng",
    "codes": lambda n: ["eng_Latn", "nld_Latn"][n % 2],
    "domain": lambda n: ["news", "wiki"][n % 2],
    "author": lambda n: ["Ann Lee", "Bo de Wit"][n % 2],
    "credit": lambda n: f"CC-BY 2.0 Attribution: example.org #{n} (ab) & #3{n} (cd)",
    "licence": lambda n: "All rights are reserved by the owner.",
    "remark": lambda n: "check this one again" * (n == 3),
    "nothing": lambda n: "",
}


def table(rows, delimiter=","):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return buffer.getvalue()


def objects(names, rows):
    return "".join(json.dumps(dict(zip(names, row, strict=True))) + "\n" for row in rows)


@pytest.fixture
def read(tmp_path, caplog):
    caplog.set_level(logging.INFO, "refiner")

    def pairs(text, name="corpus", target=None, **options):
        (tmp_path / name).write_text(text, "utf-8")
        if target is not None:
            (tmp_path / "target").write_text(target, "utf-8")
        files = CorpusFiles(tmp_path / name, target and tmp_path / "target", **options)
        return [(" ".join(pair.source), " ".join(pair.target)) for pair in read_pairs(files)]

    return pairs


@pytest.mark.parametrize("count", [1, 2, 10])
@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("eng\tnld\t{}\t{}", "column 3 and the target is column 4; there is no header"),
        ("{}\t{}\tCC-BY 2.0 Attribution: example.org #12 (ab) & #34 (cd)", "column 1 and"),
        ("English\t{}\tDutch\t{}", "column 2 and the target is column 4; there is no header"),
        ("doc7-s01\t{}\t{}", "column 2 and the target is column 3"),
    ],
)
def test_sentences_are_told_from_what_stands_beside_them(read, caplog, row, said, count):
    assert read("".join(row.format(*pair) + "\n" for pair in PAIRS[:count])) == PAIRS[:count]
    assert said in caplog.text


def test_language_codes_make_no_header(read):
    text = table([("eng", "nld", *pair) for pair in PAIRS], "\t")
    assert read(text, columns=("3", "4")) == read(text, languages=("en", "nl")) == PAIRS
    assert read(text, languages=("nl", "en")) == [pair[::-1] for pair in PAIRS]


@pytest.mark.parametrize("seed", range(60))
def test_any_other_columns_in_any_places_leave_the_same_pairs(read, seed):
    rng = random.Random(seed)
    names = ["first_text", "second_text"]
    for name in rng.sample(sorted(OTHERS), rng.randint(1, 5)):
        names.insert(rng.randint(0, len(names)), name)
    rows = [
        [OTHERS[name](n) if name in OTHERS else pair[name == "second_text"] for name in names]
        for n, pair in enumerate(PAIRS)
    ]
    assert read(table(rows, "\t")) == read(table([names, *rows]), "a.csv") == PAIRS
    assert read(objects(names, rows)) == PAIRS


def test_lengths_tell_a_translation_from_a_note(read):
    assert read(table([(NOTES[n % 4], *pair) for n, pair in enumerate(PAIRS)], "\t")) == PAIRS


def test_two_readings_are_named(read):
    rows = [("en", "nl", "af"), *((source, target, target[::-1]) for source, target in PAIRS)]
    with pytest.raises(
        InputError, match=r"columns 1 \('en'\), 2 \('nl'\), 3 .*CorpusFiles\(columns="
    ):
        read(table(rows))
    assert read(table(rows), languages=("en", "nl")) == PAIRS
    assert read(table(rows), columns=("English", "Dutch")) == PAIRS


@pytest.mark.parametrize("header", ["No,English,Tagalog", "no,en,id", ",left,right", "nr.,a,b"])
def test_a_row_number_is_no_language(read, header):
    assert read(f"{header}\n" + table((n, *pair) for n, pair in enumerate(PAIRS)), "a.csv") == PAIRS


@pytest.mark.parametrize("count", [1, 10])
def test_a_source_that_is_no_text_is_passed_over(read, count):
    names, rows = ("text", "target", "source"), [(*pair, "wiki") for pair in PAIRS[:count]]
    assert read(objects(names, rows)) == read(table([names, *rows])) == PAIRS[:count]


def test_a_key_that_the_first_object_lacks_is_an_error(read):
    text = objects(("text", "target", "source"), [(*pair, "wiki") for pair in PAIRS])
    with pytest.raises(InputError, match="line 1: there is no key 'text'"):
        read('{"target": "de hond", "source": "wiki"}\n' + text)


def test_named_words_outrank_sentences_beside_them(read):
    rows = [
        ("source", "target", "a", "b"),
        *((s.split()[-1], t.split()[-1], s, t) for s, t in PAIRS),
    ]
    assert read(table(rows)) == [row[:2] for row in rows[1:]]


@pytest.mark.parametrize("delimiter", ",\t")
@pytest.mark.parametrize(
    "header",
    [
        "src,ref",
        "Inglés,Español",
        "prompt,completion",
        "英語,日本語",
        "Quelle,Ziel",
        "col1,col2",
        "eng,swh",
        "sourceText,targetText",
        "My corpus,2024\nen,nl",
    ],
)
def test_headers_in_other_words(read, caplog, header, delimiter):
    assert read(header.replace(",", delimiter) + "\n" + table(PAIRS, delimiter)) == PAIRS
    assert "is a header" in caplog.text


def test_the_numbers_that_pandas_writes_are_a_header(read):
    assert read(table([(0, 1), *PAIRS]), "a.csv") == PAIRS


def test_lower_case_above_capitals_is_a_header(read):
    pairs = [(source.capitalize(), target.capitalize()) for source, target in PAIRS]
    assert read(table([("left", "right"), *pairs], "\t")) == pairs


@pytest.mark.parametrize(
    "first",
    ["Hello,Hallo", "Yes.,Ja.", "Chapter 1,Hoofdstuk 1", "French,français", "no,non", "red,rode"],
)
def test_a_short_first_pair_is_no_header(read, first):
    pairs = [tuple(first.split(",")), *PAIRS, ("no , not now", "non , pas maintenant")]
    assert read(table(pairs), "a.csv") == read(table(pairs, "\t")) == pairs


def test_a_doubtful_first_row_gets_a_warning_either_way(read, caplog):
    rows = [("Before", "After"), *PAIRS]
    assert read(table(rows), "a.csv") == PAIRS and "pass CorpusFiles(header=False)" in caplog.text
    for first, delimiter in ((rows[0], "\t"), (("Old text", "Nieuwe zin"), ",")):
        caplog.clear()
        name = "a.csv" if delimiter == "," else "a.tsv"
        assert read(table([first, *PAIRS], delimiter), name) == [first, *PAIRS]
        assert "pass CorpusFiles(header=True)" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "".join(json.dumps({"translation": {"de": t, "en": s}}) + "\n" for s, t in PAIRS),
        table([("German", "English"), *(pair[::-1] for pair in PAIRS)]),
        table([("source_de", "target_en"), *(pair[::-1] for pair in PAIRS)], "\t"),
        objects(("deu_Latn", "fra_Latn", "eng_Latn"), [(t, t, s) for s, t in PAIRS]),
        objects(("src_lang", "tgt_lang", "src", "tgt"), [("de", "en", t, s) for s, t in PAIRS]),
    ],
    ids=range(5),
)
@pytest.mark.parametrize("tokenize", [False, True])
def test_languages_say_which_side_is_the_source(read, text, tokenize):
    assert read(text, languages=("en", "de"), tokenize=tokenize) == PAIRS


@pytest.mark.parametrize("other", ["id", "domain", "url"])
def test_one_side_alone_is_refused(read, other):
    with pytest.raises(InputError, match="only column 2 holds text"):
        read(table([(OTHERS[other](n), pair[0]) for n, pair in enumerate(PAIRS)], "\t"))


def test_ids_in_two_files_are_not_aligned(read, caplog):
    source, target = (table(enumerate(side, 17), "\t") for side in zip(*PAIRS, strict=True))
    for count in (1, 10):
        with pytest.raises(InputError, match=r"""start with an id.*'17'.*columns=\["2", "2"\]"""):
            read(
                "".join(source.splitlines(True)[:count]),
                target="".join(target.splitlines(True)[:count]),
            )
    assert read(source, target=target, columns=("2", "2")) == PAIRS
    with pytest.raises(InputError, match=r'columns=\["2", "1"\]'):
        read(source, target="".join(f"{text}\n" for _, text in PAIRS))
    with pytest.raises(InputError, match="line 3: the ids '19' and '91' differ"):
        read(source, target=target.replace("19", "91"), columns=("2", "2"))
    read(source.replace("\t", " "), target=target.replace("\t", " "))
    assert "looks like an id" in caplog.text


@pytest.mark.parametrize(
    "top",
    [
        "My glossary\nen,nl\n",
        "My glossary,,\n\nsource,target\n",
        "Glossary,version 2\nen,nl\n",
        "English-Dutch,2024\nEnglish,Dutch\n",
        "Glossary\nword,translation\n",
        "My own glossary\n",
    ],
)
@pytest.mark.parametrize("delimiter", ",\t ")
def test_a_dictionary_may_have_a_title(tmp_path, top, delimiter):
    entries = [("house", "huis"), ("is", "es"), ("cat", "kat"), ("red", "rood")]
    (tmp_path / "words").write_text(top.replace(",", delimiter) + table(entries, delimiter))
    assert read_dictionary(tmp_path / "words") == entries


def test_entries_that_look_like_codes_make_no_header(tmp_path):
    entries = [("the", "el"), ("is", "es"), ("it", "lo"), ("house", "casa")]
    (tmp_path / "words").write_text(table(entries, "\t"))
    assert read_dictionary(tmp_path / "words") == entries
