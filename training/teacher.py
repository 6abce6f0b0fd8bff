"""Soft links for text that has none, from an encoder, a corpus's counts and parses together."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from corpora import Sentence
from data import TrainingData
from files import remembered
from labels import Labelled

from examples import MBERT, Setup, inputs_of
from refiner.decoding.decoder import sigmoid
from refiner.scorers.network.link_network import STYLES, shipped

_TREEBANKS = "de fr tr", "fi pl zh", "gl hi ar", "is id ko"
# Each group's languages and lines. mBERT is slow, so those that the small encoder knows get most.
_NEWS = {
    "deu fra zho-CN": (0, 1000),
    "zho-CN jpn cat": (1000, 1997),
    "ukr pol fin": (0, 1000),
    "tur hin deu": (1000, 1997),
    "cat ces ell": (0, 500),
    "swe lav lit": (500, 1000),
    "arb heb fas": (1000, 1400),
    "kor jpn tha": (0, 500),
    "ind vie ukr": (1400, 1900),
    "cym eus fil": (0, 200),
    "swa tam kaz": (200, 350),
    "ben hye kat": (400, 550),
    "mar urd guj": (600, 750),
    "mon mya zho-TW": (800, 950),
}
_QUICK = "de fr tr", "deu fra zho-CN"


class Teacher(NamedTuple):
    stage: str  # That keeps its labels.
    network: str
    encoder: str
    without_english: int  # How many pairings of a group's own three languages it labels.
    news_lines: int | None  # Of each group of news, in place of the numbers above.


# The small encoder learns from the first. It is then the better one, and far quicker.
FIRST_TEACHER = Teacher("first_labels", "both", MBERT, 1, None)
BEST_TEACHER = Teacher("best_labels", "corpus_and_small", "small", 3, 400)


class Text(NamedTuple):
    """Some lines of a parallel text, in English and in the three languages of its name."""

    name: str
    read: Callable[[str], list[Sentence]]  # All its lines, in a language.
    lines: slice

    def sentences(self) -> list[Sentence]:
        return [one for name in ("en", *self.name.split()) for one in self.read(name)[self.lines]]


class Group(NamedTuple):
    """English with each of three languages, and then some of those with each other."""

    name: str
    has_treebanks: bool
    labelled: list[list[Labelled]]  # By pair of languages.
    others: list[list[tuple[Sentence, Sentence]]]  # The rest of each corpus, for its seed.


def texts_of(teacher: Teacher, data: TrainingData) -> Iterator[Text]:
    groups = dict.fromkeys(_TREEBANKS, (0, 1000)) | _NEWS
    for name in _QUICK if data.is_quick else groups:
        first, stop = groups[name]
        if name in _NEWS:
            lines = slice(first, first + teacher.news_lines if teacher.news_lines else stop)
            yield Text(name, data.news, lines)
        else:
            yield Text(name, data.treebank, slice(first, stop))


def labelled_groups(teacher: Teacher, data: TrainingData, folder: Path) -> list[Group]:
    """Label what the folder does not hold yet."""
    return [
        remembered(folder / text.name.replace(" ", "-"), partial(_group, teacher, text))
        for text in texts_of(teacher, data)
    ]


def _group(teacher: Teacher, text: Text) -> Group:
    print(f"Labelling: {text.name}", flush=True)
    name, read, lines = text
    group, languages = Group(name, name in _TREEBANKS, [], []), name.split()
    foreign = list(pairwise([*languages, languages[0]]))[: teacher.without_english]
    for sides in (*(("en", language) for language in languages), *foreign):
        pairs = list(zip(*map(read, sides), strict=True))
        found = zip(pairs[lines], _soft_links(teacher, pairs, lines), strict=True)
        group.labelled.append([Labelled(*pair, labels) for pair, labels in found])
        group.others.append(pairs[: lines.start] + pairs[lines.stop :])
    return group


def _soft_links(
    teacher: Teacher, pairs: list[tuple[Sentence, Sentence]], lines: slice
) -> Iterator[np.ndarray]:
    network = shipped(teacher.network)
    for inputs in inputs_of(Setup("default", teacher.encoder), pairs, lines, parser=-1):
        batch, candidates = inputs.batch, inputs.candidates
        beliefs = np.zeros((len(STYLES), batch.grid.size), np.float16)
        cells = batch.grid.cells_of(candidates.source, candidates.target)
        beliefs[:, cells] = [sigmoid(network.log_odds(inputs, style)) for style in STYLES]
        parts = np.split(beliefs, batch.grid.cell_offsets[1:-1], axis=1)
        for part, *shape in zip(parts, batch.source.lengths, batch.target.lengths, strict=True):
            yield part.reshape(len(STYLES), *shape)
