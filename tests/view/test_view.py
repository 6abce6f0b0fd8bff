from xml.etree import ElementTree

import pytest
from wcwidth import wcswidth

from refiner.errors import InputError
from refiner.records import Parse
from refiner.view import render_svg, render_text

SVG = "{http://www.w3.org/2000/svg}"
AWKWARD = ["<script>", "=cmd()", '"&', "a\tb", "\x1b[2J", "\u202eevil", "x\u2028y", "\x00\uffff"]
SPELLED_OUT = [*AWKWARD[:3], r"a\tb", r"\x1b[2J", r"\u202eevil", r"x\u2028y", r"\x00\uffff"]


def word_positions(svg):
    return {
        text.text: float(text.get("x")) for text in ElementTree.fromstring(svg).iter(f"{SVG}text")
    }


def test_text_is_a_matrix_with_probabilities():
    text = render_text(
        ["the", "red", "car"], ["voiture", "rouge"], [(2, 0), (1, 1)], probabilities=[0.5, 0.987]
    )
    assert text.split("\n") == [
        "     voiture",
        "     │ rouge",
        "the  · ·",
        "red  · ■  rouge 0.99",
        "car  ■ ·  voiture 0.50",
    ]


def test_text_columns_line_up_whatever_the_script():
    source = ["図書館", "cafe\u0301", "שלום", "a", *AWKWARD]
    text = render_text(source, ["x"], [(i, 0) for i in range(len(source))])
    header, *rows = text.splitlines()
    assert len(rows) == len(source)
    assert {wcswidth(row.partition("■")[0]) for row in rows} == {header.index("x")}
    assert [row.split()[0] for row in rows[4:]] == SPELLED_OUT


def test_svg_keeps_words_as_text():
    assert list(word_positions(render_svg(AWKWARD, ["x"], [(0, 0), (7, 0)]))) == [*SPELLED_OUT, "x"]


def test_svg_joins_the_linked_words_and_shades_by_probability():
    svg = render_svg(["red", "car"], ["voiture", "rouge"], [(0, 1), (1, 0)], [0.9, 0.3])
    x = word_positions(svg)
    strong, weak = ElementTree.fromstring(svg).iter(f"{SVG}path")
    for line, words in [(strong, ["red", "rouge"]), (weak, ["car", "voiture"])]:
        ends = [float(point.split()[0]) for point in line.get("d")[1:].split("L")]
        assert ends == [x[word] for word in words]
    assert float(strong.get("opacity")) > float(weak.get("opacity"))


def test_svg_orders_right_to_left_words_and_labels_arcs():
    parse = Parse([1, -1], ["amod", "ROOT"], ["ADJ", "NOUN"], ["big", "house"])
    x = word_positions(render_svg(["big", "house"], ["בית", "גדול"], [], parse=parse))
    assert x["big"] < x["amod"] < x["house"]
    assert x["בית"] > x["גדול"]


@pytest.mark.parametrize("render", [render_text, render_svg])
def test_empty_sides_are_drawn_and_bad_links_refused(render):
    assert "word" in render(["word"], [], [])
    assert "word" in render([], ["word"], [], [])
    with pytest.raises(InputError, match="0-1 is outside a pair of 1 and 1"):
        render(["a"], ["x"], [(0, 1)])
    with pytest.raises(InputError, match="2 probabilities for 1 links"):
        render(["a"], ["x"], [(0, 0)], [0.5, 0.5])


@pytest.fixture
def view(cli, tmp_path):
    (tmp_path / "corpus").write_text("a ||| x\nb c ||| y z\nd ||| w\n")
    (tmp_path / "links").write_text("0-0\n0-0 0-1\n\n")
    (tmp_path / "before").write_text("\n0-0 1-0\n0-0\n")
    (tmp_path / "gold").write_text("0-0 1-1 1?0\n")
    return lambda *arguments, **options: cli(
        "view", "corpus", "--links", "links", *arguments, **options
    )


def test_the_terminal_shows_errors_or_changes(view):
    errors = view("--lines", "2", "--gold", "gold").stdout
    assert errors.startswith("Line 2\n")
    assert "b  ■ ×  y, z\nc  · □\n" in errors
    assert "b  ■ +  y, z\nc  - ·\n" in view("--compare", "before").stdout


def test_gold_for_the_whole_corpus_can_be_narrowed(view):
    _, first, second, third = view("--gold", "before", "--gold-lines", "2-3").stdout.split("Line")
    assert ("wrong" in first, "wrong" in second, "missed" in third) == (False, True, True)


def test_one_pair_is_saved_as_svg(view, tmp_path):
    view("--lines", "2", "--gold", "gold", "--gold-lines", "2-2", "-o", "pair.svg")
    shown = word_positions((tmp_path / "pair.svg").read_text())
    assert list(shown) == ["b", "c", "y", "z", "correct", "wrong", "missed"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "out.svg"], "--lines N"),
        (["-o", "out.html", "--lines", "2-4"], "there are 3 pairs, but --lines ends at 4"),
        (["-o", "out.html", "--gold", "gold"], "--gold-lines A-B"),
        (["-o", "out.html", "--gold", "gold", "--gold-lines", "3"], "out of range"),
        (["-o", "out.html", "--gold-lines", "2"], "need --gold"),
        (["-o", "out.html", "--compare", "gold"], "corpus has 3"),
        (["-o", "before", "--compare", "before"], "also an input"),
    ],
)
def test_a_refusal_leaves_the_folder_as_it_was(view, tmp_path, arguments, message):
    contents = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert message in view(*arguments, ok=False).stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == contents
