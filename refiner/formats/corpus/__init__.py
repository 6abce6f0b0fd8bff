"""Parallel text in every format that is read."""

from refiner.formats.corpus.pairs import CorpusFiles, read_pairs

__all__ = ["CorpusFiles", "read_pairs"]
