"""A structured file is read as what it is, or refused by name. It is never read as lines."""

import json

import pytest

from refiner import CorpusFiles, RefinerError
from refiner.formats.corpus import read_pairs
from refiner.formats.word_list import read_dictionary

PAIRS = [
    ("the red car", "la voiture rouge"),
    ("a house", "une maison"),
    ("we sleep", "nous dormons"),
]
EN, FR = zip(*PAIRS, strict=True)
OBJECTS = [{"id": n, "en": source, "fr": target} for n, (source, target) in enumerate(PAIRS)]


def lines(values):
    return "".join(f"{json.dumps(value)}\n" for value in values)


def po(pairs):
    quoted = json.JSONEncoder(ensure_ascii=False).encode
    return 'msgid ""\nmsgstr "Language: fr\\n"\n' + "".join(
        f"\n#: a.c:1\nmsgid {quoted(source)}\nmsgstr {quoted(target)}\n" for source, target in pairs
    )


def srt(texts, step=2):
    times = [
        f"{step * n // 3600:02}:{step * n // 60 % 60:02}:{step * n % 60:02}" for n in range(999)
    ]
    return "".join(
        f"{n + 1}\n{times[n]},000 --> {times[n]},900\n<i>{text.replace(' ', chr(10), 1)}</i>\n\n"
        for n, text in enumerate(texts)
    )


def forms_of(pairs):
    """The same pairs in every structured form, as the contents of one file or two."""
    sources, targets = zip(*pairs, strict=True)
    objects = [{"id": n, "en": source, "fr": target} for n, (source, target) in enumerate(pairs)]
    keyed = [{f"key{n}": text for n, text in enumerate(side)} for side in (sources, targets)]
    backwards = dict(reversed(keyed[1].items()))
    tokens = [{"tokens": text.split(), "ner_tags": ["O"] * len(text.split())} for text in sources]
    return {
        "array": [json.dumps(objects)],
        "indented array": [json.dumps(objects, indent=2)],
        "indented objects": ["".join(json.dumps(own, indent=2) for own in objects)],
        "wrapped array": [json.dumps({"version": 1, "data": objects})],
        "array of pairs": [json.dumps(pairs)],
        "lines of pairs": [lines(pairs)],
        "lists": [json.dumps({"en": sources, "fr": targets})],
        "catalogues in one": [json.dumps({"en": keyed[0], "fr": backwards}, indent=1)],
        "records by key": [json.dumps({f"k{own['id']}": own for own in objects}, indent=1)],
        "po": [po(pairs)],
        "tokens and lines": [lines(tokens), "\n".join(targets)],
        "tokens and texts": [lines(tokens), lines({"text": text} for text in targets)],
        "records by id": [
            lines({"id": n, "text": text} for n, text in enumerate(sources)),
            lines({"id": n, "text": text} for n, text in reversed(list(enumerate(targets)))),
        ],
        "arrays of strings": [json.dumps(sources), json.dumps(targets, indent=1)],
        "catalogues": [json.dumps(keyed[0], indent=2), json.dumps(backwards)],
        "nested catalogues": [
            json.dumps({"en": {"menu": keyed[0], "@note": "x"}}),
            json.dumps({"fr": {"menu": {k: {"message": v} for k, v in backwards.items()}}}),
        ],
        "catalogues with comments": [f"/* a\n*/\n// b\n{json.dumps(own)}" for own in keyed],
        "two po files": [po(keyed[0].items()), po(backwards.items())],
        "subtitles": [srt(sources), "WEBVTT\n\nNOTE hi\n\n" + srt(targets).replace(",", ".", 2)],
    }


@pytest.fixture
def read(tmp_path):
    def run(*contents, saved=str.encode, **options):
        for number, content in enumerate(contents):
            (tmp_path / str(number)).write_bytes(saved(content))
        files = CorpusFiles(*(tmp_path / str(n) for n in range(len(contents))), **options)
        return [tuple(map(" ".join, pair[:2])) for pair in read_pairs(files)]

    return run


@pytest.mark.parametrize("form", forms_of(PAIRS))
def test_every_form_gives_the_same_pairs(form, read, demo):
    many = [tuple(map(" ".join, pair)) for pair in demo.pairs[:200]]
    assert read(*forms_of(many)[form]) == many
    for saved in (
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode("utf-16"),
    ):
        assert read(*forms_of(PAIRS)[form], saved=saved) == PAIRS


def test_po_entries_without_a_translation_give_no_links(read):
    catalogue = po(PAIRS[:1]) + (
        '\nmsgid "one "\n"file"\nmsgid_plural "files"\nmsgstr[0] "plik"\nmsgstr[1] "pliki"\n'
        'msgstr[2] "plików"\n\n#, fuzzy\nmsgid "a"\nmsgstr "x"\n\nmsgid "b"\nmsgstr ""\n\n'
        '#~ msgid "c"\n#~ msgstr "z"\n'
    )
    plurals = [("one file", "plik"), ("files", "pliki"), ("files", "plików")]
    assert read(catalogue) == [PAIRS[0], *plurals, ("a", ""), ("b", ""), ("c", "")]
    assert read(po(PAIRS), languages=("fr", "en")) == [pair[::-1] for pair in PAIRS]


