"""What each stage of a training run does. train.py starts this file once for each."""

import json
import sys
from collections.abc import Iterable
from pathlib import Path

from augment import text_of
from corpora import Sentence
from data import TrainingData
from draws import draws_without_teacher
from teacher import FIRST_TEACHER, texts_of
from vectors import VectorStore

from examples import MBERT
from refiner.features.builtin.encoder.pretrained import load_pretrained

_PIECES_AT_ONCE = 512


class Stages:
    def __init__(
        self, name: str, folder: str, data: str, parser: str, quick: bool, seed: int
    ) -> None:
        self.folder, self.seed = Path(folder), seed
        self.scratch = self.folder / "stages" / name
        self.data = TrainingData(Path(data), parser, quick)

    def gold_vectors(self) -> None:
        self._encode(self._with_links())

    def text_vectors(self) -> None:
        known = {tuple(sentence.words) for sentence in self._with_links()}
        sentences = (one for text in texts_of(FIRST_TEACHER, self.data) for one in text.sentences())
        self._encode(one for one in sentences if tuple(one.words) not in known)

    def _with_links(self) -> list[Sentence]:
        draws = draws_without_teacher(self.data.gold | self.data.linked_treebanks, False)
        return [side for draw in draws for pair in draw.pairs for side in pair[:2]]

    def _encode(self, sentences: Iterable[Sentence]) -> None:
        model = load_pretrained(MBERT, None, "cpu")
        model.pieces_at_once = _PIECES_AT_ONCE
        VectorStore(model, self.folder / "vectors" / "mbert", False).fill(map(text_of, sentences))


if __name__ == "__main__":
    getattr(Stages(sys.argv[1], **json.loads(sys.argv[2])), sys.argv[1])()
