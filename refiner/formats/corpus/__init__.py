"""Parallel text in every format that is read."""

from refiner.formats.corpus.pairs import read_pairs
from refiner.formats.inputs import CorpusFiles

__all__ = ["CorpusFiles", "read_pairs"]
