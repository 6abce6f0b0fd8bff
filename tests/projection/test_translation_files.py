"""XLIFF and TMX, written back with their sources' codes in their targets."""

import io
import random
import re
from itertools import count
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import pytest
from support import linker_of

from refiner import CorpusFiles, RefinerError
from refiner.formats.corpus import read_pairs
from refiner.formats.markup.files import UnitFile
from refiner.projection.review import Review
from refiner.projection.tags import transfer

TARGET, LINKS = "La voiture rouge.", "0-0 1-2 2-1 3-3"
DELETED, ADDED = '<mrk mtype="x-sdl-deleted">bleue</mrk>', '<mrk mtype="x-sdl-added">'
FORMS = {
    "1.2": (
        '<xliff version="1.2" xmlns="urn:oasis:names:tc:xliff:document:1.2" xmlns:mq="MQ">\r\n'
        '<file original="é" datatype="html" source-language="en" target-language="fr"><body>{}'
        "</body></file></xliff>",
        "<trans-unit id='u{}'><!-- c --><source>{}</source>\r\n<target state='new' >{}</target>"
        "<note>n &amp; &#233;</note><alt-trans><target>other</target></alt-trans></trans-unit>",
    ),
    "sdl": (
        '<xliff version="1.2"><file source-language="en" target-language="fr"><body>{}</body>'
        "</file></xliff>",
        '<trans-unit id="u{0}"><source>whole</source><seg-source><g id="9"><mrk mtype="seg" '
        'mid="1">{1}</mrk></g></seg-source><target><g id="9"><mrk mtype="seg" mid="1">{2}</mrk>'
        "</g></target></trans-unit>",
    ),
    "2": (
        '<xliff xmlns="urn:oasis:names:tc:xliff:document:2.0" version="2.0" srcLang="en" '
        'trgLang="fr"><file id="f"><skeleton>s</skeleton>{}</file></xliff>',
        '<unit id="u{}"><segment><source>{}</source><target>{}</target></segment></unit>',
    ),
    "tmx": (
        '<tmx version="1.4"><header srclang="en"/><body>{}</body></tmx>',
        '<tu tuid="u{}"><tuv xml:lang="en"><seg>{}</seg></tuv>'
        '<tuv xml:lang="fr"><seg>{}</seg></tuv></tu>',
    ),
}
PAIRS = {
    "1.2": [
        ('<g id="{}" ctype="bold">', "</g>"),
        ('<bpt id="{}">&lt;b&gt;<sub>alt <x id="s"/></sub></bpt>', '<ept id="{}">&lt;/b&gt;</ept>'),
        ('<bx id="{0}" rid="r{0}"/>', '<ex id="e{0}" rid="r{0}"/>'),
    ],
    "2": [('<pc id="{}">', "</pc>"), ('<sc id="{}"/>', '<ec startRef="{}"/>')],
    "tmx": [('<bpt i="{}">{{\\b</bpt>', '<ept i="{}">}}</ept>'), ('<hi x="{}">', "</hi>")],
}
PAIRS["sdl"] = PAIRS["1.2"]


def document(form, *pairs):
    frame, unit = FORMS[form]
    return frame.format("".join(unit.format(n, *pair) for n, pair in enumerate(pairs, 1)))


def rewritten(tmp_path, content, links=LINKS, overwrite=False):
    (tmp_path / "job").write_bytes(content if isinstance(content, bytes) else content.encode())
    units, file = UnitFile(CorpusFiles(tmp_path / "job"), "html", False, "out.xml"), io.BytesIO()
    units.write(transfer(units.units(), linker_of(links), Review(), "job", overwrite), file)
    return file.getvalue() if isinstance(content, bytes) else file.getvalue().decode()


@pytest.mark.parametrize(("form", "pair"), [(f, pair) for f in FORMS for pair in PAIRS[f]])
def test_only_the_targets_change(tmp_path, form, pair):
    opening, closing = (code.format(1) for code in pair)
    source, others = (
        f"The {opening}red{closing} car.",
        [("No code.", "Aucun."), (f"{opening}a{closing}", "")],
    )
    found = rewritten(tmp_path, document(form, (source, TARGET), *others))
    assert found == document(form, (source, f"La voiture {opening}rouge{closing}."), *others)
    assert rewritten(tmp_path, found, "1-0") == found
    assert f"{opening}La{closing} voiture rouge." in rewritten(
        tmp_path, found, "1-0", overwrite=True
    )


@pytest.mark.parametrize(
    ("declared", "encoding", "mark"),
    [
        ("UTF-16", "utf-16-le", b"\xff\xfe"),
        ("ISO-8859-1", "latin-1", b""),
        ("UTF-8", "utf-8", b"\xef\xbb\xbf"),
    ],
)
def test_the_encoding_and_the_targets_spelling_are_kept(tmp_path, declared, encoding, mark):
    def saved(target):
        text = document("1.2", ('The <g id="1">red</g> car.', target))
        return mark + f'<?xml version="1.0" encoding="{declared}"?>\r\n{text}'.encode(encoding)

    assert rewritten(tmp_path, saved("L&#xE0; été\r\nr&#337;t.")) == saved(
        'L&#xE0; été\r\n<g id="1">r&#337;t</g>.'
    )


