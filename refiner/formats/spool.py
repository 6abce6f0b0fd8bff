"""A corpus that can be walked again, though it came from a pipe or outgrows memory."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager

from refiner.formats.corpus import CorpusFiles
from refiner.formats.corpus.pairs import read_texts
from refiner.formats.links import CorpusShape
from refiner.formats.text.scratch import Spool
from refiner.records import TextPair

_BYTES_IN_MEMORY = 64 << 20


class SpooledCorpus:
    """Links are checked against `shape` before the first pair is used."""

    def __init__(self, pairs: Iterator[TextPair], name: str, store: Spool[TextPair]) -> None:
        self._store = store
        self.shape = CorpusShape.of(map(self._kept, pairs), name)

    def __iter__(self) -> Iterator[TextPair]:
        return iter(self._store)

    def _kept(self, pair: TextPair) -> TextPair:
        self._store.append(pair)
        return pair


def spool(files: CorpusFiles) -> AbstractContextManager[SpooledCorpus]:
    return spooled(read_texts(files), files.name)


@contextmanager
def spooled(pairs: Iterator[TextPair], name: str) -> Iterator[SpooledCorpus]:
    with closing(Spool[TextPair](_BYTES_IN_MEMORY)) as store:
        yield SpooledCorpus(pairs, name, store)
