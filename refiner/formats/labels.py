"""Token labels beside their corpus: a line for each sentence, or CoNLL's line for each token."""

import re
import sys
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from refiner.errors import ConfigError, InputError
from refiner.formats.conll import SPAN_TAG, Row, Table, read_table
from refiner.formats.corpus import CorpusFiles
from refiner.formats.forms import tokens_per_form
from refiner.formats.links import CorpusShape
from refiner.formats.spool import spool
from refiner.formats.text.json_values import json_values
from refiner.formats.text.lines import quoted, read_lines, split_tokens
from refiner.formats.text.streams import name_of
from refiner.formats.text.structures import JSON, structure_of
from refiner.records import Pair

TAG_KEYS = ("ner_tags", "tags", "labels", "ner", "upos", "pos_tags")

_ITEM = re.compile(r"""'([^'\s]+)'|"([^"\s]+)"|(-?\d++)""")
_PRINTED = re.compile(rf"\[(?:(?:{_ITEM.pattern}),? *)*\]")
_IN_CELLS = re.compile(r'[^\s,;"]+')


class Labelled(NamedTuple):
    """A corpus with a label for each source token, and whether these had a line each."""

    pairs: Iterable[Pair]
    shape: CorpusShape
    sentences: list[list[str]]
    is_conll: bool


@contextmanager
def labelled_corpus(corpus: CorpusFiles, path: str, column: str | None) -> Iterator[Labelled]:
    """If the labels' file is the first of the corpus's two, its words are the source side."""
    name, lines = name_of(path), list(read_lines(path))
    if corpus.target is None or not _is_same_file(corpus.path, path):
        with spool(corpus) as text:
            yield read_labels(lines, name, text, text.shape, column)
        return
    if corpus.tokenize:
        raise ConfigError(f"The words of {name} are tokens already. Drop --tokenize.")
    table = read_table(lines, name)
    targets = list(map(split_tokens, read_lines(corpus.target, corpus.encoding)))
    if len(table.sentences) != len(targets):
        raise _count_error(name, len(table.sentences), len(targets), name_of(corpus.target))
    pairs = [
        Pair(split_tokens(" ".join(_forms(rows, table.word_column))), target)
        for rows, target in zip(table.sentences, targets, strict=True)
    ]
    shape = CorpusShape.of(pairs, corpus.name)
    yield Labelled(pairs, shape, list(_matched(table, column, pairs, shape)), True)


def read_labels(
    lines: list[str], name: str, pairs: Iterable[Pair], shape: CorpusShape, column: str | None
) -> Labelled:
    lengths = shape.source_lengths.tolist()
    rows = [list(map(sys.intern, split_tokens(line))) for line in lines]
    if listed := _listed(lines, name, column):
        rows, column = listed, None
    if not any(rows) and any(lengths):
        raise InputError.at(name, None, "the file is empty", "Give a label for each source token")
    if column is None:
        fitting = _one_line_each(rows, lengths)
        if not (fitting or listed):
            fitting = _one_line_each(list(map(_IN_CELLS.findall, lines)), lengths)
        if fitting:
            return Labelled(pairs, shape, fitting, False)
    # A file with a line for each token is nearer in length to the tokens than to the sentences.
    filled = sum(bool(row) and not row[0].startswith("#") for row in rows)
    is_long = not listed and abs(filled - sum(lengths)) < abs(len(rows) - len(lengths))
    if column is not None or is_long:
        sentences = list(_matched(read_table(lines, name), column, pairs, shape))
        return Labelled(pairs, shape, sentences, True)
    if len(rows) != len(lengths):
        raise _count_error(name, len(rows), len(lengths), shape.name)
    pair = next(n for n, row in enumerate(rows) if len(row) != lengths[n])
    raise _length_error(name, pair + 1, len(rows[pair]), pair, shape)


def table_sentences(table: Table, column: str | None) -> list[tuple[list[str], list[str]]]:
    """Return the words and the labels of each sentence of a CoNLL file."""
    if not table.sentences or any(len(row.cells) < 2 for rows in table.sentences for row in rows):
        cause = "this is neither JSON nor CoNLL, which has a word and its label on each line"
        raise InputError.at(table.name, None, cause, "For a corpus, give its labels with --labels")
    words = (_forms(rows, table.word_column) for rows in table.sentences)
    return list(zip(words, table.labels(column), strict=True))


