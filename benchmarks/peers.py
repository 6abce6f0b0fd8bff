"""Run one peer: python peers.py fast_align|eflomal SOURCE TARGET OUTPUT LINES.

Both train on all of the lower-cased text, in both directions. Only the first LINES pairs are
written, which spares fast_align a pass that our own runs do make.
"""

import sys
import tempfile
from itertools import islice
from pathlib import Path


def fast_align(source: Path, target: Path, lines: int, folder: Path) -> list[set[tuple[int, int]]]:
    """Return its grow-diag-final-and links, the only kind that the wheel gives."""
    import systran_align

    text, forward, reverse = (str(folder / name) for name in ("text", "forward", "reverse"))
    with (
        source.open("rb") as left,
        target.open("rb") as right,
        Path(text).open("w", encoding="utf-8") as file,
    ):
        for both in zip(left, right, strict=True):
            sides = [side.decode().strip().lower() for side in both]
            if all(sides):
                file.write(" ||| ".join(sides) + "\n")
    systran_align.generate_alignment_probabilities(
        text, forward, reverse, favor_diagonal=True, optimize_tension=True, variational_bayes=True
    )
    aligner = systran_align.Aligner(forward, reverse)
    with Path(text).open(encoding="utf-8") as file:
        pairs = [[side.split() for side in line.split(" ||| ")] for line in islice(file, lines)]
    return [set(aligner.align(*pair)["alignments"]) for pair in pairs]


def eflomal(source: Path, target: Path, lines: int, folder: Path) -> list[set[tuple[int, int]]]:
    """Return the intersection of its directions, its best symmetrisation on the Hansards."""
    import eflomal

    forward, reverse = folder / "forward", folder / "reverse"
    with (
        source.open(encoding="utf-8", newline="\n") as left,
        target.open(encoding="utf-8", newline="\n") as right,
    ):
        eflomal.Aligner().align(
            left, right, links_filename_fwd=str(forward), links_filename_rev=str(reverse)
        )
    with forward.open() as ahead, reverse.open() as back:
        common = [
            set(a.split()) & set(b.split()) for a, b in islice(zip(ahead, back, strict=True), lines)
        ]
    return [
        {(int(i), int(j)) for i, _, j in (link.partition("-") for link in links)}
        for links in common
    ]


if __name__ == "__main__":
    name, source, target, output, count = sys.argv[1:]
    with tempfile.TemporaryDirectory() as scratch:
        peer = {"fast_align": fast_align, "eflomal": eflomal}[name]
        found = peer(Path(source), Path(target), int(count), Path(scratch))
    Path(output).write_text(
        "".join(" ".join(f"{i}-{j}" for i, j in sorted(links)) + "\n" for links in found)
    )
