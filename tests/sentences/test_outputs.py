"""What each format holds of the groups, and that it reads back."""

import json

import pytest
from made_groups import aligned
from translate.storage.tmx import tmxfile

from refiner import CorpusFiles, RefinerError
from refiner.formats.corpus.pairs import read_raw_pairs
from refiner.formats.documents.folders import match_files
from refiner.formats.documents.groups import groups_of
from refiner.formats.documents.selection import Selection
from refiner.formats.documents.tmx_languages import tmx_languages
from refiner.formats.documents.writing import bars_lines, json_lines, tmx_lines, tsv_lines

ROWS = [
    ("One.", ["Un", "et\ndeux."], 0.99),
    ("Alone.", [], 0.8),
    ("", [], 1.0),
    ("Two.", "Deux.", 0.6),
    ("", "Seul.", 0.95),
]
DOCUMENTS = [aligned(ROWS), aligned([("Cats.", "Impôts.", 0.2)], "b.txt", is_translation=False)]


def read_back(lines, path):
    path.write_text("".join(lines), "utf-8")
    return [(source, target) for _, source, target in read_raw_pairs(CorpusFiles(path))]


@pytest.mark.parametrize(
    ("format", "least", "sources"),
    [
        ("bars", None, ["One.", "Two."]),
        ("tmx", 0.1, ["One.", "Two."]),
        ("tsv", 0.6, ["One.", "Two."]),
        ("bars", 0.9, ["One."]),
        ("bars", 0, ["One.", "Two.", "Cats."]),
        ("jsonl", None, ["One.", "Alone.", "", "Two.", "", "Cats."]),
        ("jsonl", 0.9, ["One.", "", ""]),
        ("html", 0.9, ["One.", "Alone.", "", "Two.", "", "Cats."]),
    ],
)
def test_each_format_holds_its_groups(format, least, sources):
    assert [group.source for group in Selection(format, least).kept(DOCUMENTS)] == sources


def test_the_summary_counts_what_was_left_out():
    list((selection := Selection("bars", 0.9)).kept(DOCUMENTS))
    assert selection.summary() == (
        "Wrote 1 pair. Left out 1 source sentence and 1 target sentence with no partner; "
        "1 doubtful group, with a confidence under 0.9; 1 pair of unrelated documents. "
        "To write those too, pass min_confidence=0."
    )


@pytest.mark.parametrize("format", ["bars", "jsonl"])
def test_the_summary_counts_no_zeros(format):
    list((selection := Selection(format, 0)).kept([aligned(ROWS[:1])]))
    assert selection.summary() == "Wrote 1 pair."


def test_json_lines_give_numbers_and_offsets():
    first, alone, *_ = map(json.loads, json_lines(groups_of(DOCUMENTS[0])))
    assert first == {
        **{"document": "a.txt", "source": "One.", "target": "Un et deux."},
        **{"source_sentences": [0], "target_sentences": [0, 1]},
        **{"source_span": [0, 4], "target_span": [0, 11], "confidence": 0.99},
    }
    assert (alone["target"], alone["target_sentences"], alone["target_span"]) == ("", [], [11, 11])


@pytest.mark.parametrize(
    "sources",
    [
        ["a ||| b", "|||", "||| |||", "a|||b ||||", "a\t|||\nb"],
        ['{"a": 1}, {"b": 2}'],
        ['["a", "b"], c'],
        ["// note", '{"a": "' + "b " * 600],
        ["<html> starts a page."],
        ['<?xml version="1.0" encoding="none"?>'],
        ["<!-- a", *["b"] * 300, "--> <tmx>"],
        ["<seg>a</seg>"],
        ["WEBVTT is a format."],
        ["00:00:01,000 --> 00:00:02,000"],
        ["# a", 'msgid "a"'],
        ["a", '"Content-Type: text/plain; charset=none"'],
        ["[Script Info]"],
        ["BZh91AY&SY"],
        ["PK\x03\x04", "a\0b", "\ud800", "\ufeff"],
    ],
    ids=lambda sources: ascii(sources[0]),
)
def test_bars_are_read_back_as_just_as_many_pairs(sources, tmp_path):
    groups = groups_of(aligned([(source, "x", 1.0) for source in sources]))
    pairs = read_back(bars_lines(groups), tmp_path / "out")
    assert [target for _, target in pairs] == ["x"] * len(sources)


def test_ordinary_bars_are_written_as_they_are():
    groups = groups_of(aligned([("[1] <b>Go</b>", "{x} va", 1.0)]))
    assert "".join(bars_lines(groups)) == "[1] <b>Go</b> ||| {x} va\n"


def test_tsv_is_read_back(tmp_path):
    pairs = [('"Yes," he said.', "- Oui, dit-il."), ("=1+1 is two.", "Cela fait deux.")]
    groups = groups_of(aligned([(*pair, 1.0) for pair in pairs]))
    assert read_back(tsv_lines(groups), tmp_path / "out.tsv") == pairs


@pytest.mark.parametrize("codes", [("en", "pt-BR"), ("x-source", "x-target")])
def test_tmx_is_read_by_us_and_by_translate_toolkit(codes, tmp_path):
    groups = groups_of(aligned([("a <b> & ]]>", "c\x01\uffff 😀", 0.75)], "<&\x02.txt"))
    wanted = [("a <b> & ]]>", "c\ufffd\ufffd 😀")]
    assert read_back(tmx_lines(groups, codes), tmp_path / "out") == wanted
    [unit] = tmxfile.parsestring((tmp_path / "out").read_bytes()).units
    assert [(unit.source, unit.target)] == wanted
    props = {prop.get("type"): prop.text for prop in unit.xmlelement.iter("prop")}
    assert props == {"x-document": "<&\ufffd.txt", "x-confidence": "0.75"}


@pytest.mark.parametrize(
    ("source", "target", "codes"),
    [
        ("manual.en.docx", "manual.pl.docx", ("en", "pl")),
        ("a_en-GB.txt", "a_pt_BR.txt", ("en-GB", "pt-BR")),
        ("site/en", "site/de", ("en", "de")),
        ("English/a.txt", "German/a.txt", ("en", "de")),
        ("corpus.en", "corpus.de", ("en", "de")),
        ("report.en.txt", "rapport.fr.txt", ("en", "fr")),
        ("a.fr-CA.txt", "a.fr-FR.txt", ("fr-CA", "fr-FR")),
        ("a.zh-Hant.txt", "a.English.txt", ("zh-Hant", "en")),
        ("en.do-it.txt", "de.do-it.txt", ("en", "de")),
        ("Manual EN.docx", "Manual DE.docx", ("en", "de")),
        ("old.txt", "new.txt", None),
        ("my notes.txt", "de notities.txt", None),
        ("a.en.txt", "b.en.txt", None),
    ],
)
def test_languages_come_from_names_that_plainly_say_them(source, target, codes, caplog, tmp_path):
    for path in (paths := (tmp_path / source, tmp_path / target)):
        path.parent.mkdir(exist_ok=True)
        path.touch()
    assert tmx_languages(None, match_files(*paths).languages) == (codes or ("x-source", "x-target"))
    assert ("not known" in caplog.text) == (codes is None)


def test_given_languages_are_made_valid_or_refused():
    assert tmx_languages(("French", "pt_BR"), ("en", "de")) == ("fr", "pt-BR")
    for given in [("en", 'f"r'), ("en", "EN")]:
        with pytest.raises(RefinerError, match="TMX"):
            tmx_languages(given, None)
