"""Whole documents: what is read from each format, where sentences end, and which files pair up."""

import gzip
import io
import random
import textwrap
import time
import zipfile
from itertools import pairwise
from pathlib import Path

import pytest

from refiner.errors import ConfigError, InputError
from refiner.formats.documents.folders import match_files, read_pairs
from refiner.formats.documents.reading import document_of_sentences, document_of_text, read_document

STORY = [
    "The library opens at nine in the morning, and closes at six in the evening.",
    "Dr. Green will show Anna and Peter where the old maps of London are kept.",
    "Is it free?",
    "Readers who live in the town pay nothing, and all others pay 2.50 a year.",
]


def sentences(document):
    return [document.passage(range(n, n + 1)) for n in range(len(document.spans))]


@pytest.fixture
def read(tmp_path):
    def read(name, data, **options):
        (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return sentences(read_document(tmp_path / name, **options))

    return read


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def run(text):
    return f"<w:r><w:t>{text}</w:t></w:r>"


def paragraph(text):
    return f"<w:p>{run(text)}</w:p>"


def docx(body, **parts):
    links = "".join(f'<Relationship Type="x/{kind}" Target="{kind}.xml"/>' for kind in parts)
    files = {
        f"word/{kind}.xml": f'<w:root xmlns:w="w" xmlns:mc="mc">{xml}</w:root>'
        for kind, xml in {"document": body, **parts}.items()
    }
    return zipped(files | {"word/_rels/document.xml.rels": f"<all>{links}</all>"})


def cues(*texts):
    return "".join(
        f"{n}\n00:00:{2 * n:02},000 --> 00:00:{2 * n + 2:02},000\n{text}\n\n"
        for n, text in enumerate(texts, 1)
    )


@pytest.mark.parametrize(
    "marked",
    [
        "Mr. Li paid 3.5 euros. |Why? |See fig. 3, e.g. the top.",
        'He said: "Go. |Now!" |She went.',
        '"Why?" she asked. |(Nobody knew.) |Then he left… |She stayed.',
        "He told me. |It was Leeds vs. York.",
        "Vi får nöja oss med det. |Han vill vara kvar.",
        "It fell.[1][2] |It rose again.3 |It stayed.",
        "So it is.¹ |Is it?²,³ |“It was 1924.”¹² |It is 10².⁵ m². |¹⁴C decays.",
        "下雨了。¹|我们走了。",
        "I wanted to say... ...that I go. |...and then... ... I went… …I did.",
        "1. Open the lid. |Close it.",
        "the cat sat . |it slept .",
        "« Viens ! » |Il vint.",
        "„Komm.“ |Er kam.",
        "他说：“走吧。”|我们走了。|好吗？",
        "「行こう。」と彼は言った。|はい。",
        "वह आया। |वह गया।",
        "هل أنت هنا؟ |نعم.",
        "Τι κάνεις; |Καλά.",
        "Նա եկավ։ |Նա գնաց։",
        "ሰላም ነው። |ደህና ነኝ።",
    ],
)
def test_sentences_end_at_the_bars(marked):
    document = document_of_text(marked.replace("|", ""), "a")
    assert sentences(document) == [part.strip() for part in marked.split("|")]


def test_a_language_brings_its_abbreviations():
    text = "Hunde bzw. Katzen kamen am 3. Mai. Sie blieben."
    assert len(document_of_text(text, "a", language="de-AT").spans) == 2
    assert len(document_of_text("Hän saapui. 20 lähti.", "a", language="fi").spans) == 2


def test_text_with_no_stops_is_cut():
    found = sentences(document_of_text("word and word, " * 500, "a"))
    assert max(map(len, found)) <= 1000 and all(text.endswith(",") for text in found)


@pytest.mark.parametrize("format", ["text", "html", "markdown", "subtitles"])
def test_every_character_is_in_exactly_one_sentence(format):
    pieces = [*".?!…:;,。！।؟\"'“”«»()[]「」-", "Mr.", "a", "Word", "det", "3", "[1]", "語", "ไทย"]
    pieces += [" "] * 12 + ["\n", "\n\n", "\r\n", "\t", "\xa0", "\u2028", "\f", "long " * 250]
    rng = random.Random(0)
    for _ in range(150):
        text = "Go" + "".join(rng.choices(pieces, k=rng.randrange(60)))
        given = cues(text) if format == "subtitles" else text
        language, lines = rng.choice([None, "de", "ja", "el", "xx"]), rng.random() < 0.2
        document = document_of_text(given, "a", format=format, language=language, lines=lines)
        kept = "".join(document.text[start:stop] for start, stop in document.spans)
        whole = document.text if format == "markdown" else text
        assert "".join(kept.split()) == "".join(whole.split()), given
        assert all(one[1] <= other[0] for one, other in pairwise(document.spans))
        assert len(document.opens_paragraph) == len(document.spans)


@pytest.mark.parametrize("piece", ["。", "。”", "! ", "a\n", "It is so. "])
def test_long_runs_are_read_quickly(piece):
    start = time.process_time()
    document_of_text("Go" + piece * 20_000, "a")
    assert time.process_time() - start < 3


@pytest.mark.parametrize("width", [40, 72, 1000])
@pytest.mark.parametrize("gap", ["\n", "\n\n"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n", "\u2028"])
def test_wrapping_and_line_ends_change_no_sentence(read, width, gap, end):
    text = gap.join(["Opening hours", *[textwrap.fill(" ".join(STORY), width)] * 2])
    assert read("a.txt", text.replace("\n", end)) == ["Opening hours", *STORY, *STORY]


def test_wrapped_chinese_gets_no_spaces(read):
    sentence = "图书馆每天早上九点开门，晚上六点关门，星期天不开门。"
    assert read("a.txt", textwrap.fill(sentence * 4, 22)) == [sentence] * 4


def test_a_page_break_does_not_end_a_sentence(read):
    assert read("a.txt", STORY[0].replace(" closes", "\n\n\fcloses")) == STORY[:1]


@pytest.mark.parametrize(
    "items",
    [["Apples", "Pears", "Plums"], ["Bring", "- a card", "- a pen"], ["სათაური", "ეს BBC-ა."]],
)
def test_headings_and_items_need_no_stop(read, items):
    assert read("a.txt", "\n".join(items)) == items


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1"])
def test_encodings(read, encoding):
    assert read("a.txt", "Él está. ¿Qué tal?".encode(encoding)) == ["Él está.", "¿Qué tal?"]


@pytest.mark.parametrize("encoding", ["cp1250", "utf-8", "utf-8-sig", "utf-16"])
def test_a_given_encoding_is_for_the_files_that_need_it(read, encoding):
    text = "Plain.\n" * 50_000 + "Żółć."
    assert read("a.txt", text.encode(encoding), encoding="cp1250", lines=True)[-1] == "Żółć."


def test_the_marks_of_joined_files_are_no_sentences(read):
    assert read("a.txt", "\ufeffOne.\n\ufeffTwo.\n\x1a") == ["One.", "Two."]


def test_offsets_count_a_plain_file_as_it_is_written():
    document = document_of_text("One. Two.\r\n\r\n  Three.", "a")
    assert document.spans == [(0, 4), (5, 9), (15, 21)]
    assert document.opens_paragraph == [True, False, True]


def test_lines_are_not_split_and_keep_their_numbers(read):
    assert read("a.txt", "A. B.\n\nc\u2028d\n", lines=True) == ["A. B.", "", "c d"]
    assert read("a.html", "<p>One. Two.<p>Three.", lines=True) == ["One. Two.", "Three."]
    assert read("a.srt", cues("One. Two\nand", "three."), lines=True) == ["One. Two and", "three."]
    assert sentences(document_of_sentences(["A.\nB.", "", " c "], "a")) == ["A. B.", "", "c"]


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("<title>T</title><style>p{}</style><script>a<b</script><!-- c --><p>Text", "Text"),
        ("<h1>Head</h1><ul><li>one<li>two</ul><table><tr><td>a<td>b</table>", "Head|one|two|a|b"),
        ("<nav><a>Home</a><a>Help</a></nav><p>A <a>li</a><b>nk</b>", "Home|Help|A link"),
        ("<p>Caf&eacute; &amp;\n t&#233;<br>to go<br>Open<br><br>now", "Café & té to go|Open|now"),
        ("<ruby>漢<rt>kan</rt>字<rt>ji</rt></ruby>だ", "漢字だ"),
        ("<ruby>漢<rp>(<rt>kan<rp>)</rp>字<rt>ji<rb>語<rt>go</ruby>だ", "漢字語だ"),
        ("<svg><desc>d</desc><text>Label</text></svg><noscript>Plain</noscript>", "Label|Plain"),
        ("<p><![CDATA[a < b]]></p></body></html><p>After", "a < b|After"),
        ("<pre><code>x = 1</code></pre><pre>Verse</pre><p>Run <code>x</code>", "Verse|Run x"),
        ("<p>10<sup>-3</sup> H<sub>2</sub>O.<sup><a>1</a></sup> Wet.", "10⁻³ H₂O.¹|Wet."),
        ("<p>1<sup>st</sup>.<sup><i>[</i>1]</sup> <sub>See 3-4.</sub>", "1st.[1]|See 3-4."),
        ("<p>Go<textarea>Type here", "Go|Type here"),
    ],
)
def test_html(read, caplog, page, expected):
    assert read("a.html", page) == expected.split("|")
    assert not caplog.text


@pytest.mark.parametrize("encoding", ["shift_jis", "euc-jp", "iso-2022-jp", "gb2312"])
def test_a_page_is_read_in_its_declared_charset(read, encoding):
    assert read("a.html", f"<meta charset={encoding}><p>日本です。".encode(encoding)) == [
        "日本です。"
    ]


@pytest.mark.parametrize("opened", ["<!--", "<script>", "<template>", '<a href="'])
def test_a_page_that_hides_its_end_gets_a_warning(read, caplog, opened):
    assert read("a.html", f"<p>Seen.</p>{opened}<p>Unseen.") == ["Seen."]
    assert "nothing after 'Seen.' is read" in caplog.text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("---\ntitle: T\ntags:\n- a\n---\n# Head {#top}\nA *b*\n[c](d) `e`.", "Head|A b c e."),
        ('+++\ntitle = "T"\n[extra]\n+++\r\nText', "Text"),
        ("---\nNote: prose.\n\nMore of it.\n\n---\nEnd", "Note: prose.|More of it.|End"),
        ("- a\n  - b\n\n> c\n\n| d | e |\n|-|-|\n| f | g |", "a|b|c|d|e|f|g"),
        ("Run\n```sh\nmake\n```\nDone", "Run|Done"),
        ("Yes.[^1] `[^a]`\n\n[^1]: Ibid.\n\n    More.", "Yes.|[^a]|Ibid.|More."),
        ("!!! note\n\n    Indented.\n\n::: tip Title\nInside.\n:::", "Indented.|Title|Inside."),
        ("A <style> tag.\n```\n</style>\n```\nA <T> or `</T>`.", "A <style> tag.|A <T> or </T>."),
        ("A <style> tag.\n\n<style>p{}</style>\n\nB <style>p{}</style>", "A <style> tag.|B"),
        ("- [ ] Do\n  1. [x] Done\n- [x](y) z\n\n> [!NOTE]\n> Mind", "Do|Done|x z|Mind"),
        ("A <title> and <b>List<T></b>.\n\nNext", "A <title> and List<T>.|Next"),
    ],
)
def test_markdown(read, text, expected):
    assert read("a.md", text) == expected.split("|")


