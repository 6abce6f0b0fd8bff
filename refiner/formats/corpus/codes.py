"""The inline codes of XLIFF 1.2, XLIFF 2 and TMX, and what each leaves in plain text."""

import re
from collections.abc import Iterable
from enum import Enum
from itertools import groupby
from typing import NamedTuple

# An element that is a code as a whole has one of the first five roles. START and END are the tags
# of any other, such as <g>. A REMARK is a comment, an instruction, or one end of a CDATA section.
Role = Enum("Role", "SINGLE PLACEHOLDER CHARACTER OPENING CLOSING START END REMARK")

OPENING_OF = {"ept": "bpt", "ex": "bx", "ec": "sc", "em": "sm"}
_ROLES = {
    **dict.fromkeys(OPENING_OF.values(), Role.OPENING),
    **dict.fromkeys(OPENING_OF, Role.CLOSING),
    **dict.fromkeys(("ph", "x"), Role.PLACEHOLDER),
    **dict.fromkeys(("it", "ut"), Role.SINGLE),
    "cp": Role.CHARACTER,
}
_STYLE = re.compile(r"</?(b|i|u|em|strong|span|font|su[bp])\b[^<>]*>", re.IGNORECASE)
_BREAK = re.compile(r"</?(br|p|div|li|t[dhr]|h[1-6r])\b|\\(par|line|tab)\b", re.IGNORECASE)
_BREAK_TYPE = re.compile(r"(?:xlf:|x-(?:html-)?)?(?:lb|pb|br|tab|linebreak)")
_NUMBERED = re.compile(r"\{(?P<opens>[\w^]{1,5})>|<(?P<closes>[\w^]{1,5})\}|\{(?P<single>\d+|j)\}")
_GAP = "\0"  # No XML holds this.
_GAP_BETWEEN_WORDS = re.compile(r"(?<=[^\s\0(\[{'’\"“«/-])\0+(?=[\w(¿¡“«])")


class Code(NamedTuple):
    """`payload` is the text inside a whole code: the original document's markup, and no words."""

    role: Role
    name: str
    attributes: dict[str, str]
    payload: list[str]

    def as_text(self) -> str:
        if self.role is Role.CHARACTER:  # What XML forbids. A control character parts words.
            code = self.attributes.get("hex", "")
            is_valid = re.fullmatch(r"[\da-fA-F]{1,5}", code) and chr(int(code, 16)).isprintable()
            return chr(int(code, 16)) if is_valid else " "
        if self.name not in _ROLES:
            return ""
        space, payload = " " * self._is_break(), "".join(self.payload)
        if _BREAK.search(payload):
            return space + " "
        return space + _GAP * (self.role is Role.PLACEHOLDER and not _STYLE.fullmatch(payload))

    def _is_break(self) -> bool:
        kinds = map(str.lower, filter(None, map(self.attributes.get, ("ctype", "type", "subType"))))
        shown = self.attributes.get("equiv-text") or self.attributes.get("equiv", "")
        return shown.isspace() or any(map(_BREAK_TYPE.fullmatch, kinds))


Piece = tuple[str | Code, str]  # A run of text or a code, beside how it is written.


def with_numbered_codes(pieces: Iterable[Piece]) -> list[Piece]:
    """Find the codes that Phrase (Memsource) writes as text: `{1}`, and `{2>` with `<2}`."""
    found: list[Piece] = []
    for is_text, group in groupby(pieces, lambda piece: isinstance(piece[0], str)):
        run = list(group)
        if not is_text:
            found += run
            continue
        # expat gives each entity and each line end as a piece of its own.
        letters = [
            (c, written if len(text) == 1 else c) for text, written in run for c in str(text)
        ]
        done = 0
        for code in _NUMBERED.finditer("".join(letter for letter, _ in letters)):
            name = {"opens": "bpt", "closes": "ept", "single": "ph"}[str(code.lastgroup)]
            number = {"id": code[str(code.lastgroup)]}
            written = "".join(written for _, written in letters[code.start() : code.end()])
            found += letters[done : code.start()]
            found.append(
                (Code(_ROLES[name], name, number | {"dataRef": number["id"]}, []), written)
            )
            done = code.end()
        found += letters[done:]
    return found


def role_of_element(name: str, attributes: dict[str, str]) -> Role:
    return _ROLES.get(name) or (Role.SINGLE if is_deleted(attributes) else Role.START)


def is_deleted(attributes: dict[str, str]) -> bool:
    """Whether this is a tracked deletion of SDL's or memoQ's."""
    return any(
        value in ("x-sdl-deleted", "del") and (key == "mtype" or key.endswith("tctype"))
        for key, value in attributes.items()
    )


def without_codes(pieces: Iterable[str | Code]) -> str:
    """Return the words. A line break, or a placeholder between two words, leaves a space."""
    text = "".join([piece if isinstance(piece, str) else piece.as_text() for piece in pieces])
    return _GAP_BETWEEN_WORDS.sub(" ", text).replace(_GAP, "") if _GAP in text else text
