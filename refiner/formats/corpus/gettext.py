"""Message catalogues in gettext's PO format, by the rules of gettext's own reader.

polib and Babel tell no offsets, which writing back needs, and do not read escaped bytes.
"""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from gettext import c2py
from typing import NamedTuple

from refiner.errors import InputError
from refiner.formats.corpus.plain import RawPair
from refiner.formats.corpus.sides import Wanted, is_reversed
from refiner.formats.recognition import InputFile
from refiner.formats.text.held import HeldFile, UnsoundError, located, respelled
from refiner.formats.text.lines import whole_text

_STRING = r'"(?:[^"\\\r\n]|\\[^\r\n])*+"'
_GAP = r"(?:\s|#~(?!\|))*+"  # Each line of an obsolete entry starts with #~.
_TOKEN = re.compile(
    r"[\s\ufeff\x1a]+|(?P<obsolete>#~(?!\|))|#(?P<flags>,)?[^\r\n]*"
    r"|(?P<keyword>domain|msgctxt|msgid_plural|msgid|msgstr)(?:\s*\[\s*(?P<form>\d{1,3})\s*\])?"
    rf'{_GAP}(?:""{_GAP}(?="))?(?P<strings>{_STRING}(?:{_GAP}{_STRING})*+)'
)
_SPELLING = re.compile(
    r'(?P<join>"[^"]*")|\\(?P<octal>[0-7]{1,3})|\\x(?P<hex>[\da-fA-F]{1,2})'
    r'|\\(?P<letter>[abfnrtv\\"])|.',
    re.DOTALL,
)
_LINE_END = re.compile(r"[ \t]*(?:\r*\n|\r)")
_LETTERS = dict(zip('abfnrtv\\"', '\a\b\f\n\r\t\v\\"', strict=True))
_ESCAPES = {ord(character): f"\\{letter}" for letter, character in _LETTERS.items()}
_MAY_FOLLOW = {
    "domain": ("", "msgstr"),
    "msgctxt": ("", "msgstr"),
    "msgid": ("", "msgstr", "msgctxt"),
    "msgid_plural": ("msgid",),
    "msgstr": ("msgid", "msgid_plural", "msgstr"),
}


@dataclass
class _Entry:
    line: int
    is_in_use: bool  # A fuzzy or obsolete entry has no translation.
    is_obsolete: bool
    fields: dict[str, str] = field(default_factory=dict)
    forms: dict[int, str] = field(default_factory=dict)
    stop: int = 0  # The offset after it, and after the end of its line.

    @property
    def is_header(self) -> bool:
        return self.fields == {"msgid": ""}


class _Message(NamedTuple):
    """A plural form's key ends as in JSON catalogues: in `.one`, `.other`, or else its number."""

    line: int
    key: str
    source: str
    target: str


class Catalogue(NamedTuple):
    """A catalogue as one of two files. `is_template` if it has no translation, even a fuzzy one."""

    sources: dict[str, str]
    targets: dict[str, str]
    is_template: bool


def read_pairs(file: InputFile, wanted: Wanted) -> Iterator[RawPair]:
    messages = _messages(entries := list(_entries(file)), file)
    if file.note_record:  # An entry takes the comments before it.
        for start, entry in zip([0, *(entry.stop for entry in entries)], entries, strict=False):
            file.note_record((start, entry.stop, 0 if entry.is_header else len(entry.forms)))
    asked, language = wanted.columns or wanted.languages, "".join(file.languages) or None
    is_turned = asked and (asked[0] == "msgstr" or is_reversed(asked, [None, language]))
    for line, _, source, target in messages:
        yield (line, target, source) if is_turned else (line, source, target)


def read_side(file: InputFile) -> Catalogue:
    entries = list(_entries(file))
    messages = _messages(entries, file)
    return Catalogue(
        {message.key: message.source for message in messages},
        {message.key: message.target for message in messages},
        not any(any(entry.forms.values()) for entry in entries if entry.fields["msgid"]),
    )


def _messages(entries: list[_Entry], file: InputFile) -> list[_Message]:
    """Each plural form is a pair. The header tells the language, and which form is for one."""
    headers = [entry for entry in entries if entry.is_header]
    header = "\n".join(entry.forms.get(0, "") for entry in headers[:1])
    language = re.search(r"^Language: *([\w-]+)", header, re.MULTILINE)
    file.languages += [language[1].lower().replace("_", "-")] if language else []
    messages, singular = [], _form_for_one(header)
    for entry in entries:
        fields, forms = entry.fields, sorted(entry.forms)
        context = f"{fields['msgctxt']}\x04" if "msgctxt" in fields else ""
        key = "#~ " * entry.is_obsolete + context + fields["msgid"]
        for form in () if entry.is_header else forms:
            source, ending = fields["msgid"], ""
            if "msgid_plural" in fields:
                is_singular = form == singular and len(forms) > 1
                source = source if is_singular else fields["msgid_plural"]
                last = max(set(forms) - {singular}, default=form)
                ending = ".one" if is_singular else ".other" if form == last else f".\x04{form}"
            target = entry.forms[form] if entry.is_in_use else ""
            messages.append(_Message(entry.line, key + ending, source, target))
    return messages


