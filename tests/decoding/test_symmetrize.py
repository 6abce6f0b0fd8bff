import random

import pytest

from refiner.core.ranges import METHODS
from refiner.decoding.symmetrize import symmetrize
from refiner.errors import ConfigError
from refiner.formats.links import LinkFiles, encode_links, read_links
from refiner.records import LinkBlock


def slow_symmetrize(forward, reverse, method):
    chosen = forward & reverse
    if method in ("intersect", "union"):
        return chosen if method == "intersect" else forward | reverse

    def free_words(i, j):
        return all(i != s for s, _ in chosen) + all(j != t for _, t in chosen)

    def beside(i, j, links):
        return bool({(i - 1, j), (i + 1, j)} & links), bool({(i, j - 1), (i, j + 1)} & links)

    def may_add(i, j):
        if method != "refined":
            return free_words(i, j) and any(max(abs(i - s), abs(j - t)) == 1 for s, t in chosen)
        grown = chosen | {(i, j)}
        has_corner = any(all(beside(s, t, grown)) for s, t in grown)
        return free_words(i, j) == 2 or (any(beside(i, j, chosen)) and not has_corner)

    size = None
    while size != len(chosen):
        size = len(chosen)
        for link in sorted((forward | reverse) - chosen):
            if may_add(*link):
                chosen.add(link)
    if "final" in method:
        for link in [*sorted(forward), *sorted(reverse)]:
            if free_words(*link) >= (2 if method.endswith("and") else 1):
                chosen.add(link)
    return chosen


@pytest.mark.parametrize("method", METHODS)
def test_each_method_equals_its_definition(method):
    rng = random.Random(1)
    forward, reverse = (
        [
            {(rng.randrange(5), rng.randrange(5)) for _ in range(rng.randrange(9))}
            for _ in range(500)
        ]
        for _ in "fr"
    )
    block = symmetrize(LinkBlock.from_lists(forward), LinkBlock.from_lists(reverse), method)
    for n, directions in enumerate(zip(forward, reverse, strict=True)):
        assert block.links(n) == sorted(slow_symmetrize(*directions, method))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("count", [0, 2])
def test_no_links_give_no_links(method, count):
    empty = LinkBlock.from_lists([[]] * count)
    assert encode_links(symmetrize(empty, empty, method)) == b"\n" * count


def test_an_unknown_method_suggests_one():
    with pytest.raises(ConfigError, match="'intersect'"):
        symmetrize(LinkBlock.from_lists([]), LinkBlock.from_lists([]), "intersection")


def test_five_methods_equal_atools_on_every_line(hansards):
    def peer(name):
        return read_links(LinkFiles((str(hansards / f"peers/mgiza.{name}.gz"),)))

    forward, reverse = peer("forward"), peer("reverse")
    for method in set(METHODS) - {"refined"}:
        assert encode_links(symmetrize(forward, reverse, method)) == encode_links(peer(method))


def test_final_keeps_a_link_that_final_and_does_not(cli, tmp_path):
    (tmp_path / "f").write_text("0-0 1-1 2-2 0-4\n")
    (tmp_path / "r").write_text("0-0 1-1 2-2\n")
    assert cli("symmetrize", "f", "r", "--method", "grow-diag-final").stdout == "0-0 0-4 1-1 2-2\n"
    assert cli("symmetrize", "f", "r").stdout == "0-0 1-1 2-2\n"


def test_a_reverse_file_with_the_target_first(cli, tmp_path):
    (tmp_path / "f").write_text("2-0\n2-0\n")
    (tmp_path / "r").write_text("0-2\n0-2\n")
    entry = "source length 1 target length 3 alignment score : 1\na b c\nNULL ({ }) z ({ 3 })\n"
    (tmp_path / "a3").write_text(f"# Sentence pair (1) {entry}# Sentence pair (2) {entry}")
    for reverse in ("r:swapped", "a3"):
        assert cli("symmetrize", "f", reverse, "--method", "intersect").stdout == "2-0\n2-0\n"
    assert "FILE:swapped" in cli("symmetrize", "f", "r", "--method", "union").stderr
