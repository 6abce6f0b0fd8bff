"""Messages that name options. An option is held as a value, so that each front end can spell it.

    "Add " + option("gold", placeholder="FILE") + "."

reads "Add `gold`." in Python, and "Add --gold FILE." on the command line. Join the parts with `+`,
since an f-string keeps Python's spelling only.
"""

import json
import logging
from collections.abc import Callable
from typing import NamedTuple, Self

log = logging.getLogger("refiner")  # For every notice and warning.

# The options that are no plain argument in Python.
_CALLS = {
    "config": "Aligner({})",
    "columns": "CorpusFiles(columns={})",
    "corpus_format": "CorpusFiles(format={})",
    "encoding": "CorpusFiles(encoding={0}) or align_sentences(encoding={0})",
    "header": "CorpusFiles(header={})",
    "save": "`Aligner.save`",
}


class Option(NamedTuple):
    """An argument such as `target_parser`, or the key of a setting such as `search.beam`.

    Attributes:
        value: The value that is advised, if any.
        placeholder: Stands for a value that the user is to choose, such as FILE.
    """

    name: str
    value: object = None
    placeholder: str = ""
    is_setting: bool = False


Spelling = Callable[[Option], str]


def in_python(named: Option) -> str:
    value = named.placeholder if named.value is None else named.value
    if named.value is not None and not isinstance(value, bool):
        value = json.dumps(value, ensure_ascii=False)
    if named.is_setting:
        return f'settings={{"{named.name}": {value}}}'
    if named.name in _CALLS:
        return _CALLS[named.name].format("..." if named.value is None else value)
    return f"`{named.name}`" if named.value is None else f"{named.name}={value}"


class Message(str):
    """A string in Python's spelling, which keeps its parts for the other front ends."""

    parts: tuple[str | Option, ...]

    def __new__(cls, *parts: str | Option) -> Self:
        message = super().__new__(cls, _joined(parts, in_python))
        message.parts = parts
        return message

    def __getnewargs__(self) -> tuple[str | Option, ...]:  # type: ignore[override]
        return self.parts

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)


def option(name: str, value: object = None, placeholder: str = "") -> Message:
    """Name an option by its name in Python: `gold_lines` for `--gold-lines`."""
    return Message(Option(name, value, placeholder))


def setting(key: str, value: object = None, placeholder: str = "VALUE") -> Message:
    """Name a setting by its dotted key."""
    return Message(Option(key, value, placeholder, is_setting=True))


def spelled(message: str, spelling: Spelling) -> str:
    """Return the message as a front end shows it. All but its options stays as it is."""
    return _joined(message.parts, spelling) if isinstance(message, Message) else message


def _joined(parts: tuple[str | Option, ...], spelling: Spelling) -> str:
    return "".join(
        spelling(part) if isinstance(part, Option) else spelled(part, spelling) for part in parts
    )
