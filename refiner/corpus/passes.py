"""A training corpus: its vocabularies, and passes over its batches."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from functools import cache, cached_property
from itertools import count
from pathlib import Path
from typing import Any, Generic

import numpy as np

from refiner.core.allocator import release_freed_memory
from refiner.core.storage import Packed
from refiner.corpus.batching import Batcher, Cutter
from refiner.corpus.diagonal_parts import diagonal_parts
from refiner.corpus.vocabulary import Vocabulary, VocabularyBuilder
from refiner.execution.batch_store import TEXT, BatchStore
from refiner.execution.checkpoints import Checkpoints
from refiner.execution.cluster import Cluster, ClusterRunner
from refiner.execution.limits import Budget, peak_memory
from refiner.execution.progress import Progress
from refiner.execution.runner import Result, ThreadRunner, Totals, Work
from refiner.execution.spill import SpillFolder
from refiner.features import Batch
from refiner.features.batch import originals_of
from refiner.messages import log
from refiner.records import ParsedPair

_MOST_TOKENS = 50  # A sample counts a longer sentence as several.
_LONG_PASS = 200  # Batches.


class StoredColumn(int, Generic[Result]):
    """A column of the batch store, in which a pass has left a value for each batch."""


class Corpus:
    """Read once, then passed over many times. Leaving its block removes what it spilled to disk.

    A pass calls its step with each batch, and then with that batch's value of all that it `reads`.
    The batches are in pieces, while `lengths` and the numbers of pairs are those of the input.
    """

    def __init__(
        self,
        threads: int,
        progress: Progress,
        workdir: Path | None = None,
        cluster: Cluster | None = None,
        budget: Budget | None = None,
    ) -> None:
        self._budget, self._warn_once = budget or Budget(), cache(log.warning)
        self.threads, self._progress = threads, progress
        self._workdir, self._cluster = workdir, cluster
        self._spill = SpillFolder(workdir)
        self._store = BatchStore(self._spill, self._budget.store)
        self._checkpoints: Checkpoints | None = None
        self._passes, self._columns = count(1), count(TEXT + 1)
        self._firsts: list[int] = []
        self._peak = 0
        self.has_parses = self.has_target_parses = False

    def __enter__(self) -> "Corpus":
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self._spill.remove()
        if self._checkpoints is not None:
            if failure is None:
                self._checkpoints.remove()
            self._checkpoints.release()

    def read(
        self,
        records: Iterable[ParsedPair],
        lowercase: bool,
        max_length: int,
        known: tuple[Vocabulary, Vocabulary] | None = None,
        cutter: Cutter | None = None,
    ) -> None:
        """With `known` vocabularies, the corpus's own go on from those."""
        self._progress.start("reading")
        source, target = map(VocabularyBuilder, known or (None, None))
        lengths = [np.zeros((2, 0), np.int32)]
        cells, cuts = [], 0
        for batch in Batcher(source, target, lowercase, max_length, cutter).batches(records):
            source.count(batch.source.ids)
            target.count(batch.target.ids)
            lengths.append(np.array([batch.source.lengths, batch.target.lengths], np.int32))
            for pair, texts in originals_of(batch).items():  # Those that were left empty count too.
                lengths[-1][:, pair] = list(map(len, texts))
            pieces = batch.pieces
            cuts += len(pieces) - len(batch)
            cells.append(diagonal_parts(pieces).grid.size)
            self.has_parses, self.has_target_parses = batch.has_parses, batch.has_target_parses
            self._store.put(len(self._firsts), TEXT, pieces)
            self._firsts.append(batch.first)
            self._progress.read(len(batch))
        self.source, self.target = source.finish(), target.finish()
        known_tokens = known[0].counts.sum() if known else 0
        self._source_tokens = int(self.source.counts.sum() - known_tokens)
        self.lengths = np.concatenate(lengths, axis=1)
        self.piece_count = int(self.lengths.all(axis=0).sum()) + cuts  # Of pairs with both sides.
        self._cells, self._chosen = cells, list(range(len(cells)))

    def part(self, indexes: Sequence[int]) -> "Corpus":
        """Return the same corpus, but with `fold`, `batches` and `cells` for these batches only."""
        part = copy(self)
        part._runner, part._chosen = self._runner, list(indexes)
        return part

    def parts(self, tokens: int) -> list["Corpus"]:
        """Divide the corpus into parts of about so many tokens, each from all over it."""
        count = min(-(-int(self.lengths.sum()) // tokens), len(self._chosen))
        return [self.part(self._chosen[n::count]) for n in range(count)] or [self]

    @property
    def cells(self) -> int:
        """The number of those that a seed trains on."""
        return sum(self._cells[index] for index in self._chosen)

    def room(self, bytes_each: int) -> int:
        """Return how many word pairs the memory budget allows a table, at this cost for each."""
        return self._budget.for_tables(self.source.size + self.target.size, len(self)) // bytes_each

    def note_saving(self, saving: str) -> None:
        self._warn_once(f"To keep within {self._budget} of memory, {saving}.")

    def __len__(self) -> int:
        return self.lengths.shape[1]

    @property
    def batch_count(self) -> int:
        return len(self._store)

    def batches_with(self, pairs: range) -> list[int]:
        first, last = np.searchsorted(self._firsts, [pairs.start, pairs.stop - 1], "right")
        return list(range(first - 1, last))

    def batches(self) -> Iterator[Batch]:
        """Yield the batches in order, in this thread."""
        return (self._store.row(index, [TEXT])[0] for index in self._chosen)

    def sample_batches(self, pairs: int) -> list[int]:
        """Return batches from all over the corpus with about so many pairs, or fewer long ones."""
        tokens = max(self._source_tokens, 1)
        pairs = max(min(pairs, pairs * _MOST_TOKENS * len(self) // tokens), 1)
        count = min(self.batch_count, -(-pairs * self.batch_count // len(self)))
        return [(2 * number + 1) * self.batch_count // (2 * count) for number in range(count)]

    def sample(self, pairs: int) -> list[Batch]:
        return [self._store.row(index, [TEXT])[0] for index in self.sample_batches(pairs)]

    def fold(
        self,
        label: str,
        step: Callable[..., None],
        zero: Callable[[], Totals],
        reads: Sequence[StoredColumn[Any]] = (),
    ) -> Totals:
        """Run `step(batch, totals)` on every batch, and return the sum of all workers' totals.

        Totals are integer arrays, or lists and dicts of them. Large ones should be `Shared`.
        """
        arguments = Work(step, [TEXT, *reads]), zero, self._chosen, self._progress.advance
        return self.remember(label, lambda: self._runner.fold(*arguments))

    def remember(self, label: str, work: Callable[[], Result]) -> Result:
        """Do a piece of work, unless an interrupted run has left its result."""
        number = self._begin(label)
        if self._checkpoints is None:
            return work()
        if self._checkpoints.has(number):
            self._progress.advance(len(self._chosen))
            return self._checkpoints.load(number)
        result = work()
        self._checkpoints.save(number, result)
        return result

    def stream(
        self,
        step: Callable[..., Result],
        indexes: Sequence[int] | None = None,
        reads: Sequence[StoredColumn[Any]] = (),
    ) -> Iterator[Result]:
        """Yield `step(batch)` for all batches, or for some, in order."""
        wanted = range(self.batch_count) if indexes is None else indexes
        for result in self._runner.stream(Work(step, [TEXT, *reads]), wanted):
            self._progress.advance(1)
            yield result

    def keep(
        self, label: str, step: Callable[..., Result], reads: Sequence[StoredColumn[Any]] = ()
    ) -> StoredColumn[Result]:
        """Keep `step(batch)` beside each batch, for later passes to read."""
        number, saved, column = self._begin(label), self._checkpoints, next(self._columns)
        # On a cluster, values stay on the workers and are worked out again after an interruption.
        if saved is None or not isinstance(self._runner, ThreadRunner):
            self._runner.keep(column, Work(step, [TEXT, *reads]), self._progress.advance)
            return StoredColumn(column)

        def write(batch: Batch, *values: Any) -> Any:
            return saved.write_part(number, batch.first, step(batch, *values))

        if saved.has(number):
            self._progress.advance(self.batch_count)
        else:
            saved.finish(number, list(self.stream(write, reads=reads)))
        for index, structure in enumerate(saved.structures(number)):
            self._store.put_file(index, column, structure, saved.path(number, self._firsts[index]))
        return StoredColumn(column)

    def attach(self, values: Iterable[Result]) -> StoredColumn[Result]:
        """Keep a value from outside beside each batch."""
        self._runner.attach(column := next(self._columns), values)
        return StoredColumn(column)

    def drop(self, *unneeded: StoredColumn[Any] | None) -> None:
        for kept in filter(None, unneeded):
            self._runner.drop(kept)

    def plan(self, passes: int) -> None:
        self._progress.plan(passes, self.batch_count)

    def announce(self, label: str, needs_room: bool = False) -> None:
        """Fetching memory again slows a short pass, so that reuses it unless the peak has risen."""
        last, self._peak = self._peak, peak_memory()
        is_due = needs_room or self._peak > last or self.batch_count > _LONG_PASS
        if is_due and self.batch_count > 1:
            release_freed_memory()
        self._progress.start(label)

    def fingerprint(self, *settings: Any) -> str:
        """Hash the text, its parses and anything else on which results depend."""
        digest = self._digest.copy()
        Packed.of(settings).feed(digest.update)
        return digest.hexdigest()[:16]

    def make_resumable(self, *settings: Any) -> None:
        """Keep finished passes in the work folder, under a hash of the data and the settings."""
        if self._workdir is not None:
            self._checkpoints = Checkpoints.claim(
                self._workdir / f"run-{self.fingerprint(*settings, self._budget.size)}"
            )

    @cached_property
    def _digest(self) -> "hashlib._Hash":
        digest = hashlib.sha256()
        for batch in self.batches():
            Packed.of(batch).feed(digest.update)
        return digest

    @cached_property
    def _runner(self) -> ThreadRunner | ClusterRunner:
        if self._cluster is None:
            return ThreadRunner(self._store, self.threads)
        return ClusterRunner(self._cluster, self._store)

    def _begin(self, label: str) -> int:
        self.announce(label)
        return next(self._passes)
