"""A label for each token: in CoNLL, on lines, or in the JSON Lines of Hugging Face data sets."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import tee
from typing import Any

from refiner.formats.conll import read_table
from refiner.formats.datasets.examples import DataSet, Example, Options, Projected
from refiner.formats.datasets.records import Records, note_kept, paired
from refiner.formats.labels import TAG_KEYS, Labelled, encode_labels, table_sentences
from refiner.formats.span_tags import find_spans, span_scheme, tags_of
from refiner.records import Text, touched

log = logging.getLogger("refiner")

_TOKEN_KEYS = ("tokens", "words")

Sentence = tuple[str, Text, Text, Sequence[Any]]  # Its place, both sides, and the source's tags.
Encode = Callable[[Iterable[tuple[list[str], Sequence[Any]]]], Iterator[bytes]]


def tags_key(records: Records, column: str | None) -> str | None:
    """Return the key of the tags, if these are records with tokens and tags."""
    first = records.values[0]
    if _tokens(first) is None:
        return None
    return next((key for key in ([column] if column else TAG_KEYS) if key in first), None)


def from_labelled(labelled: Labelled) -> DataSet:
    """Take a corpus with a file of labels beside it."""
    sentences = (
        (f"pair {number}", *map(_as_given, pair[:2]), tags)
        for number, (pair, tags) in enumerate(
            zip(labelled.pairs, labelled.sentences, strict=True), 1
        )
    )
    return _data_set(sentences, span_scheme(labelled.sentences), _as_lines(labelled.is_conll))


def read_conll(source: Records, target: Records, options: Options) -> DataSet:
    table = read_table(source.values, source.name)
    found = table_sentences(table, options.column)
    target = paired(source._replace(values=found), target)
    sentences = [
        (f"line {rows[0].line}", Text.of_tokens(words), _translation(target, number, options), tags)
        for number, (rows, (words, tags)) in enumerate(zip(table.sentences, found, strict=True))
    ]
    return _data_set(sentences, span_scheme(tags for _, tags in found), _as_lines(True))


def read_tagged(source: Records, target: Records, key: str, options: Options) -> DataSet:
    target, kept = paired(source, target), set()
    sentences = []
    for number, translation in enumerate(target.values):
        words, tags = _tagged(source, number, key, options.names)
        tokens = _translation(target, number, options)
        own: Any = translation.get(key) if isinstance(translation, dict) else None
        is_own = (
            isinstance(own, list) and own != source.values[number][key] and len(own) == len(tokens)
        )
        if (
            not options.overwrite
            and is_own
            and any(tag not in ("O", "_", "", 0, -1, None) for tag in own)
        ):
            kept.add(number)
        sentences.append(
            (source.places[number], Text.of_tokens(words), tokens, () if number in kept else tags)
        )
    note_kept(len(kept), target)
    all_tags = [tags for *_, tags in sentences]
    are_numbers = any(isinstance(tag, int) for record in source.values for tag in record[key])
    numbers = {name: number for number, name in enumerate(options.names)} if are_numbers else {}
    if are_numbers and not numbers:
        log.warning(
            f'{source.name}: the "{key}" are numbers, which do not show where spans start. '
            f"Name them with --label-names, as in O,B-PER,I-PER."
        )

    def records(results: Iterable[tuple[list[str], Sequence[Any]]]) -> Iterator[Any]:
        for number, (tokens, tags) in enumerate(results):
            original, translation = source.values[number], target.values[number]
            # The source's other lists, such as its parts of speech, do not fit the new tokens.
            written = {k: v for k, v in original.items() if not isinstance(v, list) and k != "text"}
            written |= translation if isinstance(translation, dict) else {}
            written[next(name for name in _TOKEN_KEYS if name in original)] = tokens
            if numbers and (unnamed := set(tags) - numbers.keys() - {"_"}):
                cause = f"its translation needs the tag {min(unnamed)}"
                raise source.error(number, cause, "Add it to --label-names")
            yield (
                written
                if number in kept
                else written | {key: [numbers.get(t, -1) if numbers else t for t in tags]}
            )

    scheme = None if are_numbers and not numbers else span_scheme([*all_tags, options.names])
    unlinked = 0 if are_numbers and not numbers else "_"
    return _data_set(sentences, scheme, lambda results: source.encode(records(results)), unlinked)


def _data_set(
    sentences: Iterable[Sentence], scheme: str | None, encode: Encode, unlinked: Any = "_"
) -> DataSet:
    if scheme is None:
        log.info("The labels are not all O, B-... or I-..., so they are carried token by token.")
    ahead, behind = tee(sentences)

    def examples() -> Iterator[Example]:
        for place, source, target, tags in ahead:
            runs = find_spans(tags) if scheme else []
            spans = [source.span_of(range(start, stop)) for start, stop, _ in runs]
            yield Example(place, source, target, spans, False, () if scheme else tags, unlinked)

    def labelled(results: Iterable[Projected]) -> Iterator[tuple[list[str], Sequence[Any]]]:
        for result, (_, _, target, tags) in zip(results, behind, strict=True):
            if scheme is None:
                yield target.tokens, result.labels or [unlinked] * len(target)
                continue
            both = zip(find_spans(tags), result.spans, strict=True)
            runs = [(touched(found[:2], target.spans), kind) for (*_, kind), found in both if found]
            yield target.tokens, tags_of(runs, len(target), scheme)

    return DataSet(examples(), lambda results: encode(labelled(results)))


def _as_given(side: Sequence[str]) -> Text:
    """Labelled tokens stay whole, whoever chose them."""
    return Text(side.string, side.spans) if isinstance(side, Text) else Text.of_tokens(side)


def _as_lines(is_conll: bool) -> Encode:
    return lambda results: (encode_labels(*result, is_conll) for result in results)


def _tokens(record: Any) -> list[str] | None:
    found = (
        next((record[key] for key in _TOKEN_KEYS if key in record), None)
        if isinstance(record, dict)
        else None
    )
    return found if isinstance(found, list) and all(isinstance(own, str) for own in found) else None


def _tagged(
    source: Records, number: int, key: str, names: Sequence[str]
) -> tuple[list[str], list[Any]]:
    words = _tokens(source.values[number])
    tags = None if words is None else source.values[number].get(key)
    if words is None or not isinstance(tags, list) or len(tags) != len(words):
        raise source.error(
            number, f'it lacks "tokens", or "{key}" for each', "Give one for each token"
        )
    if not (all(isinstance(tag, str) for tag in tags) or all(type(tag) is int for tag in tags)):
        raise source.error(
            number,
            f'its "{key}" are neither strings nor numbers',
            "Name others with --label-column",
        )
    if names and any(isinstance(tag, int) and not 0 <= tag < len(names) for tag in tags):
        raise source.error(
            number, f"a tag has no name among the {len(names)}", "Give --label-names for all"
        )
    return words, [names[tag] if names and isinstance(tag, int) else tag for tag in tags]


def _translation(target: Records, number: int, options: Options) -> Text:
    record = target.values[number]
    if (tokens := _tokens(record)) is not None:
        return Text.of_tokens(tokens)
    if not isinstance(text := record.get("text") if isinstance(record, dict) else record, str):
        raise target.error(
            number, 'there are no "tokens" and no "text"', "Give each example one of them"
        )
    return options.split(text)
