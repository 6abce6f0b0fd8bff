"""Languages, by the codes and names that files give them."""

import re
from collections.abc import Sequence
from functools import cache

# A column may be headed by a language's name in any of these.
_NAMING_LANGUAGES = "en ar cs da de el es fi fr hu id it ja ko nb nl pl pt ro ru sv tr uk vi zh"
NO_LANGUAGES = frozenset(("und", "mul", "zxx"))  # Codes for unknown, several and none.
_TAG = re.compile(r"([a-z]{2,3})((?:-[a-z0-9]{2,8})*)")


def tag_of(name: str) -> str | None:
    """Return one spelling for `en_GB` and `eng-gb`, or for `English` and `Inglés`."""
    name = name.strip().casefold()
    if found := _TAG.fullmatch(name.replace("_", "-")):
        code = _codes().get(found[1])
        if code is not None:
            return code + found[2]
    return _names().get(name) if 1 < len(name) < 30 else None


def normalized(code: str) -> str:
    """The same for a code that may be private, or unknown."""
    return tag_of(code) or code.lower().replace("_", "-")


def is_code(name: str) -> bool:
    found = _TAG.fullmatch(name.strip().lower().replace("_", "-"))
    return found is not None and found[1] in _codes()


def language_of(tag: str) -> str:
    return tag.partition("-")[0]


def name_of(code: str) -> str:
    from babel import Locale

    return f"{Locale('en').languages.get(code, code)} ({code})"


def find_languages(
    wanted: Sequence[str], tags: Sequence[str | None], any_region: bool = True
) -> list[int | None]:
    """Return the place of each wanted tag, and never one place twice. `en` also finds `en-gb`."""
    places: list[int | None] = [None] * len(wanted)
    for closeness in range(4 if any_region else 3):
        for side, asked in enumerate(map(normalized, wanted)):
            for place, tag in enumerate(tags):
                if tag and places[side] is None and place not in places:
                    matches = (
                        tag == asked,
                        tag.startswith(f"{asked}-"),
                        asked.startswith(f"{tag}-"),
                        language_of(tag) == language_of(asked),
                    )
                    places[side] = place if matches[closeness] else None
    return places


@cache
def _codes() -> dict[str, str]:
    from babel import Locale
    from babel.core import get_global

    known = Locale("en").languages
    aliases = get_global("language_aliases").items()
    codes = {str(code): str(code) for code in known}
    return codes | {old: new for old, new in aliases if new in known}


@cache
def _names() -> dict[str, str]:
    from babel import Locale

    # Rarer languages have names such as Fang and Bench, which are more often plain words.
    return {
        name.casefold(): _codes().get(code, code)
        for naming in reversed(_NAMING_LANGUAGES.split())
        for code, name in Locale(naming).languages.items()
        if len(code) == 2 or code in ("fil", "yue", "ceb")
    } | {"tagalog": "fil", "bengali": "bn", "farsi": "fa", "mandarin": "zh"}
