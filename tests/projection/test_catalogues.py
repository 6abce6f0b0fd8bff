"""Catalogues, subtitles and tables, written back with nothing changed but their targets' tags."""

import csv
import gettext
import io
import json
import random
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

from refiner import CorpusFiles, RefinerError
from refiner.formats.corpus import read_pairs

SOURCE, TARGET, TAGGED = "The <b>red</b> car.", "La voiture rouge.", "La voiture <b>rouge</b>."
HEADER = (
    'msgid ""\nmsgstr "Content-Type: text/plain; charset={}\\n"\n"Language: fr\\n"\n'
    '"Plural-Forms: {}\\n"\n"MIME-Version: 1.0\\n"\n"Content-Transfer-Encoding: 8bit\\n"\n\n'
)
TWO_FORMS = "nplurals=2; plural=(n > 1);"
FOUR_FORMS = "nplurals=4; plural=n==0?0:n==1?1:n==2?2:3;"
OUR_TAGS = re.compile(r"</?[biu]>|<br/>")


def po(*entries, charset="UTF-8", forms=TWO_FORMS):
    return HEADER.format(charset, forms) + "\n".join(entries)


def entry(source, target, before=""):
    return f'{before}msgid "{source}"\nmsgstr "{target}"\n'


def plural(one, other, *forms):
    lines = "".join(f'msgstr[{n}] "{form}"\n' for n, form in enumerate(forms))
    return f'msgid "{one}"\nmsgid_plural "{other}"\n{lines}'


def compiled(data):
    """Return the messages as gettext's own tools check and read them."""
    if not shutil.which("msgfmt"):
        pytest.skip("needs gettext's msgfmt")
    done = subprocess.run(["msgfmt", "--check", "-o-", "-"], input=data, capture_output=True)
    assert done.returncode == 0, done.stderr
    return gettext.GNUTranslations(io.BytesIO(done.stdout))


def random_pair(rng, letters=("x", "y", " ", " ", ",", "é", "語", "😀", '"', "\\", "&", "/")):
    """Return a source with nested tags, a target without any, and the number of elements."""

    def markup(depth):
        parts = []
        for _ in range(rng.randrange(4)):
            name, kind = rng.choice("biu"), rng.random()
            inner = f"<{name}>a{markup(depth + 1)}</{name}>" if kind < 0.4 and depth < 3 else None
            parts.append(inner or ("<br/>" if kind < 0.5 else rng.choice(["a ", " b", " c,"])))
        return "".join(parts)

    source = f"{markup(0)}z"
    target = "x" + "".join(rng.choices(letters, k=rng.randrange(20))) + "y"
    return source, target, len(re.findall("<[^/]", source))


def check_tags(source, written):
    """The same elements, nested in the same way."""

    def outline(element):
        return element.tag, sorted(map(outline, element))

    trees = (
        ElementTree.fromstring(f"<r>{''.join(OUR_TAGS.findall(s))}</r>") for s in (source, written)
    )
    assert outline(next(trees)) == outline(next(trees))


def test_a_po_file_keeps_all_but_its_translations(carry):
    def catalogue(target, wrapped):
        return po(
            entry(SOURCE, target, '# note\n#: a.c:1\n#| msgid "old"\nmsgctxt "menu"\n'),
            entry(SOURCE + " 1", TARGET, "#, c-format, fuzzy\n"),
            entry(SOURCE + " 2", ""),
            f'msgid "{SOURCE} 3"\nmsgstr ""\n"La voiture "\n"{wrapped} caf\\303\\251."\n',
            f'#~ msgid "{SOURCE} 4"\n#~ msgstr ""\n#~ "{TARGET}"\n',
        ).replace("\n", "\r\n")

    found = carry({"fr.po": catalogue(TARGET, "rouge")})
    assert found.text == catalogue(TAGGED, "<b>rouge</b>")
    assert found.counts == {"Spans": {"sure": 2, "lost": 3}}
    assert found.report.count("there is no translation") == 3
    assert compiled(found.data).gettext(SOURCE + " 3") == "La voiture <b>rouge</b> café."
    assert carry({"fr.po": found.data}).data == found.data