def test_word(read, caplog):
    box = f"<w:txbxContent>{paragraph('In a box')}</w:txbxContent>"
    forms = f"<mc:Choice>{box}</mc:Choice><mc:Fallback>{box}</mc:Fallback>"
    contents = [
        f"{run('Keep ')}<w:del>{run('old')}</w:del><w:ins>{run('new')}</w:ins>",
        f"<w:r><w:instrText>PAGE</w:instrText></w:r><w:hyperlink>{run('A link')}</w:hyperlink>",
        f"{run('Before ')}<mc:AlternateContent>{forms}</mc:AlternateContent>{run('after')}",
        f'{run("A")}<w:tab/>{run("caf")}<w:sym w:char="00E9"/><w:br/>{run("Below")}',
    ]
    body = "".join(f"<w:p>{content}</w:p>" for content in contents)
    body += (
        f"<w:tbl><w:tr><w:tc>{paragraph('a')}</w:tc><w:tc>{paragraph('b')}</w:tc></w:tr></w:tbl>"
    )
    parts = {"header": "Top", "footer": "Top", "footnotes": "A note", "comments": "Hm"}
    data = docx(body, **{kind: paragraph(text) for kind, text in parts.items()})
    expected = "Keep new|A link|Before after|In a box|A café|Below|a|b|A note|Top"
    assert read("a.docx", data) == read("unnamed", data) == expected.split("|")
    assert "has comments, which are not read" in caplog.text


