"""Inline tags carried from sources to targets."""

import random
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner
from support import linker_of

from refiner import Aligner, RefinerError
from refiner.cli.main import refiner
from refiner.formats.markup.html import on_one_line
from refiner.formats.markup.markdown import read_markdown
from refiner.formats.markup.messages import Markup, Message
from refiner.formats.text.tags import TAG
from refiner.projection import tags
from refiner.projection.review import Review

LINKS = "0-0 1-2 2-1 3-3"


def transferred(source, target, links, markup="html"):
    unit = Message("line 1", (source, target), Markup.named(markup))
    ((_, tagged),) = tags.transfer([unit], linker_of(links), Review(), "the text")
    return on_one_line((tagged or unit.texts)[0])


@pytest.mark.parametrize(
    ("source", "links", "wanted"),
    [
        ("The red car.", LINKS, "La voiture rouge."),
        ("The <b>red</b> <i>car</i>.", LINKS, "La <i>voiture</i> <b>rouge</b>."),
        ("The <a x='>'><b>red</b> car</a>.", LINKS, "La <a x='>'>voiture <b>rouge</b></a>."),
        ("<p>The red car.</p>", "1-2", "<p>La voiture rouge.</p>"),
        ("<img/>The<br> red car.<!-- x -->", LINKS, "<img/>La<br> voiture rouge.<!-- x -->"),
        ("The <b>red <i>car</b>.</i>", LINKS, "La <b><i>voiture</i> rouge</b>."),
        ("The <b>red</b> car.", "0-0 2-1 3-3", "La voiture <b>rouge</b>."),
        ("The <b>red</b> car.", "0-0 2-1 2-2 3-3", "La <b></b>voiture rouge."),
        ("The <1>red</1> <B>car</b>.", LINKS, "La <B>voiture</b> <1>rouge</1>."),
    ],
)
def test_tags_go_around_the_translation(source, links, wanted):
    assert transferred(source, "La voiture rouge.", links) == wanted


@pytest.mark.parametrize(
    ("source", "target", "links", "wanted"),
    [
        (
            "It <script>a<b</script> is here.",
            "Il alert est ici.",
            "0-0 1-2 2-3 3-4",
            "Il <script>a<b</script>alert est ici.",
        ),
        ("a <STYLE>b{}", "x y", "0-0", "x y<STYLE>b{}</style>"),
        (
            'Red.<sup><a href="#n">[1]</a></sup>',
            "Rouge.",
            "0-0 1-1",
            'Rouge.<sup><a href="#n"></a></sup>',
        ),
        (
            "Water is H<sub>2</sub>O.",
            "Eau est H2O.",
            "0-0 1-1 2-2 3-2 4-2 5-3",
            "Eau est H<sub>2</sub>O.",
        ),
        ("the <b>Linux</b> window", "das Linuxfenster", "0-0 1-1 2-1", "das <b>Linux</b>fenster"),
        ("in <b>Budapest</b>", "Budapesten", "1-0", "<b>Budapesten</b>"),
        (
            "Use <code>&lt;video&gt;</code> now",
            "Va <video> vite",
            "0-0 1-1 2-2 3-3 4-4",
            "Va <code>&lt;video&gt;</code> vite",
        ),
        (
            "<t>The car </t><t>is red.</t>",
            "La voiture est rouge.",
            "1-1 2-2",
            "<t>La voiture </t><t>est rouge.</t>",
        ),
        (
            "a <a href=/s?b='c'>b</a> <été>c</été>",
            "x y z",
            "0-0 1-1 2-2",
            "x <a href=/s?b='c'>y</a> <été>z</été>",
        ),
        ("<![CDATA[a <i>]]> <b>c</b>", "x y", "0-0 4-1", "x <b>y</b>"),
        (
            "Hi <b>name</b> and <i>s</i>",
            "Salut {name} et %s",
            "0-0 1-1 2-2 3-3 2-1 2-3",
            "Salut <b>{name}</b> et <i>%s</i>",
        ),
    ],
)
def test_tags_are_placed_to_the_character(source, target, links, wanted):
    assert transferred(source, target, links) == wanted


