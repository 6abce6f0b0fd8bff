"""The one way in for labels: which kind of data set or file of labels this is."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from refiner.errors import ConfigError
from refiner.formats.corpus import CorpusFiles
from refiner.formats.corpus.pairs import read_texts
from refiner.formats.corpus.two_files import open_files, with_languages
from refiner.formats.datasets import answers, entities, tokens
from refiner.formats.datasets.data_files import DataFile, read_data_file
from refiner.formats.datasets.examples import DataSet, Options, Treebank
from refiner.formats.datasets.label_files import read_label_file
from refiner.formats.recognition import CONLLU, JSON, LINES, InputFile
from refiner.formats.spool import spooled
from refiner.formats.text.streams import DOC_BIN
from refiner.messages import option

_LABEL_STUDIO = re.compile(r'"from_name"\s*:|"result"\s*:\s*\[\s*\{\s*"(?:id|value)"')


@contextmanager
def open_data_set(
    corpus: CorpusFiles, labels: str | None, options: Options
) -> Iterator[tuple[DataSet | Treebank, list[str]]]:
    """Read a data set and its translation, or any corpus and a file of `labels` for its sources.

    The codes of the languages that the files name come with it.
    """
    if labels is not None and options.names:
        cause = option("label_names") + " names the tags of a data set in JSON, not those of "
        raise ConfigError(cause + option("labels") + ". Write the names in that file instead.")
    files = with_languages(open_files(corpus.paths, corpus.encoding))
    with ExitStack() as stack:
        if labels is None or (corpus.target is not None and _is_same_file(corpus.path, labels)):
            source, target = map(_data_file, files)
            data = _data_set(source, target, options, splits_words=labels is not None)
        else:
            file = read_label_file(labels)
            pairs = stack.enter_context(spooled(read_texts(corpus, files), corpus.name))
            data = tokens.read_beside(pairs, file, options)
        yield data, [code for file in files for code in file.languages]


def _data_file(file: InputFile) -> DataFile:
    if file.format == JSON and _LABEL_STUDIO.search(file.head):
        file.format = "Label Studio's JSON"
    file.require((JSON, CONLLU, LINES, DOC_BIN), "Give JSON Lines, CoNLL or lines of text")
    return read_data_file(file)


def _data_set(
    source: DataFile, target: DataFile, options: Options, splits_words: bool
) -> DataSet | Treebank:
    if not source.is_json:
        return tokens.read_conll(source, target, options, splits_words)
    if tokens.has_tags(source, options.column):
        return tokens.read_tagged(source, target, options)
    if entities.has_spans(source, options.column):
        return entities.read_entities(source, target, options)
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
