"""Soft links for text that has none, from an encoder, a corpus's counts and parses together."""

import pickle
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from augment import UNSPACED
from corpora import Sentence, parsed, read_news, read_treebanks
from labels import Labelled

from examples import MBERT, inputs_of, pipeline_for
from refiner.decoding.decoder import sigmoid
from refiner.features.builtin.encoder.encoding import JoinedTokens
from refiner.features.builtin.encoder.pieces import PieceSplitter
from refiner.formats.text.tokenizing import tokenizer_for
from refiner.records import Span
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


class Teacher(NamedTuple):
    network: str
    encoder: str
    without_english: int  # How many pairings of a group's own three languages it labels.
    news_lines: int | None  # Of each group of news, in place of the numbers above.


# The small encoder learns from the first. It is then the better one, and far quicker.
FIRST_TEACHER = Teacher("both", MBERT, 1, None)
BEST_TEACHER = Teacher("corpus_and_small", "small", 3, 400)


class Group(NamedTuple):
    """English with each of three languages, and then some of those with each other."""

    name: str
    has_treebanks: bool
    labelled: list[list[Labelled]]  # By pair of languages.
    others: list[list[tuple[Sentence, Sentence]]]  # The rest of each corpus, for its seed.


def labelled_groups(
    teacher: Teacher, data: Path, parser: str, split: PieceSplitter, folder: Path
) -> list[Group]:
    """Label what the folder does not hold yet."""
    folder.mkdir(parents=True, exist_ok=True)
    treebanks = cache(partial(read_treebanks, data, parser))
    raw = read_news(data, partial(_words, split))

    @cache
    def news(language: str) -> list[Sentence]:
        return parsed(raw("eng"), parser) if language == "en" else raw(language)

    groups = []
    for name, (first, stop) in (dict.fromkeys(_TREEBANKS, (0, 1000)) | _NEWS).items():
        path = folder / f"{name.replace(' ', '-')}.pickle"
        if not path.exists():
            text = news if name in _NEWS else lambda language: treebanks()[language]
            is_even = teacher.news_lines and name in _NEWS
            lines = slice(first, first + teacher.news_lines if is_even else stop)
            group = _group(teacher, name, text, lines)
            (draft := path.with_suffix(".part")).write_bytes(pickle.dumps(group))
            draft.replace(path)
        groups.append(pickle.loads(path.read_bytes()))
    return groups


def _group(
    teacher: Teacher, name: str, text: Callable[[str], list[Sentence]], lines: slice
) -> Group:
    print(f"Labelling: {name}", flush=True)
    group, languages = Group(name, name in _TREEBANKS, [], []), name.split()
    foreign = list(pairwise([*languages, languages[0]]))[: teacher.without_english]
    for sides in (*(("en", language) for language in languages), *foreign):
        pairs = list(zip(*map(text, sides), strict=True))
        found = zip(pairs[lines], _soft_links(teacher, pairs, lines), strict=True)
        group.labelled.append([Labelled(*pair, labels) for pair, labels in found])
        group.others.append(pairs[: lines.start] + pairs[lines.stop :])
    return group


def _soft_links(
    teacher: Teacher, pairs: list[tuple[Sentence, Sentence]], lines: slice
) -> Iterator[np.ndarray]:
    network = shipped(teacher.network)
    for inputs in inputs_of(pipeline_for("default", teacher.encoder), pairs, lines, parser=-1):
        batch, candidates = inputs.batch, inputs.candidates
        beliefs = np.zeros((len(STYLES), batch.grid.size), np.float16)
        cells = batch.grid.cells_of(candidates.source, candidates.target)
        beliefs[:, cells] = [sigmoid(network.log_odds(inputs, style)) for style in STYLES]
        parts = np.split(beliefs, batch.grid.cell_offsets[1:-1], axis=1)
        for part, *shape in zip(parts, batch.source.lengths, batch.target.lengths, strict=True):
            yield part.reshape(len(STYLES), *shape)


def _words(split: PieceSplitter, line: str) -> list[Span]:
    """In a script without spaces, the small encoder's pieces stand in for words."""
    text = tokenizer_for("xx")(line)
    tokens, spans = text.tokens, text.spans
    if not UNSPACED.search(line):
        return list(spans)
    is_joined = [at > 0 and spans[at - 1][1] == span[0] for at, span in enumerate(spans)]
    pieces, words = split(JoinedTokens(tokens, is_joined)), [spans[0]]
    for token, span, row in zip(tokens[1:], spans[1:], pieces.starts[1:], strict=True):
        if pieces.rows[row] == pieces.rows[row - 1] and UNSPACED.match(token):
            words[-1] = words[-1][0], span[1]
        else:
            words.append(span)
    return words
