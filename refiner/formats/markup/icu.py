"""ICU MessageFormat's plurals and selects. Each branch is a text of its own."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from refiner.formats.text.tags import ENTITY, XML_TAG

_CHOICE = re.compile(r"\{\s*[^\s{},]+\s*,\s*(?:plural|select|selectordinal)\s*,")
_QUOTED = re.compile(r"''|('[{}#](?:[^']|'')*+'?)")
_STAND_IN = re.compile(r"\{[^\s{},]*, …(\d+)\}")
_BEFORE_TAG = re.compile(r"(?<!')(?:'')*'(?=<)")
# Inside a tag or an entity, the marks of ICU's syntax are none, so the parser gets others for them.
_MARKUP = re.compile(f"{XML_TAG.pattern}|{ENTITY.pattern}", re.DOTALL)
_MARKS, _MASKS = "{}#'", "\ufdd0\ufdd1\ufdd2\ufdd3"
_MASKED, _UNMASKED = str.maketrans(_MARKS, _MASKS), str.maketrans(_MASKS, _MARKS)
_ALIKE = {"=1": "one", "one": "=1", "=0": "zero", "zero": "=0"}


@dataclass(eq=False)
class Branch:
    """A whole message or one of its branches: written text, with choices in between."""

    items: list["str | Choice"] = field(default_factory=list)

    @property
    def choices(self) -> list["Choice"]:
        return [item for item in self.items if isinstance(item, Choice)]


@dataclass(eq=False)
class Choice:
    """A plural or a select. `syntax` is written before, between and after its branches."""

    name: str
    selectors: list[str]
    branches: list[Branch]
    syntax: list[str]

    def branch_for(self, selector: str) -> Branch:
        by_selector = dict(zip(self.selectors, self.branches, strict=True))
        found = (by_selector.get(key) for key in (selector, _ALIKE.get(selector, ""), "other"))
        return next(filter(None, found), self.branches[-1])


class _Protected(str):
    """Syntax in a branch's text that no code may enter: `#`, or text between apostrophes."""

    name: str


class BranchPair(NamedTuple):
    source: str
    target: str
    branch: Branch


def has_choices(message: str) -> bool:
    return "{" in message and bool(_CHOICE.search(message))


def parse(message: str) -> Branch:
    """Raise SyntaxError unless this is a valid message."""
    from pyicumessageformat import Parser

    tokens: list[dict[str, str]] = []
    masked = _MARKUP.sub(lambda found: found[0].translate(_MASKED), message)
    Parser({"require_other": False}).parse(masked, tokens)
    if "".join(token["text"] for token in tokens).translate(_UNMASKED) != message:
        raise SyntaxError
    return _branch(iter([(token["type"], token["text"]) for token in tokens]), "")


def _branch(tokens: Iterator[tuple[str, str]], number: str) -> Branch:
    """Read up to the brace that ends the branch. `number` is the argument that `#` stands for."""
    branch = Branch()
    for kind, text in tokens:
        if kind == "hash":
            branch.items.append(_protected(text, number))
        elif kind != "syntax":
            for place, piece in enumerate(_split_quoted(text)):
                branch.items.append(_protected(piece, "") if place % 2 else piece)
        elif text == "}":
            break
        else:
            branch.items.append(_argument(tokens))
    return branch


def _argument(tokens: Iterator[tuple[str, str]]) -> str | Choice:
    choice = Choice("", [], [], ["{"])
    for kind, text in tokens:
        choice.syntax[-1] += text
        choice.name = text if kind == "name" else choice.name
        choice.selectors += [text] * (kind == "selector")
        if (kind, text) == ("syntax", "{"):
            choice.branches.append(_branch(tokens, choice.name))
            choice.syntax.append("}")
        elif (kind, text) == ("syntax", "}"):
            break
    return choice if choice.branches else choice.syntax[0]


def _split_quoted(text: str) -> list[str]:
    ends = [at for found in _QUOTED.finditer(text) if found[1] for at in found.span()]
    return [text[start:stop] for start, stop in zip([0, *ends], [*ends, len(text)], strict=True)]


