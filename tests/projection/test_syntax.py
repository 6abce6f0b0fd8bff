"""Placeholders, ICU's plurals, ruby and Markdown's blocks are syntax, which no tag may cut."""

import json
import random
import re

import pytest
from markdown_it import MarkdownIt
from support import linker_of

from refiner import RefinerError
from refiner.formats.markup.messages import Markup, Message
from refiner.projection.review import Review
from refiner.projection.tags import transfer

WORDS = {"file": "Datei", "files": "Dateien", "Warning": "Warnung", "山": "mountain", "red": "rot"}


def carried(source, target, links=WORDS, markup="html"):
    unit = Message("line 1", (source, target), Markup.named(markup))
    ((_, texts),) = transfer([unit], linker_of(links), Review(), "the text")
    return (texts or unit.texts)[0]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (("{{user}}", "{{guest}}"), ("{{ user }}", "{{ guest }}")),
        (("{ $user }", "{ $guest }"), ("{$user}", "{ $guest }")),
        (("{0}", "{1, number, integer}"), ("{0}", "{1}")),
        (("%(user)s", "%(guest)s"),) * 2,
        (("%@", "%@"), ("%1$@", "%2$@")),
        (("%s", "%lld"), ("%1$s", "%2$lld")),
        (("{}", "{}"), ("{0}", "{1}")),
        (("$USER$", "$t(a.b)"),) * 2,
        (("%1", "%2"),) * 2,
    ],
)
def test_a_placeholder_is_linked_to_its_twin_whatever_the_links_say(ours, theirs):
    source, target = "<b>{}</b> invited {}".format(*ours), "{1} wurde von {0}".format(*theirs)
    assert carried(source, target, "0-0 1-1 2-3") == "{1} wurde von <b>{0}</b>".format(*theirs)


def test_no_tag_enters_a_placeholder_or_an_escape():
    assert carried(r"Done.\n<b>Warning</b>", r"Fertig.\nWarnung") == r"Fertig.\n<b>Warnung</b>"
    pieces = ["{ $a }", "{{b c}}", "%@", "%1$.2f", r"\n", r"\u00e9", "%%", "${d}", r"\""]
    for seed in range(200):
        rng = random.Random(seed)
        target = rng.choices([*pieces, " ", "x ", ", "], k=10)
        written = carried("<b>a</b> <i>b c</i> d<br/> e", "".join(target), rng)
        ends = {len("".join(target[:n])) for n in range(11)}
        texts = re.split("<.*?>", written)
        inside = {len("".join(texts[:n])) for n in range(len(texts))} - ends
        assert all("".join(target)[at] == " " for at in inside), written


@pytest.mark.parametrize("reading", ["<rt>やま</rt>", "<rp>(</rp><rt>やま</rt><rp>)</rp>"])
def test_a_reading_is_no_text(reading):
    found = carried(f"<ruby>山{reading}</ruby>に登る", "I climb the mountain")
    assert found == f"I climb the <ruby>mountain{reading}</ruby>"


FILES = "{n, plural, one {<b>One</b> file} other {# <i>files</i>}}"


@pytest.mark.parametrize(
    ("source", "target", "wanted"),
    [
        (
            FILES,
            "{n,plural, offset:1 =1 {One} few{# Dateien} other {Dateien}}",
            "{n,plural, offset:1 =1 {<b>One</b>} few{# <i>Dateien</i>} other {<i>Dateien</i>}}",
        ),
        (FILES, "{n} Dateien", "{n} <i>Dateien</i>"),
        (
            "<u>red</u> {n, plural, other {# <i>files</i>}}",
            "{n, plural, other {# Dateien & rot}}",
            "{n, plural, other {# <i>Dateien</i> &amp; <u>rot</u>}}",
        ),
        (
            "{n} <i>files</i>",
            "{n, plural, one {# Datei} other {# Dateien}}",
            "{n, plural, one {# <i>Datei</i>} other {# <i>Dateien</i>}}",
        ),
        (
            "<b>red</b> <u>{g, select, f {{n, plural, other {<i>#</i> a}}} other {b}}</u>",
            "{g, select, other {b} f {{n, plural, other {a #}}}} rot",
            "<u>{g, select, other {b} f {{n, plural, other {a <i>#</i>}}}}</u> <b>rot</b>",
        ),
        (
            "{n, plural, other {<a href=\"#x\">files</a> '{a}'}}",
            "{n, plural, other {'{a}' 'Dateien}}",
            "{n, plural, other {'{a}' ''<a href=\"#x\">Dateien</a>}}",
        ),
    ],
)
def test_each_branch_is_a_pair_of_its_own(source, target, wanted):
    assert carried(source, target) == wanted


def test_a_message_that_does_not_parse_is_left_and_reported(carry):
    files = {
        "s.json": json.dumps({"a": FILES, "b": "", "c": ""}),
        "t.json": '{"a": "{n, plural, one {x"}',
    }
    found = carry(files)
    assert found.text == files["t.json"] and found.report.count("not valid ICU") == 2


