"""Token labels: a line for each sentence, or CoNLL's line for each token."""

import sys
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from refiner.errors import InputError
from refiner.formats.links import CorpusShape
from refiner.formats.text.lines import quoted, read_lines, split_tokens
from refiner.formats.text.streams import name_of
from refiner.records import Pair


class Labels(NamedTuple):
    """A label for each source token, and whether the file had a line for each token."""

    sentences: list[list[str]]
    is_conll: bool


def read_labels(path: str | Path, pairs: Iterable[Pair], shape: CorpusShape) -> Labels:
    name = name_of(path)
    rows = [list(map(sys.intern, split_tokens(line))) for line in read_lines(path)]
    lengths = shape.source_lengths.tolist()
    if list(map(len, rows)) == lengths:
        return Labels(rows, False)
    if not rows:
        raise InputError.at(name, None, "the file is empty", "Give a label for each source token")
    # A file with a line for each token is nearer in length to the tokens than to the sentences.
    filled = sum(map(bool, rows))
    if abs(filled - sum(lengths)) < abs(len(rows) - len(lengths)):
        return Labels(list(_read_conll(rows, name, pairs, shape)), True)
    if len(rows) != len(lengths):
        raise _count_error(name, len(rows), len(lengths), shape)
    pair = next(n for n, row in enumerate(rows) if len(row) != lengths[n])
    raise _length_error(name, pair + 1, len(rows[pair]), pair, shape)


def encode_labels(tokens: Sequence[str], labels: Sequence[str], is_conll: bool) -> bytes:
    if is_conll:
        return ("".join(map("{}\t{}\n".format, tokens, labels)) + "\n").encode()
    return (" ".join(labels) + "\n").encode()


def _read_conll(
    rows: list[list[str]], name: str, pairs: Iterable[Pair], shape: CorpusShape
) -> Iterator[list[str]]:
    runs = groupby(enumerate(rows, 1), lambda row: bool(row[1]) and row[1][0] != "-DOCSTART-")
    sentences = [list(run) for is_text, run in runs if is_text]
    expected = int((shape.source_lengths > 0).sum())  # CoNLL cannot hold an empty sentence.
    if len(sentences) != expected:
        raise _count_error(name, len(sentences), expected, shape)
    remaining = iter(sentences)
    for n, pair in enumerate(pairs):
        sentence = next(remaining) if pair.source else []
        if len(sentence) != len(pair.source):
            raise _length_error(name, sentence[0][0], len(sentence), n, shape)
        for token, (line, cells) in zip(pair.source, sentence, strict=True):
            if len(cells) > 1 and token not in cells and _fold(token) not in map(_fold, cells):
                cause = f"pair {n + 1} of {shape.name} has the word {quoted(token)} here"
                raise InputError.at(name, line, cause, "Label the source side's own tokens")
        yield [cells[-1] for _, cells in sentence]


def _fold(word: str) -> str:
    return unicodedata.normalize("NFC", word.lower())


def _count_error(name: str, found: int, expected: int, shape: CorpusShape) -> InputError:
    return InputError(
        f"{name} has labels for {found} sentences, but {shape.name} has {expected}. "
        "Label every source sentence."
    )


def _length_error(name: str, line: int, found: int, pair: int, shape: CorpusShape) -> InputError:
    cause = f"{found} labels, but pair {pair + 1} of {shape.name} has {shape.describe(pair)}"
    return InputError.at(name, line, cause, "Give one label for each source token")
