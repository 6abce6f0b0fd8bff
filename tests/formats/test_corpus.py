"""Corpora and dictionaries in every format."""

import csv
import io
import json
import random
from xml.sax.saxutils import escape

import pytest

from refiner.errors import ConfigError, InputError
from refiner.formats.corpus import CorpusFiles, read_pairs
from refiner.formats.word_list import read_dictionary

WORDS = ["a", "Été", "語", "שלום", '"', ",", ";", "it's", "<b>", "&", "10\u00a0000", "=f()", "\\"]


@pytest.fixture
def read(tmp_path):
    def pairs(text, name="corpus", target=None, **options):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        if target is not None:
            (tmp_path / "target").write_bytes(target.encode())
            options["target"] = tmp_path / "target"
        found = read_pairs(CorpusFiles(tmp_path / name, **options))
        return [(" ".join(pair.source), " ".join(pair.target)) for pair in found]

    return pairs


def table(rows, **dialect):
    buffer = io.StringIO()
    csv.writer(buffer, **dialect).writerows(rows)
    return buffer.getvalue()


def tmx(pairs, encoding="UTF-8"):
    units = "".join(
        f'<tu><tuv xml:lang="fr-CA"><seg>{escape(target)}</seg></tuv>'
        f'<tuv xml:lang="EN"><seg>{escape(source)}</seg></tuv></tu>\n'
        for source, target in pairs
    )
    start = f'<?xml version="1.0" encoding="{encoding}"?>\n<tmx><header srclang="en"/>'
    return f"{start}<body>{units}</body></tmx>"


