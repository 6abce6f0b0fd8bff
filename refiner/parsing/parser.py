"""Parsing a stream of pairs: windows, the cache, sorted batches and workers."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TypeVar

from refiner.errors import ConfigError
from refiner.formats.text.lines import without_surrogates
from refiner.parsing.parse_cache import ParseStore
from refiner.parsing.pool import Pool
from refiner.parsing.spacy_model import Words, find_model, parse_batch
from refiner.parsing.trees import NO_PARSE
from refiner.records import AnyPair, Parse, SomePair

Item = TypeVar("Item")
MapBatches = Callable[
    [Callable[[list[Words]], list[Parse]], list[list[Words]]], Iterable[list[Parse]]
]

# Neither size depends on the number of workers, so the batches are the same for any number.
WINDOW_TOKENS = 500_000
BATCH_TOKENS = 2_000
# A worker takes about as long to load spaCy as to parse this many batches.
BATCHES_WORTH_A_WORKER = 5


class Parser:
    """A spaCy model that parses the caller's own tokens, behind a cache.

    Args:
        name: The model's package or folder.
        workers: The most processes; by default one for each core.
        map_batches: Replaces them. Given a function and batches, it yields the results in order.

    Raises:
        RefinerError: There is no such model.
    """

    def __init__(
        self, name: str | Path, *, workers: int | None = None, map_batches: MapBatches | None = None
    ) -> None:
        if workers is not None and workers < 1:
            raise ConfigError(f"The parser cannot run on {workers} workers. Give 1 or more.")
        self._model = find_model(str(name))
        self._workers = workers
        self._map_batches = map_batches

    def attach(
        self, pairs: Iterable[SomePair], *, progress: Callable[[int], object] | None = None
    ) -> Generator[tuple[SomePair, Parse], None, None]:
        """Yield each pair with the parse of its source, in order.

        Args:
            pairs: The text. It is read a window at a time.
            progress: Is told how many more pairs are done, before they come out.

        Raises:
            RefinerError: The model cannot parse, or a worker died.
        """
        store = ParseStore(self._model.identity)
        with closing(Pool(self._workers)) as pool:
            for window in _runs(pairs, _size_in_window, WINDOW_TOKENS):
                sentences = [_as_parsed(pair) for pair in window]
                copies = Counter(sentences)
                parses = {(): NO_PARSE, **store.find(filter(None, copies))}
                missing = [words for words in copies if words not in parses]
                if progress:
                    progress(len(window) - sum(copies[words] for words in missing))
                for fresh in self._parse(missing, pool):
                    store.keep(fresh)
                    parses.update(fresh)
                    if progress:
                        progress(sum(copies[words] for words in fresh))
                yield from zip(window, (parses[words] for words in sentences), strict=True)

    def _parse(self, sentences: list[Words], pool: Pool) -> Iterator[dict[Words, Parse]]:
        if not sentences:
            return
        # The parser steps through a batch in lockstep, so like lengths waste the fewest steps.
        batches = list(_runs(sorted(sentences, key=len, reverse=True), len, BATCH_TOKENS))
        if self._map_batches is None:
            pool.start(len(batches) // BATCHES_WORTH_A_WORKER)
        results = (self._map_batches or pool.map)(partial(parse_batch, self._model), batches)
        for batch, parses in zip(batches, results, strict=True):
            yield dict(zip(batch, parses, strict=True))


def _as_parsed(pair: AnyPair) -> Words:
    """Models know composed accents, and spaCy refuses an empty token."""
    words = (word if word.isascii() else without_surrogates(word) for word in pair.source)
    return tuple([unicodedata.normalize("NFC", word) or "_" for word in words])


def _size_in_window(pair: AnyPair) -> int:
    """Targets are held too, and even an empty pair takes room."""
    return max(len(pair.source), len(pair.target), 5)


def _runs(items: Iterable[Item], size: Callable[[Item], int], limit: int) -> Iterator[list[Item]]:
    """Cut `items` into consecutive runs, each ending once its sizes reach `limit`."""
    run: list[Item] = []
    filled = 0
    for item in items:
        run.append(item)
        filled += size(item)
        if filled >= limit:
            yield run
            run, filled = [], 0
    if run:
        yield run
