"""How often `refiner transfer` puts a tag around exactly the right words, on XL-WA.

    python benchmarks/transfer.py DATA [--part dev] [-- OPTIONS OF TRANSFER]

DATA holds xlwa/LANGUAGE/{test,dev,train}.tsv. The longest source word of each labelled pair is
tagged. The right span runs from the first to the last target word that the gold links to it.
"""

import argparse
import re
import tempfile
from html import escape, unescape
from pathlib import Path
from statistics import mean

from common import Limits, print_table, refiner

LANGUAGES = ("es", "hu", "nl", "ru")
MOST_MISSED = 25.0


def tagged(words: list[str], first: int, last: int) -> str:
    marked = [escape(word, quote=False) for word in words]
    marked[first] = "<b>" + marked[first]
    marked[last] += "</b>"
    return " ".join(marked)


def rows_of(path: Path) -> list[list[str]]:
    return [line.split("\t") for line in path.read_text("utf-8").splitlines()]


def measure(folder: Path, part: str, options: list[str]) -> tuple[int, float, float, int]:
    """Return the pairs, the exact share of all and of those with a gold span, and texts changed."""
    labelled = rows_of(folder / f"{part}.tsv")
    others = [name for name in ("test", "dev", "train") if name != part]
    rest = [row for name in others for row in rows_of(folder / f"{name}.tsv")]
    sources, wanted = [], []
    for source, target, gold in labelled:
        words = source.split(" ")
        longest = words.index(max(words, key=len))
        linked = [int(j) for i, j in re.findall(r"(\d+)-(\d+)", gold) if int(i) == longest]
        sources.append(tagged(words, longest, longest))
        wanted.append(tagged(target.split(" "), min(linked), max(linked)) if linked else None)
    sources += [escape(row[0], quote=False) for row in rest]
    targets = [row[1] for row in labelled + rest]
    with tempfile.TemporaryDirectory() as scratch:
        paths = Path(scratch, "source"), Path(scratch, "target")
        for path, lines in zip(paths, (sources, targets), strict=True):
            path.write_text("\n".join(lines) + "\n", "utf-8")
        written = refiner("transfer", *paths, *options).splitlines()
    exact = sum(line == right for line, right in zip(written, wanted, strict=False))
    texts = [unescape(re.sub("</?b>", "", line)) for line in written]
    changed = sum(text != target for text, target in zip(texts, targets, strict=True))
    with_span = len(wanted) - wanted.count(None)
    return len(wanted), 100 * exact / len(wanted), 100 * exact / with_span, changed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--part", choices=("test", "dev"), default="test")
    parser.add_argument("options", nargs="*")
    given = parser.parse_intermixed_args()
    found = [measure(given.data / "xlwa" / code, given.part, given.options) for code in LANGUAGES]
    pairs, of_all, of_linked, changed = zip(*found, strict=True)
    print_table(
        f"Tags on XL-WA's {given.part} pairs",
        ["", *LANGUAGES, "All"],
        [
            ["pairs", *pairs, sum(pairs)],
            ["exact, % of all pairs", *of_all, mean(of_all)],
            ["exact, % of those whose word has a gold link", *of_linked, mean(of_linked)],
            ["targets whose text changed", *changed, sum(changed)],
        ],
    )
    limits = Limits()
    limits.at_most("spans missed, %", 100 - mean(of_all), MOST_MISSED)
    limits.at_most("texts changed", sum(changed), 0)
    limits.finish()


if __name__ == "__main__":
    main()