def test_superscripts_and_subscripts_in_word(read):
    up, down = (f'<w:vertAlign w:val="{name}"/>' for name in ("superscript", "subscript"))
    runs = [("", "10"), (up, "3"), (f"<w:rPrChange>{up}</w:rPrChange>", " 5 H"), (down, "2")]
    body = "".join(f"<w:r><w:rPr>{how}</w:rPr><w:t>{text}</w:t></w:r>" for how, text in runs)
    body += f"{run('O 2')}<w:sup>{run('8')}</w:sup>{run(' 9')}"
    assert read("a.docx", docx(f"<w:p><w:pPr>{up}</w:pPr>{body}</w:p>")) == ["10³ 5 H₂O 2⁸ 9"]


@pytest.mark.parametrize("dots", ["...", "..", "…"])
@pytest.mark.parametrize("rest", ["that I go.", " that I go.", "I go."])
def test_ellipses_carry_a_sentence_over_cues(read, dots, rest):
    texts = f"I wanted to tell you{dots}", dots + rest
    assert read("a.srt", cues(*texts)) == [" ".join(texts)]


@pytest.mark.parametrize("end", ["9", "9\n\n10\n", "9\n00:00:0"])
def test_a_stray_cue_number_is_no_text(read, end):
    assert read("a.srt", cues("Hello.\n\n7", "Bye now.") + end) == ["Hello.", "Bye now."]


