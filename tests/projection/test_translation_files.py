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


def unit_of_two(*parts):
    """Return a unit of XLIFF 2. A part is a source and a target, and may name their element."""
    body = "".join(
        f"<{kind}><source>{source}</source>{target}</{kind}>"
        for source, target, kind in ((*part, "segment")[:3] for part in parts)
    )
    return FORMS["2"][0].format(f'<unit id="u">{body}</unit>')


def target(text, attributes=""):
    return f"<target{attributes}>{text}</target>"


@pytest.mark.parametrize(
    ("form", "opening", "closing"),
    [
        ("1.2", '<x id="START_LINK_1"/>', '<x id="CLOSE_LINK"/>'),
        ("1.2", '<x id="1" equiv-text="&lt;a b=c&gt;"/>', '<x id="2" equiv-text="&lt;/a&gt;"/>'),
        ("1.2", '<ph id="1">&lt;b&gt;</ph>', '<ph id="2">&lt;/b&gt;</ph>'),
        ("1.2", '<it id="1" pos="open">{\\b</it>', '<it id="2" pos="close">}</it>'),
        ("1.2", '<bx id="1"/>', '<ex id="2"/>'),
        ("1.2", '<bpt id="1">&lt;b&gt;</bpt>', '<ept id="2">&lt;/b&gt;</ept>'),
        ("2", '<ph id="1" disp="[b]"/>', '<ph id="2" disp="[/b]"/>'),
        ("tmx", "<ut>&lt;i&gt;</ut>", "<ut>&lt;/i&gt;</ut>"),
    ],
)
def test_two_single_codes_that_are_a_pair_make_one_span(carry, form, opening, closing):
    source = f"The {opening}red{closing} car."
    found = carry({"a.xml": document(form, (source, TARGET))})
    assert found.text == document(form, (source, f"La voiture {opening}rouge{closing}."))
    assert found.counts == {"Spans": {"sure": 1}}


@pytest.mark.parametrize(("opening", "closing"), [("{1}", "{2}"), ("{b&gt;", "&lt;b}")])
def test_phrases_numbered_codes_are_codes(carry, tmp_path, opening, closing):
    def job(text):
        marks = "".join(
            f'<m:mark id="{n}"><m:type>x</m:type><m:content>&lt;{tag}&gt;</m:content></m:mark>'
            for n, tag in ((1, "b"), (2, "/b"))
        )
        plain = document("1.2", (f"The {opening}red{closing} car.", text))
        plain = plain.replace('xmlns:mq="MQ"', 'xmlns:m="http://www.memsource.com/mxlf/2.0"')
        return plain.replace("<note>", f"<m:tunit-metadata>{marks}</m:tunit-metadata><note>")

    assert carry({"a.mxliff": job(TARGET)}).text == job(f"La voiture {opening}rouge{closing}.")
    assert next(read_pairs(CorpusFiles(tmp_path / "a.mxliff"))).source == ["The", "red", "car."]