def _form_for_one(header: str) -> int:
    if rule := re.search(r"^Plural-Forms:.*\bplural *=([^;\n]+)", header, re.MULTILINE):
        with suppress(ValueError, ArithmeticError):  # A template has no rule yet.
            return int(c2py(rule[1])(1))
    return 0


def _entries(file: InputFile) -> Iterator[_Entry]:
    whole = file.held or HeldFile(whole_text(file.chunks, file.name), file.encoding)
    text, at, last = whole.text, 0, ""
    is_fuzzy = is_obsolete = False
    entry, spell = None, partial(_spell, encoding=file.encoding.name)
    while token := _TOKEN.match(text, at):
        is_fuzzy |= bool(token["flags"]) and "fuzzy" in re.split(r"[,\s]+", token[0])
        is_obsolete |= bool(token["obsolete"])
        if keyword := token["keyword"]:
            form, line = int(token["form"] or 0), whole.line_at(at)
            is_repeated = keyword == "msgstr" and entry is not None and form in entry.forms
            if last not in _MAY_FOLLOW[keyword] or is_repeated:
                break
            if entry is None or (last in ("", "msgstr") and keyword != "msgstr"):
                yield from [entry] if entry and entry.forms else []
                entry = _Entry(line, not (is_fuzzy or is_obsolete), is_obsolete)
            span = token.start("strings") + 1, token.end("strings") - 1
            try:
                value = _unescaped(text[slice(*span)], file.encoding.name)
            except ValueError:
                cause = f"the escaped bytes are not valid {file.encoding.name}"
                raise InputError.at(file.name, line, cause, "Check the header's charset") from None
            if keyword == "msgstr":
                entry.stop = (_LINE_END.match(text, token.end()) or token).end()
                place = f"line {entry.line}"
                entry.forms[form] = (
                    located(value, whole, span, spell, place) if file.held else value
                )
            else:
                entry.fields[keyword] = value
            last, is_fuzzy, is_obsolete = "" if keyword == "domain" else keyword, False, False
        at = token.end()
    if at < len(text) or last not in ("", "msgstr"):
        line = whole.line_at(min(at, len(text) - 1))
        if re.sub(r"\\.", "", text[slice(*whole.line_span(line))]).count('"') % 2:
            raise InputError.at(file.name, line, "the quotation marks do not pair up", "Mend them")
        raise InputError.at(file.name, line, "not valid PO", "Check it with msgfmt")
    yield from [entry] if entry and entry.forms else []


def _unescaped(written: str, encoding: str) -> str:
    if "\\" not in written and '"' not in written:
        return written
    return "".join(character for character, _ in _characters(written, encoding))


def _characters(written: str, encoding: str) -> list[tuple[str, str]]:
    """Return each character with its spelling, and with the end of a line that follows it."""
    decoder, found, waiting = codecs.getincrementaldecoder(encoding)(), [], ""
    for piece in _SPELLING.finditer(written):
        if piece["octal"] or piece["hex"]:
            byte = int(piece["octal"], 8) if piece["octal"] else int(piece["hex"], 16)
            character = decoder.decode(bytes([byte]))
        else:
            character = "" if piece["join"] else _LETTERS.get(piece["letter"], piece[0])
        waiting += piece[0]
        if character:
            found.append((character, waiting))
            waiting = ""
        elif piece["join"] and found and waiting == piece[0]:
            found[-1], waiting = (found[-1][0], found[-1][1] + waiting), ""
    decoder.decode(b"", True)
    return found


def _spell(old: str, written: str, new: str, encoding: str) -> str:
    if [old[:1] == "\n", old[-1:] == "\n"] != [new[:1] == "\n", new[-1:] == "\n"]:
        raise UnsoundError("a code would stand beyond the line break at the start or end")
    spellings = [spelling for _, spelling in _characters(written, encoding)]
    written = respelled(old, spellings, new, lambda text: text.translate(_ESCAPES))
    if _unescaped(written, encoding) != new:
        raise UnsoundError("a code would run into an escape")
    return written
