"""Where a job's links come from: a saved model, training on the text itself, or a file."""

from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise
from typing import Any, NamedTuple, TypeVar

from refiner.formats.corpus import CorpusFiles
from refiner.formats.links import CorpusShape, LinkFiles, read_links
from refiner.formats.text.lines import token_spans
from refiner.formats.text.tokenizing import (
    FINE,
    NEUTRAL,
    SPACES_ONLY,
    WORD_SPLITTERS,
    tokenizer_for,
)
from refiner.pipeline import applying, training
from refiner.pipeline.inputs import Inputs
from refiner.pipeline.model import Learned, Model
from refiner.pipeline.resources import Resources
from refiner.projection.decoder import SpanDecoder, hard_links
from refiner.projection.runs import Links
from refiner.projection.soft_links import soft_links_of
from refiner.records import NO_PAIR, Text, TextPair
from refiner.settings.parts import Pipeline

Item = TypeVar("Item")
Languages = tuple[str, str]


class Texts(NamedTuple):
    """A pair of raw strings, or of tokens that must stay whole. Codes stand at `cuts`."""

    source: str | Text
    target: str | Text
    is_wanted: bool = True  # Otherwise it serves only as training text.
    cuts: Sequence[int] = ()


class Linker(NamedTuple):
    """`run` gives the links of each pair, which `languages` say how to split into tokens."""

    run: Callable[[Iterable[TextPair]], Iterable[Links]]
    languages: Languages
    needs_all: bool = True  # Also the pairs that have no spans.
    trains: bool = False

    @classmethod
    def of_file(cls, files: LinkFiles, inputs: Inputs) -> "Linker":
        def run(pairs: Iterable[TextPair]) -> Iterator[Links]:
            block = read_links(files, CorpusShape.of(pairs, inputs.name))
            for pair, bounds in enumerate(pairwise(block.offsets.tolist())):
                yield hard_links(block.links(pair), block.score[slice(*bounds)].tolist())

        return cls(run, _users_tokens(inputs))

    @classmethod
    def of_model(cls, model: Model, inputs: Inputs, resources: Resources) -> "Linker":
        def run(pairs: Iterable[TextPair]) -> Iterator[Links]:
            given = replace(inputs, pairs=pairs)
            return chain.from_iterable(applying.apply(model, given, resources, soft_links_of))

        config = inputs.noted_in(model.pipeline.config)
        noted = replace(inputs, tokenize=config.tokenize, languages=config.languages)
        if _counts_tokens(inputs, resources):
            return cls(run, _users_tokens(noted, resources))
        # A corpus's words must be split as they were in training.
        languages = model.pipeline.config.languages or config.languages or (NEUTRAL, NEUTRAL)
        return cls(run, languages if _knows_words(model.learned) else _finest(noted), False)

    @classmethod
    def of_training(
        cls,
        pipeline: Pipeline,
        inputs: Inputs,
        resources: Resources,
        saved: Mapping[str, Sequence[Any]],
        keep: Callable[[Model], object],
    ) -> "Linker":
        """`keep` is given the model."""
        config = inputs.noted_in(pipeline.config)
        inputs = replace(inputs, tokenize=config.tokenize, languages=config.languages)
        is_counted = _counts_tokens(inputs, resources)
        languages = _users_tokens(inputs, resources) if is_counted else _finest(inputs)
        inputs = replace(inputs, tokenize=True, languages=languages)

        def run(pairs: Iterable[TextPair]) -> Iterator[Links]:
            with training.prepared(pipeline, replace(inputs, pairs=pairs), resources, saved) as job:
                keep(job[0])
                yield from chain.from_iterable(job[1](soft_links_of))

        trains = not training.ready_model(pipeline, saved, resources)
        # Further pairs would not fit a file that has a line for each.
        return cls(run, languages, is_counted or trains, trains and not is_counted)

    def decoders(
        self, items: Iterable[Item], texts_of: Callable[[Item], Texts]
    ) -> Iterator[tuple[Item, SpanDecoder | None]]:
        """Yield each item with a decoder for its texts, if it is wanted."""
        waiting: deque[tuple[Item, Callable[[Links], SpanDecoder] | None]] = deque()

        def pairs() -> Iterator[TextPair]:
            for item in items:
                texts, decoder, pair = texts_of(item), None, NO_PAIR
                if texts.is_wanted or self.needs_all:
                    source = tokens_of(texts.source, self.languages[0], texts.cuts)
                    target = tokens_of(texts.target, self.languages[1])
                    pair = TextPair(source, target)
                if texts.is_wanted:
                    decoder = partial(SpanDecoder, source, target)
                waiting.append((item, decoder))
                yield pair

        for links in self.run(pairs()):
            item, decoder = waiting.popleft()
            yield item, decoder(links) if decoder else None


def tokens_of(text: str | Text, language: str, cuts: Sequence[int] = ()) -> Text:
    """A code parts tokens as a space would."""
    if not isinstance(text, str):
        return text
    split = token_spans if language == SPACES_ONLY else tokenizer_for(language).split
    inner = sorted(
        {at for at in cuts if 0 < at < len(text) and len(text[at - 1 : at + 1].strip()) == 2}
    )
    if not inner:
        return Text(text, split(text), is_given=False)
    spaced = " ".join(text[start:stop] for start, stop in pairwise([0, *inner, len(text)]))
    added = [at + number for number, at in enumerate(inner)]
    shift = partial(bisect_left, added)
    spans = [(start - shift(start), stop - shift(stop)) for start, stop in split(spaced)]
    return Text(text, spans, is_given=False)


def target_splitter(files: CorpusFiles) -> Callable[[str], Text]:
    """Return what splits a translation's line into the tokens that are to be labelled."""
    language = (files.languages or (NEUTRAL, NEUTRAL))[1] if files.tokenize else SPACES_ONLY
    return lambda line: Text(line, tokens_of(line, language).spans)


def _counts_tokens(inputs: Inputs, resources: Resources) -> bool:
    """Files of links and parses count the user's tokens, and a parser expects its language's."""
    others = (
        inputs.gold,
        inputs.parses,
        inputs.target_parses,
        resources.parser,
        resources.target_parser,
    )
    return any(other is not None for other in others)


def _users_tokens(inputs: Inputs, resources: Resources | None = None) -> Languages:
    has_files = not resources or any((inputs.gold, inputs.parses, inputs.target_parses))
    if has_files and not inputs.tokenize:
        return SPACES_ONLY, SPACES_ONLY
    return inputs.languages or (NEUTRAL, NEUTRAL)


def _finest(inputs: Inputs) -> Languages:
    """Split at every mark, unless the language has a word splitter or the text is split already."""
    codes = inputs.languages or (FINE, FINE)
    source, target = (
        c if c[:2].lower() in WORD_SPLITTERS or c == SPACES_ONLY else FINE for c in codes
    )
    return source, target


def _knows_words(learned: Learned) -> bool:
    return learned.source.size > 0
