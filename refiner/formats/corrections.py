"""A user's corrections, as JSON Lines. docs/corrections.md describes the format."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from functools import reduce
from itertools import product
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

from refiner.core.storage import stored
from refiner.errors import InputError
from refiner.formats.links.blocks import LinkRows
from refiner.formats.links.json_links import encode_jsonl
from refiner.formats.record_files import read_line
from refiner.formats.text.characters import counterparts, in_common, text_key
from refiner.formats.text.lines import check_characters, read_lines, split_tokens
from refiner.formats.text.streams import name_of
from refiner.messages import log
from refiner.records import Link, Pair

Key = tuple[tuple[str, ...], tuple[str, ...]]
GivenCorrections = str | Path | Iterable[Mapping[str, Any]]

_KINDS = ("add", "possible", "remove")
_KEYS = ("source", "target", *_KINDS, "checked")
_BY_HAND = "added_by_hand"
# Whole alignments have more links than this for each token of their shorter side.
_SPARSEST = 0.4

correction_log = log.getChild("corrections")  # The editor shows its notices too.


@stored("correction")
class Correction(NamedTuple):
    """If the pair was `checked`, then `add` and `possible` are all of its links.

    The editor then notes in `added_by_hand` those that are to stay if the pair is unchecked.
    """

    source: Sequence[str]
    target: Sequence[str]
    add: Sequence[Link] = ()
    possible: Sequence[Link] = ()
    remove: Sequence[Link] = ()
    checked: bool = False
    added_by_hand: Sequence[Link] = ()

    @property
    def key(self) -> Key:
        return tuple(self.source), tuple(self.target)

    @property
    def kinds(self) -> dict[Link, str]:
        """What it says of each link that it names."""
        return {(i, j): kind for kind in _KINDS for i, j in getattr(self, kind)}

    @property
    def is_empty(self) -> bool:
        return not (self.add or self.possible or self.remove or self.checked)

    @property
    def decided(self) -> Sequence[int]:
        """The source tokens that were left or made unlinked on purpose, if they have no link."""
        return range(len(self.source)) if self.checked else sorted({i for i, _ in self.remove})

    def amended(self, later: "Correction") -> "Correction":
        if later.checked:
            return later
        return self._saying(self.kinds | later.kinds)

    def overruling(self, other: "Correction") -> "Correction":
        """Also deny whatever else the other says."""
        opposite = dict.fromkeys(other.kinds, "remove") | dict.fromkeys(other.remove, "add")
        return self if self.checked else self._saying(opposite | self.kinds)

    def on_tokens(self, source: Sequence[str], target: Sequence[str]) -> "Correction":
        """Return it for another split of its text. Where links merge, one that is added counts."""
        left, right = counterparts(self.source, source), counterparts(self.target, target)

        def is_crossed_copy(i: int, j: int, one: int, other: int) -> bool:
            parts = [source[n] for n in left[i]]
            return parts == [target[n] for n in right[j]] and source[one] != target[other]

        kinds = {
            link: kind
            for kind in reversed(_KINDS)
            for i, j in getattr(self, kind)
            for link in product(left[i], right[j])
            if kind == "remove" or not is_crossed_copy(i, j, *link)
        }
        by_hand = {link for i, j in self.added_by_hand for link in product(left[i], right[j])}
        moved = self._replace(source=list(source), target=list(target), added_by_hand=[*by_hand])
        return moved._saying(kinds)

    def _saying(self, kinds: Mapping[Link, str]) -> "Correction":
        add, possible, remove = (
            sorted(link for link in kinds if kinds[link] == kind) for kind in _KINDS
        )
        by_hand = sorted({(i, j) for i, j in self.added_by_hand if self.checked} & set(add))
        return self._replace(add=add, possible=possible, remove=remove, added_by_hand=by_hand)

    def fields(self) -> dict[str, Any]:
        return {key: value for key, value in self._asdict().items() if value or key in _KEYS[:2]}

    def encode(self) -> str:
        return json.dumps(self.fields(), ensure_ascii=False)


class CorrectionIndex:
    """Finds a pair's corrections by its characters, so that they hold however words are split."""

    def __init__(self, corrections: Iterable[Correction]) -> None:
        self.all = merged(corrections)
        self.by_text: dict[tuple[str, ...], list[Correction]] = {}
        for one in self.all:
            self.by_text.setdefault(pair_key(*one.key), []).append(one)

    def find(self, source: Sequence[str], target: Sequence[str]) -> list[Correction]:
        """One that has these very tokens comes last, and so overrules."""
        key = tuple(source), tuple(target)
        alike = self.by_text.get(pair_key(*key), ())
        found = [one for one in alike if all(map(in_common, one.key, key))]
        return sorted(found, key=lambda one: one.key == key)

    def of_pair(self, source: Sequence[str], target: Sequence[str]) -> Correction:
        """Return all that is said of a pair, in its own tokens. That may be nothing."""
        return combined(self.find(source, target), source, target)


