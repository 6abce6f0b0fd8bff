"""Corpora in XML, workbooks, Parquet and archives, and the limits on their size."""

import contextlib
import gzip
import io
import logging
import random
import subprocess
import sys
import zipfile
from xml.sax.saxutils import escape

import openpyxl
import pyarrow
import pytest
from pyarrow import parquet

from refiner import Aligner, RefinerError
from refiner.errors import InputError
from refiner.formats.corpus import CorpusFiles, read_pairs
from refiner.formats.text.streams import zstd
from refiner.formats.word_list import read_dictionary
from refiner.parsing.sources import read_sources
from refiner.settings.config import parse_setting

WORDS = ["a", "Été", "語", "שלום", '"', ",", "it's", "<b>", "&", "10\u00a0000", "15", "\\"]
PAIRS = [("the cat", "de kat"), ("a dog", "een hond")]


@pytest.fixture
def read(tmp_path):
    def pairs(data, **options):
        (tmp_path / "corpus").write_bytes(data if isinstance(data, bytes) else data.encode())
        found = read_pairs(CorpusFiles(tmp_path / "corpus", **options))
        return [(" ".join(pair.source), " ".join(pair.target)) for pair in found]

    return pairs


def workbook(*sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def arrow(columns, **options):
    parquet.write_table(pyarrow.table(columns), buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def opus(pairs):
    sides = ("".join(f"{pair[side]}\n" for pair in pairs) for side in (1, 0))
    files = dict(zip(("Books.en-nl.nl", "Books.en-nl.en"), sides, strict=True))
    return zipped({"README": "about", "LICENSE": "free", "Books.en-nl.xml": "<x/>", **files})


def xliff1(units):
    start = '<xliff version="1.2"><file source-language="en-US" target-language="nl">'
    body = "".join(f"<trans-unit>{unit}</trans-unit>" for unit in units)
    return f"{start}<body>{body}</body></file></xliff>"


def xliff2(units):
    start = '<?xml version="1.0"?>\n<!-- a job -->\n<xliff version="2.0" srcLang="en" trgLang="nl">'
    return f"{start}<file>{''.join(f'<unit>{unit}</unit>' for unit in units)}</file></xliff>"


def sides(source, target):
    return f"<source>{escape(source)}</source><target>{escape(target)}</target>"


def tmx(*units, header=""):
    """A unit is a dict of texts by language, which may hold its `srclang`."""
    body = ""
    for unit in map(dict, units):
        body += f'<tu srclang="{unit.pop("srclang")}">' if "srclang" in unit else "<tu>"
        body += "".join(f'<tuv xml:lang="{k}"><seg>{v}</seg></tuv>' for k, v in unit.items())
        body += "</tu>\n"
    return f'<!DOCTYPE tmx SYSTEM "tmx14.dtd"><tmx><header {header}/><body>{body}</body></tmx>'


WRITERS = {
    "xlsx": lambda pairs: workbook(
        [["Read me"]],
        [[], ["My corpus"], [None, "No", "en", "nl"], *([None, 7, *p] for p in pairs)],
    ),
    "parquet": lambda pairs: arrow(
        {"id": range(len(pairs)), "translation": [{"en": s, "nl": t} for s, t in pairs]}
    ),
    "parquet of tokens": lambda pairs: arrow(
        {"en": [s.split(" ") if s else [] for s, _ in pairs], "nl": [t or None for _, t in pairs]}
    ),
    "xliff 1.2": lambda pairs: xliff1(sides(*pair) for pair in pairs),
    "xliff 2": lambda pairs: xliff2(f"<segment>{sides(*pair)}</segment>" for pair in pairs),
    "zstd": lambda pairs: b"".join(
        zstd.compress(f"{s}\t{t}\n".encode()) for s, t in [("en", "nl"), *pairs]
    ),
    "opus": opus,
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_pairs(read, name, tmp_path, caplog):
    caplog.set_level(logging.INFO, "refiner")
    for seed in range(10):
        rng = random.Random(seed)
        texts = [" ".join(rng.choices(WORDS, k=rng.randrange(7))) for _ in range(40)]
        pairs = [*zip(texts[::2], texts[1::2], strict=True), *PAIRS]
        assert read(data := WRITERS[name](pairs)) == pairs
    assert "the source is" in caplog.text
    assert read(data, languages=("nl", "en")) == [pair[::-1] for pair in pairs]
    sources = read_sources(CorpusFiles(tmp_path / "corpus"))
    assert [" ".join(pair.source) for pair in sources] == [source for source, _ in pairs]


@pytest.mark.parametrize("name", WRITERS)
def test_damage_gives_an_error_of_ours(read, name):
    data = WRITERS[name](PAIRS)
    data = data if isinstance(data, bytes) else data.encode()
    with pytest.raises(InputError):
        read(data[:-5])
    for seed in range(40):
        rng, damaged = random.Random(seed), bytearray(data)
        damaged[rng.randrange(len(data))] = rng.randrange(256)
        with contextlib.suppress(InputError):
            read(bytes(damaged))


def test_a_workbook_keeps_blank_rows_and_writes_numbers_plainly(read, caplog, tmp_path):
    rows = [PAIRS[0], [], [1914, 2.5], PAIRS[1], [None, " "], [], []]
    wanted = [PAIRS[0], ("", ""), ("1914", "2.5"), PAIRS[1], ("", "")]
    assert read(workbook(rows, PAIRS)) == wanted and "Only the first" in caplog.text
    (tmp_path / "words").write_bytes(workbook([["Terms"], ["target", "source"], ["kat", "cat"]]))
    assert read_dictionary(tmp_path / "words") == [("cat", "kat")]


def test_parquet_names_its_extra(read, monkeypatch):
    data = WRITERS["parquet"](PAIRS)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(RefinerError, match=r"\[parquet\]"):
        read(data)


def test_the_files_of_an_archive_can_be_named(read):
    data = zipped({"a.de": "x\n", "a.en": "y\n", "a.nl": "z\n"})
    with pytest.raises(InputError, match=r"which files \(a\.de, a\.en, a\.nl\)"):
        read(data)
    assert read(data, columns=("nl", "a.de")) == [("z", "x")]
    assert read(zipped({"README.md": "about", "a.txt": "x ||| y\n"})) == [("x", "y")]
    with pytest.raises(InputError, match=r"corpus:a\.en has 2 lines"):
        read(zipped({"a.en": "x\nx\n", "a.nl": "z\n"}))


def test_xliff_gives_segments_and_no_suggestions(read):
    marked = '<mrk mtype="seg" mid="{}">{}</mrk> '.format
    units = [
        '<source>one<x id="1"/>two <g id="2">W</g>ord</source><target>een</target>'
        f"<alt-trans>{sides('no', 'nee')}</alt-trans><note>no</note>",
        f"<source>a b</source><seg-source>{marked(1, 'a')}{marked(2, 'b')}</seg-source>"
        f"<target>{marked(2, 'y')}{marked(1, 'x')}</target>",
        "<source>untranslated</source>",
    ]
    assert read(xliff1(units)) == [
        ("one two Word", "een"),
        ("a", "x"),
        ("b", "y"),
        ("untranslated", ""),
    ]
    unit = (
        f"<mtc:matches><mtc:match>{sides('no', 'nee')}</mtc:match></mtc:matches>"
        f"<segment><source><pc>a</pc><ph/>b</source><target>x</target></segment>"
        f"<ignorable>{sides(' ', ' ')}</ignorable><segment>{sides('c', 'y')}</segment>"
    )
    assert read(xliff2([unit])) == [("a b", "x"), ("c", "y")]


@pytest.mark.parametrize(
    ("written", "text"),
    [
        ("one<ph>&lt;br/&gt;</ph>two", "one two"),
        ("one<ept>&lt;/li></ept><bpt>&lt;li></bpt>two", "one two"),
        ("<bpt>&lt;b></bpt>W<ept>&lt;/b></ept>ord<ph>{1}</ph>.", "Word."),
        ("a&nbsp;b caf&eacute;", "a\u00a0b café"),
    ],
)
def test_tmx_codes_and_entities(read, written, text):
    memory = tmx({"en": written, "nl": "x"})
    assert read(memory) == read(memory[memory.index("<tmx>") :]) == [(text, "x")]


def test_an_entity_that_html_lacks_is_an_error(read):
    with pytest.raises(InputError, match="line 2: the entity &own; is not defined"):
        read(tmx({"en": "a", "nl": "x"}, {"en": "a&own;b", "nl": "x"}))


def test_tmx_variants_of_a_language(read):
    mixed = tmx({"en-US": "a", "nl-NL": "x"}, {"nl-NL": "y", "en-GB": "b"})
    assert read(mixed) == read(mixed, columns=("en", "nl")) == [("a", "x"), ("b", "y")]
    both = tmx({"en-GB": "colour", "en-US": "color"})
    assert read(both, columns=("en", "en-GB")) == [("color", "colour")]
    assert read(both) == [("colour", "color")]


def test_tmx_says_which_language_is_the_source(read):
    unit = {"nl": "x", "en": "a"}
    assert read(tmx({**unit, "srclang": "en"}, header='srclang="*all*"')) == [("a", "x")]
    assert read(tmx({**unit, "srclang": "en"}, header='srclang="nl"')) == [("a", "x")]
    assert read(tmx(unit, header='srclang="en-US"')) == [("a", "x")]
    assert read(tmx(unit), languages=("en", "xx")) == [("a", "x")]


def with_sheet(rows):
    with zipfile.ZipFile(io.BytesIO(workbook())) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    sheet = files["xl/worksheets/sheet1.xml"]
    start = sheet[: sheet.index(b"<sheetData")]
    files["xl/worksheets/sheet1.xml"] = start + b"<sheetData>%b</sheetData></worksheet>" % rows
    return zipped(files)


CELLS = b'<c t="inlineStr"><is><t>a b</t></is></c>' * 2
LINES = b"a ||| b\n" * (1 << 17)
TOO_MUCH = {
    "gzip": lambda: gzip.compress(LINES) * 4000,
    "blank lines": lambda: gzip.compress(b"\n" * (1 << 20)) * 4000,
    "zstd": lambda: zstd.compress(LINES) * 4000,
    "zip": lambda: zipped({"a": LINES * 33}),
    "xlsx": lambda: with_sheet(b"<row>%b</row>" % CELLS * 400_000),
    "xlsx rows": lambda: with_sheet(b'<row r="99999999999">%b</row>' % CELLS),
    "parquet rows": lambda: arrow(dict.fromkeys("ab", pyarrow.repeat("a b", 2_000_000))),
    "parquet strings": lambda: arrow(
        dict.fromkeys("ab", pyarrow.DictionaryArray.from_arrays([0] * 9000, ["a" * 20_000_000])),
        compression="zstd",
        store_schema=False,
    ),
    "xml depth": lambda: b"<tmx>" + b"<a>" * 100_000,
    "xml unit": lambda: xliff1([sides("a" * 2_000_000, "b")]).encode(),
    "columns": lambda: b"a\t" * 100_000,
}


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_whatever_is_too_large_is_refused_within_2_gb(tmp_path):
    for name, make in TOO_MUCH.items():
        (tmp_path / name).write_bytes(make())
    script = """if True:
        import resource, sys
        resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
        from refiner.errors import InputError
        from refiner.formats.corpus import CorpusFiles, read_pairs
        for path in sys.argv[1:]:
            try:
                print(path, "gave", next(read_pairs(CorpusFiles(path))))
            except InputError as error:
                print(error)
    """
    done = subprocess.run(
        [sys.executable, "-c", script, *TOO_MUCH], cwd=tmp_path, capture_output=True
    )
    lines = done.stdout.decode().splitlines()
    assert len(lines) == len(TOO_MUCH), done.stderr.decode()
    assert [line for line in lines if "limit" not in line] == []


@pytest.mark.parametrize(
    "text",
    [
        "a = " + "[" * 1000 + "]" * 1000,
        "a = " + "{a = " * 1000 + "1" + "}" * 1000,
        "a." * 100_000 + "a = 1",
        "[features" + ".a" * 1000 + "]",
        '"' + "a." * 1000 + 'a" = 1',
    ],
    ids=range(5),
)
def test_a_deeply_nested_config_is_refused(tmp_path, text):
    (tmp_path / "deep.toml").write_text(text)
    with pytest.raises(RefinerError, match=r"^.{,200} nested beyond the limit"):
        Aligner(tmp_path / "deep.toml")


def test_deeply_nested_settings_are_refused():
    deep = {}
    for _ in range(1000):
        deep = {"features": deep}
    for call in (
        lambda: Aligner(deep),
        lambda: Aligner(settings=deep),
        lambda: parse_setting("a=" + "[" * 1000),
    ):
        with pytest.raises(RefinerError, match="nested beyond the limit"):
            call()
