"""The stages of a training run, and the files that they make."""

from pathlib import Path
from typing import NamedTuple

# Folders inside the installed package.
NETWORKS = Path("scorers/network/weights")
ENCODER = Path("features/builtin/encoder/weights")
FILTER = Path("filtering/weights")


class Stage(NamedTuple):
    does: str
    needs: tuple[str, ...] = ()
    makes: tuple[Path, ...] = ()


def _network(name: str, reads: str, *needs: str) -> Stage:
    return Stage(f"the link network for {reads}", needs, (NETWORKS / f"{name}.npz",))


# In the order in which they start, where there is a choice: the longest chain comes first.
STAGES = {
    "gold_vectors": Stage("mBERT's vectors of the text that comes with links"),
    "text_vectors": Stage("mBERT's vectors of the text that it is to label"),
    "probe": Stage("the probe of mBERT's vectors", ("gold_vectors",), (ENCODER / "probe.npz",)),
    "both": _network("both", "mBERT and a corpus", "probe"),
    "first_labels": Stage("soft links by `both`", ("both", "text_vectors")),
    "adapters": Stage(
        "the small encoder's adapters and its graph",
        ("first_labels",),
        (ENCODER / "adapters.npz", ENCODER / "layers.onnx"),
    ),
    "encoder": _network("encoder", "mBERT", "probe"),
}


def with_dependents(names: set[str]) -> set[str]:
    found = set(names)
    for name, stage in STAGES.items():
        if found.intersection(stage.needs):
            found.add(name)
    return found
