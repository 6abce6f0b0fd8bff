"""Inline tags carried from sources to targets."""

import random
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from refiner import RefinerError
from refiner.cli.main import refiner
from refiner.export.markup import transfer_tags
from refiner.formats.text.tags import TAG
from refiner.formats.text.tokenizing import tokenizer_for

LINKS = "0-0 1-2 2-1 3-3"


def transferred(source, target, links):
    split = tokenizer_for("xx")
    if isinstance(links, str):
        links = [tuple(map(int, link.split("-"))) for link in links.split()]
    return transfer_tags(split(source)[1], split(target)[1], links)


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
        rng, split = random.Random(seed), tokenizer_for("xx")
        source = random_markup(rng, iter(range(10**6)))
        target = "".join(rng.choices(["x", "y", " ", " ", ",", "&", "<", "<u>", "語"], k=seed % 25))
        sizes = len(split(source)[0]), len(split(target)[0])
        links = [(i, j) for i in range(sizes[0]) for j in range(sizes[1]) if rng.random() < 0.15]
        written = transferred(source, target, links)
        root, tree = parents(written)
        assert "".join(root.itertext()) == target and tree == parents(source)[1]
        tags = [sorted(tag[0] for tag in TAG.finditer(text)) for text in (source, written)]
        assert tags[0] == tags[1]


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
    assert transfer(lines, *gold) == ["la voiture <b>rouge,</b>"]


def test_too_many_tags_are_refused(transfer):
    with pytest.raises(RefinerError, match="Pair 396 has more than the limit of 2,000 tags"):
        transfer(["<b>" * 2001 + "a ||| x"], "--iterations", 0)