def encode_labels(tokens: Sequence[str], labels: Sequence[str], is_conll: bool) -> bytes:
    if is_conll:
        return ("".join(map("{}\t{}\n".format, tokens, labels)) + "\n").encode()
    return (" ".join(labels) + "\n").encode()


def _listed(lines: list[str], name: str, key: str | None) -> list[list[str]] | None:
    """Return the labels of a file of JSON, or of lists as Python and pandas print them."""
    bare = [line.strip().strip('"') for line in lines]
    if any(bare) and all(_PRINTED.fullmatch(line) for line in bare if line):
        return [list(map("".join, _ITEM.findall(line))) for line in bare]
    if structure_of("\n".join(lines[:20])) != JSON:
        return None
    found = list(json_values("\n".join(lines), name))
    if len(found) == 1 and isinstance(found[0][1], list):
        found = list(enumerate(found[0][1], 1))
    rows = []
    for line, value in found:
        keys = [key] if key else TAG_KEYS
        if isinstance(value, dict):
            value = next((value[own] for own in keys if own in value), None)
        if not isinstance(value, list):
            cause = f"there is no list of labels under {', '.join(keys)}"
            raise InputError.at(name, line, cause, "Name its key with --label-column")
        rows.append(list(map(str, value)))
    return rows


def _is_same_file(first: str | Path, second: str | Path) -> bool:
    with suppress(OSError):
        return str(first) == str(second) or Path(first).samefile(second)
    return False


def _one_line_each(rows: list[list[str]], lengths: list[int]) -> list[list[str]] | None:
    """Return each sentence's labels if all fit, once empty rows and a title are passed over."""
    filled, needed = [row for row in rows if row], [length for length in lengths if length]
    # With fewer sentences, the two cells of a CoNLL row could fit by chance.
    if len(filled) == len(needed) + 1 and len(set(needed)) > 1:
        filled = filled[1:]
    if list(map(len, filled)) != needed:
        return None
    remaining = iter(filled)
    return [next(remaining) if length else [] for length in lengths]


def _matched(
    table: Table, column: str | None, pairs: Iterable[Pair], shape: CorpusShape
) -> Iterator[list[str]]:
    expected = int((shape.source_lengths > 0).sum())  # CoNLL cannot hold an empty sentence.
    if len(table.sentences) != expected:
        raise _count_error(table.name, len(table.sentences), expected, shape.name)
    remaining = zip(table.sentences, table.labels(column), strict=True)
    for n, pair in enumerate(pairs):
        rows, labels = next(remaining) if pair.source else ([], [])
        if sizes := tokens_per_form(_forms(rows, table.word_column), pair.source, True):
            yield [part for both in zip(labels, sizes, strict=True) for part in _spread(*both)]
            continue
        while len(rows) > len(pair.source) and rows[0].cells[0].startswith("#"):
            rows, labels = rows[1:], labels[1:]  # A comment that is as wide as a token's row.
        if len(rows) != len(pair.source):
            raise _length_error(table.name, rows[0].line, len(rows), n, shape)
        for token, (line, cells) in zip(pair.source, rows, strict=True):
            if len(cells) > 1 and _fold(token) not in map(_fold, cells):
                cause = f"pair {n + 1} of {shape.name} has the word {quoted(token)} here"
                raise InputError.at(table.name, line, cause, "Label the source side's own tokens")
        yield labels


def _forms(rows: list[Row], column: int) -> list[str]:
    return ["".join(row.cells[column : column + 1]) for row in rows]


def _spread(label: str, size: int) -> list[str]:
    """Return the labels of one word's several tokens."""
    if size == 1 or not SPAN_TAG.fullmatch(label):
        return [label] * size
    mark, kind = label[0], label[1:]
    last = {"S": "E", "E": "E", "U": "L", "L": "L"}.get(mark, "I")
    return [part + kind for part in ("B" if mark in "BSU" else "I") + "I" * (size - 2) + last]


def _fold(word: str) -> str:
    return unicodedata.normalize("NFC", word.lower())


def _count_error(name: str, found: int, expected: int, other: str) -> InputError:
    return InputError(
        f"{name} has labels for {found} sentences, but {other} has {expected}. "
        "Label every source sentence."
    )


def _length_error(name: str, line: int, found: int, pair: int, shape: CorpusShape) -> InputError:
    cause = f"{found} labels, but pair {pair + 1} of {shape.name} has {shape.describe(pair)}"
    return InputError.at(name, line, cause, "Give one label for each source token")
