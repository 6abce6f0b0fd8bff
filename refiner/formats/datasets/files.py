"""Which kind of data set a file holds."""

from refiner.formats.datasets import answers, entities, tokens
from refiner.formats.datasets.examples import DataSet, Options
from refiner.formats.datasets.records import read_records


def read_data_set(path: str, translation: str, encoding: str | None, options: Options) -> DataSet:
    source, target = read_records(path, encoding), read_records(translation, encoding)
    if source.layout == "lines":
        return tokens.read_conll(source, target, options)
    if key := tokens.tags_key(source, options.column):
        return tokens.read_tagged(source, target, key, options)
    if key := entities.spans_key(source, options.column):
        return entities.read_entities(source, target, key, options)
    if answers.is_answers(source.values[0]):
        return answers.read_answers(source, target, options)
    cause = (
        'it has neither SQuAD\'s "context", nor "tokens" with "ner_tags", nor "text" with "spans"'
    )
    raise source.error(0, cause, "If the labels have another key, name it with --label-column")
