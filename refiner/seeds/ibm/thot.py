"""IBM 3 and IBM 4, trained by the optional sil-thot package on this machine alone."""

import threading
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.ranges import Positive
from refiner.core.storage import stored
from refiner.corpus.passes import Corpus
from refiner.errors import RefinerError, missing_extra
from refiner.evidence.soft_links import SoftLinks
from refiner.execution.runner import Result
from refiner.features import Batch
from refiner.formats.text.output import scratch_folder
from refiner.parsing.pool import Pool
from refiner.seeds.interface import seed
from refiner.seeds.shared_work import SharedWork
from refiner.seeds.views import View, ViewName

Files = dict[str, NDArray[np.uint8]]
Sentences = list[list[str]]

_SINGLE_WORD_CLASSES = 50  # So many frequent words get a class each; the rest share one.
_CELLS_WORTH_PROCESSES = 100_000
_one_at_a_time = threading.Lock()
_last_opened: list[tuple[Any, list[Any]]] = []


@stored("thot_state")
class ThotModels(NamedTuple):
    view: View
    directions: list[Files]  # The files that thot writes, forward and reverse.


class _Direction(NamedTuple):
    pairs: list[tuple[list[str], list[str]]]  # Given words, emitted words.
    given_counts: NDArray[np.int64]
    emitted_counts: NDArray[np.int64]


@dataclass(kw_only=True)
class _Thot:
    view: ViewName = "word"
    ibm1_rounds: Positive = 4
    hmm_rounds: Positive = 4
    rounds: Positive = 3

    models: ClassVar[tuple[str, ...]]

    def __post_init__(self) -> None:
        self._shared: SharedWork | None = None

    def share_work(self, shared: SharedWork) -> None:
        """Reuse the training and links of other seeds on the same corpus."""
        self._shared = shared

    def _key(self, models: tuple[str, ...], what: object) -> tuple[object, ...]:
        return models, self.view, self.ibm1_rounds, self.hmm_rounds, self.rounds, what

    def _once(self, what: object, work: Callable[[], Result]) -> Result:
        return self._shared.once(self._key(self.models, what), work) if self._shared else work()

    def fit(self, corpus: Corpus) -> ThotModels:
        if find_spec("thot") is None:
            raise missing_extra("Training IBM 3, 4 or 5", "ibm")
        return self._once("state", partial(self._fit, corpus))

    def _fit(self, corpus: Corpus) -> ThotModels:
        view = View.of(self.view, corpus)
        pairs = [
            pair
            for batch in corpus.batches()
            for pair in zip(*_sentences(view, batch), strict=True)
            if pair[0]
        ]
        counts = view.source_counts, view.target_counts
        directions = _Direction(pairs, *counts), _Direction([p[::-1] for p in pairs], *counts[::-1])
        start = time.perf_counter()
        trained = corpus.remember("IBM 3 and 4", partial(self._train_both, directions, corpus))
        by_model = list(zip(*trained, strict=True))
        states = [ThotModels(view, [files for files, _ in both]) for both in by_model]
        if self._shared and len(states) > 1:
            ibm3_seconds, ibm4_seconds = (sum(taken for _, taken in both) for both in by_model)
            seconds = ibm3_seconds / ibm4_seconds * (time.perf_counter() - start)
            self._shared.offer(self._key(self.models[:1], "state"), states[0], seconds)
        return states[-1]

    def _train_both(self, directions: tuple[_Direction, ...], corpus: Corpus) -> list[Any]:
        """thot holds the GIL, so the directions run side by side in processes."""
        kept = self.models if self._shared else self.models[-1:]
        with closing(Pool(corpus.threads)) as pool:
            pool.start(2 if corpus.cells > _CELLS_WORTH_PROCESSES else 1)
            return list(pool.map(partial(self._train, kept), directions))

    def links(self, state: ThotModels, batch: Batch) -> SoftLinks:
        with _one_at_a_time:
            return self._once((batch.first, len(batch)), partial(self._links, state, batch))

    def _links(self, state: ThotModels, batch: Batch) -> SoftLinks:
        grid, (sources, targets) = batch.grid, _sentences(state.view, batch)
        votes = np.zeros((2, grid.size), np.float32)
        forward, reverse = self._opened(state)
        for pair, (source, target) in enumerate(zip(sources, targets, strict=True)):
            if source and max(len(source), len(target)) <= forward.max_sentence_length:
                cells = slice(*grid.cell_offsets[pair : pair + 2])
                votes[0, cells] = forward.get_best_alignment(source, target)[1].to_numpy().ravel()
                votes[1, cells] = reverse.get_best_alignment(target, source)[1].to_numpy().T.ravel()
        voted = np.flatnonzero(votes.any(axis=0))
        ahead, back = votes[0, voted], votes[1, voted]
        # A link that only one direction gives is right about one time in four.
        return SoftLinks(*grid.words_of(voted), ((ahead + back) / 2) ** 2, ahead, back)

    def _train(self, kept: tuple[str, ...], direction: _Direction) -> list[tuple[Files, float]]:
        """Return the files of each model in `kept`, and the seconds that it took to get there."""
        from thot import alignment
        from threadpoolctl import threadpool_limits

        pairs, given_counts, emitted_counts = direction
        model, start, trained = alignment.Ibm1AlignmentModel(), time.perf_counter(), []
        for counts, classify in (
            (given_counts, model.map_src_word_to_word_class),
            (emitted_counts, model.map_trg_word_to_word_class),
        ):
            for rank, word in enumerate(np.argsort(-counts, kind="stable").tolist()):
                classify(str(word), str(min(rank, _SINGLE_WORD_CLASSES)))
        for given, emitted in pairs:
            model.add_sentence_pair(given, emitted)
        stages = {"Ibm1": self.ibm1_rounds, "Hmm": self.hmm_rounds}
        stages |= dict.fromkeys(self.models, self.rounds)
        with threadpool_limits(1):  # Its sums depend on the number of threads.
            for name, rounds in stages.items():
                if name != "Ibm1":
                    model = getattr(alignment, f"{name}AlignmentModel")(model)
                model.start_training()
                for _ in range(rounds):
                    model.train()
                model.end_training()
                if name in kept:
                    trained.append((_files_of(model), time.perf_counter() - start))
        return trained

    def _opened(self, state: ThotModels) -> list[Any]:
        if find_spec("thot") is None:
            raise missing_extra("IBM 3 and 4", "ibm")
        if not _last_opened or _last_opened[0][0] is not state:
            _last_opened[:] = [(state, [self._load(files) for files in state.directions])]
        return _last_opened[0][1]

    def _load(self, files: Files) -> Any:
        from thot import alignment

        model = getattr(alignment, f"{self.models[-1]}AlignmentModel")()
        with scratch_folder() as folder:
            for name, content in files.items():
                (folder / Path(name).name).write_bytes(content.data)
            if not model.load(str(folder / "model")):
                raise RefinerError("The model's IBM tables are damaged. Train it again.")
        return model