@pytest.mark.parametrize(
    ("target", "wanted"),
    [
        ('La <g id="2">voiture</g> rouge.', 'La <g id="2">voiture</g> <g id="1">rouge</g>.'),
        ('La <g id="7">voiture</g> rouge.', 'La <g id="7">voiture</g> rouge.'),
        (
            f"La voiture {DELETED}{ADDED}rouge</mrk>.",
            f'La <g id="2">voiture</g> {DELETED}{ADDED}<g id="1">rouge</g></mrk>.',
        ),
        (
            'La <mrk mq:tctype="del">auto</mrk>voiture <![CDATA[rouge<]]>',
            'La <mrk mq:tctype="del">auto</mrk><g id="2">voiture</g> <g id="1">rouge</g>&lt;',
        ),
    ],
)
def test_what_the_target_has_is_kept(tmp_path, target, wanted):
    source = 'The <mrk mtype="x-sdl-comment"><g id="1">red</g></mrk> <g id="2">car</g>.'
    assert rewritten(tmp_path, document("1.2", (source, target))) == document(
        "1.2", (source, wanted)
    )


def test_faults_name_the_unit(tmp_path, caplog):
    found = rewritten(tmp_path, document("1.2", ("a", "b"), ('The <bx id="1"/>red car.', TARGET)))
    assert found.count("<bx ") == 2 and "unit u2: the source's codes do not pair up" in caplog.text
    with pytest.raises(RefinerError, match=r"line 3: broken XML.*unit u2"):
        rewritten(tmp_path, document("1.2", ("a", "b"), ('<g id="1">a', "b")))


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ('a<!-- <g> --><?p q?> <g id="1"/>b', "a b"),
        ('a<cp hex="000B"/>b <![CDATA[&amp; <g>]]> &gt;', "a b &amp; <g> >"),
        ('a <it id="1">&lt;b><sub>no <x id="2"/></sub></it>b&eacute;', "a bé"),
        ('a <mrk mtype="x-sdl-deleted">no <g id="1">no</g></mrk><sm id="m">no</sm>b', "a b"),
    ],
)
def test_a_corpus_and_a_document_have_the_same_words(tmp_path, source, words):
    (tmp_path / "job").write_bytes(document("1.2", (source, "x")).encode())
    files = CorpusFiles(tmp_path / "job")
    [unit], [pair] = UnitFile(files, "html", False).units(), read_pairs(files)
    assert unit.parts[0].source.text == " ".join(pair.source) == words
    assert unit.parts[0].source.written() == source.replace(
        "<![CDATA[&amp; <g>]]>", "&amp;amp; &lt;g&gt;"
    )


def random_source(rng, form, numbers, depth=0):
    parts = []
    for _ in range(rng.randrange(5)):
        number, kind = next(numbers), rng.random()
        if kind < 0.4 and depth < 4:
            opening, closing = (code.format(number) for code in rng.choice(PAIRS[form]))
            parts += [opening, random_source(rng, form, numbers, depth + 1), closing]
        else:
            parts.append(f'<ph id="{number}"/>' if kind < 0.5 else rng.choice(["a ", " b", "&lt;"]))
    return "".join(parts)


@pytest.mark.parametrize("form", ["1.2", "2", "tmx"])
def test_any_nesting_gives_the_sources_codes_around_the_targets_text(tmp_path, form):
    def text_of(element):
        inner = (
            text_of(child) * (child.tag.rpartition("}")[2] in ("g", "pc", "hi"))
            + (child.tail or "")
            for child in element
        )
        return (element.text or "") + "".join(inner)

    def codes_of(element):
        return [(own.tag.rpartition("}")[2], *own.attrib.values()) for own in element.iter()][1:]

    rng = random.Random(0)
    targets = ["x" + "".join(rng.choices("xy  ,&<語", k=n % 25)) for n in range(300)]
    pairs = [(random_source(rng, form, count(1)), escape(target)) for target in targets]
    written = rewritten(tmp_path, document(form, *pairs), rng)
    root = ElementTree.fromstring(re.sub("<alt-trans>.*?</alt-trans>", "", written))
    sides = [
        own for own in root.iter() if own.tag.rpartition("}")[2] in ("source", "target", "seg")
    ]
    for source, target, text in zip(sides[::2], sides[1::2], targets, strict=True):
        codes = codes_of(target)
        assert text_of(target) == text and sorted(codes) == sorted(codes_of(source))
        for at, (name, *values) in enumerate(codes):
            if opening := {"ept": "bpt", "ex": "bx", "ec": "sc"}.get(name):
                assert (opening, values[-1]) in [(own[0], own[-1]) for own in codes[:at]]


def test_the_command_writes_a_document_that_another_library_reads(command, demo, tmp_path):
    from translate.storage.xliff import xlifffile

    pairs = [
        ('The <g id="1">red</g> car.', TARGET),
        *(map(escape, line.split(" ||| ")) for line in demo.lines),
    ]
    lines = command("transfer job.xlf", **{"job.xlf": document("1.2", *pairs)}).splitlines()
    assert lines[0] == 'La voiture <g id="1">rouge</g>.' and len(lines) == len(pairs)
    command("transfer job.xlf -o tagged.xlf")
    unit = xlifffile.parsefile(str(tmp_path / "tagged.xlf")).units[0]
    (code,) = unit.xmlelement.find("{*}target")
    assert (unit.target, code.get("id"), code.text) == (TARGET, "1", "rouge")
    with pytest.raises(RefinerError, match="input"):
        command("transfer job.xlf -o job.xlf")