def test_a_po_file_is_read_and_written_in_its_own_charset(carry):
    def catalogue(target, source=SOURCE):
        return po(entry(source, f"{target} żółć"), charset="ISO-8859-2").encode("iso-8859-2")

    found = carry({"pl.po": catalogue(TARGET)})
    assert found.data == catalogue(TAGGED) and compiled(found.data).gettext(SOURCE).endswith("żółć")
    files = {"en.po": po(entry("?", "The <a title='語'>red</a>")), "pl.po": catalogue(TARGET, "?")}
    found = carry(files)
    assert found.data == files["pl.po"] and "a character that ISO-8859-2 lacks" in found.report


def test_each_plural_form_takes_the_tags_of_its_own_source(carry):
    sources = "The <i>car</i>", "%d <b>cars</b>"
    given = plural(*sources, "0 voitures", "La voiture", "2 voitures", "%d voitures")
    wanted = "0 <b>voitures</b>", "La <i>voiture</i>", "2 <b>voitures</b>", "%d <b>voitures</b>"
    files = {"ar.po": po(given, forms=FOUR_FORMS)}
    assert carry(files).text == po(plural(*sources, *wanted), forms=FOUR_FORMS)
    found = carry({"en.pot": po(plural(*sources, "", ""))} | files)
    assert compiled(found.data).ngettext(*sources, 2) == wanted[2]
    assert found.text == po(plural(*sources, *wanted), forms=FOUR_FORMS)


@pytest.mark.parametrize("before", ["#, fuzzy\n", None])
def test_a_catalogue_without_translations_gives_no_pairs(tmp_path, before):
    (tmp_path / "a").write_text(po(entry("a car", "")))
    (tmp_path / "b").write_text(po(entry("a car", "une voiture" * bool(before), before or "")))
    [pair] = read_pairs(CorpusFiles(tmp_path / "a", tmp_path / "b"))
    assert (pair.source, pair.target) == (["a", "car"], [])


def test_gettexts_checks_still_pass(carry):
    line, link = "<b>The car</b><br/>\\n", 'The <a href=\\"%s\\">red</a> %s'
    found = carry({"fr.po": po(entry(line, "La voiture\\n"), entry(link, "La %s rouge"))})
    assert compiled(found.data).gettext(line[:-2] + "\n") == "<b>La voiture</b><br/>\n"
    assert '"La %s rouge"' in found.text and "whose order would change" in found.report


def test_any_po_file_comes_back_whole(carry):
    rng = random.Random(0)
    pairs = [random_pair(rng) for _ in range(200)]

    def spelled(text):
        pieces = (
            "".join(f"\\{byte:03o}" for byte in c.encode()) if rng.random() < 0.1 else c
            for c in text
        )
        escaped = (f"\\{piece}" if piece in '"\\' else piece for piece in pieces)
        return "".join(piece + '"\n"' * (rng.random() < 0.1) for piece in escaped)

    given = po(*(entry(s, spelled(t), f'msgctxt "{n}"\n') for n, (s, t, _) in enumerate(pairs)))
    found = carry({"a.po": given}, rng)
    assert OUR_TAGS.sub("", found.text) == OUR_TAGS.sub("", given)
    assert found.total == sum(count for *_, count in pairs)
    assert found.counts["Spans"].get("lost", 0) < found.total / 2
    messages = compiled(found.data)
    for number, (source, target, _) in enumerate(pairs):
        check_tags(source, written := messages.pgettext(str(number), source))
        assert OUR_TAGS.sub("", written) == target


def test_a_json_catalogue_keeps_its_layout_its_escapes_and_its_other_keys(carry):
    def catalogue(red, cars):
        return (
            f'\ufeff{{\r\n\t// note\r\n\t"z" : 1.0E0,\r\n\t"own": "x",\r\n'
            f'\t"m": {{"b": "La\\/ {red} \\u00e9",'
            f'\r\n\t\t"n_few": "{cars}", "n_other": "{cars}"}}, "list": ["{red}"]\r\n}}'
        )

    source = {"list": ["<b>red</b>"], "m": {"b": SOURCE, "n_other": '<a id="1">cars</a>'}}
    files = {
        "en.json": json.dumps(source | {"gone": SOURCE}),
        "fr.json": catalogue("rouge", "voitures"),
    }
    found = carry(files)
    assert found.text == catalogue("<b>rouge</b>", '<a id=\\"1\\">voitures</a>')
    assert found.counts == {"Spans": {"sure": 4, "lost": 1}} and "key gone" in found.report


