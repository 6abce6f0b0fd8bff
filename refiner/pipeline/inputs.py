"""Everything that a run reads, from files or from Python values alike."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import zip_longest
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from refiner.errors import ConfigError, InputError
from refiner.formats.corpus import CorpusFiles
from refiner.formats.corpus.pairs import read_texts
from refiner.formats.corpus.values import read_values, with_own_parses
from refiner.formats.corrections import GivenCorrections, is_plainly_partial
from refiner.formats.links import (
    CorpusShape,
    LinkFiles,
    check_links,
    group_link_files,
    read_links,
    read_links_for_lines,
)
from refiner.formats.links.dialects import has_links
from refiner.formats.links.values import as_block
from refiner.messages import option
from refiner.parsing import Parser, attach_parses, check_parse
from refiner.records import LinkBlock, Parse, ParsedPair, TextPair
from refiner.scorers.interface import Gold
from refiner.settings.config import Config

Pairs = Iterable[Any] | CorpusFiles | str | Path
Parses = Iterable[Parse] | str | Path
Links = Iterable[Any] | LinkFiles | str | Path

_MISSING: Any = object()


@dataclass(frozen=True)
class Inputs:
    pairs: Pairs
    parses: Parses | None = None
    links: Sequence[Links] = ()
    gold: Links | None = None
    gold_lines: range | None = None
    target_parses: Parses | None = None
    # For pairs that are Python values. `CorpusFiles` has its own.
    tokenize: bool = False
    languages: tuple[str, str] | None = None
    label: str = "the corpus"  # What messages call them.
    corrections: GivenCorrections | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "links", _by_aligner(self.links))
        if self.files is None and self.parses is None:
            pairs, parses = with_own_parses(self.pairs)
            object.__setattr__(self, "pairs", pairs)
            object.__setattr__(self, "parses", parses)

    def noted_in(self, config: Config) -> Config:
        """Return the config with the files' way of splitting text, for a model to remember."""
        files = self.files or self
        tokenize, languages = files.tokenize or config.tokenize, files.languages or config.languages
        return replace(config, tokenize=tokenize, languages=languages)

    def read_as(self, config: Config) -> "Inputs":
        """Return inputs that split raw text as the config says, unless the files say otherwise."""
        config = self.noted_in(config)
        options: dict[str, Any] = {"tokenize": config.tokenize, "languages": config.languages}
        if self.files is None:
            return replace(self, **options)
        return replace(self, pairs=replace(self.files, **options))

    @property
    def files(self) -> CorpusFiles | None:
        if isinstance(self.pairs, str | Path):
            return CorpusFiles(self.pairs)
        return self.pairs if isinstance(self.pairs, CorpusFiles) else None

    @property
    def name(self) -> str:
        return self.label if self.files is None else self.files.name

    def parsed_pairs(self, parser: Parser | None) -> Iterator[ParsedPair]:
        pairs = self.read_pairs()
        if isinstance(self.parses, str | Path):
            return attach_parses(pairs, self.parses, self.name)
        if self.parses is not None:
            return _beside(pairs, self.parses)
        return parser.attach(pairs) if parser else ((pair, None) for pair in pairs)

    def in_memory(self) -> "Inputs":
        """Read the pairs and any files of parses now, so that they can be used many times."""
        pairs, files = list(self.read_pairs()), self.files or self

        def read(parses: Parses | None, text: Iterable[TextPair]) -> Any:
            found = Inputs(text, parses, label=self.name).parsed_pairs(None)
            return None if parses is None else [parsed[1] for parsed in found]

        return replace(
            self,
            pairs=pairs,
            parses=read(self.parses, pairs),
            target_parses=read(self.target_parses, map(TextPair.swapped, pairs)),
            tokenize=files.tokenize,
            languages=files.languages,
            label=self.name,
        )

    def only(self, number: int) -> "Inputs":
        """Return one pair of inputs that are in memory, with its parses."""
        listed: tuple[Any, ...] = self.pairs, self.parses, self.target_parses
        pairs, sources, targets = (values and values[number : number + 1] for values in listed)
        return Inputs(pairs, sources, target_parses=targets)

    def measured(self, stack: ExitStack) -> tuple["Inputs", CorpusShape]:
        """Read the pairs ahead, so that links can be checked before the first is used."""
        if self.files is None:
            pairs = list(self.read_pairs())
            return replace(self, pairs=pairs), CorpusShape.of(pairs, self.name)
        from refiner.formats.spool import spool

        spooled = stack.enter_context(spool(self.files))
        return replace(self, pairs=spooled), spooled.shape

    def read_links(self, shape: CorpusShape) -> list[LinkBlock]:
        return [
            read_links(files, shape) if (files := _files(links)) else _block(links, shape, "links")
            for links in self.links
        ]

    def read_gold(self, shape: CorpusShape) -> Gold | None:
        if self.gold is None:
            if self.gold_lines is not None:
                raise ConfigError(
                    "Gold lines were named, but no gold links. Add "
                    + option("gold", placeholder="FILE")
                    + "."
                )
            return None
        count = len(shape.source_lengths)
        lines = self.gold_lines or range(count)
        if lines.stop > count:
            cause = f"it has {count} pairs, and the gold lines run to {lines.stop}"
            raise InputError.at(shape.name, None, cause, "Check the range")
        if files := _files(self.gold):
            block = read_links_for_lines(files, shape, self.gold_lines, option("gold_lines"))
        else:
            block = _block(self.gold, shape.part(lines), "gold")
        if not block.sure.any():
            raise InputError("The gold has no sure link to learn from. Mark sure links as 3-4.")
        part = shape.part(lines)
        shorter = np.minimum(part.source_lengths, part.target_lengths)[np.diff(block.offsets) > 0]
        if is_plainly_partial(len(block.source), int(shorter.sum())):
            raise InputError(
                f"The gold has only {len(block.source) / len(shorter):.1f} links for a pair of "
                f"{shorter.mean():.0f} words, and would teach that all others are wrong. Label "
                f"whole pairs, or give single links as corrections: "
                + option("corrections", placeholder="FILE")
                + "."
            )
        return Gold(block, lines)

    def read_pairs(self) -> Iterator[TextPair]:
        if self.files is not None:
            return read_texts(self.files)
        return read_values(self.pairs, self.tokenize, self.languages)


