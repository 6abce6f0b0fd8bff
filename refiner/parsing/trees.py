"""The check that each parse is a forest."""

from collections.abc import Sequence
from itertools import chain
from numbers import Integral

import numpy as np

from refiner.errors import InputError
from refiner.records import ROOT, Parse, offsets_of, owners, tree_of

NO_PARSE = Parse((), (), (), ())


def check_parse(parse: Parse, length: int, where: str) -> None:
    """Check that a parse is a forest.

    Args:
        parse: The parse.
        length: The number of words that it must have.
        where: What the message starts with.

    Raises:
        InputError: It has another length, a cycle, or a head outside the sentence.
    """
    for name, column in zip(Parse._fields, parse, strict=True):
        if len(column) != length:
            cause = f"the parse has {len(column)} {name} for {length} words"
            raise InputError.at(where, None, cause, "Parse the same tokens that are aligned")
        if name != "heads" and not all(isinstance(label, str) for label in column):
            cause = f"the parse's {name} are not all strings"
            raise InputError.at(where, None, cause, "Give a string for each word")
    for head in parse.heads:
        if not (isinstance(head, int | Integral) and ROOT <= head < length):
            cause = f"the head {head!r} is not a position among {length} words"
            raise InputError.at(where, None, cause, "Count heads from 0, and give a root -1")
    if not _all_reach_a_root(parse.heads):
        _refuse_cycle(parse, where)


def cycle_suspects(parses: Sequence[Parse]) -> list[int]:
    """Return which parses have a word that reaches no root. Heads must be in range.

    A graph for each sentence would take longer than aligning it, so whole batches are screened
    here, and networkx sees only the suspects.
    """
    lengths = [len(parse.heads) for parse in parses]
    offsets = offsets_of(lengths)
    sentence = owners(offsets)
    heads = np.fromiter(chain.from_iterable(parse.heads for parse in parses), np.int64)
    above_roots = len(heads)
    ancestor = np.where(heads == ROOT, above_roots, heads + offsets[sentence])
    ancestor = np.append(ancestor, above_roots)
    for _ in range(max(lengths, default=0).bit_length()):
        ancestor = ancestor[ancestor]  # twice as far up as before
    return np.unique(sentence[ancestor[:-1] != above_roots]).tolist()


def _all_reach_a_root(heads: Sequence[int]) -> bool:
    """The screen for a single sentence, where setting up arrays would cost more than it saves."""
    ancestor = [*heads, ROOT]  # position -1 leads to itself
    for _ in range(len(heads).bit_length()):
        ancestor = [ancestor[above] for above in ancestor]
    return max(ancestor) == ROOT


def _refuse_cycle(parse: Parse, where: str) -> None:
    import networkx

    cycle = next(networkx.simple_cycles(tree_of(parse)), None)
    if cycle is not None:
        start = cycle.index(min(cycle))
        path = " -> ".join(str(word + 1) for word in cycle[start:] + cycle[: start + 1])
        cause = f"the heads form a cycle through words {path} (counted from 1)"
        raise InputError.at(where, None, cause, "Mend the heads, or parse the sentence again")
