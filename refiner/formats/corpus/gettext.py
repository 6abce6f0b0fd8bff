"""Message catalogues in gettext's PO format."""

import re
from collections.abc import Iterator
from typing import Any

from refiner.errors import InputError
from refiner.formats.corpus.plain import RawPair
from refiner.formats.corpus.sides import Wanted, is_reversed
from refiner.formats.recognition import InputFile
from refiner.formats.text.lines import whole_text

# polib would take a string that lacks its closing mark, and drop its last letter.
_UNCLOSED = re.compile(r'^[ \t]*+(?:msg\S+[ \t]+)?"(?!(?:[^"\\\n]|\\.)*+"[ \t]*$)', re.MULTILINE)


def read_pairs(file: InputFile, wanted: Wanted) -> Iterator[RawPair]:
    catalogue = _parse(file)
    language = catalogue.metadata.get("Language", "").lower().replace("_", "-") or None
    asked = wanted.columns or wanted.languages
    is_turned = asked and (asked[0] == "msgstr" or is_reversed(asked, [None, language]))
    for line, _, source, target in _messages(catalogue):
        yield (line, target, source) if is_turned else (line, source, target)


def read_side(file: InputFile) -> dict[Any, str]:
    """A catalogue without any translation, such as a template, gives its source texts."""
    found = list(_messages(_parse(file)))
    is_translated = any(target for *_, target in found)
    return {key: target if is_translated else source for _, key, source, target in found}


def _parse(file: InputFile) -> Any:
    import polib

    text, name = re.sub(r"\r\n?", "\n", whole_text(file.chunks, file.name)), file.name
    if unclosed := _UNCLOSED.search(text):
        line = text.count("\n", 0, unclosed.start()) + 1
        raise InputError.at(name, line, "the quotation marks do not pair up", "Mend the string")
    # polib would end a line at these too, and open any text that is a file's name.
    text = re.sub(r"[\v\f\x1c-\x1e\x85\u2028\u2029]", " ", text) + "\n\n"
    try:
        return polib.pofile(text, encoding="utf-8")
    except (OSError, ValueError, IndexError) as error:
        found = re.search(r"line (\d+)", str(error))
        at = int(found[1]) if found else None
        raise InputError.at(name, at, "not valid PO", "Check it with msgfmt") from None


def _messages(catalogue: Any) -> Iterator[tuple[int, Any, str, str]]:
    """Each plural form is a pair. A fuzzy or obsolete entry has no translation."""
    for entry in catalogue:
        for form, target in sorted(entry.msgstr_plural.items()) or [(0, entry.msgstr)]:
            source = entry.msgid_plural if form else entry.msgid
            key = entry.msgctxt, entry.msgid, form, bool(entry.obsolete)
            yield entry.linenum or 1, key, source, "" if entry.fuzzy or entry.obsolete else target
