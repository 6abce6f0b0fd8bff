"""A training corpus: its vocabularies, and passes over its batches."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from refiner.batching import TEXT_NOTES, Batcher, Record, true_lengths
from refiner.features.batch import Batch
from refiner.running.progress import Progress
from refiner.running.runner import Runner, ThreadRunner
from refiner.running.shelf import Shelf
from refiner.running.spill import SpillFolder
from refiner.running.workdir import Checkpoints
from refiner.storage import Packed
from refiner.vocabulary import VocabularyBuilder

Totals = TypeVar("Totals")
Result = TypeVar("Result")


class Corpus:
    """Read once, then passed over many times. Leaving its block removes what it spilled to disk."""

    def __init__(
        self, threads: int, progress: Progress, workdir: Path | None = None, cluster: Any = None
    ) -> None:
        self.threads, self._progress, self._workdir, self._cluster = (
            threads,
            progress,
            workdir,
            cluster,
        )
        self._spill = SpillFolder(workdir)
        self._shelf = Shelf(self._spill)
        self._checkpoints: Checkpoints | None = None
        self._passes = 0
        self.has_parses = False

    def __enter__(self) -> "Corpus":
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self._spill.remove()
        if failure is None and self._checkpoints is not None:
            self._checkpoints.remove()

    def read(self, records: Iterable[Record], lowercase: bool, max_length: int) -> None:
        self._progress.start("reading")
        source, target = VocabularyBuilder(), VocabularyBuilder()
        lengths = [np.zeros((2, 0), np.int32)]
        self.cells = 0
        for batch in Batcher(source, target, lowercase, max_length).batches(records):
            source.count(batch.source.ids)
            target.count(batch.target.ids)
            lengths.append(true_lengths(batch).astype(np.int32))
            self.cells += int(batch.source.lengths @ batch.target.lengths)
            self.has_parses = batch.parses is not None
            self._shelf.add(batch)
            self._progress.read(len(batch))
        self.source, self.target = source.finish(), target.finish()
        self.lengths = np.concatenate(lengths, axis=1)

    def __len__(self) -> int:
        return self.lengths.shape[1]

    @property
    def batch_count(self) -> int:
        return len(self._shelf)

    def batch_range(self, index: int) -> range:
        """Return the numbers of the pairs in a batch."""
        firsts = self._shelf.firsts
        return range(firsts[index], firsts[index + 1] if index + 1 < len(firsts) else len(self))

    def batches_with(self, pairs: range) -> list[int]:
        first, last = np.searchsorted(self._shelf.firsts, [pairs.start, pairs.stop - 1], "right")
        return list(range(first - 1, last))

    def batches(self) -> Iterator[Batch]:
        """Yield the batches in order, in this thread."""
        return map(self._shelf.batch, range(len(self._shelf)))

    def fold(
        self, label: str, step: Callable[[Batch, Totals], None], zero: Callable[[], Totals]
    ) -> Totals:
        """Run `step(batch, totals)` on every batch, and return the sum of all workers' totals.

        Totals are integer arrays, or lists and dicts of them.
        """
        return self.remember(label, lambda: self._runner.fold(step, zero, self._progress.advance))

    def remember(self, label: str, work: Callable[[], Result]) -> Result:
        """Do a piece of work, unless an interrupted run has left its result."""
        number = self._begin(label)
        if self._checkpoints is None:
            return work()
        if self._checkpoints.has(number):
            self._progress.advance(self.batch_count)
            return self._checkpoints.load(number)
        result = work()
        self._checkpoints.save(number, result)
        return result

    def stream(
        self, step: Callable[[Batch], Result], indexes: Sequence[int] | None = None
    ) -> Iterator[Result]:
        """Yield `step(batch)` for all batches, or for some, in order."""
        for result in self._runner.stream(
            step, range(self.batch_count) if indexes is None else indexes
        ):
            self._progress.advance(1)
            yield result

    def annotate(self, label: str, name: str, step: Callable[[Batch], Any]) -> None:
        """Keep `step(batch)` as a note beside each batch."""
        number, saved = self._begin(label), self._checkpoints
        self._runner.forget(name)
        # On a cluster, notes stay on the workers and are worked out again after an interruption.
        if saved is None or not isinstance(self._runner, ThreadRunner):
            self._runner.annotate(name, step, self._progress.advance)
            return
        if saved.has(number):
            self._progress.advance(self.batch_count)
        else:
            parts = self.stream(lambda batch: saved.write_part(number, batch.first, step(batch)))
            saved.finish(number, list(parts))
        for index, structure in enumerate(saved.structures(number)):
            path = saved.path(number, self._shelf.firsts[index])
            self._shelf.note_from_file(index, name, structure, path)

    def attach(self, name: str, notes: Iterable[Any]) -> None:
        """Add a note from outside to each batch."""
        self._runner.attach(name, notes)

    def plan(self, passes: int) -> None:
        self._progress.plan(passes, self.batch_count)

    def announce(self, label: str) -> None:
        self._progress.start(label)

    def fingerprint(self, *settings: Any) -> str:
        """Hash the text, its parses and anything else on which results depend."""
        digest = self._digest.copy()
        Packed.of(settings).feed(digest.update)
        return digest.hexdigest()[:16]

    def make_resumable(self, *settings: Any) -> None:
        """Keep finished passes in the work folder, under a hash of the data and the settings."""
        if self._workdir is not None:
            self._checkpoints = Checkpoints(self._workdir / f"run-{self.fingerprint(*settings)}")

    @cached_property
    def _digest(self) -> "hashlib._Hash":
        digest = hashlib.sha256()
        for batch in self.batches():
            # Other notes come and go with the pipeline.
            notes = {name: batch._notes.get(name) for name in TEXT_NOTES}
            Packed.of(replace(batch, _notes=notes)).feed(digest.update)
        return digest

    @cached_property
    def _runner(self) -> Runner:
        if self._cluster is None:
            return ThreadRunner(self._shelf, self.threads)
        from refiner.running.cluster import ClusterRunner

        return ClusterRunner(self._cluster, self._shelf)

    def _begin(self, label: str) -> int:
        self._progress.start(label)
        self._passes += 1
        return self._passes
