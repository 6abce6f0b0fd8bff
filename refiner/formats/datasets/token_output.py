"""Where the labels of tokens are written: in JSON records, in CoNLL, or on a line for each pair."""

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from refiner.formats.conll import ConllFile
from refiner.formats.datasets.conll_output import CONLL_SUFFIXES, NO_LABELS, ConllTarget
from refiner.formats.datasets.data_files import DataFile
from refiner.formats.datasets.examples import Options
from refiner.formats.datasets.json_output import completed, encode_records
from refiner.formats.record_files import JSON_LINES_SUFFIXES, JSON_SUFFIXES, TOKEN_KEYS, id_of
from refiner.formats.text.characters import bare
from refiner.messages import option
from refiner.records import Text

CONLL_NAMES = *CONLL_SUFFIXES, ".conllu", ".csv"
_NO_TAGS = *NO_LABELS, 0, -1, None

Results = Iterable[tuple[list[str], Sequence[Any]]]  # Each target's tokens and their tags.


class TaggedPair(NamedTuple):
    place: str
    source: Text
    target: Text
    tags: Sequence[Any]  # The source's.


class Output(NamedTuple):
    """`kept` are the numbers of the pairs whose targets have labels of their own."""

    encode: Callable[[Results], Iterator[bytes]]
    suffixes: Sequence[str]
    kept: Collection[int] = ()
    names: Sequence[str] = ()


def tokens_in(record: Any) -> list[str] | None:
    keys = TOKEN_KEYS if isinstance(record, dict) else ()
    found = next((record[key] for key in keys if key in record), None)
    return found if isinstance(found, list) and all(isinstance(t, str) for t in found) else None


def in_new_file(suffix: str, is_conll: bool) -> Output:
    """Write two columns or a line for each pair, unless the name asks for something else."""

    def encoded(tokens: list[str], tags: Sequence[Any]) -> str:
        if suffix in JSON_LINES_SUFFIXES:
            return json.dumps({"tokens": tokens, "tags": tags}, ensure_ascii=False)
        if is_conll or (suffix in CONLL_SUFFIXES and suffix != ".tsv"):
            return "".join(map("{}\t{}\n".format, tokens, tags))
        return " ".join(map(str, tags))

    def encode(results: Results) -> Iterator[bytes]:
        return ((encoded(*result) + "\n").encode(errors="backslashreplace") for result in results)

    return Output(encode, (*CONLL_SUFFIXES, *JSON_LINES_SUFFIXES))


def in_conll(
    pairs: Sequence[TaggedPair], source: ConllFile | None, target: DataFile | None, options: Options
) -> Output:
    file = ConllTarget.own(target) if target else None
    if file is None and options.suffix == ".conllu":
        ids = list(map(id_of, target.values)) if target else [None] * len(pairs)
        file = ConllTarget.new_conllu([pair.target for pair in pairs], ids, "the translation")
    if file is None:
        return in_new_file(options.suffix, is_conll=True)
    labels = {str(tag) for pair in pairs for tag in pair.tags}
    name = source.column_name(options.column) if source else ""
    place = source.place_of(options.column) if source else None
    like = (source.width, place % source.width) if source and place is not None else None
    column = file.column_for(labels, name, like)
    kept = {
        number
        for number, pair in enumerate(pairs)
        if _has_labels(file.cells(number, column), list(pair.tags), options)
    }

    def encode(results: Results) -> Iterator[bytes]:
        for number, (_, tags) in enumerate(results):
            if number not in kept:
                file.fill(number, {column: list(map(str, tags))})
        yield file.encoded()

    return Output(encode, file.suffixes, kept)


def in_json(
    pairs: Sequence[TaggedPair],
    source: DataFile,
    target: DataFile,
    keys: Sequence[str],
    options: Options,
) -> Output:
    """`keys` has the key of each record's tags."""
    records = [value if isinstance(value, dict) else {} for value in target.values]
    given = [original.get(key) or [] for original, key in zip(source.values, keys, strict=True)]
    are_numbers = any(not isinstance(tag, str) for tags in given for tag in tags)
    numbers = {name: number for number, name in enumerate(options.names)} if are_numbers else {}
    kept = {
        index
        for index, (pair, record, key) in enumerate(zip(pairs, records, keys, strict=True))
        if isinstance(own := record.get(key), list) and len(own) == len(pair.target)
        if _has_labels(own, given[index], options)
    }

    def number_of(tag: str, index: int) -> int:
        """A scheme that has only I-PER needs no B-PER."""
        name = tag if tag in numbers or tag[:1] != "B" else f"I{tag[1:]}"
        if name not in numbers and tag != "_":
            cause = f"its translation needs the tag {tag}"
            raise source.error(index, cause, "Add it to " + option("label_names"))
        return numbers.get(name, -1)

    def filled(results: Results) -> Iterator[Any]:
        for index, (tokens, tags) in enumerate(results):
            original, own = source.values[index], records[index]
            # The source's other lists, such as its parts of speech, do not fit the new tokens.
            stale = [key for key, value in original.items() if isinstance(value, list)]
            is_new = isinstance(text := own.get("text"), str) and bare(text) == bare(
                "".join(tokens)
            )
            if source.is_json and tokens != tokens_in(original):
                written = completed(own, original, [*stale, *["text"] * (not is_new)])
            else:
                written = completed(
                    own, original, [key for key in (*stale, "text") if key not in own]
                )
            written[next(k for k in (*own, *original) if k in TOKEN_KEYS)] = tokens
            if index not in kept:
                written[keys[index]] = (
                    [number_of(t, index) for t in tags] if numbers else list(tags)
                )
            yield written

    def encode(results: Results) -> Iterator[bytes]:
        return encode_records(filled(results), source, target, options.suffix)

    return Output(encode, JSON_SUFFIXES, kept, options.names)


def _has_labels(own: list[Any], given: list[Any], options: Options) -> bool:
    """Labels that were merely copied from the source are not the target's own."""
    return not options.overwrite and own != given and any(tag not in _NO_TAGS for tag in own)