def test_a_sentence_runs_over_cues_and_has_its_times():
    text = cues("<i>Hello,</i>\nfriend. How", "{\\an8}are you?", "- Fine\n- Good")
    document = document_of_text(text, "a", format="subtitles")
    assert sentences(document) == ["Hello, friend.", "How are you?", "- Fine", "- Good"]
    assert 3 < document.times[1][0] < 4 and document.times[1][1] == 6


def test_webvtt(read):
    text = "WEBVTT\n\nSTYLE\n::cue {}\n\nintro\n00:01.000 --> 00:02.000 align:start\n"
    text += "<v Bo>Tea &amp;<br>cake.\n\nNOTE no text\n\n00:02.000 --> 00:03.000\nYes.\n"
    assert read("a.vtt", text) == ["Tea & cake.", "Yes."]


def test_only_rolling_captions_lose_their_repeats(read):
    rolling = cues("so<00:00:02.500><c> we</c>", "so we", "so we\nleft")
    assert read("a.vtt", rolling) == ["so we", "left"]
    assert read("a.srt", cues("No.", "No.")) == ["No.", "No."]


def test_untidy_subtitles_lose_nothing_in_silence(read, caplog):
    text = (
        "A title\n\n" + cues("\n1984", "\nNOTE this") + "Stray\n00:00:07,000 --> 00:00:08,000\nEnd"
    )
    assert " ".join(read("a.srt", text)) == "1984 NOTE this Stray End"
    assert "'A title' is before the first subtitle" in caplog.text


BAD_FILES = {
    "empty.txt": (b"", "it is empty"),
    "blank.md": (b" \n\f\n", "it is empty"),
    "empty.docx": (b"", "it is empty"),
    "scan.docx": (docx("<w:p><w:drawing/></w:p>"), "no text.*OCR"),
    "scan.html": (b"<img src=a.png>", "no text.*OCR"),
    "stub.md": (b"---\ntitle: T\n---\n", "front matter or code. Give a document with text"),
    "scan.png": (b"\x89PNG\r\n", "an image.*OCR"),
    "pdf.txt": (b"%PDF-1.7\n", "a PDF.*pdftotext"),
    "cut.docx": (docx(paragraph("Text"))[:-30], "damaged.*Save it again"),
    "xml.docx": (docx("<w:p>"), "damaged"),
    "text.docx": (b"Text.", "no zip archive"),
    "locked.docx": (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "password"),
    "dtd.docx": (zipped({"word/document.xml": '<!DOCTYPE a [<!ENTITY b "c">]><a/>'}), "DTD"),
    "dtd.html": (b'<!DOCTYPE html [<!ENTITY b "c">]><html>&b;', "entities"),
    "a.odt": (b"PK", "OpenDocument.*Give a document as"),
    "rtf.txt": (b"{\\rtf1 Text}", "RTF"),
    "binary.txt": (bytes(range(256)), "not plain text"),
    "two.zip": (zipped({"a.txt": "A", "b.txt": "B"}), "several files"),
    "cut.txt.gz": (gzip.compress(b"Text. " * 99)[:-9], "damaged or cut short"),
    "text.srt": (b"Text.", "no subtitle"),
    "arrow.srt": (cues("A") + "2\n00:00:05,000 -> 00:00:06,000\nB", "line 6.*cannot be read"),
}


@pytest.mark.parametrize("name", BAD_FILES)
def test_a_bad_file_is_named_with_the_cause(read, name):
    data, message = BAD_FILES[name]
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read(name, data)