def pair_key(source: Sequence[str], target: Sequence[str]) -> tuple[str, str]:
    return text_key(source), text_key(target)


def combined(
    corrections: Iterable[Correction], source: Sequence[str], target: Sequence[str]
) -> Correction:
    """Return what one pair's corrections say of these tokens. A later one overrules."""
    fitted = (correction.on_tokens(source, target) for correction in corrections)
    return reduce(Correction.amended, fitted, Correction(list(source), list(target))._saying({}))


def merged(corrections: Iterable[Correction]) -> list[Correction]:
    """Return one correction for each pair of token lists."""
    found: dict[Key, Correction] = {}
    for one in corrections:
        found[one.key] = found[one.key].amended(one) if one.key in found else one
    return [one for one in found.values() if not one.is_empty]


def correction_of(fields: Any, name: object, line: int | None = None) -> Correction:
    def error(cause: str, remedy: str) -> InputError:
        return InputError.at(name, line, cause, remedy)

    if not isinstance(fields, Mapping):
        raise error("this is no correction", 'Give a dict with "source", "target" and "add"')
    # Other keys may hold the user's notes, but a misspelt one must not be lost in silence.
    for key in sorted(map(str, fields.keys() - {*_KEYS, _BY_HAND})):
        if get_close_matches(key.lower(), _KEYS, cutoff=0.75) or not fields.keys() & _KEYS[2:]:
            raise error(f"the key {key!r} corrects nothing", f"Use {', '.join(_KEYS[2:])}")
    sides = [fields.get(side) for side in ("source", "target")]
    source, target = (split_tokens(side) if isinstance(side, str) else side for side in sides)
    for side in (source, target):
        if not (isinstance(side, list | tuple) and all(isinstance(t, str) for t in side)):
            raise error('"source" or "target" is not a list of tokens', "Give both")
        check_characters("".join(side), "a token", name, line)
    assert source is not None and target is not None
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
    # It changes no link, so anything else under that key is no fault.
    noted = fields.get(_BY_HAND)
    by_hand = list(filter(_is_link, noted)) if isinstance(noted, list | tuple) else []
    return found._replace(added_by_hand=by_hand)._saying(found.kinds)


def numbered_lines(path: str | Path) -> Iterator[tuple[str, Correction]]:
    """Yield each line as it is written, with what it says."""
    name = name_of(path)
    for number, line in enumerate(read_lines(path), 1):
        if line.strip():
            yield line, correction_of(read_line(line, name, number), name, number)


def notes_in(line: str) -> dict[str, Any]:
    """Return the user's own keys on a line that has been read."""
    return {key: value for key, value in json.loads(line).items() if key not in Correction._fields}


def read_corrections(given: GivenCorrections | None) -> list[Correction]:
    if isinstance(given, str | Path):
        name, found = name_of(given), merged(read for _, read in numbered_lines(given))
    else:
        listed = (correction_of(item, f"Correction {n}") for n, item in enumerate(given or (), 1))
        name, found = "`corrections`", merged(listed)
    # A checked pair with no links at all is meant so: it is no translation.
    checked = [pair for pair in found if pair.checked and (pair.add or pair.possible)]
    links = sum(len(pair.add) + len(pair.possible) for pair in checked)
    shorter_sides = sum(min(len(pair.source), len(pair.target)) for pair in checked)
    if len(checked) > 2 and is_plainly_partial(links, shorter_sides):
        correction_log.warning(
            f"{name}: {len(checked):,} checked pairs have only {links:,} links, and get no others. "
            f'List all the links of a checked pair under "add".'
        )
    return found


def is_plainly_partial(links: int, shorter_sides: int) -> bool:
    return links < _SPARSEST * shorter_sides


def encode_gold(corrections: Iterable[Correction]) -> bytes:
    """Return the checked pairs as JSON Lines, which serve both as a corpus and as its gold."""
    checked, rows = [correction for correction in corrections if correction.checked], LinkRows()
    for number, correction in enumerate(checked):
        for link, kind in correction.kinds.items():
            if kind != "remove":
                rows.add(number, *link, 1.0, kind == "add")
    return encode_jsonl(rows.to_block(len(checked)), [Pair(*pair[:2]) for pair in checked])


def _is_link(link: Any) -> bool:
    is_two = isinstance(link, list | tuple) and len(link) == 2
    return is_two and all(isinstance(n, Integral) and not isinstance(n, bool) for n in link)