@pytest.mark.parametrize("layout", ["catalogues", "lines", "array"])
def test_any_json_comes_back_whole(carry, layout):
    for seed in range(12):
        rng = random.Random(seed)
        pairs = [random_pair(rng) for _ in range(20)]
        style = {
            "ensure_ascii": seed % 2 == 0,
            "separators": [(",", ":"), (", ", ": ")][seed % 3 > 0],
        }
        indent = [None, 2, "\t"][seed % 3]
        records = [{"n": n / 2, "source": s, "target": t} for n, (s, t, _) in enumerate(pairs)]
        if layout == "catalogues":
            sides = (
                {"a": {f"k{n}": pair[side] for n, pair in enumerate(pairs)}} for side in (0, 1)
            )
            files = {
                name: json.dumps(next(sides), indent=indent, **style)
                for name in ("s.json", "t.json")
            }
        elif layout == "lines":
            files = {"t.jsonl": "".join(json.dumps(record, **style) + "\n\n" for record in records)}
        else:
            files = {"t.json": json.dumps(records, indent=indent, **style)}
        found = carry(files, rng)
        assert OUR_TAGS.sub("", found.text) == OUR_TAGS.sub("", [*files.values()][-1])
        assert found.total == sum(count for *_, count in pairs)
        assert found.counts["Spans"].get("lost", 0) < found.total / 2
        read = json.loads(f"[{found.text.strip().replace(chr(10) * 2, ',')}]")
        read = (
            read[0]["a"].values()
            if layout == "catalogues"
            else read[0]
            if layout == "array"
            else read
        )
        for (source, _, _), value in zip(pairs, read, strict=True):
            check_tags(source, value if layout == "catalogues" else value["target"])


@pytest.mark.parametrize(("name", "delimiter"), [("a.csv", ","), ("a.csv", ";"), ("a.tsv", "\t")])
def test_any_table_comes_back_whole(carry, name, delimiter):
    rng, file = random.Random(0), io.StringIO()
    pairs = [random_pair(rng, ("x", " ", ",", ";", '"', "é", "\n")) for _ in range(100)]
    rows = [["id", "target", "source"], *([n, t, s] for n, (s, t, _) in enumerate(pairs))]
    csv.writer(file, delimiter=delimiter).writerows(rows)
    found = carry({name: file.getvalue()}, rng)
    assert OUR_TAGS.sub("", found.text) == OUR_TAGS.sub("", file.getvalue())
    assert found.total == sum(count for *_, count in pairs)
    assert found.counts["Spans"].get("lost", 0) < found.total / 2
    for _, target, source in list(csv.reader(io.StringIO(found.text), delimiter=delimiter))[1:]:
        check_tags(source, target)


def test_a_cell_gets_quotation_marks_when_its_tags_need_them(carry):
    found = carry({"a.csv": 'en,fr\n"<a b=""1,2"">red</a>",rouge\n'})
    assert found.text.endswith(',"<a b=""1,2"">rouge</a>"\n')


def cues(texts, mark=","):
    times = "00:{0:02}:01{1}000 --> 00:{0:02}:09{1}000"
    return "".join(f"{n + 1}\n{times.format(n, mark)}\n{text}\n\n" for n, text in enumerate(texts))


def test_subtitles_keep_their_lines_and_their_own_tags(carry):
    source = cues(["{\\an8}The <i>red</i>\ncar & co", "{\\i1}fast{\\i0} car", "<i>car</i>"])

    def target(first, second, third):
        return cues([first, second, third]).replace("\n", "\r\n").encode("cp1252")

    given = target("La voiture\n \nrouge & cé", "voiture rapide ", "{\\an8}voiture")
    found = carry({"en.srt": source, "fr.srt": given})
    wanted = "{\\an8}La voiture\n \n<i>rouge</i> & cé", "voiture {\\i1}rapide{\\i0} "
    assert found.data == target(*wanted, "{\\an8}<i>voiture</i>")


def test_webvtt_keeps_its_classes_and_its_times_in_order(carry):
    def file(text):
        return f"WEBVTT\n\nNOTE a\n\nid\n00:01.000 --> 00:09.000 align:start\n{text}\n"

    source = file("<v Mia O'Neil>The <00:02.000><c.yellow>red</c> <00:03.000>car")
    found = carry({"en.vtt": source, "fr.vtt": file("La voiture rouge")})
    assert "<v Mia O'Neil>La " in found.text and "<c.yellow>rouge</c>" in found.text
    assert re.findall(r"<00:0(\d)", found.text) == ["2", "3"]


