"""A data set's file as JSON records, CoNLL sentences or plain lines, and how two files pair up."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from refiner.errors import InputError
from refiner.formats.conll import ConllFile
from refiner.formats.datasets import doc_bins
from refiner.formats.recognition import CONLLU, JSON, InputFile
from refiner.formats.record_files import id_of, read_records, target_order
from refiner.formats.text.streams import DOC_BIN
from refiner.messages import log, option


class DataFile(NamedTuple):
    """A file's records or lines.

    Attributes:
        numbers: For each value, the number of its line, or its own number in an array.
        rows: For each value, its place among those of the file, once they have been paired.
        conll: The sentences, if each value stands for one of them.
        docs: spaCy's documents, likewise.
    """

    file: InputFile
    values: list[Any]
    numbers: Sequence[int]
    is_json: bool = False
    is_array: bool = False
    rows: Sequence[int] = ()
    conll: ConllFile | None = None
    docs: Sequence[Any] = ()

    @property
    def name(self) -> str:
        return self.file.name

    def place(self, index: int) -> str:
        return f"{'item' if self.is_array or self.docs else 'line'} {self.numbers[index]}"

    def where(self, index: int) -> str:
        return f"{self.name}, {self.place(index)}"

    def error(self, index: int, cause: str, remedy: str) -> InputError:
        return InputError.at(self.where(index), None, cause, remedy)

    def as_sentences(self, conll: ConllFile) -> "DataFile":
        """Return a record with its tokens for each sentence, and with its `sent_id` as its id."""
        both = zip(conll.words(), conll.sentence_ids(), strict=True)
        values = [{"tokens": words} | ({"id": key} if key else {}) for words, key in both]
        return self._replace(values=values, numbers=conll.first_lines(), conll=conll)


def read_data_file(file: InputFile) -> DataFile:
    if file.format == DOC_BIN:
        docs = doc_bins.read_docs(file)
        values = list(map(doc_bins.record_of, docs))
        return DataFile(file, values, range(1, len(docs) + 1), is_json=True, docs=docs)
    file.hold()
    if file.format == JSON:
        found = read_records(file, is_limited=False)
        numbers, records = zip(*found.records, strict=True)
        first = records[0] if isinstance(records[0], dict) else {}
        named = (first.get(key) for key in ("lang", "language", "locale"))
        file.languages += [code for code in named if isinstance(code, str)]
        return DataFile(file, list(records), numbers, True, found.is_array)
    lines = list(file.lines())
    if not any(map(str.strip, lines)):
        raise InputError.at(file.name, None, "the file is empty", "Check the path")
    return DataFile(file, lines, range(1, len(lines) + 1))


def paired(source: DataFile, target: DataFile) -> DataFile:
    """Return the target's records in the source's order: by `id` if both have the same ones."""
    if not target.is_json:
        target = _sentences(target, len(source.values))
    if len(target.values) != len(source.values):
        raise InputError(
            f"{source.name} has {len(source.values):,} examples, but {target.name} has "
            f"{len(target.values):,}. Give a translation of each."
        )
    ours, theirs = (list(map(id_of, side.values)) for side in (source, target))
    rows = target_order(ours, theirs, (source.name, target.name))
    values, numbers = [target.values[n] for n in rows], [target.numbers[n] for n in rows]
    return target._replace(values=values, numbers=numbers, rows=rows)


def note_kept(count: int, target: DataFile) -> None:
    if count:
        notice = f"{target.name}: {count:,} example(s) have labels already, which are kept. "
        log.warning(notice + option("overwrite", True) + " replaces them.")


def note_not_carried(keys: Sequence[str], source: DataFile) -> None:
    if keys:
        log.warning(f"{source.name}: these labels are not carried: {', '.join(keys):.200}.")


def _sentences(file: DataFile, count: int) -> DataFile:
    """Take a line for each sentence, or else CoNLL's line for each token, whichever fits better."""
    lines, is_conllu = list(file.values), file.file.format == CONLLU
    while len(lines) > count and not lines[-1].strip():
        lines.pop()
    if is_conllu or (len(lines) > count and not all(map(str.strip, file.values))):
        conll = ConllFile(file.values, file.name)
        if is_conllu or abs(len(conll.sentences) - count) < len(lines) - count:
            return file.as_sentences(conll)
    return file._replace(values=lines)