def _protected(text: str, name: str) -> _Protected:
    protected = _Protected(text)
    protected.name = name
    return protected


class MessagePair:
    """A message and its translation, as pairs of texts in which a placeholder stands for a choice.

    Attributes:
        pairs: One for the whole target, and one for each of its branches.
        spare: The source's branches that no branch of the target translates.
    """

    def __init__(self, source: str, target: str) -> None:
        self.pairs: list[BranchPair] = []
        self._hidden: list[str | Choice] = []
        self._used: set[Branch] = set()
        original, self._root = parse(source), parse(target)
        self._pair(original, self._root)
        self.spare = [self._text(one.items) for one in _all(original) if one not in self._used]

    def joined(self, texts: list[str]) -> str:
        """Return the target with a new text for each pair."""
        new = {pair.branch: text for pair, text in zip(self.pairs, texts, strict=True)}

        def restored(found: re.Match[str]) -> str:
            if isinstance(item := self._hidden[int(found[1])], str):
                return item
            branches = [_STAND_IN.sub(restored, new[branch]) for branch in item.branches]
            return "".join(map(str.__add__, item.syntax, [*branches, ""]))

        return _STAND_IN.sub(restored, new[self._root]).translate(_UNMASKED)

    def _pair(self, source: Branch, target: Branch) -> None:
        self._used.add(source)
        ours = target.choices
        if len(ours) == 1 and not any(isinstance(it, str) and it.strip() for it in target.items):
            # Each branch is a whole sentence, so it translates what is around the source's too.
            self.pairs.append(BranchPair("", self._text(target.items), target))
            for selector, branch in zip(ours[0].selectors, ours[0].branches, strict=True):
                self._pair(self._with_branch(source, ours[0].name, selector), branch)
            return
        left = list(ours)
        partners: dict[Choice, Choice] = {}
        items = list(self._without_unmatched(source, left, partners))
        self.pairs.append(BranchPair(self._text(items), self._text(target.items), target))
        for choice in ours:
            for selector, branch in zip(choice.selectors, choice.branches, strict=True):
                partner = partners.get(choice)
                self._pair(partner.branch_for(selector) if partner else Branch(), branch)

    def _with_branch(self, source: Branch, name: str, selector: str) -> Branch:
        """Return the source with one branch in the place of its choice by this argument."""
        for place, item in enumerate(source.items):
            if isinstance(item, Choice) and item.name == name:
                self._used.add(branch := item.branch_for(selector))
                return Branch([*source.items[:place], *branch.items, *source.items[place + 1 :]])
        return source

    def _without_unmatched(
        self, source: Branch, left: list[Choice], partners: dict[Choice, Choice]
    ) -> Iterator[str | Choice]:
        """Yield the source's items. A choice that the target lacks gives its `other` branch."""
        for item in source.items:
            if isinstance(item, str):
                yield item
            elif partner := next((one for one in left if one.name == item.name), None):
                left.remove(partner)
                partners[partner] = item
                yield item
            else:
                self._used.add(branch := item.branch_for("other"))
                yield from self._without_unmatched(branch, left, partners)

    def _text(self, items: list[str | Choice]) -> str:
        pieces = []
        for item in items:
            if isinstance(item, Choice | _Protected):
                pieces.append(f"{{{item.name}, …{len(self._hidden)}}}")
                self._hidden.append(item)
            else:
                pieces.append(item)
        return "".join(pieces).translate(_UNMASKED)


def _all(branch: Branch) -> Iterator[Branch]:
    yield branch
    for choice in branch.choices:
        for inner in choice.branches:
            yield from _all(inner)


def outline(message: str) -> list[tuple[str, list[str]]] | None:
    """Return each choice's argument and selectors, or None if the message is not valid."""
    try:
        return [(c.name, c.selectors) for branch in _all(parse(message)) for c in branch.choices]
    except SyntaxError:
        return None


def with_safe_apostrophes(old: str, new: str) -> str:
    """In FormatJS, an apostrophe before a tag would quote it. Two read as one in every dialect."""
    return new if "'<" in old else _BEFORE_TAG.sub(r"\g<0>'", new)
