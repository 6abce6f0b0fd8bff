"""The check that each parse is a forest."""

from collections.abc import Sequence
from numbers import Integral
from operator import itemgetter

from refiner.errors import InputError
from refiner.records import ROOT, Parse, tree_of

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
    if has_cycle(parse.heads):
        import networkx

        cycle = next(networkx.simple_cycles(tree_of(parse)))
        start = cycle.index(min(cycle))
        path = " -> ".join(str(word + 1) for word in cycle[start:] + cycle[: start + 1])
        cause = f"the heads form a cycle through words {path} (counted from 1)"
        raise InputError.at(where, None, cause, "Mend the heads, or parse the sentence again")


def has_cycle(heads: Sequence[int]) -> bool:
    """Heads must be in range. A graph for each sentence would take longer than aligning it."""
    ancestors = (*heads, ROOT)  # Position -1 leads to itself.
    for _ in range(len(heads).bit_length()):
        ancestors = itemgetter(*ancestors)(ancestors)  # Twice as far up as before.
    return ancestors.count(ROOT) < len(ancestors)