@pytest.mark.parametrize(
    ("parts", "wanted", "counts"),
    [
        (  # The translator has moved the code into another segment.
            [
                ('<pc id="1">red</pc> car', target("voiture")),
                ("fast", target('<pc id="1">rouge</pc>')),
            ],
            ["voiture", '<pc id="1">rouge</pc>'],
            {"unneeded": 1},
        ),
        (
            [
                ('The <sc id="1"/>red', target("La rouge")),
                ('car<ec startRef="1"/> x', target("voiture x")),
            ],
            ['La <sc id="1"/>rouge', 'voiture<ec startRef="1"/> x'],
            {"sure": 1},
        ),
        (
            [
                ('The <sc id="1"/>red', target("La rouge", ' order="2"')),
                ('car<ec startRef="1"/> x', target("voiture x", ' order="1"')),
            ],
            ['La <sc id="1"/>rouge<ec startRef="1"/>', "voiture x"],
            {"doubtful": 1},
        ),
        (
            [
                ('<sc id="1"/> ', target(" "), "ignorable"),
                ('red<ec startRef="1"/>', target("rouge")),
            ],
            ['<sc id="1"/> ', 'rouge<ec startRef="1"/>'],
            {"sure": 1},
        ),
        (
            [('The <sc id="1"/>red', target("La rouge")), ('car<ec startRef="1"/>', "")],
            ["La rouge"],
            {"lost": 1},
        ),
        (
            [
                ('<sm id="m" type="comment"/>red', target("rouge")),
                ('car<em startRef="m"/>', target("voiture")),
            ],
            ["rouge", "voiture"],
            None,
        ),
        (
            [
                (
                    '<pc id="1" canReorder="firstNo">red</pc> <pc id="2" canReorder="no">car</pc>',
                    target("voiture rouge"),
                )
            ],
            ['<pc id="1" canReorder="firstNo">voiture</pc> <pc id="2" canReorder="no">rouge</pc>'],
            {"doubtful": 2},
        ),
        (  # The comment has the id that the code needs.
            [('The <pc id="1">red</pc>', target('<mrk id="1" type="comment">La</mrk> rouge'))],
            ['<mrk id="1" type="comment">La</mrk> rouge'],
            {"lost": 1},
        ),
    ],
)
def test_ids_and_pairs_belong_to_the_unit(carry, parts, wanted, counts):
    found = carry({"a.xlf": unit_of_two(*parts)})
    assert re.findall("<target.*?>(.*?)</target>", found.text) == wanted
    assert found.counts.get("Spans") == counts


def test_codes_that_overlap_in_the_target_stay_where_they_are(carry):
    text = '<sc id="1"/>a <sc id="2"/>b<ec startRef="1"/> c<ec startRef="2"/> d{}.'
    source = text.format('<ph id="3"/>')
    found = carry({"a.xlf": unit_of_two((source, target(text.format(""))))})
    assert found.text == unit_of_two((source, target(source)))


def test_codes_outside_segments_are_carried_and_segments_need_no_ids(carry, tmp_path):
    def job(content):
        source = '<g id="1"><mrk mtype="seg">The car.</mrk> '
        source += '<mrk mtype="seg"><g id="2">red</g> x</mrk></g><x id="3"/>'
        body = f'<trans-unit id="1"><source/><seg-source>{source}</seg-source>{target(content)}'
        return FORMS["1.2"][0].format(f"{body}</trans-unit>")

    marked = '<mrk mtype="seg">La voiture.</mrk> <mrk mtype="seg">x {}</mrk>'
    found = carry({"a.xlf": job(marked.format("rouge"))})
    inner = marked.format('<g id="2">rouge</g>')
    assert found.text == job(f'<g id="1">{inner}</g><x id="3"/>') and found.total == 3
    pairs = read_pairs(CorpusFiles(tmp_path / "a.xlf"))
    assert [pair.target for pair in pairs] == [["La", "voiture."], ["x", "rouge"]]


def test_a_pair_of_tmx_is_renumbered(carry):
    def pair(number, key, text):
        return f'<bpt i="{number}" x="{key}">{key}</bpt>{text}<ept i="{number}">z</ept>'

    source, own = f"{pair(1, 1, 'red')} {pair(2, 2, 'car')}", pair(1, 2, "voiture")
    found = carry({"a.tmx": document("tmx", (source, f"{own} rouge"))})
    assert found.text == document("tmx", (source, f"{own} {pair(2, 1, 'rouge')}"))


def test_what_is_locked_or_untranslated_is_left_alone(carry):
    source = 'The <g id="1">red</g> car.'
    given = document("1.2", (source, TARGET), (source, "<![CDATA[]]>"), ('<x id="1"/>', "?"))
    given = given.replace("id='u1'", "id='u1' translate='no'").replace(" >?</target>", "/>")
    found = carry({"a.xlf": given})
    assert found.text == given and found.total == 3 and "not to be translated" in found.report


def test_further_languages_are_done_or_named(carry, tmp_path, caplog):
    source = 'The <g id="1">red</g> car.'
    first = document("sdl", (source, TARGET))
    second = first[first.index("<file") :].replace('"fr"', '"ca"')
    assert carry({"a.xlf": first.replace("</xliff>", second)}).text.count("rouge</g>") == 2
    assert [len(pair.target) for pair in read_pairs(CorpusFiles(tmp_path / "a.xlf"))] == [3, 0]
    assert "line 1: the unit is not in en and fr" in caplog.text
    more = f'<tuv xml:lang="fr"><seg>{TARGET}</seg></tuv>' * 2
    given = document("tmx", ('The <hi x="1">red</hi> car.', "")).replace("</tu>", f"{more}</tu>")
    assert carry({"a.tmx": given}).text.count("rouge</hi>") == 1
    assert "a language has two texts" in caplog.text