def test_a_key_that_one_catalogue_lacks_shifts_nothing(read, caplog):
    assert read('{"a": "x", "b": "y"}', '{"c": "w", "b": "z"}') == [("x", ""), ("y", "z")]
    assert "1 key(s) that the source lacks" in caplog.text


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ([srt(EN), srt(FR, 3)], "line 7: these subtitles differ in their times from cue 2"),
        ([srt(EN).replace("02,900", "x")] * 2, "line 7: these times"),
        ([srt(EN)], "subtitles in one language"),
        ([srt(EN), "\n".join(FR)], "cannot be paired"),
        (['{"a": "x y", "b": "y", "c": "z"}'], "catalogue in one language"),
        (['{"a": "x"}', '{"b": "x"}'], "no key in common"),
        ([lines({"id": n, "text": "a b"} for n in ids) for ids in ("123", "234")], "only partly"),
        ([lines({"id": n, "text": "a b"} for n in ids) for ids in ("112", "121")], "repeated"),
        (['[\n{"en": "a", "fr": "b"},\n{"en": }]'], "line 3: not valid JSON"),
        (['msgid "a"\nmsgstr "b\n'], "line 2: the quotation marks"),
        (['msgid "a"\nwhat\n'], "line 2: not valid PO"),
        (["en:\n  car: the car\n  house: a house\n"] * 2, "this is YAML"),
        (["app.car=the car\napp.house=a house\napp.x = y\n"] * 2, "this is properties"),
        (['"a" = "x";\n"b" = "y";\n"c" = "z";\n'] * 2, "this is Apple strings"),
        (['<resources>\n<string name="a">x</string>\n</resources>'] * 2, "this is Android"),
        (["<!doctype html>\n<html><p>a</p></html>"] * 2, "this is an HTML page"),
        (['<?xml version="1.0"?>\n<doc>a</doc>'] * 2, "this is XML"),
        (["# text = a\n1\tcats\tcat\tNOUN\t_\t_\t0\troot\t_\t_\n"], "this is CoNLL-U"),
    ],
)
def test_what_cannot_be_paired_is_refused_by_name(contents, message, read):
    with pytest.raises(RefinerError, match=message):
        read(*contents)


@pytest.mark.parametrize(
    "text",
    ["[1] a note", '["yes"] he said', "{name} is here", "<p>a</p>", "John: hi\nMary: hi\nJo: no"],
)
def test_text_that_only_starts_like_a_structure_is_text(text, read):
    assert read(text, text) == [(line, line) for line in text.split("\n")]


def test_the_user_can_insist_on_lines(read):
    assert read('{"a": 1}', '{"b": 2}', format="lines") == [('{"a": 1}', '{"b": 2}')]


def test_a_term_base_is_a_dictionary(tmp_path):
    def terms(language, *words):
        listed = "".join(f"<tig><term>{word}</term><note>n</note></tig>" for word in words)
        return f'<langSet xml:lang="{language}">{listed}</langSet>'

    entry = terms("fr", "voiture", "auto") + terms("en", "car")
    path = tmp_path / "terms"
    path.write_text(f'<martif xml:lang="en"><body><termEntry>{entry}</termEntry></body></martif>')
    assert read_dictionary(path) == [("car", "voiture"), ("car", "auto")]
    path.write_text(path.read_text().replace(entry, entry + terms("de", "Wagen")))
    with pytest.raises(RefinerError, match="terms:en,fr"):
        read_dictionary(path)
    assert read_dictionary(f"{path}:de,en") == [("Wagen", "car")]
    path.write_text('{"car": ["voiture", "auto"]}')
    assert read_dictionary(path) == [("car", "voiture"), ("car", "auto")]


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ('"oui"<x ctype="lb"/>Puis', '"oui" Puis'),
        ('one<cp hex="000B"/>two', "one two"),
        ('to<mrk mtype="x-sdl-deleted"><ph>&lt;br/></ph></mrk>day', "today"),
        ('"a"<ph>&lt;br/&gt;</ph>b', '"a" b'),
        ('<mrk mtype="x-sdl-deleted">bleue</mrk><mrk mtype="x-sdl-added">rouge</mrk>', "rouge"),
    ],
)
def test_xliff_breaks_deletions_and_languages(source, words, read):
    unit = f'<trans-unit><source>{source}</source><target xml:lang="fr">x</target></trans-unit>'
    document = f'<xliff><file source-language="en">{unit}</file></xliff>'
    assert read(document, columns=("en", "fr")) == [(words, "x")]


def test_a_workbooks_escapes_are_decoded(tmp_path):
    from openpyxl import Workbook

    (book := Workbook()).active.append(["one_x000A_two_x0009_three_x000B_four", "un deux"])
    book.save(tmp_path / "book.xlsx")
    [pair] = read_pairs(CorpusFiles(tmp_path / "book.xlsx"))
    assert pair.source == ["one", "two", "three", "four"]


def test_parquet_with_a_null_pair_or_one_string_in_every_row(tmp_path):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    rows = [{"en": "a b", "fr": "x y"}, None]
    parquet.write_table(arrow.table({"translation": rows}), path := tmp_path / "pairs")
    assert [pair.source for pair in read_pairs(CorpusFiles(path))] == [["a", "b"], []]
    column = arrow.DictionaryArray.from_arrays([0] * 5000, ["a " * 5_000_000])
    table = arrow.table({"en": column, "fr": column})
    parquet.write_table(table, path, compression="zstd", store_schema=False)
    with pytest.raises(RefinerError, match="limit"):
        list(read_pairs(CorpusFiles(path)))
