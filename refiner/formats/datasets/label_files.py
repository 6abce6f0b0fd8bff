"""A file of labels fitted to a corpus's tokens: a line or a list for each sentence, or CoNLL."""

import re
import sys
from collections.abc import Iterator

from refiner.core.folding import fold
from refiner.errors import InputError
from refiner.formats.conll import ConllFile
from refiner.formats.datasets.data_files import DataFile, read_data_file
from refiner.formats.forms import tokens_per_form
from refiner.formats.links import CorpusShape
from refiner.formats.recognition import CONLLU, JSON, InputFile, may_be_prose
from refiner.formats.span_tags import spread
from refiner.formats.spool import SpooledCorpus
from refiner.formats.text.lines import check_characters, quoted, split_tokens
from refiner.messages import option

TAG_KEYS = ("ner_tags", "tags", "labels", "ner", "upos", "pos_tags")

_ITEM = re.compile(r"""'([^'\s]+)'|"([^"\s]+)"|(-?\d++)""")
_PRINTED = re.compile(rf"\[(?:(?:{_ITEM.pattern}),? *)*\]")
_IN_CELLS = re.compile(r'[^\s,;"]+')


def read_label_file(path: str) -> DataFile:
    """Lists as Python and pandas print them count as JSON, which would refuse many of them."""
    file = InputFile(path)
    if file.format not in (JSON, CONLLU) and not may_be_prose(file):
        file.require((), "Give the labels as lines, JSON Lines or CoNLL")
    lines = list(file.lines())
    bare = [line.strip().strip('"') for line in lines]
    if any(bare) and all(map(_PRINTED.fullmatch, filter(None, bare))):
        lists = [list(map("".join, _ITEM.findall(line))) for line in bare]
        return DataFile(file, lists, range(1, len(lines) + 1), is_json=True)
    file.chunks = (line + "\n" for line in lines)
    return read_data_file(file)


def fitted_labels(
    file: DataFile, corpus: SpooledCorpus, column: str | None
) -> tuple[list[list[str]], ConllFile | None]:
    """Return a label for each source token of each pair, and the file if it is CoNLL."""
    shape, lengths = corpus.shape, corpus.shape.source_lengths.tolist()
    listed = _of_records(file, column) if file.is_json else None
    rows = listed or [list(map(sys.intern, split_tokens(line))) for line in file.values]
    if listed or column is None:
        fitting = _one_line_each(rows, lengths)
        if not (fitting or listed):
            fitting = _one_line_each(list(map(_IN_CELLS.findall, file.values)), lengths)
        if fitting:
            return fitting, None
    # A file with a line for each token is nearer in length to the tokens than to the sentences.
    filled = sum(bool(row) and not row[0].startswith("#") for row in rows)
    is_long = abs(filled - sum(lengths)) < abs(len(rows) - len(lengths))
    if not listed and (column is not None or is_long):
        conll = ConllFile(file.values, file.name)
        return list(_of_conll(conll, column, corpus)), conll
    if len(rows) != len(lengths):
        raise _count_error(file.name, len(rows), len(lengths), shape)
    pair = next(n for n, row in enumerate(rows) if len(row) != lengths[n])
    raise file.error(pair, *_other_length(len(rows[pair]), pair, shape))


def _of_records(file: DataFile, column: str | None) -> list[list[str]]:
    keys, rows = [column] if column else TAG_KEYS, []
    is_one_sentence = file.is_array and isinstance(file.values[0], str)
    for index, value in enumerate([file.values] if is_one_sentence else file.values):
        if isinstance(value, dict):
            value = next((value[key] for key in keys if key in value), None)
        if not isinstance(value, list):
            cause = f"there is no list of labels under {', '.join(keys)}"
            raise file.error(index, cause, "Name its key with " + option("label_column"))
        rows.append(list(map(str, value)))
        check_characters("".join(rows[-1]), "a label", file.where(index), None)
    return rows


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


def _of_conll(conll: ConllFile, column: str | None, corpus: SpooledCorpus) -> Iterator[list[str]]:
    shape = corpus.shape
    expected = int((shape.source_lengths > 0).sum())  # CoNLL cannot hold an empty sentence.
    if len(conll.sentences) != expected:
        raise _count_error(conll.name, len(conll.sentences), expected, shape)
    remaining = zip(conll.sentences, conll.words(), conll.labels(column), strict=True)
    for n, pair in enumerate(corpus):
        if not (tokens := pair.source.tokens):
            yield []
            continue
        sentence, words, labels = next(remaining)
        if sizes := tokens_per_form(words, tokens, ignore_case=True):
            yield spread(labels, sizes)
            continue
        while len(labels) > len(tokens) and sentence.rows[0][0].startswith("#"):
            sentence, labels = sentence.without_first(), labels[1:]  # A comment as wide as a row.
        if len(labels) != len(tokens):
            line = sentence.lines[0]
            raise InputError.at(conll.name, line, *_other_length(len(labels), n, shape))
        for token, line, cells in zip(tokens, *sentence, strict=True):
            if len(cells) > 1 and fold(token) not in map(fold, cells):
                cause = f"pair {n + 1} of {shape.name} has the word {quoted(token)} here"
                raise InputError.at(conll.name, line, cause, "Label the source side's own tokens")
        yield labels


def _count_error(name: str, found: int, expected: int, shape: CorpusShape) -> InputError:
    return InputError(
        f"{name} has labels for {found} sentences, but {shape.name} has {expected}. "
        "Label every source sentence."
    )


def _other_length(found: int, pair: int, shape: CorpusShape) -> tuple[str, str]:
    cause = f"{found} labels, but pair {pair + 1} of {shape.name} has {shape.describe(pair)}"
    return cause, "Give one label for each source token"
