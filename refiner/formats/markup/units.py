"""A unit of `transfer`: texts whose codes belong together, and are written all or not at all."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from refiner.errors import InputError
from refiner.formats.markup.segments import MOST_TAGS, Segment

UNTRANSLATED = "there is no translation"


class Part(NamedTuple):
    """A source and its target.

    Attributes:
        is_pair: False between the segments of XLIFF, where nothing is to be aligned.
        obstacle: Why no code can be put into the target, if that is so.
        scope: A code may stand in any target of the unit that has the same scope.
        rank: The target's place among the unit's targets.
    """

    source: Segment
    target: Segment
    is_pair: bool = True
    obstacle: str = ""
    scope: int = 0
    rank: int = 0


class Unit(Protocol):
    @property
    def place(self) -> str: ...

    @property
    def parts(self) -> Sequence[Part]: ...

    @property
    def texts(self) -> Sequence[str]:
        """The targets as the file has them."""

    @property
    def spare(self) -> Sequence[Segment]:
        """Sources that need no target, such as the singular in a language that has none."""

    def write(self, targets: Sequence[Segment]) -> Sequence[str]:
        """Return the `texts` that have a target for each part, once they have been read again.

        Raises:
            UnsoundError: They do not read as they should.
        """

    def lines(self, texts: Sequence[str]) -> Sequence[str]:
        """Return those of the texts that are the targets of the file's pairs."""


class BareUnit(NamedTuple):
    """A pair whose source has no codes, and which is only trained on."""

    place: str
    parts: Sequence[Part]
    texts: Sequence[str]
    spare: Sequence[Segment] = ()

    def write(self, targets: Sequence[Segment]) -> Sequence[str]:
        return self.texts

    def lines(self, texts: Sequence[str]) -> Sequence[str]:
        return texts


def check_size(unit: Unit, name: str) -> None:
    sources = [part.source for part in unit.parts if part.source.elements]
    if sources and sum(1 + bool(e.closing) for s in sources for e in s.flattened()) > MOST_TAGS:
        cause = f"the source has more than the limit of {MOST_TAGS:,} tags"
        raise InputError.at(f"{name}, {unit.place}", None, cause, "Put one sentence in each pair")
