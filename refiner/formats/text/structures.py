"""Files that are more than lines of text, told by their content so that none is read as lines."""

import json
import re

from refiner.errors import InputError
from refiner.formats.text.json_values import without_comments
from refiner.formats.text.lines import first_lines

JSON, PO, SUBTITLES, TBX, CONLLU = "JSON", "gettext PO", "subtitles", "TBX", "CoNLL-U"

XML_ROOT = re.compile(r"(?:\s|<\?.*?\?>|<!--.*?-->|<![A-Za-z][^>]*>)*+<(?:\w+:)?(\w+)", re.DOTALL)
TIMES = re.compile(
    r"\s*((?:\d{1,4}:){1,2}\d\d?[,.]\d{1,3})\s*-->\s*((?:\d{1,4}:){1,2}\d\d?[,.]\d{1,3})"
)

_STRING = r'"(?:[^"\\\n]|\\.)*+"'
_JSON_START = re.compile(rf"\s*+(?:\[\s*+)*+\{{\s*+{_STRING}\s*:|\s*+(?:\[\s*+)++{_STRING}\s*[,\]]")
_ROOTS = {
    "tmx": "TMX",
    "xliff": "XLIFF",
    "martif": TBX,
    "tbx": TBX,
    "html": "an HTML page",
    "resources": "Android resources",
    "TS": "a Qt catalogue",
}
_BY_START = {
    PO: re.compile(r'(?:\s*+#.*+\n)*+\s*+(?:msgctxt|msgid)[ \t]+"'),
    SUBTITLES: re.compile(r"\s*+WEBVTT\b|\s*+(?:\d+[ \t]*[\r\n]+)?" + TIMES.pattern),
    CONLLU: re.compile(
        r"(?:\s*+#.*+\n)*+\s*+1(?:-\d+)?(?:\t[^\t\n]+){5}\t[\d_]+(?:\t[^\t\n]+){3}\n"
    ),
    "SubStation subtitles": re.compile(r"\s*+\[Script Info\]"),
    "RTF": re.compile(r"\{\\rtf1"),
    "XML": re.compile(r"\s*+(?:<\?xml|<!DOCTYPE)", re.IGNORECASE),
}
# These have no mark at their start, so every line must fit, and most keys must differ.
_BY_LINE = {
    "Apple strings": re.compile(rf"({_STRING})\s*=\s*{_STRING};.*|/[*/].*"),
    "YAML": re.compile(r"([a-z_][\w.-]*):(?: .*)?|#.*|---|- .*", re.ASCII),
    "properties or INI": re.compile(r"([A-Za-z_][\w.-]+) ?=.*|[#!;].*|\[[\w .-]+\]", re.ASCII),
}
_FEWEST_KEYS = 3


def structure_of(head: str) -> str | None:
    """Return the name of the file's format, or None for lines of text."""
    head = head.replace("\r\n", "\n").replace("\r", "\n")
    if _JSON_START.match(bare := without_comments(head)) and not _is_text_with_brackets(bare):
        return JSON
    if (root := XML_ROOT.match(head)) and root[1] in _ROOTS:
        return _ROOTS[root[1]]
    if found := next((name for name, start in _BY_START.items() if start.match(head)), None):
        return found
    lines = first_lines(head)
    for name, pattern in _BY_LINE.items():
        matches = [pattern.fullmatch(line) for line in lines[: -1 if len(lines) > 20 else None]]
        if all(matches) and not any("|||" in line or "\t" in line for line in lines):
            keys = [match[1] for match in matches if match and match[1]]
            if len(set(keys)) >= max(_FEWEST_KEYS, len(keys) / 2):
                return name
    return None


def unread(structure: str, name: str) -> InputError:
    cause = f"this is {structure}, which is not read here"
    remedy = "Convert it to lines of text; if it is such lines already, pass --corpus-format"
    return InputError.at(name, None, cause, remedy)


def _is_text_with_brackets(head: str) -> bool:
    """A sentence may start as JSON does. It then goes on after the value has ended."""
    line = head.lstrip().partition("\n")[0]
    try:
        rest = line[json.JSONDecoder().raw_decode(line)[1] :].strip()
    except (ValueError, RecursionError):
        return " ||| " in line and len(line) < 1000
    return rest[:1] not in ("", "{", "[", ",")