@pytest.mark.parametrize(
    ("source", "target", "wanted"),
    [
        (
            "The **red** [car](a%20b.html 'T').",
            "La voiture rouge.",
            "La [voiture](a%20b.html 'T') **rouge**.",
        ),
        (
            "## The _red_ `car`.![x](y.png)",
            "La voiture rouge.",
            "## La `voiture` _rouge_.![x](y.png)",
        ),
        ("- The <b>red</b> ~~car~~.", "- La voiture rouge.", "- La ~~voiture~~ <b>rouge</b>."),
        ("The _red_ car.", "这车红了", "这车<em>红</em>了"),
        ("The **red** car.", "La voiture rouge* *a*", r"La voiture **rouge**\* \*a\*"),
    ],
)
def test_markdown_is_carried(source, target, wanted):
    assert transferred(source, target, LINKS, "markdown") == wanted


def test_markdown_reads_back_as_the_target():
    pieces = ["a ", "b", "**c** ", " _d_ ", "`e`", "[f *g*](h)", "<i>j</i>", "~~k~~ "]
    for seed in range(300):
        rng = random.Random(seed)
        source = "".join(rng.choices(pieces, k=5))
        target = "x" + "".join(
            rng.choices(["y", " z", ",", "*", "_", "`", "[", "!", "<u>", "語", "&lt;"], k=12)
        )
        assert read_markdown(transferred(source, target, rng, "markdown")).text == target


def test_the_target_is_escaped_and_stays_on_one_line():
    assert transferred("<b>a</b>", "x &amp; y <\nz", "0-0 ") == "<b>x &amp;amp; y &lt;&#10;z</b>"
    assert transferred("a <b>b</b><br/>", "", "") == "<b></b><br/>"


def random_markup(rng, numbers, depth=0):
    parts = []
    for _ in range(rng.randrange(5)):
        number, kind = next(numbers), rng.random()
        if kind < 0.4 and depth < 4:
            parts.append(f'<t n="{number}">{random_markup(rng, numbers, depth + 1)}</t>')
        else:
            parts.append(f'<t n="{number}"/>' if kind < 0.5 else rng.choice(["a ", " b", "&lt;"]))
    return "".join(parts)


def test_any_links_give_the_same_tree_around_the_same_text():
    def parents(markup):
        root = ElementTree.fromstring(f"<r>{markup}</r>")
        return root, {child.get("n"): one.get("n") for one in root.iter() for child in one}

    for seed in range(600):
        rng = random.Random(seed)
        source = random_markup(rng, iter(range(10**6)))
        target = "".join(rng.choices(["x", "y", " ", " ", ",", "&", "<", "<u>", "語"], k=seed % 25))
        written = transferred(source, target, rng)
        root, tree = parents(written)
        assert "".join(root.itertext()) == target and tree == parents(source)[1]
        codes = [sorted(tag[0] for tag in TAG.finditer(text)) for text in (source, written)]
        assert codes[0] == codes[1]


