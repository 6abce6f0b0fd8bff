"""What each stage of a training run does. train.py starts this file once for each."""

import io
import json
import logging
import pickle
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from augment import text_of
from corpora import Sentence
from data import TrainingData
from draws import Draw, draws_with_teacher, draws_without_teacher
from files import remembered, write_whole
from filter_examples import LANGUAGE_PAIRS, Job, jobs
from minibatches import Dataset, build_dataset
from network_file import encoded
from networks import RECIPES, styled, trained
from plan import STAGES
from teacher import BEST_TEACHER, FIRST_TEACHER, Group, Teacher, labelled_groups, texts_of
from vectors import VectorStore

from examples import MBERT, Setup
from refiner.features.builtin.encoder import download
from refiner.features.builtin.encoder.layout import renamed
from refiner.features.builtin.encoder.pretrained import load_pretrained

_PIECES_AT_ONCE = 512
_ADAPTER_STEPS, _FILTER_EPOCHS = 6000, 12
_QUICK_STEPS, _QUICK_ADAPTER_STEPS, _QUICK_EPOCHS, _QUICK_SCALE = 60, 2, 2, 0.02


class Stages:
    def __init__(
        self, name: str, folder: str, data: str, parser: str, quick: bool, seed: int
    ) -> None:
        self.name, self.folder, self.seed = name, Path(folder), seed
        self.scratch = self.folder / "stages" / name
        self.data = TrainingData(Path(data), parser, quick)

    def run(self) -> None:
        (self._network if self.name in RECIPES else getattr(self, self.name))()

    def gold_vectors(self) -> None:
        self._encode(self._with_links())

    def text_vectors(self) -> None:
        known = {tuple(sentence.words) for sentence in self._with_links()}
        sentences = (one for text in texts_of(FIRST_TEACHER, self.data) for one in text.sentences())
        self._encode(one for one in sentences if tuple(one.words) not in known)

    def probe(self) -> None:
        from probe import fit_probe

        corpora = list(self.data.linked_treebanks.values())
        # The link networks get the other halves.
        halves = (pairs[number % 2 :: 2] for number, pairs in enumerate(corpora))
        sentences = [pair.target for pairs in halves for pair in pairs]
        sentences += [pair.source for pair in corpora[0]]
        probe = fit_probe(self._mbert().model, sentences, self.seed)
        write_whole(self.scratch / "probe.npz", probe)

    def first_labels(self) -> None:
        self._mbert()
        self._labels(FIRST_TEACHER)

    def best_labels(self) -> None:
        self._labels(BEST_TEACHER)

    def adapters(self) -> None:
        from adapters import Student, sources_of, train_adapters
        from graph import encoder_graph
        from safetensors import safe_open

        with safe_open(download.published_files()[download.WEIGHTS], "np") as file:
            student = Student(renamed(file.get_tensor), self.data.splitter, self.seed)
        sources = sources_of(self.data.gold, self._labels(FIRST_TEACHER))
        steps = _QUICK_ADAPTER_STEPS if self.data.is_quick else _ADAPTER_STEPS
        self._write(
            "adapters", train_adapters(student, sources, steps, self.scratch / "student.pt")
        )
        write_whole(self.scratch / "layers.onnx", encoder_graph())

    def spoiled_text(self) -> None:
        self._spoil(LANGUAGE_PAIRS[::2])

    def more_spoiled_text(self) -> None:
        self._spoil(LANGUAGE_PAIRS[1::2])

    def filter(self) -> None:
        from filter_weights import classifiers

        def corpora() -> Iterator[Job]:
            for stage in STAGES["filter"].needs:
                for path in sorted((self.folder / "stages" / stage).glob("*.pickle")):
                    yield from pickle.loads(path.read_bytes())

        epochs = _QUICK_EPOCHS if self.data.is_quick else _FILTER_EPOCHS
        for name, arrays in classifiers(corpora, epochs, self.seed).items():
            self._write(name, arrays)

    def dataset(self, setup: Setup) -> Dataset:
        if setup.encoder == MBERT:
            self._mbert()
        return build_dataset(setup, list(self._draws(setup)))

    def _network(self) -> None:
        recipe = RECIPES[self.name]
        recipe = recipe._replace(steps=_QUICK_STEPS) if self.data.is_quick else recipe
        dataset = partial(remembered, self.scratch / "dataset", partial(self.dataset, recipe.setup))
        made = remembered(self.scratch / "weights", lambda: trained(recipe, dataset(), self.seed))
        write_whole(self.scratch / f"{self.name}.npz", encoded(styled(*made, recipe.styles)))

    def _draws(self, setup: Setup) -> Iterable[Draw]:
        if setup.encoder == MBERT:
            corpora = self.data.gold | self.data.linked_treebanks
            return draws_without_teacher(corpora, setup.has_corpus)
        groups = self._labels(FIRST_TEACHER if setup.encoder else BEST_TEACHER)
        return draws_with_teacher(self.data.gold, groups, setup, self.seed)

    def _labels(self, teacher: Teacher) -> list[Group]:
        return labelled_groups(teacher, self.data, self.folder / "stages" / teacher.stage)

    def _spoil(self, pairs: Sequence[Sequence[str]]) -> None:
        scale = _QUICK_SCALE if self.data.is_quick else 1
        for languages in pairs[: 1 if self.data.is_quick else None]:
            print("Aligning:", *languages[:2], flush=True)
            corpora = jobs(self.data.ntrex, languages, scale, self.seed)
            remembered(self.scratch / f"{'-'.join(languages)}.pickle", partial(list, corpora))

    def _with_links(self) -> list[Sentence]:
        draws = self._draws(Setup("encoder", MBERT))
        return [side for draw in draws for pair in draw.pairs for side in pair[:2]]

    def _encode(self, sentences: Iterable[Sentence]) -> None:
        from precision import round_products

        store = self._mbert()
        store.model.pieces_at_once = _PIECES_AT_ONCE
        round_products(store.model.network)
        store.fill(map(text_of, sentences))

    def _mbert(self) -> VectorStore:
        """From here on, mBERT takes its vectors from the run's folder."""
        model = load_pretrained(MBERT, None, "cpu")
        return VectorStore(model, self.folder / "vectors")

    def _write(self, name: str, arrays: Mapping[str, np.ndarray]) -> None:
        np.savez_compressed(content := io.BytesIO(), **arrays)
        write_whole(self.scratch / f"{name}.npz", content.getvalue())


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # Of small corpora, which are small on purpose.
    Stages(sys.argv[1], **json.loads(sys.argv[2])).run()