WRITERS = {
    "bars.txt": lambda pairs: "".join(f"{s} ||| {t}\n" for s, t in pairs),
    "plain.tsv": lambda pairs: "".join(f"{s}\t{t}\n" for s, t in pairs),
    "with-links": lambda pairs: "".join(f"{s}\t{t}\t0-0 1-1\n" for s, t in pairs),
    "with-ids": lambda pairs: "".join(f"{n}\t{s}\t{t}\t0.5\n" for n, (s, t) in enumerate(pairs)),
    "excel.tsv": lambda pairs: table([("English", "French"), *pairs], delimiter="\t"),
    "bare.csv": table,
    "header": lambda pairs: table([("id", "target", "source"), *((1, t, s) for s, t in pairs)]),
    "semicolons.csv": lambda pairs: table([("en", "fr"), *pairs], delimiter=";"),
    "titled.csv": lambda pairs: (
        "sep=;\nMy corpus;\n" + table([("en", "fr"), *pairs], delimiter=";")
    ),
    "flat.jsonl": lambda pairs: "".join(json.dumps({"tgt": t, "src": s}) + "\n" for s, t in pairs),
    "nested": lambda pairs: "".join(
        json.dumps({"id": "7", "translation": {"en": s, "fr": t}}) + "\n" for s, t in pairs
    ),
    "memory": tmx,
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_pairs(read, name):
    for seed in range(25):
        rng = random.Random(seed)
        sides = [" ".join(rng.choices(WORDS, k=rng.randrange(7))) for _ in range(40)]
        pairs = [("one two", "un deux"), *zip(sides[::2], sides[1::2], strict=True)]
        encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16"])
        assert read(WRITERS[name](pairs).encode(encoding), name) == pairs


def test_empty_sides_keep_their_place_with_one_warning(read, caplog):
    pairs = read("a ||| x\n||| y\nb |||\n\nc ||| z\n")
    assert pairs == [("a", "x"), ("", "y"), ("b", ""), ("", ""), ("c", "z")]
    assert len(caplog.records) == 1 and "lines 2, 3, 4:" in caplog.text


def test_warnings_give_the_file_s_own_line_numbers(read, caplog):
    assert read('source,target\n"a\nb",x\nc,\n', "c.csv") == [("a b", "x"), ("c", "")]
    assert "line 4:" in caplog.text


def test_content_outranks_a_misleading_name(read):
    assert read("a , b ||| x\n", "pairs.csv") == [("a , b", "x")]


def test_extra_spaces_change_nothing(read):
    assert read("  a  b \t|||   x\ry \n") == [("a b", "x y")]


def test_unicode_spaces_stay_in_their_token_with_one_warning(read, caplog):
    pairs = [("10\u00a0000", "x"), ("a", "x"), ("a\u202fb", "x\u3000y")]
    assert read(WRITERS["bars.txt"](pairs)) == pairs
    assert len(caplog.records) == 1 and "lines 1, 3:" in caplog.text


def test_two_files_may_hold_bars_and_shared_task_tags(read):
    assert read("a ||| b\n", target="|||\n") == [("a ||| b", "|||")]
    assert read("<s snum=0001> a b  </s>\n", target="<s snum=0001> x </s>\n") == [("a b", "x")]


def test_columns_and_headers_can_be_declared(read):
    text = "en,de,fr\na,b,c\n"
    assert read(text, columns=("fr", "en")) == read(text, columns=("3", "1")) == [("c", "a")]
    assert read("en\tde\na\tb\n", header=False) == [("en", "de"), ("a", "b")]
    assert read("left\tright\na\tb\n", header=True) == [("a", "b")]
    assert read("key\tleft\tright\n" + "1\ta\tb\n" * 3) == [("a", "b")] * 3
    assert read("no\tno\na\tb\n") == [("no", "no"), ("a", "b")]
    assert read(tmx([("a", "x")]), columns=("fr", "en")) == [("x", "a")]
    assert read('{"t": {"en": ["a", "b"], "fr": "x"}}', columns=("fr", "t.en")) == [("x", "a b")]


def test_quotation_marks_in_plain_tsv_are_tokens(read):
    assert read('" a "\t" x "\n') == [('" a "', '" x "')]


def test_tmx_drops_formatting_codes_and_obeys_its_declaration(read):
    text = tmx([("a CODE", "szőlő")], "ISO-8859-2")
    text = text.replace("CODE", "<bpt>&lt;b></bpt><hi>b</hi><ept>&lt;/b></ept>")
    assert read(text.encode("iso-8859-2")) == [("a b", "szőlő")]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "is empty"),
        ("a ||| x\nb y\n", {}, r"corpus, line 2: no separator. Expected 'source \|\|\| target'"),
        ("a ||| x\nb ||| ||| y\n", {}, "line 2: 2 separators"),
        ("a|||x\n", {}, "space on each side"),
        ("a , b\nc , d\n", {}, "second file"),
        ("a\nb\nc\n", {"target": "w\nx\ny\nz\n"}, "corpus has 3 lines, but .*target has 4"),
        ("source,target\na,b,c\n", {}, "line 2: 3 cells where 2"),
        ("a\tx\nb\n", {}, "line 2: 1 cell where 2"),
        ('source,target\na,x\n"b,y\nc,z\n', {}, "line 3: broken quoting"),
        ("source,target\n", {}, "no sentence pairs"),
        ("a\tb\tc\n", {}, r"CorpusFiles\(columns="),
        ("a\t0-0\nb\t0-0\nc\t0-0\n", {}, "only column 1 holds text"),
        ("id\ttarget\n1\ta\n2\tb\n3\tc\n", {}, "only column 2 holds text"),
        ("en,fr\na,b\n", {"columns": ("en", "de")}, "no column 'de'"),
        ('{"en": "a", "fr": "x"}\n{"en": "a"\n', {}, "line 2: not valid JSON"),
        ('{"en": "a", "fr": "x"}\n{"en": "a"}\n', {}, "line 2: there is no key 'fr'"),
        ('{"en": "\\ud800", "fr": "x"}\n', {}, "surrogate"),
        (tmx([("a", "x")])[:-6], {}, "line 3: broken XML"),
        (tmx([("a", "x")]), {"columns": ("en", "de")}, "no text in 'de'.*en, fr-ca"),
        ('<?xml version="1.0"?><!DOCTYPE tmx [<!ENTITY a "b">]><tmx/>', {}, "entity"),
    ],
)
def test_a_faulty_corpus_names_the_cause(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_raw_text_gets_a_hint_and_tokenised_text_does_not(read, caplog):
    read("Yes , Mr. Speaker . ||| Oui , monsieur .\n")
    assert not caplog.text
    read("Yes, it is. ||| Oui, bien entendu.\n")
    assert "tokenize=True" in caplog.text


def test_tokenizing_gives_offsets_into_each_side(tmp_path):
    source, target = "I can't  go, sorry.", "C'est l'été\u00a0!"
    (tmp_path / "raw").write_text(f"{source} ||| {target}\n", "utf-8")
    (pair,) = read_pairs(CorpusFiles(tmp_path / "raw", tokenize=True, languages=("en", "fr")))
    assert pair.source == ["I", "ca", "n't", "go", ",", "sorry", "."]
    assert pair.target == ["C'", "est", "l'", "été", "!"]
    assert [source[start:stop] for start, stop in pair.source_spans] == pair.source
    assert [target[start:stop] for start, stop in pair.target_spans] == pair.target
    with pytest.raises(ConfigError, match="'zz'"):
        list(read_pairs(CorpusFiles(tmp_path / "raw", tokenize=True, languages=("zz", "fr"))))


@pytest.mark.parametrize(
    "text",
    [
        "house\tmaison\nsummer\tété\n",
        "# my words\nhouse  maison\n\nsummer été 0.5\nhouse maison\n",
        "house,maison\r\nsummer, été\r\n",
        'French (target);English (source)\n"maison";house\nété;summer\n',
        "house ||| maison ||| 0.9\nsummer ||| été ||| 0.8\n",
        "1\thouse\tmaison\tnoun\n2\tsummer\tété\tnoun\n",
    ],
)
def test_dictionaries_as_people_keep_them(tmp_path, text):
    (tmp_path / "words").write_bytes(text.encode("utf-16"))
    assert read_dictionary(tmp_path / "words") == [("house", "maison"), ("summer", "été")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n", "no entries"),
        ("en,fr\n,a\n,b\n", "no entries"),
        ("a b\nc\n", "line 2"),
        ("a b\nice cream glace\n", "line 2.*tab"),
    ],
)
def test_a_faulty_dictionary_names_the_cause(tmp_path, text, message):
    (tmp_path / "words").write_text(text)
    with pytest.raises(InputError, match=message):
        read_dictionary(tmp_path / "words")