@pytest.mark.parametrize("overwrite", [False, True])
def test_any_unit_of_several_segments_stays_sound(carry, overwrite):
    """The targets have some of the codes already, and come in any order."""
    from translate.storage.xliff2 import Xliff2File

    codes = re.compile(r"</?(?:pc|ph|sc|ec)\b[^>]*>")
    for seed in range(150):
        rng, numbers = random.Random(seed), count(1)
        sources = [f"a {random_source(rng, '2', numbers)}" for _ in range(3)]
        first, last = sorted(rng.sample(range(3), 2))
        sources[first] = f'b <sc id="far"/>{sources[first]}'
        sources[last] += '<ec startRef="far"/> c'
        targets = ["x" + "".join(rng.choices("xy  ,", k=12)) for _ in sources]
        for key in re.findall(r'<pc id="\d+">', "".join(sources))[::2]:
            targets[rng.randrange(3)] += f" {key}z y</pc>"
        order = rng.sample(range(3), 3)
        parts = [
            (s, target(t, f' order="{n + 1}"'))
            for s, t, n in zip(sources, targets, order, strict=True)
        ]
        found = carry({"a.xlf": (given := unit_of_two(*parts))}, rng, overwrite)
        assert codes.sub("", found.text) == codes.sub("", given)
        assert found.total == len(re.findall("<(?:pc|ph|sc) ", "".join(sources)))
        written = "".join(
            text for _, text in sorted(re.findall(r'order="(.)">(.*?)</target>', found.text))
        )
        assert sorted(codes.findall(written)) == sorted(codes.findall("".join(sources))), seed
        for closing in re.finditer(r'<ec startRef="(\w+)"', written):
            assert f'<sc id="{closing[1]}"' in written[: closing.start()]
        assert Xliff2File.parsestring(found.data).units


def test_a_deprecated_term_is_left_out(tmp_path):
    from refiner.formats.word_list import read_dictionary

    def terms(language, *groups):
        return (
            f'<langSet xml:lang="{language}">{"".join(f"<tig>{g}</tig>" for g in groups)}</langSet>'
        )

    status = '<termNote type="administrativeStatus">{}Term-admn-sts</termNote>'.format
    french = (
        f"<term>char</term>{status('deprecated')}",
        f"<term>voiture</term>{status('preferred')}",
    )
    entry = f"<termEntry>{terms('en', '<term>car</term>')}{terms('fr', *french)}</termEntry>"
    (tmp_path / "a.tbx").write_text(
        f'<martif xml:lang="en"><text><body>{entry}</body></text></martif>'
    )
    assert read_dictionary(tmp_path / "a.tbx") == [("car", "voiture")]


def test_a_plural_in_a_unit_is_carried_branch_by_branch(carry):
    def plural(one, other):
        return f"{{VAR_PLURAL, plural, =1 {{{one}}} other {{{other}}}}}"

    number = '<x id="INTERPOLATION" equiv-text="{{n}}"/>'
    source = plural('<g id="1">red</g> car', f"{number} cars")
    found = carry({"a.xlf": document("1.2", (source, plural("voiture 'rouge", "voitures")))})
    wanted = plural('voiture \'<g id="1">rouge</g>', f"{number}voitures")
    assert found.text == document("1.2", (source, wanted))
    more = "{VAR_PLURAL, plural, many {x} other {y}}"
    assert (
        carry({"a.xlf": document("1.2", (plural("a", f"{number} b"), more))}).text.count(number)
        == 3
    )
    found = carry({"a.xlf": document("2", (plural("a", '<ph id="1"/> b'), more))})
    assert f">{more}<" in found.text and "two codes would have one id" in found.report
    given = document("sdl", (source, plural("voiture rouge", "voitures")))
    found = carry({"a.xlf": given})
    assert found.text == given and "a plural or a select is cut" in found.report