def test_any_message_reads_to_icu_as_it_did(carry):
    formats, rng = pytest.importorskip("icu4py.messageformat"), random.Random(0)

    def message(words, selectors, depth=0):
        parts = rng.choices(words + ["#"] * (depth > 0), k=rng.randint(1, 5))
        if depth < 2 and rng.random() < 0.7:
            chosen = [*rng.sample(selectors, rng.randrange(3)), "other"]
            branches = " ".join(
                f"{key} {{{message(words, selectors, depth + 1)}}}" for key in chosen
            )
            parts.insert(rng.randrange(len(parts)), f"{{n{depth}, plural, {branches}}}")
        return " ".join(parts)

    sources = [
        message(["a", "<b>b</b>", "<i>c {x}</i>", "<br/>"], ["=0", "one"]) for _ in range(150)
    ]
    words = ["y", "l'z", "{x}", "'{q}'", "it''s", "語"]
    targets = [message(words, ["=1", "one", "few"]) for _ in sources]
    files = {
        f"{name}.json": json.dumps(dict(enumerate(side)))
        for name, side in (("s", sources), ("t", targets))
    }
    found = carry(files, rng)
    assert found.counts["Spans"]["sure"] > 50 and "valid ICU" not in found.report
    for target, written in zip(targets, json.loads(found.text).values(), strict=True):
        for number in (0, 1, 3, 5):
            values = {"n0": number, "n1": number, "x": "X"}
            old, new = (
                formats.MessageFormat(text, "ru").format(values) for text in (target, written)
            )
            assert re.sub("<.*?>", "", new) == old and "'<" not in written.replace(
                "''", ""
            ).replace("}'", "")
            assert all(new.count(f"<{name}>") == new.count(f"</{name}>") for name in "bi")


@pytest.mark.parametrize(
    "target",
    ["3. Mai", "<div rot", "~~~ rot", "[x]: rot", "# rot", "- rot", "---", "    rot", "> a"],
)
@pytest.mark.parametrize("source", ["the red one", "the **red** one", "## the *red* one"])
def test_a_target_never_becomes_another_block(source, target):
    blocks = MarkdownIt().parse(carried(source, target, markup="markdown"))
    assert [block.type for block in blocks] == [block.type for block in MarkdownIt().parse(source)]
    assert "".join(token.content for token in blocks[1].children) == target


@pytest.mark.parametrize(
    ("source", "target", "wanted"),
    [
        ("red <https://a.example/b>", "https://a.example/b rot", "<https://a.example/b> rot"),
        ("red <https://a.example/b>", "rot", "rot<https://a.example/b>"),
        ("a [red][1] b[^2]", "b a rot", "b a [rot][1][^2]"),
        ("a [red][]", "rot a", "[rot][red] a"),
        ("- [ ] *red* a", "a rot", "- [ ] a *rot*"),
        ("1. red", "2. rot", "2. rot"),
        ("[1]: https://a.example", "[1]: https://a.example", "[1]: https://a.example"),
    ],
)
def test_addresses_references_and_marks_are_carried(source, target, wanted):
    assert carried(source, target, markup="markdown") == wanted


def test_a_pair_that_is_too_long_loses_its_tags(command, demo, caplog):
    pairs = "\n".join([*demo.lines[:20], "<b>a</b>" + " b" * 40 + " |||" + " x" * 9])
    found = command(
        "transfer pairs --set max_length=30 --iterations 0 --report report", pairs=pairs
    )
    assert "<b>" not in found and "line 21: the pair is too long" in caplog.text
    assert caplog.messages[-1] == "Spans: 0 placed, 0 of them doubtful, 1 lost."


def test_a_fallback_is_never_sure(command, caplog):
    files = {"pairs": "a <b>b</b> c ||| x y z\n", "links": "0-0 2-2\n"}
    assert command("transfer pairs --links links --min-confidence 0", **files) == "x <b>y</b> z\n"
    assert caplog.messages[-1] == "Spans: 1 placed, 1 of them doubtful, 0 lost."


@pytest.mark.parametrize(
    ("source", "name"),
    [(r"The \nd Lord\nd* is", "USFM"), ("a [b]b[/b]", "BBCode"), (r"a \emph{b}", "LaTeX")],
)
def test_other_markup_is_refused_by_its_name(command, caplog, source, name):
    with pytest.raises(RefinerError, match=f"line 1: this is {name}, which is not read"):
        command("transfer pairs --links links", pairs=f"{source} ||| x\n", links="\n")
    command("transfer pairs --links links", pairs=f"<b>a</b> ||| x\n{source} ||| x\n", links="\n\n")
    assert f"line 2: {name} is not read" in caplog.text


def test_a_report_spells_out_what_a_terminal_would_obey(cli, tmp_path):
    (tmp_path / "pairs").write_text("a <b>b\x1b[2J</b> ||| x\n")
    (tmp_path / "links").write_text("0-0\n")
    done = cli("transfer", "pairs", "--links", "links", "--report", "/dev/stderr")
    assert "\x1b" not in done.stderr and "b\\x1b[2J" in done.stderr
