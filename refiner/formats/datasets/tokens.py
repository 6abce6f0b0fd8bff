"""A label for each token: in CoNLL, beside a corpus, or in the JSON Lines of Hugging Face."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, tee
from typing import Any

from refiner.errors import InputError
from refiner.formats.conll import ConllFile
from refiner.formats.datasets.data_files import DataFile, note_kept, paired
from refiner.formats.datasets.examples import DataSet, Example, Options, Projected
from refiner.formats.datasets.label_files import TAG_KEYS, fitted_labels
from refiner.formats.record_files import TOKEN_KEYS
from refiner.formats.span_tags import find_spans, span_scheme, spread, tags_of
from refiner.formats.spool import SpooledCorpus
from refiner.formats.text.lines import check_characters, split_tokens
from refiner.messages import log, option
from refiner.records import Text, touched

_NO_TAGS = ("O", "_", "", 0, -1, None)

TaggedPair = tuple[str, Text, Text, Sequence[Any]]  # Its place, both sides, and the source's tags.
Results = Iterable[tuple[list[str], Sequence[Any]]]  # Each target's tokens and their tags.


def tags_key(file: DataFile, column: str | None) -> str | None:
    """Return the key of the tags, if these are records with tokens and tags."""
    keys = () if _tokens(file.values[0]) is None else [column] if column else TAG_KEYS
    return next((key for key in keys if key in file.values[0]), None)


def read_beside(corpus: SpooledCorpus, file: DataFile, options: Options) -> DataSet:
    labels, is_conll = fitted_labels(file, corpus, options.column)
    pairs = (
        (f"pair {number}", _as_given(source), _as_given(target), tags)
        for number, ((source, target), tags) in enumerate(zip(corpus, labels, strict=True), 1)
    )
    return _data_set(pairs, span_scheme(labels), _as_conll if is_conll else _as_lines)


def read_conll(source: DataFile, target: DataFile, options: Options, splits_words: bool) -> DataSet:
    """With `splits_words`, a word such as `10 000` is as many tokens as in a corpus."""
    conll = ConllFile(source.values, source.name)
    if min((len(cells) for _, rows in conll.sentences for cells in rows), default=0) < 2:
        cause = "this is neither JSON nor CoNLL, which has a word and its label on each line"
        remedy = "For a corpus, give its labels with " + option("labels")
        raise InputError.at(source.name, None, cause, remedy)
    source = source._replace(values=conll.words(), numbers=conll.first_lines())
    labels, target, pairs = conll.labels(options.column), paired(source, target), []
    for index, (words, tags) in enumerate(zip(source.values, labels, strict=True)):
        if splits_words:
            parts = [split_tokens(word) or [word] for word in words]
            words, tags = list(chain(*parts)), spread(tags, map(len, parts))
        translation = _translation(target, index, options)
        check_characters(translation.string, "the text", target.where(index), None)
        pairs.append((source.place(index), Text.of_tokens(words), translation, tags))
    return _data_set(pairs, span_scheme(tags for *_, tags in pairs), _as_conll)


def read_tagged(source: DataFile, target: DataFile, key: str, options: Options) -> DataSet:
    target, kept, pairs = paired(source, target), set(), []
    for index, record in enumerate(target.values):
        words, tags = _tagged(source, index, key, options.names)
        translation = _translation(target, index, options)
        present = record.get(key) if isinstance(record, dict) else None
        if isinstance(present, list) and len(present) == len(translation) and not options.overwrite:
            is_copied = present == source.values[index][key]
            kept |= {index} if not is_copied and any(t not in _NO_TAGS for t in present) else set()
        pairs.append((source.place(index), words, translation, () if index in kept else tags))
    note_kept(len(kept), target)
    are_numbers = any(isinstance(tag, int) for record in source.values for tag in record[key])
    numbers = {name: number for number, name in enumerate(options.names)} if are_numbers else {}

    def records(results: Results) -> Iterator[Any]:
        for index, (tokens, tags) in enumerate(results):
            original, translation = source.values[index], target.values[index]
            # The source's other lists, such as its parts of speech, do not fit the new tokens.
            written = {k: v for k, v in original.items() if not isinstance(v, list) and k != "text"}
            written |= translation if isinstance(translation, dict) else {}
            written[next(name for name in TOKEN_KEYS if name in original)] = tokens
            if numbers and (unnamed := set(tags) - numbers.keys() - {"_"}):
                cause = f"its translation needs the tag {min(unnamed)}"
                raise source.error(index, cause, "Add it to " + option("label_names"))
            if index not in kept:
                written[key] = [numbers.get(tag, -1) if numbers else tag for tag in tags]
            yield written

    if are_numbers and not numbers:
        notice = f'{source.name}: the "{key}" are numbers, which do not show where spans start. '
        log.warning(notice + "Name them with " + option("label_names") + ", as in O,B-PER,I-PER.")
        return _data_set(pairs, None, lambda results: source.encode(records(results)), unlinked=0)
    scheme = span_scheme([*(tags for *_, tags in pairs), options.names])
    return _data_set(pairs, scheme, lambda results: source.encode(records(results)))


def _data_set(
    pairs: Iterable[TaggedPair],
    scheme: str | None,
    encode: Callable[[Results], Iterator[bytes]],
    unlinked: Any = "_",
) -> DataSet:
    if scheme is None:
        log.info("The labels are not all O, B-... or I-..., so they are carried token by token.")
    ahead, behind = tee(pairs)

    def examples() -> Iterator[Example]:
        for place, source, target, tags in ahead:
            runs = find_spans(tags) if scheme else []
            spans = [source.span_of(range(start, stop)) for start, stop, _ in runs]
            yield Example(place, source, target, spans, False, () if scheme else tags, unlinked)

    def labelled(results: Iterable[Projected]) -> Results:
        for result, (_, _, target, tags) in zip(results, behind, strict=True):
            if scheme is None:
                yield target.tokens, result.labels or [unlinked] * len(target)
                continue
            both = zip(find_spans(tags), result.spans, strict=True)
            runs = [(touched(found[:2], target.spans), kind) for (*_, kind), found in both if found]
            yield target.tokens, tags_of(runs, len(target), scheme)

    return DataSet(examples(), lambda results: encode(labelled(results)))


def _as_given(side: Text) -> Text:
    """Labelled tokens stay whole, whoever chose them."""
    return side if side.is_given else Text(side.string, side.spans)


def _as_conll(results: Results) -> Iterator[bytes]:
    return (("".join(map("{}\t{}\n".format, *result)) + "\n").encode() for result in results)


def _as_lines(results: Results) -> Iterator[bytes]:
    return ((" ".join(labels) + "\n").encode() for _, labels in results)


def _tokens(record: Any) -> list[str] | None:
    keys = TOKEN_KEYS if isinstance(record, dict) else ()
    found = next((record[key] for key in keys if key in record), None)
    return found if isinstance(found, list) and all(isinstance(t, str) for t in found) else None


def _tagged(source: DataFile, index: int, key: str, names: Sequence[str]) -> tuple[Text, list[Any]]:
    words = _tokens(source.values[index])
    tags = None if words is None else source.values[index].get(key)
    if words is None or not isinstance(tags, list) or len(tags) != len(words):
        cause = f'it lacks "tokens", or "{key}" for each'
        raise source.error(index, cause, "Give one for each token")
    if not (all(isinstance(tag, str) for tag in tags) or all(type(tag) is int for tag in tags)):
        cause = f'its "{key}" are neither strings nor numbers'
        raise source.error(index, cause, "Name others with " + option("label_column"))
    if names and any(isinstance(tag, int) and not 0 <= tag < len(names) for tag in tags):
        cause = f"a tag has no name among the {len(names)}"
        raise source.error(index, cause, "Give " + option("label_names") + " for all")
    return Text.of_tokens(words), [names[t] if names and isinstance(t, int) else t for t in tags]


def _translation(target: DataFile, index: int, options: Options) -> Text:
    record = target.values[index]
    if (tokens := _tokens(record)) is not None:
        return Text.of_tokens(tokens)
    if not isinstance(text := record.get("text") if isinstance(record, dict) else record, str):
        cause = 'there are no "tokens" and no "text"'
        raise target.error(index, cause, "Give each example one of them")
    return options.split(text)
