"""Word alignment: parallel text in, word links out."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from refiner.core.version import __version__ as __version__

# In a source checkout, features/, search/ and configs/ stand beside this package, not inside it.
_checkout = Path(__file__).parent.parent
if not (Path(__file__).parent / "search").is_dir() and (_checkout / "pyproject.toml").is_file():
    __path__.append(str(_checkout))

if TYPE_CHECKING:
    from refiner.aligner import Aligner as Aligner
    from refiner.alignment import Alignment as Alignment
    from refiner.errors import RefinerError as RefinerError
    from refiner.filtering.verdicts import Verdict as Verdict
    from refiner.formats.corpus import CorpusFiles as CorpusFiles
    from refiner.formats.documents.groups import SentenceGroup as SentenceGroup
    from refiner.pair_filter import filter_pairs as filter_pairs
    from refiner.pipeline.explanation import Explanation as Explanation
    from refiner.projection.decoder import ProjectedSpan as ProjectedSpan
    from refiner.records import Parse as Parse
    from refiner.sentence_aligner import align_sentences as align_sentences

# Imported on first use, so that `refiner --help` loads neither NumPy nor Numba.
_HOMES = {
    "Aligner": "refiner.aligner",
    "Alignment": "refiner.alignment",
    "CorpusFiles": "refiner.formats.corpus",
    "Explanation": "refiner.pipeline.explanation",
    "Parse": "refiner.records",
    "ProjectedSpan": "refiner.projection.decoder",
    "RefinerError": "refiner.errors",
    "SentenceGroup": "refiner.formats.documents.groups",
    "Verdict": "refiner.filtering.verdicts",
    "align_sentences": "refiner.sentence_aligner",
    "filter_pairs": "refiner.pair_filter",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'refiner' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