def _beside(pairs: Iterable[TextPair], parses: Iterable[Parse]) -> Iterator[ParsedPair]:
    both = enumerate(zip_longest(pairs, parses, fillvalue=_MISSING), 1)
    for number, (pair, parse) in both:
        if pair is _MISSING or parse is _MISSING:
            counts = [number - 1, number + sum(1 for _ in both)][:: 1 if pair is _MISSING else -1]
            raise InputError("There are {} pairs but {} parses. Give one for each.".format(*counts))
        if not isinstance(parse, Parse):
            raise InputError(f"Parse {number} is not a refiner.Parse: {parse!r:.80}.")
        check_parse(parse, len(pair.source), f"pair {number}")
        yield pair, parse


def _files(links: Links) -> LinkFiles | None:
    if isinstance(links, str | Path):
        return group_link_files([links])[0]
    return links if isinstance(links, LinkFiles) else None


def _by_aligner(links: Any) -> list[Links]:
    """Return an entry for each aligner. The links of a single one need no list around them."""
    if links is None:
        return []
    if isinstance(links, str | Path | LinkFiles | LinkBlock):
        return [links]
    links = list(links)
    return [links] if any(map(_is_of_one_pair, links)) else links


def _is_of_one_pair(entry: Any) -> bool:
    """Say whether this is a Pharaoh line, an Alignment or a list of (i, j)."""
    if isinstance(entry, str):
        return not entry.strip() or (has_links(entry) and not os.path.exists(entry))  # noqa: PTH110
    if isinstance(entry, list | tuple | set) and not isinstance(entry, LinkBlock | LinkFiles):
        link = next(iter(entry), None)
        return isinstance(link, list | tuple) and bool(link) and isinstance(link[0], Integral)
    return isinstance(getattr(entry, "links", None), list)


def _block(lists: Any, shape: CorpusShape, name: str) -> LinkBlock:
    block = as_block(lists, f"`{name}`")
    check_links(block, shape, f"`{name}`")
    return block
