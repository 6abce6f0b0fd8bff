"""A corpus that can be walked again, though it came from a pipe or outgrows memory."""

import io
import pickle
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import islice
from typing import IO

from refiner.formats.corpus import CorpusFiles
from refiner.formats.corpus.pairs import read_texts
from refiner.formats.links import CorpusShape
from refiner.records import TextPair

_BATCH_PAIRS = 2000
_BYTES_IN_MEMORY = 64 << 20


class SpooledCorpus:
    """Links are checked against `shape` before the first pair is used."""

    def __init__(self, pairs: Iterator[TextPair], name: str, store: IO[bytes]) -> None:
        self._store = store
        self._places: list[tuple[int, int]] = []
        self.shape = CorpusShape.of(self._keep(pairs), name)

    def __iter__(self) -> Iterator[TextPair]:
        for start, size in self._places:
            self._store.seek(start)
            yield from pickle.loads(self._store.read(size))

    def _keep(self, pairs: Iterator[TextPair]) -> Iterator[TextPair]:
        while batch := list(islice(pairs, _BATCH_PAIRS)):
            pickler = pickle.Pickler(data := io.BytesIO())
            pickler.fast = True  # Tracks no references.
            pickler.dump(batch)
            self._places.append((self._store.tell(), self._store.write(data.getvalue())))
            yield from batch


def spool(files: CorpusFiles) -> AbstractContextManager[SpooledCorpus]:
    return spooled(read_texts(files), files.name)


@contextmanager
def spooled(pairs: Iterator[TextPair], name: str) -> Iterator[SpooledCorpus]:
    with tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY) as store:
        yield SpooledCorpus(pairs, name, store)
