"""A unit that is one string of markup: a line, a cell, a cue or a catalogue's message."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from refiner.errors import ConfigError, suggest
from refiner.formats.markup import icu
from refiner.formats.markup.html import Dialect, escape_html, read_html, write_html
from refiner.formats.markup.markdown import escape_markdown, read_markdown, write_markdown
from refiner.formats.markup.segments import Segment
from refiner.formats.markup.units import UNTRANSLATED, Part
from refiner.formats.text.held import Located, UnsoundError
from refiner.formats.text.placeholders import UNNUMBERED


class Markup(NamedTuple):
    """`escape` makes markup of a plain target, given its source.

    With `quotes_tags`, an apostrophe in an ICU message would quote a tag after it.
    """

    read: Callable[..., Segment]
    write: Callable[[Segment], str]
    escape: Callable[[str, str], str]
    quotes_tags: bool = True

    @classmethod
    def named(cls, name: str) -> "Markup":
        if name not in _MARKUPS:
            raise ConfigError(f"There is no markup named {name!r}. {suggest(name, _MARKUPS)}")
        return _MARKUPS[name]


_MARKUPS = {
    "html": Markup(read_html, write_html, escape_html),
    "markdown": Markup(read_markdown, write_markdown, escape_markdown),
}


def html_in(dialect: Dialect) -> Markup:
    return Markup(
        partial(read_html, dialect=dialect), partial(write_html, dialect=dialect), escape_html
    )


class Message:
    """A source and its target. Each branch of a plural or a select is a further part.

    Args:
        is_plain: The target is text, in which nothing is markup yet.
        is_icu: Apostrophes quote as in ICU's MessageFormat, even without a plural or select.
        obstacle: Why the target cannot be changed, if that is known.
    """

    def __init__(
        self,
        place: str,
        texts: tuple[str, str],
        markup: Markup,
        is_plain: bool = True,
        is_icu: bool = False,
        obstacle: str = "",
    ) -> None:
        source, target = texts
        if is_plain:
            target = markup.escape(target, source)
        elif not target.strip() and markup.read(source).text.strip():
            obstacle = UNTRANSLATED
        self.place, self.texts, self._markup = place, [target], markup
        self._branches, pairs = None, [(source, target)]
        self.spare: Sequence[Segment] = ()
        has_choices = icu.has_choices(source) or icu.has_choices(target)
        if not obstacle and (has_choices or (is_icu and "'" in target)):
            try:
                self._branches = icu.MessagePair(source, target)
                pairs = [pair[:2] for pair in self._branches.pairs]
                self.spare = list(map(markup.read, self._branches.spare))
            except SyntaxError:
                obstacle = "its plural or select is not valid ICU syntax" if has_choices else ""
        self._targets = [target for _, target in pairs]
        self.parts = [
            Part(markup.read(one), markup.read(other, True), obstacle=obstacle, scope=number)
            for number, (one, other) in enumerate(pairs)
        ]

    def lines(self, texts: Sequence[str]) -> Sequence[str]:
        return texts

    def write(self, targets: Sequence[Segment]) -> Sequence[str]:
        (old,), texts = self.texts, list(self._targets)
        outline = icu.outline(old) if self._branches else None
        for number, (part, target) in enumerate(zip(self.parts, targets, strict=True)):
            if target is not part.target:
                _check_arguments(part.source, target)
                text = self._markup.write(target)
                if outline is not None and self._markup.quotes_tags:
                    text = icu.with_safe_apostrophes(texts[number], text)
                texts[number] = text
        new = self._branches.joined(texts) if self._branches else texts[0]
        if outline is not None and icu.outline(new) != outline:
            raise UnsoundError("the message would not be valid ICU syntax")
        if isinstance(old, Located):
            old.change(new)  # This fails if the file cannot spell it.
        return [new]


def _check_arguments(source: Segment, target: Segment) -> None:
    """printf takes its arguments in order, and a tag such as <a href="%s"> takes one too."""

    def arguments(segment: Segment) -> list[str]:
        found, done = [], 0
        for offset, element, closes in segment.codes():
            code = element.closing if closes else element.opening
            found += UNNUMBERED.findall(segment.text, done, offset)
            found, done = found + [code] * len(UNNUMBERED.findall(code)), offset
        return found + UNNUMBERED.findall(segment.text, done)

    is_in_code = any(UNNUMBERED.search(code.opening + code.closing) for code in source.flattened())
    if is_in_code and arguments(source) != arguments(target):
        raise UnsoundError("a tag holds a placeholder such as %s, whose order would change")
