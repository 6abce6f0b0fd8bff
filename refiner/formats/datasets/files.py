"""The one way in for labels: which kind of data set or file of labels this is."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from refiner.errors import ConfigError
from refiner.formats.corpus import CorpusFiles
from refiner.formats.datasets import answers, entities, tokens
from refiner.formats.datasets.data_files import DataFile, read_data_file
from refiner.formats.datasets.examples import DataSet, Options
from refiner.formats.datasets.label_files import read_label_file
from refiner.formats.recognition import CONLLU, JSON, LINES, InputFile
from refiner.formats.spool import spool
from refiner.messages import option


@contextmanager
def open_data_set(corpus: CorpusFiles, labels: str | None, options: Options) -> Iterator[DataSet]:
    """Read a data set and its translation, or any corpus and a file of `labels` for its sources."""
    if labels is not None and options.names:
        cause = option("label_names") + " names the tags of a data set in JSON, not those of "
        raise ConfigError(cause + option("labels") + ". Write the names in that file instead.")
    if labels is None or (corpus.target is not None and _is_same_file(corpus.path, labels)):
        source, target = (_data_file(path, corpus.encoding) for path in corpus.paths)
        yield _data_set(source, target, options, splits_words=labels is not None)
    else:
        file = read_label_file(labels)
        with spool(corpus) as pairs:
            yield tokens.read_beside(pairs, file, options)


def _data_file(path: str, encoding: str | None) -> DataFile:
    file = InputFile(path, encoding)
    file.require((JSON, CONLLU, LINES), "Give JSON or lines of text")
    return read_data_file(file)


def _data_set(source: DataFile, target: DataFile, options: Options, splits_words: bool) -> DataSet:
    if not source.is_json:
        return tokens.read_conll(source, target, options, splits_words)
    if key := tokens.tags_key(source, options.column):
        return tokens.read_tagged(source, target, key, options)
    if key := entities.spans_key(source, options.column):
        return entities.read_entities(source, target, key, options)
    if answers.is_answers(source.values[0]):
        return answers.read_answers(source, target, options)
    cause = (
        'it has neither SQuAD\'s "context", nor "tokens" with "ner_tags", nor "text" with "spans"'
    )
    remedy = "If the labels have another key, name it with " + option("label_column")
    raise source.error(0, cause, remedy)


def _is_same_file(first: str | Path, second: str | Path) -> bool:
    with suppress(OSError):
        return str(first) == str(second) or Path(first).samefile(second)
    return False
