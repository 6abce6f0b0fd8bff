"""The error rates of other aligners: from their links in $DATA, or else from a run of them."""

from pathlib import Path

from common import print_table
from peers import SIMALIGN_OPTIONS, eflomal_directions
from tasks import LANGUAGES, MBERT, Bench, Task, links_in

from refiner.decoding.symmetrize import symmetrize
from refiner.evaluation import evaluate
from refiner.records import LinkBlock

METHODS = "intersect", "grow-diag-final-and"


def peers(bench: Bench) -> None:
    hansards, stored = bench.hansards, bench.hansards.folder / "peers"
    rows = [
        [name, *_by_method(hansards, stored / f"{name}.forward.gz", stored / f"{name}.reverse.gz")]
        for name in ("fast_align", "eflomal", "mgiza")
    ]
    print_table("Other aligners on the Hansards 50K", ["", "Forward", "Reverse", *METHODS], rows)
    awesome = _aer(hansards, links_in(stored / "awesome-align.test"))
    print_table("With no corpus", ["SimAlign", "awesome-align"], [[_simalign(hansards), awesome]])
    rows = [
        bench.by_language("eflomal at its best", lambda task: _eflomal(task, bench.folder)),
        bench.by_language("SimAlign", lambda t: _aer(t, links_in(t.folder / "simalign.gz"))),
    ]
    print_table("Other aligners on XL-WA", ["", *LANGUAGES, "Mean"], rows)
    errors = [_eflomal(task, bench.folder) for task in bench.wide.values()]
    print_table("eflomal at its best on further languages", list(bench.wide), [errors])


def _aer(task: Task, links: LinkBlock) -> float:
    return evaluate(links.cut(0, task.gold.pair_count), task.gold).aer


def _by_method(task: Task, forward: Path, reverse: Path) -> list[float]:
    directions = links_in(forward), links_in(reverse)
    combined = (symmetrize(*directions, method) for method in METHODS)
    return [_aer(task, links) for links in (*directions, *combined)]


def _eflomal(task: Task, folder: Path) -> float:
    """It samples, and takes no seed, so its figures move by some tenths from run to run."""
    paths = folder / "source", folder / "target"
    for side, path in enumerate(paths):
        path.write_text("".join(" ".join(pair[side]) + "\n" for pair in task.pairs), "utf-8")
    return min(_by_method(task, *eflomal_directions(*paths, folder)))


def _simalign(task: Task) -> float:
    from simalign import SentenceAligner

    aligner, pairs = SentenceAligner(MBERT, **SIMALIGN_OPTIONS), task.pairs[: task.gold.pair_count]
    links = [aligner.get_word_aligns(pair.source, pair.target)["inter"] for pair in pairs]
    return task.score_links(links).aer
