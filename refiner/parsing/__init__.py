"""Dependency parses of the source side: read from CoNLL-U, or made with spaCy."""

from refiner.parsing.conllu import attach_parses, read_parses
from refiner.parsing.parser import Parser
from refiner.parsing.trees import check_parse
from refiner.records import tree_of

__all__ = ["Parser", "attach_parses", "check_parse", "read_parses", "tree_of"]
