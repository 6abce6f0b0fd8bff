"""What HTML and XML markup looks like inside a sentence."""

import re
from html import unescape
from html.entities import html5

_ATTRIBUTE = r"""[^\s<>"'=/]++(?:\s*+=\s*+(?:"[^"]*+"|'[^']*+'|[^\s<>"'][^\s<>]*?(?=\s|/?>)))?+"""

# Translation tools number their tags, as in <1>...</1>. Comments and declarations have no name.
TAG = re.compile(
    rf"<(?P<closes>/)?(?P<name>[A-Za-z_][\w:.-]*+|\d++)(?:\s++(?:{_ATTRIBUTE}\s*+)*+)?(?P<empty>/)?>"
    r"|<!--(?:(?!<!--).)*?-->|<[?!][A-Za-z][^<>]*+>",
    re.DOTALL,
)
# XML allows any letter to start a name. But so do titles in running text, as in <书名>.
XML_TAG = re.compile(TAG.pattern.replace("[A-Za-z_]", r"[^\W\d]"), re.DOTALL)
ENTITY = re.compile(r"&(?:[A-Za-z][A-Za-z0-9]{1,31}|#[0-9]{1,7}|#[xX][0-9a-fA-F]{1,6});")


def character_of(entity: str) -> str | None:
    """Return what an entity such as `&eacute;` or `&#233;` stands for, if HTML knows it."""
    return (unescape(entity) or None) if entity[1] == "#" else html5.get(entity[1:])


def without_entities(text: str) -> str:
    return ENTITY.sub(lambda found: character_of(found[0]) or found[0], text)
