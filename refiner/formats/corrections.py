"""A user's corrections, as JSON Lines. docs/corrections.md describes the format."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

from refiner.core.storage import stored
from refiner.errors import InputError
from refiner.formats.corpus.jsonl import load_object
from refiner.formats.links.blocks import LinkRows
from refiner.formats.links.json_links import encode_jsonl
from refiner.formats.text.lines import read_lines, split_tokens
from refiner.formats.text.streams import name_of
from refiner.records import Link, Pair

Key = tuple[tuple[str, ...], tuple[str, ...]]
GivenCorrections = str | Path | Iterable[Mapping[str, Any]]

_KINDS = ("add", "possible", "remove")
_KEYS = ("source", "target", *_KINDS, "checked")
# Whole alignments have more links than this for each token of their shorter side.
_SPARSEST = 0.4


@stored("correction")
class Correction(NamedTuple):
    """If the pair was `checked`, then `add` and `possible` are all of its links."""

    source: Sequence[str]
    target: Sequence[str]
    add: Sequence[Link] = ()
    possible: Sequence[Link] = ()
    remove: Sequence[Link] = ()
    checked: bool = False

    @property
    def key(self) -> Key:
        return tuple(self.source), tuple(self.target)

    @property
    def kinds(self) -> dict[Link, str]:
        """What it says of each link that it names."""
        return {(i, j): kind for kind in _KINDS for i, j in getattr(self, kind)}

    def amended(self, later: "Correction") -> "Correction":
        if later.checked:
            return later
        kinds = self.kinds | later.kinds
        add, possible, remove = (
            sorted(link for link in kinds if kinds[link] == kind) for kind in _KINDS
        )
        return self._replace(add=add, possible=possible, remove=remove)

    def fields(self) -> dict[str, Any]:
        return {key: value for key, value in self._asdict().items() if value}

    def encode(self) -> str:
        return json.dumps(self.fields(), ensure_ascii=False)


def correction_of(fields: Any, name: object, line: int | None = None) -> Correction:
    def error(cause: str, remedy: str) -> InputError:
        return InputError.at(name, line, cause, remedy)

    if not isinstance(fields, Mapping):
        raise error("this is no correction", 'Give a dict with "source", "target" and "add"')
    # Other keys may hold the user's notes, but a misspelt one must not be lost in silence.
    for key in sorted(map(str, fields.keys() - set(_KEYS))):
        if get_close_matches(key.lower(), _KEYS, cutoff=0.75) or not fields.keys() & _KEYS[2:]:
            raise error(f"the key {key!r} corrects nothing", f"Use {', '.join(_KEYS[2:])}")
    sides = [fields.get(side) for side in ("source", "target")]
    source, target = (split_tokens(side) if isinstance(side, str) else side for side in sides)
    for side in (source, target):
        if not (isinstance(side, list | tuple) and side and all(isinstance(t, str) for t in side)):
            raise error('"source" or "target" is not a list of tokens', "Give both")
    assert source and target
    lists = []
    for kind in _KINDS:
        links = fields.get(kind) or []
        if not (isinstance(links, list | tuple) and all(map(_is_link, links))):
            raise error(f'"{kind}" is not a list of links', "Write it as [[0, 1], [2, 2]]")
        lists.append(sorted({(int(i), int(j)) for i, j in links}))
        for i, j in lists[-1]:
            if not (0 <= i < len(source) and 0 <= j < len(target)):
                cause = f"the link {i}-{j} is outside {len(source)} and {len(target)} tokens"
                raise error(cause, "Count from 0, source first")
    if not isinstance(checked := fields.get("checked", False), bool):
        raise error('"checked" is neither true nor false', "Write it without quotation marks")
    found = Correction(list(source), list(target), lists[0], lists[1], lists[2], checked)
    if len(found.kinds) < sum(map(len, lists)):
        raise error('a link is in two of "add", "possible" and "remove"', "Keep it in one")
    return found


def numbered_lines(path: str | Path) -> Iterator[tuple[str, Correction]]:
    """Yield each line as it is written, with what it says."""
    name = name_of(path)
    for number, line in enumerate(read_lines(path), 1):
        if line.strip():
            yield line, correction_of(load_object(line, name, number), name, number)


def read_corrections(given: GivenCorrections | None) -> list[Correction]:
    if isinstance(given, str | Path):
        name, found = name_of(given), merged(own for _, own in numbered_lines(given))
    else:
        listed = (correction_of(own, f"Correction {n}") for n, own in enumerate(given or (), 1))
        name, found = "`corrections`", merged(listed)
    checked = [own for own in found if own.checked]
    links = sum(len(own.add) + len(own.possible) for own in checked)
    if len(checked) > 2 and is_plainly_partial(
        links, sum(min(map(len, own.key)) for own in checked)
    ):
        cause = f"its {len(checked)} checked pairs have only {links} links"
        raise InputError.at(name, None, cause, 'List all the links of a checked pair under "add"')
    return found


def merged(corrections: Iterable[Correction]) -> list[Correction]:
    """Return one for each pair. Where two name the same link, the later counts."""
    found: dict[Key, Correction] = {}
    for own in corrections:
        found[own.key] = found[own.key].amended(own) if own.key in found else own
    return [own for own in found.values() if own.kinds or own.checked]


def is_plainly_partial(links: int, shorter_sides: int) -> bool:
    return links < _SPARSEST * shorter_sides


def encode_gold(corrections: Iterable[Correction]) -> bytes:
    """Return the checked pairs as JSON Lines, which serve both as a corpus and as its gold."""
    checked, rows = [own for own in corrections if own.checked], LinkRows()
    for number, correction in enumerate(checked):
        for link, kind in correction.kinds.items():
            if kind != "remove":
                rows.add(number, *link, 1.0, kind == "add")
    return encode_jsonl(
        rows.to_block(len(checked)), [Pair(own.source, own.target) for own in checked]
    )


def _is_link(link: Any) -> bool:
    is_two = isinstance(link, list | tuple) and len(link) == 2
    return is_two and all(isinstance(n, Integral) and not isinstance(n, bool) for n in link)