@pytest.mark.parametrize(("name", "part"), [("a.docx", "word/document.xml"), ("a.zip", "a.txt")])
def test_an_archive_may_not_expand_without_limit(read, name, part):
    with pytest.raises(InputError, match="limit of 250 times its size"):
        read(name, zipped({part: b" " * (33 << 20)}))


def test_an_unknown_format_gets_a_suggestion():
    with pytest.raises(ConfigError, match="Did you mean 'html'"):
        document_of_text("a", "a", format="htm")


@pytest.fixture
def match(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def match(source, target, languages=None, roots=("a", "b")):
        for root, names in zip(roots, (source, target), strict=True):
            for path in (Path(root, name) for name in names.split()):
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(f"Text of {root}.")
        return [(one.name, other.name) for one, other in match_files(*roots, languages).pairs]

    return match


@pytest.mark.parametrize(
    ("source", "target", "languages"),
    [
        ("x.txt y/z.md", "x.txt y/z.html", None),
        ("x.en.txt y_EN.docx z-en-US.md", "x.de.txt y_DE.docx z-de-AT.md", None),
        ("x.txt y.txt", "x_pl.txt y.pl.txt", None),
        ("x.en y.en", "x.pl y.pl", None),
        ("x.eng.srt", "x.ger.vtt", None),
        ("en/x.en.txt", "de/x.de.txt", None),
        ("de-facto.en.txt en-route.en.txt", "de-facto.de.txt en-route.de.txt", None),
        ("x_EN.txt", "x_JP.txt", ("en", "jp")),
    ],
)
def test_names_match_apart_from_a_language_code(match, source, target, languages):
    names = ([Path(name).name for name in side.split()] for side in (source, target))
    assert match(source, target, languages) == list(zip(*names, strict=True))


def test_files_that_are_left_out_are_reported_unless_hidden(match, caplog):
    both = "x.txt .x.txt ~$x.docx .git/x.txt scan.pdf"
    assert match(f"{both} alone.txt", both) == [("x.txt", "x.txt")]
    assert "alone.txt" in caplog.text and "scan.pdf" in caplog.text
    assert "x.txt" not in caplog.text and "x.docx" not in caplog.text


def test_a_choice_of_partners_is_not_guessed(match):
    with pytest.raises(InputError, match="no file has exactly one partner"):
        match("x.en.txt", "x.de.txt x.fr.txt")
    assert match("", "", ("en", "fr")) == [("x.en.txt", "x.fr.txt")]


def test_one_folder_may_hold_both_languages(match, caplog):
    sources, targets = "de-facto.en.txt x.en.md y.txt", "de-facto.de.txt x.de.html y.de.txt"
    found = match(f"{sources} z.en.txt", targets, ("en", "de"), roots=("a", "a"))
    assert found == list(zip(sources.split(), targets.split(), strict=True))
    assert f"more than one: {Path('a/z.en.txt')}. " in caplog.text


@pytest.mark.parametrize("languages", [None, ("en", "fr"), ("fr-CA", "en")])
def test_languages_that_reverse_the_names_get_a_warning(match, caplog, languages):
    assert match("x.en.txt", "x.fr.txt", languages) == [("x.en.txt", "x.fr.txt")]
    match_files("a/x.en.txt", "b/x.fr.txt", languages)
    assert caplog.text.count("says the reverse") == 2 * (languages == ("fr-CA", "en"))


def test_a_document_with_no_text_is_skipped_unless_nothing_is_left(match, caplog):
    match("x.md y.md z.md", "x.md y.md z.md")
    Path("b/x.md").write_text("---\ntitle: T\n---\n")
    Path("a/z.md").write_text("")
    assert [source.name for source, _ in read_pairs(match_files("a", "b"))] == ["y.md"]
    assert "x.md: it has only markup" in caplog.text and "z.md: it is empty" in caplog.text
    Path("a/y.md").write_text("")
    with pytest.raises(InputError, match="it is empty"):
        read_pairs(match_files("a", "b"))


def test_one_folder_may_be_inside_the_other(match, caplog):
    assert match("y/x.md", "y/x.md", roots=("a", "a/de")) == [("x.md", "x.md")]
    [(source, target)] = read_pairs(match_files("a", "a/de"))
    assert source.name == target.name == "y/x.md" and not caplog.text


@pytest.mark.parametrize(
    ("target", "message"),
    [("c", "no such file"), ("a", "both sides"), ("b/x.txt", "is a folder"), ("d", "no documents")],
)
def test_bad_folders(match, target, message):
    match("x.txt", "x.txt")
    Path("d").mkdir()
    with pytest.raises(InputError, match=message):
        match_files("a", target)
