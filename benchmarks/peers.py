"""Run one peer: python peers.py fast_align|eflomal SOURCE TARGET OUTPUT.

Both train on all of the lower-cased text, in both directions, and write a line for every pair.
"""

import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

# Argmax is the quickest of its methods, and its best on the Hansards.
SIMALIGN_OPTIONS = {"token_type": "bpe", "matching_methods": "a", "device": "cpu"}


def fast_align(source: Path, target: Path, folder: Path) -> Iterator[Iterable[str]]:
    """Yield its grow-diag-final-and links, the only kind that the wheel gives."""
    import systran_align

    def pairs() -> Iterator[list[str]]:
        with source.open("rb") as left, target.open("rb") as right:
            for both in zip(left, right, strict=True):
                yield [side.decode().strip().lower() for side in both]

    text, forward, reverse = (str(folder / name) for name in ("text", "forward", "reverse"))
    with Path(text).open("w", encoding="utf-8") as file:
        file.writelines(" ||| ".join(sides) + "\n" for sides in pairs() if all(sides))
    systran_align.generate_alignment_probabilities(
        text, forward, reverse, favor_diagonal=True, optimize_tension=True, variational_bayes=True
    )
    aligner = systran_align.Aligner(forward, reverse)
    for sides in pairs():
        links = aligner.align(*map(str.split, sides))["alignments"] if all(sides) else ()
        yield (f"{i}-{j}" for i, j in links)


def eflomal_directions(source: Path, target: Path, folder: Path) -> tuple[Path, Path]:
    import eflomal

    forward, reverse = folder / "forward", folder / "reverse"
    with (
        source.open(encoding="utf-8", newline="\n") as left,
        target.open(encoding="utf-8", newline="\n") as right,
    ):
        eflomal.Aligner().align(
            left, right, links_filename_fwd=str(forward), links_filename_rev=str(reverse)
        )
    return forward, reverse


def eflomal(source: Path, target: Path, folder: Path) -> Iterator[Iterable[str]]:
    """Yield the intersection of its directions, its best symmetrisation on the Hansards."""
    forward, reverse = eflomal_directions(source, target, folder)
    with forward.open() as ahead, reverse.open() as back:
        for one, other in zip(ahead, back, strict=True):
            yield filter(set(one.split()).__contains__, other.split())


if __name__ == "__main__":
    name, source, target, output = sys.argv[1:]
    peer = {"fast_align": fast_align, "eflomal": eflomal}[name]
    with tempfile.TemporaryDirectory() as scratch, Path(output).open("w") as file:
        for links in peer(Path(source), Path(target), Path(scratch)):
            file.write(" ".join(links) + "\n")