@pytest.mark.parametrize("suffix", ["srt", "vtt"])
def test_any_subtitles_come_back_whole(carry, suffix):
    pysubs2, rng = pytest.importorskip("pysubs2"), random.Random(0)
    pairs = [random_pair(rng, ("x", " y", ",", "é", "\nx", "&")) for _ in range(59)]
    start, mark = ("WEBVTT\n\n", ".") if suffix == "vtt" else ("", ",")
    source, target = (start + cues([pair[side] for pair in pairs], mark) for side in (0, 1))
    found = carry({f"s.{suffix}": source, f"t.{suffix}": target}, rng)
    assert OUR_TAGS.sub("", found.text) == target
    assert found.total == sum(count for *_, count in pairs)
    assert found.counts["Spans"].get("lost", 0) < found.total / 2
    events = pysubs2.SSAFile.from_string(found.text, suffix, keep_html_tags=True)
    for number, (pair, event) in enumerate(zip(pairs, events, strict=True)):
        assert event.start == 60_000 * number + 1000
        check_tags(pair[0], event.text)


FILES = {
    "a.po": po(entry(SOURCE, TARGET)),
    "a.jsonl": f'{{"source": "{SOURCE}", "target": "{TARGET}"}}\n',
    "a.txt": f"{SOURCE} ||| {TARGET}\n",
    "s.srt": cues([SOURCE]),
    "t.srt": cues([TARGET]),
    "links": "0-0 1-2 2-1\n",
}


@pytest.mark.parametrize(
    "line",
    [
        "a.po -o o.json",
        "a.txt -o o.po",
        "a.txt -o o.xml",
        "s.srt t.srt -o o.vtt",
        "a.jsonl -o o.xlf",
    ],
)
def test_a_name_that_promises_another_format_is_refused(command, tmp_path, line):
    with pytest.raises(RefinerError, match=r"o\.\w+: this input cannot be written as \."):
        command(f"transfer {line} --links links", **FILES)
    assert not list(tmp_path.glob("*o.*"))


def test_the_name_chooses_between_the_file_and_lines(command, tmp_path, caplog):
    assert command("transfer a.po --links links", **FILES) == "La voiture <b>rouge</b>.\n"
    assert "End -o in .po for the file itself" in caplog.text
    command("transfer s.srt t.srt --links links -o o.srt")
    assert (tmp_path / "o.srt").read_text() == cues([TAGGED])


@pytest.mark.parametrize(
    ("line", "files", "times"),
    [
        ("a.txt --languages en,sw", {}, 1),
        ("a.txt --languages en-GB,nb", {}, 0),
        ("sw.po --languages en,sw", {"sw.po": FILES["a.po"].replace(": fr", ": sw_KE")}, 1),
        ("a.po", {"a.po": FILES["a.po"].replace(": fr", ": sw")}, 1),
        ("en.srt sw.srt", {"en.srt": FILES["s.srt"], "sw.srt": FILES["t.srt"]}, 1),
        ("a.tsv", {"a.tsv": f"English\tSwahili\n{SOURCE}\t{TARGET}\n"}, 1),
    ],
)
def test_a_language_that_the_encoder_lacks_gets_one_warning(
    small_encoder, command, caplog, line, files, times
):
    command(f"transfer {line} --config encoder", **FILES | files)
    assert caplog.text.count("The encoder was not built for") == times
    assert caplog.text.count("Swahili (sw)") == times


def test_a_word_in_angle_brackets_is_text(carry):
    given = po(entry("<unknown>", "inconnu"), entry("<file> <b>red</b>", "<fichier> rouge"))
    assert carry({"a.po": given}).text == given.replace(" rouge", " <b>rouge</b>")


def test_only_a_plural_form_takes_the_tags_of_other(carry):
    files = {"s.json": '{"a_other": "<b>red</b>"}', "t.json": '{"a_2": "rouge", "a_other": "x"}'}
    assert json.loads(carry(files).text)["a_2"] == "rouge"


def test_text_that_only_starts_like_fluent_is_read(tmp_path):
    (tmp_path / "a").write_text("E = mc2\tE = mc2\nHello {$name}\tSalut {$name}\n")
    assert len(list(read_pairs(CorpusFiles(tmp_path / "a")))) == 2
