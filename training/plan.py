"""The stages of a training run, and the files that they make."""

from pathlib import Path
from typing import NamedTuple

from refiner.features.builtin.encoder.preparation import REVISION

# Folders inside the installed package.
NETWORKS = Path("scorers/network/weights")
ENCODER = Path("features/builtin/encoder/weights")
ADAPTED = ENCODER / str(REVISION)
FILTER = Path("filtering/weights")


class Stage(NamedTuple):
    does: str
    needs: tuple[str, ...] = ()
    makes: tuple[Path, ...] = ()


def _network(name: str, reads: str, *needs: str) -> Stage:
    return Stage(f"the link network for {reads}", needs, (NETWORKS / f"{name}.npz",))


_VECTORS, _SMALL = ("gold_vectors", "text_vectors"), ("adapters", "first_labels")
_ALIGNERS = "corpus", "small", "corpus_and_small"
# In the order in which they start, where there is a choice: the longest chain comes first.
STAGES = {
    "gold_vectors": Stage("mBERT's vectors of the text that comes with links"),
    "text_vectors": Stage("mBERT's vectors of the text that it is to label"),
    "probe": Stage("the probe of mBERT's vectors", _VECTORS, (ADAPTED / "probe.npz",)),
    "both": _network("both", "mBERT and a corpus", "probe", "gold_vectors"),
    "first_labels": Stage("soft links by `both`", ("both", *_VECTORS)),
    "adapters": Stage(
        "the small encoder's adapters and its graph",
        ("first_labels",),
        (ADAPTED / "adapters.npz", ENCODER / "layers.onnx"),
    ),
    "corpus_and_small": _network("corpus_and_small", "the small encoder and a corpus", *_SMALL),
    "best_labels": Stage("soft links by `corpus_and_small`", ("corpus_and_small",)),
    "corpus": _network("corpus", "a corpus", "best_labels"),
    "large_corpus": _network("large_corpus", "a large corpus", "best_labels"),
    "fast": _network("fast", "a cheap seed", "best_labels"),
    "small": _network("small", "the small encoder", *_SMALL),
    "encoder": _network("encoder", "mBERT", "probe", "gold_vectors"),
    "spoiled_text": Stage("text with faults, aligned, in half of the languages", _ALIGNERS),
    "more_spoiled_text": Stage("the same in the other half", _ALIGNERS),
    "filter": Stage(
        "the classifiers of `refiner filter`",
        ("spoiled_text", "more_spoiled_text"),
        (FILTER / "words.npz", FILTER / "pairs.npz"),
    ),
}


def with_dependents(names: set[str]) -> set[str]:
    found = set(names)
    for name, stage in STAGES.items():
        if found.intersection(stage.needs):
            found.add(name)
    return found


def stages_to_run(names: set[str]) -> list[str]:
    """Add the stages that cannot do without these, and the needs that leave no file to ship."""
    # A network can read only the adapters or the probe that it was trained on.
    found = names | with_dependents(names & {"adapters", "probe"})
    for name, stage in reversed(STAGES.items()):
        if name in found:
            found.update(need for need in stage.needs if not STAGES[need].makes)
    return [name for name in STAGES if name in found]
