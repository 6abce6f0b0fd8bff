"""Everything that a run reads, from files or from Python values alike."""

import os
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from refiner.checks.inspection import Finding
from refiner.checks.mistakes import warnings_of
from refiner.errors import ConfigError, InputError
from refiner.formats.corpus import CorpusFiles
from refiner.formats.corpus.pairs import read_raw_pairs, read_texts
from refiner.formats.corpus.values import read_values, with_own_parses
from refiner.formats.corrections import GivenCorrections, is_plainly_partial
from refiner.formats.links import CorpusShape, LinkFiles, read_links_for_lines
from refiner.formats.links.dialects import has_links
from refiner.formats.links.shapes import check_lines
from refiner.formats.links.values import as_block, as_files
from refiner.messages import log, option
from refiner.parsing import Parser
from refiner.pipeline.parses import Parses, with_parses
from refiner.records import LinkBlock, ParsedPair, TextPair
from refiner.scorers.interface import Gold
from refiner.settings.config import Config

Pairs = Iterable[Any] | CorpusFiles | str | Path
Links = Iterable[Any] | LinkFiles | str | Path

NO_TEXT: Pairs = range(0)  # Unlike an empty corpus, this is no fault where text may be left out.


@dataclass
class Inputs:
    pairs: Pairs = NO_TEXT
    parses: Parses | None = None
    links: Sequence[Links] = ()
    gold: Links | None = None
    gold_lines: range | None = None
    target_parses: Parses | None = None
    corrections: GivenCorrections | None = None
    # How strings are split, and what messages call the pairs. `CorpusFiles` set these themselves.
    tokenize: bool = False
    languages: tuple[str, str] | None = None
    name: str = "the corpus"
    is_one_text: bool = True  # Unlike a server's requests, which have no lines to warn of.
    on_findings: Callable[[list[Finding]], object] | None = None  # In place of warnings.

    def __post_init__(self) -> None:
        self.links = _by_aligner(self.links)
        if not isinstance(self.gold_lines, range | None):
            raise InputError(f"`gold_lines` is {self.gold_lines!r:.40}. Give a range(start, stop).")
        if isinstance(self.pairs, str | Path):
            self.pairs = CorpusFiles(self.pairs)
        if isinstance(files := self.pairs, CorpusFiles):
            self.name, self.tokenize = files.name, files.tokenize or self.tokenize
            self.languages = files.languages or self.languages
        elif self.parses is None:
            self.pairs, self.parses = with_own_parses(self.pairs)

    @property
    def has_token_files(self) -> bool:
        """Whether gold or parses are given, which count the user's own tokens."""
        return any((self.gold, self.parses, self.target_parses))

    def report_findings(self, findings: list[Finding], pair_count: int) -> None:
        if self.on_findings:
            self.on_findings(findings)
        else:
            for warning in warnings_of(findings, pair_count, self.name):
                log.warning(warning)

    def noted_in(self, config: Config) -> Config:
        """Return the config with the inputs' way of splitting text, for a model to remember."""
        tokenize, languages = self.tokenize or config.tokenize, self.languages or config.languages
        return replace(config, tokenize=tokenize, languages=languages)

    def read_as(self, config: Config) -> "Inputs":
        """Return inputs that split raw text as the config says, unless they say otherwise."""
        config = self.noted_in(config)
        return replace(self, tokenize=config.tokenize, languages=config.languages)

    def read_pairs(self) -> Iterator[TextPair]:
        if isinstance(self.pairs, CorpusFiles):
            return read_texts(replace(self.pairs, tokenize=self.tokenize, languages=self.languages))
        return read_values(self.pairs, self.tokenize, self.languages)

    def read_strings(self) -> Iterator[tuple[str, str]]:
        """Yield each pair as it is written, for a job that splits it by itself."""
        if isinstance(self.pairs, CorpusFiles):
            raw = read_raw_pairs(replace(self.pairs, languages=self.languages))
            return ((str(source), str(target)) for _, source, target in raw)
        pairs = read_values(self.pairs, False, self.languages)
        return ((source.string, target.string) for source, target in pairs)

    def parsed_pairs(
        self, parser: Parser | None = None, target_parser: Parser | None = None
    ) -> Generator[ParsedPair, None, None]:
        """Parses that are given come before a parser."""
        source = parser if self.parses is None else self.parses
        target = target_parser if self.target_parses is None else self.target_parses
        return with_parses(self.read_pairs(), source, target, self.name)

    def holding(self, parsed: Sequence[Any]) -> "Inputs":
        """Return the inputs with some of their `parsed_pairs`, which can be used many times."""
        parses = self.parses and [row[1] for row in parsed]
        targets = self.target_parses and [row[2] for row in parsed]
        return replace(self, pairs=[row[0] for row in parsed], parses=parses, target_parses=targets)

    def read_links(self, shape: CorpusShape) -> list[LinkBlock]:
        return [as_block(links, "`links`", shape) for links in self.links]

    def read_gold(self, shape: CorpusShape) -> Gold | None:
        if self.gold is None:
            if self.gold_lines is not None:
                remedy = "Add " + option("gold", placeholder="FILE") + "."
                raise ConfigError("Gold lines were named, but no gold links. " + remedy)
            return None
        count = len(shape.source_lengths)
        lines = self.gold_lines or range(count)
        check_lines(lines, count, shape.name, option("gold_lines"))
        part = shape.part(lines)
        if files := as_files(self.gold):
            block = read_links_for_lines(files, shape, self.gold_lines, option("gold_lines"))
        else:
            block = as_block(self.gold, "`gold`", part)
        if not block.sure.any():
            raise InputError("The gold has no sure link to learn from. Mark sure links as 3-4.")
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