@seed("ibm3")
class Ibm3(_Thot):
    """IBM Model 3, which adds fertility."""

    models = ("Ibm3",)


@seed("ibm4")
class Ibm4(_Thot):
    """IBM Model 4, which adds relative distortion."""

    models = ("Ibm3", "Ibm4")


def _files_of(model: Any) -> Files:
    """Return what thot writes. It ignores failed writes, so they have to be found afterwards."""

    def printed() -> dict[str, bytes]:
        with scratch_folder() as folder:
            is_written = model.print(str(folder / "model"))
            files = {path.name: path.read_bytes() for path in sorted(folder.iterdir())}
            # Whatever cut one of those files short stops a longer one too.
            (folder / "probe").write_bytes(bytes(max(map(len, files.values()), default=0) + 1))
            if not is_written:
                raise OSError("thot could not write its tables")
            return files

    files = printed()
    with scratch_folder():
        if printed() != files:
            raise OSError("the disk was full for a moment")
    return {name: np.frombuffer(content, np.uint8) for name, content in files.items()}


def _sentences(view: View, batch: Batch) -> list[Sentences]:
    """Return both sides with numbers for words, which no character in a token can upset."""
    sides = zip(view.encode(batch), (batch.source, batch.target), strict=True)
    return [
        [part.tolist() for part in np.split(words.astype(str), side.offsets[1:-1])]
        for words, side in sides
    ]
