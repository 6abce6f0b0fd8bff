"""A label for each token: in CoNLL, beside a corpus, or in the JSON Lines of Hugging Face."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, tee
from typing import Any

from refiner.errors import InputError
from refiner.formats.conll import ConllFile
from refiner.formats.datasets import token_output
from refiner.formats.datasets.data_files import DataFile, note_kept, note_not_carried, paired
from refiner.formats.datasets.examples import (
    Analysis,
    DataSet,
    Example,
    Options,
    Projected,
    Treebank,
    TreePair,
)
from refiner.formats.datasets.label_files import TAG_KEYS, fitted_labels
from refiner.formats.datasets.token_output import Output, Results, TaggedPair, tokens_in
from refiner.formats.datasets.treebanks import read_heads, read_treebank
from refiner.formats.record_files import JSON_SUFFIXES
from refiner.formats.span_tags import find_spans, span_scheme, spread, tags_of
from refiner.formats.spool import SpooledCorpus
from refiner.formats.text.characters import bare
from refiner.formats.text.lines import check_characters, split_tokens
from refiner.formats.text.tokenizing import looks_untokenized
from refiner.messages import log, option
from refiner.records import ROOT, Text, touched

_HEADS = "head", "heads"


def has_tags(file: DataFile, column: str | None) -> bool:
    return _tags_key(file.values[0], column) is not None


def read_beside(corpus: SpooledCorpus, file: DataFile, options: Options) -> DataSet | Treebank:
    labels, conll = fitted_labels(file, corpus, options.column)
    pairs: Iterable[TaggedPair] = (
        TaggedPair(f"pair {number}", _as_given(source), _as_given(target), tags)
        for number, ((source, target), tags) in enumerate(zip(corpus, labels, strict=True), 1)
    )
    name = conll.column_name(options.column) if conll else options.column or ""
    if conll and _is_treebank(conll, name, options, options.suffix == ".conllu"):
        filled = [pair for pair in pairs if pair.tags]
        both = zip(filled, map(Text.of_tokens, conll.words()), strict=True)
        if any(len(pair.source) != len(words) for pair, words in both):
            cause = "a word holds a space, and is several tokens in the corpus"
            raise InputError.at(file.name, None, cause, "Give this file and its translation alone")
        return read_treebank(conll, [pair[:3] for pair in filled], None, options)
    if conll and conll.is_conllu and options.suffix == ".conllu":
        pairs = list(pairs)
        output = token_output.in_conll(pairs, conll, None, options)
    else:
        output = token_output.in_new_file(options.suffix, is_conll=conll is not None)
    return _data_set(pairs, span_scheme(labels), output, name, file.name)


def read_conll(
    source: DataFile, target: DataFile, options: Options, splits_words: bool
) -> DataSet | Treebank:
    """With `splits_words`, a word such as `10 000` is as many tokens as in a corpus."""
    conll = ConllFile(source.values, source.name)
    if min((len(cells) for _, rows in conll.sentences for cells in rows), default=0) < 2:
        cause = "this is neither JSON nor CoNLL, which has a word and its label on each line"
        remedy = "For a corpus, give its labels with " + option("labels")
        raise InputError.at(source.name, None, cause, remedy)
    source, name = source.as_sentences(conll), conll.column_name(options.column)
    target = paired(source, target)
    translations = _translations(source, target, options)
    for index, text in enumerate(translations):
        check_characters(text.string, "the text", target.where(index), None)
    if _is_treebank(conll, name, options, not splits_words or options.suffix == ".conllu"):
        both = enumerate(zip(map(Text.of_tokens, conll.words()), translations, strict=True))
        return read_treebank(conll, [(source.place(n), *pair) for n, pair in both], target, options)
    pairs = []
    for index, (words, tags) in enumerate(
        zip(conll.words(), conll.labels(options.column), strict=True)
    ):
        if splits_words:
            parts = [split_tokens(word) or [word] for word in words]
            words, tags = list(chain(*parts)), spread(tags, map(len, parts))
        pairs.append(
            TaggedPair(source.place(index), Text.of_tokens(words), translations[index], tags)
        )
    if options.suffix in JSON_SUFFIXES:
        output = token_output.in_json(pairs, source, target, ["tags"] * len(pairs), options)
    else:
        output = token_output.in_conll(pairs, conll, target, options)
    note_kept(len(output.kept), target)
    return _data_set(pairs, span_scheme(pair.tags for pair in pairs), output, name, source.name)


def read_tagged(source: DataFile, target: DataFile, options: Options) -> DataSet | Treebank:
    target = paired(source, target)
    keys = [_tags_key(record, options.column) or "" for record in source.values]
    pairs = []
    for index, translation in enumerate(_translations(source, target, options)):
        words, tags = _tagged(source, index, keys[index], options.names)
        pairs.append(TaggedPair(source.place(index), words, translation, tags))
    others = (k for k, v in source.values[0].items() if isinstance(v, list) and v and k != keys[0])
    note_not_carried(
        [key for key in others if source.values[0][key] != pairs[0].source.tokens], source
    )
    if options.suffix in token_output.CONLL_NAMES:
        output = token_output.in_conll(pairs, None, target, options)
    else:
        output = token_output.in_json(pairs, source, target, keys, options)
    note_kept(len(output.kept), target)
    if keys[0] not in _HEADS and any(isinstance(tag, int) for pair in pairs for tag in pair.tags):
        notice = (
            f'{source.name}: the "{keys[0]}" are numbers, which do not show where spans start. '
        )
        log.warning(notice + "Name them with " + option("label_names") + ", as in O,B-PER,I-PER.")
        return _data_set(pairs, None, output, keys[0], source.name, unlinked=0)
    labels = [list(map(str, pair.tags)) for pair in pairs] + [list(options.names)]
    return _data_set(pairs, span_scheme(labels), output, keys[0], source.name)


def _is_treebank(conll: ConllFile, name: str, options: Options, is_expected: bool) -> bool:
    """CoNLL-U gives its tags and trees, unless another column is asked for, or has spans."""
    if not conll.is_conllu or (options.column is not None and name != "head"):
        return False
    return name == "head" or (is_expected and not conll.has_span_labels)


def _data_set(
    pairs: Iterable[TaggedPair],
    scheme: str | None,
    output: Output,
    column: str,
    name: str,
    unlinked: Any = None,
) -> DataSet | Treebank:
    if column.lower() in _HEADS:
        return _trees(list(pairs), output, name)
    if scheme is None:
        log.info("The labels are not all O, B-... or I-..., so they are carried token by token.")
        pairs = list(pairs)
        has_outside = "O" in output.names or any("O" in pair.tags for pair in pairs)
        unlinked = ("O" if has_outside else "_") if unlinked is None else unlinked
    ahead, behind = tee(pairs)

    def examples() -> Iterator[Example]:
        for number, (place, source, target, tags) in enumerate(ahead):
            runs = find_spans(tags) if scheme else []
            spans = [source.span_of(range(start, stop)) for start, stop, _ in runs]
            if number in output.kept:
                yield Example(place, source, target, kept_spans=len(spans))
            else:
                yield Example(place, source, target, spans, False, () if scheme else tags, unlinked)

    def labelled(results: Iterable[Projected]) -> Results:
        for result, (_, _, target, tags) in zip(results, behind, strict=True):
            if scheme is None:
                yield target.tokens, result.labels or [unlinked] * len(target)
                continue
            both = zip(find_spans(tags), result.spans, strict=False)
            runs = [(touched(found[:2], target.spans), kind) for (*_, kind), found in both if found]
            yield target.tokens, tags_of(runs, len(target), scheme)

    def encode(results: Iterable[Projected]) -> Iterator[bytes]:
        return output.encode(labelled(results))

    return DataSet(examples(), encode, output.suffixes, has_spans=scheme is not None)


def _trees(pairs: list[TaggedPair], output: Output, name: str) -> Treebank:
    """Heads are positions, so they cannot be copied. A sentence that is left out has none."""
    trees = []
    for place, source, target, tags in pairs:
        heads = read_heads(tags, f"{name}, {place}", [None] * len(tags))
        given = Analysis.empty(len(tags))._replace(heads=heads)
        trees.append(TreePair(place, source, target, given, Analysis.empty(len(target))))

    def labelled(results: Iterable[Analysis | None]) -> Results:
        for (_, _, target, tags), result in zip(pairs, results, strict=True):
            kind = type(tags[0]) if tags else str
            heads = (result or Analysis.empty(len(target))).heads[: len(target)]
            yield target.tokens, ["_" if head is None else kind(head - ROOT) for head in heads]

    return Treebank(trees, lambda results: output.encode(labelled(results)), output.suffixes)


def _as_given(side: Text) -> Text:
    """Labelled tokens stay whole, whoever chose them."""
    return side if side.is_given else Text(side.string, side.spans)


def _tags_key(record: Any, column: str | None) -> str | None:
    """Of several keys, one whose list is filled comes first."""
    keys = () if tokens_in(record) is None else [column] if column else TAG_KEYS
    return (
        max(filter(record.__contains__, keys), key=lambda k: bool(record[k]), default=None)
        if keys
        else None
    )


def _tagged(source: DataFile, index: int, key: str, names: Sequence[str]) -> tuple[Text, list[Any]]:
    words = tokens_in(source.values[index])
    tags = None if words is None else source.values[index].get(key)
    if words is None or not isinstance(tags, list) or len(tags) != len(words):
        cause = f'it lacks "tokens", or "{key or TAG_KEYS[0]}" for each'
        raise source.error(index, cause, "Give one for each token")
    tags = [int(tag) if isinstance(tag, float) and tag.is_integer() else tag for tag in tags]
    if not (all(isinstance(tag, str) for tag in tags) or all(type(tag) is int for tag in tags)):
        cause = f'its "{key}" are neither strings nor numbers'
        raise source.error(index, cause, "Name others with " + option("label_column"))
    if names and any(isinstance(tag, int) and not 0 <= tag < len(names) for tag in tags):
        cause = f"a tag has no name among the {len(names)}"
        raise source.error(index, cause, "Give " + option("label_names") + " for all")
    return Text.of_tokens(words), [names[t] if names and isinstance(t, int) else t for t in tags]


def _translations(source: DataFile, target: DataFile, options: Options) -> list[Text]:
    found, raw = [], []
    for index, (original, record) in enumerate(zip(source.values, target.values, strict=True)):
        tokens, text = tokens_in(record), record.get("text") if isinstance(record, dict) else record
        if tokens is not None and tokens == tokens_in(original) and isinstance(text, str):
            # They may have been copied with the record, beside a new text.
            tokens = tokens if bare("".join(tokens)) == bare(text) else None
        if tokens is None and not isinstance(text, str):
            cause = 'there are no "tokens" and no "text"'
            raise target.error(index, cause, "Give each example one of them")
        found.append(options.split(str(text)) if tokens is None else Text.of_tokens(tokens))
        raw += found[-1:] * (tokens is None)
    if looks_untokenized(raw):
        notice = f"{target.name}: the text looks untokenised. Pass " + option("tokenize", True)
        log.warning(notice + " to split words and punctuation.")
    return found