@pytest.fixture
def transfer(demo, tmp_path):
    def run(lines, *options):
        corpus, output = tmp_path / "corpus", tmp_path / "out"
        corpus.write_text("\n".join([*demo.lines, *lines]), "utf-8")
        arguments = ["transfer", corpus, "-o", output, *options]
        done = CliRunner().invoke(refiner, list(map(str, arguments)), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return output.read_text("utf-8").split("\n")[len(demo.lines) : -1]

    return run


def test_the_command_writes_a_line_for_each_pair(transfer, demo):
    lines = ["The <b>red</b> car. ||| La voiture rouge.", "", "<hr/> ||| a & b"]
    assert transfer(lines) == ["La voiture <b>rouge</b>.", "", "<hr/>a &amp; b"]
    lines = ["the <b>red</b> car ||| la voiture rouge,"]
    gold = "--gold", demo.gold, "--gold-lines", "1-60"
    assert transfer(lines, *gold) == ["la voiture <b>rouge</b>,"]


def test_too_many_tags_are_refused(transfer):
    with pytest.raises(
        RefinerError, match="line 396: the source has more than the limit of 2,000 tags"
    ):
        transfer(["<b>" * 2001 + "a ||| x"], "--iterations", 0)


def test_marks_inside_a_word_or_after_a_number_part_it(transfer):
    lines = [
        "Open the <b>Linux</b> window. ||| Ouvrez la Linux-fenêtre.",
        "He died in <b>1943</b>. ||| Il est mort en 1943.",
        "<i>x</i> " + "x < y " * 2001 + "||| z",
    ]
    first, second, _ = transfer(lines, "--languages", "en,de")
    assert (first, second) == ("Ouvrez la <b>Linux</b>-fenêtre.", "Il est mort en <b>1943</b>.")


def test_a_target_with_markup_is_warned_of_or_completed(command, caplog):
    files = {"pairs": "a <b>b</b> <i>c</i> ||| x &amp; <b>y</b> z\n", "links": "1-2 2-3\n"}
    escaped = TAG.sub("", command("transfer pairs --links links", **files))
    assert escaped == "x &amp;amp; &lt;b&gt;y&lt;/b&gt; z\n"
    assert (
        "line 1: the target seems to have tags" in caplog.text
        and "target_markup=True" in caplog.text
    )
    files["links"] = "1-0 2-3\n"
    assert (
        command("transfer pairs --links links --target-markup", **files)
        == "x &amp; <b>y</b> <i>z</i>\n"
    )
    assert (
        command("transfer pairs --links links --target-markup --overwrite")
        == "<b>x</b> &amp; y <i>z</i>\n"
    )


def test_a_run_ends_with_its_counts_and_reports_what_is_in_doubt(command, caplog, tmp_path):
    pairs = "a <b>b</b> ||| x y\n=a <b>b</b> ||| x\n<b>a</b> b ||| x y x z\n"
    command(
        "transfer pairs --links links --report report --min-confidence 0.6",
        pairs=pairs,
        links="0-0 1-1\n0-0\n0-0 0-3 1-1 1-2\n",
    )
    assert caplog.messages[-1] == "Spans: 2 placed, 1 of them doubtful, 1 lost."
    assert "line 2: 1 element(s) were left empty" in caplog.text
    _, lost, doubtful = (tmp_path / "report").read_text().splitlines()
    assert lost == "line 2\t0.00\tb\t\t'=a b\tx\tnothing in the target translates its text"
    assert doubtful.startswith("line 3\t0.")
    command("transfer pairs --links links", pairs="a **b** ||| x y\n", links="0-0\n")
    assert "no source has a tag" in caplog.text


def test_a_saved_model_streams_and_python_agrees(command, demo):
    pairs = ["The <b>red</b> car. ||| La voiture rouge.", "The car. ||| La voiture & moi."]
    wanted = "La voiture <b>rouge</b>.\nLa voiture &amp; moi.\n"
    assert command("transfer all --save m", all="\n".join(demo.lines + pairs)).endswith(wanted)
    assert command("transfer pairs --model m", pairs="\n".join(pairs)) == wanted
    aligner = Aligner.load("m")
    assert "".join(aligner.transfer(*pair.split(" ||| ")) + "\n" for pair in pairs) == wanted
    assert (
        aligner.transfer("The *red* car.", "La voiture rouge.", markup="markdown")
        == "La voiture *rouge*."
    )
    (red, car), () = aligner.project(
        [("The red car.", "La voiture rouge.")] * 2, [[(4, 7), (8, 11)], []]
    )
    assert (red[:2], car[:2]) == ((11, 16), (3, 10)) and red.confidence > 0.5
    with pytest.raises(RefinerError, match="Pair 1: its spans are not all"):
        aligner.project([("a", "b")], [[(0, 2)]])


def test_the_encoder_needs_no_corpus(small_encoder):
    aligner = Aligner("encoder")
    assert (
        aligner.transfer("Click <b>Save</b> to keep it.", "单击保存以保留它。")
        == "单击<b>保存</b>以保留它。"
    )
