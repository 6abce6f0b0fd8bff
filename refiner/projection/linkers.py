"""Where a job's links come from: a saved model, training on the text itself, or a file."""

from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise
from typing import NamedTuple, TypeVar

from refiner.evidence.batch import Evidence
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
from refiner.pipeline.fitting import fitted, without_training
from refiner.pipeline.inputs import Inputs
from refiner.pipeline.model import Model
from refiner.pipeline.resources import Resources
from refiner.projection.decoder import SpanDecoder, by_pair, hard_links
from refiner.projection.runs import Links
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

        return cls(run, _languages(inputs, has_token_files=True))

    @classmethod
    def of_model(
        cls,
        start: Model | Pipeline,
        inputs: Inputs,
        resources: Resources,
        keep: Callable[[Model], object] | None = None,
    ) -> "Linker":
        """`inputs` have no pairs yet. `keep` is given the model."""
        ready = without_training(start, inputs, resources)
        inputs = inputs.read_as(start.config)
        has_token_files = any((inputs.gold, inputs.parses, inputs.target_parses))
        is_parsed = any((resources.parser, resources.target_parser))
        loaded = start if isinstance(start, Model) else None
        languages = _languages(inputs, has_token_files, is_parsed, loaded)
        if isinstance(start, Pipeline):  # The model is to remember how its words were split.
            inputs = replace(inputs, tokenize=True, languages=languages)

        def run(pairs: Iterable[TextPair]) -> Iterator[Links]:
            with fitted(start, replace(inputs, pairs=pairs), resources) as (model, results):
                if keep:
                    keep(model)
                yield from chain.from_iterable(results(_soft_links))

        needs_all = has_token_files or not ready or inputs.corrections is not None
        # Further pairs would not fit a file that has a line for each.
        return cls(run, languages, needs_all, not (ready or has_token_files or is_parsed))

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


def _soft_links(model: Model, evidence: Evidence) -> list[Links]:
    """The pipeline's step for a job that needs spans, and no links."""
    batch, pipeline = evidence.batch, model.pipeline
    if not model.has_probabilities:
        return list(map(hard_links, map(model.align(evidence).links.links, range(len(batch)))))
    literal = replace(model, pipeline=replace(pipeline, scorer=pipeline.scorer.literal()))
    scored = literal.scored(len(model.learned.rounds), evidence)  # This spares a pass.
    return by_pair(model.literal_links(batch, scored).block(batch))


def tokens_of(text: str | Text, language: str, cuts: Sequence[int] = ()) -> Text:
    """A code parts tokens as a space would."""
    if not isinstance(text, str):
        return text
    split = token_spans if language == SPACES_ONLY else tokenizer_for(language).split
    inner = sorted({at for at in cuts if at > 0 and len(text[at - 1 : at + 1].strip()) == 2})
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


def _languages(
    inputs: Inputs, has_token_files: bool, is_parsed: bool = False, model: Model | None = None
) -> Languages:
    """Choose how raw text is split: as finely as whatever else reads the tokens allows."""
    if has_token_files and not inputs.tokenize:  # Links and parses count the user's tokens.
        return SPACES_ONLY, SPACES_ONLY
    if has_token_files or is_parsed:
        return inputs.languages or (NEUTRAL, NEUTRAL)
    if model is not None and model.knows_words:  # They must be split as they were in training.
        return model.pipeline.config.languages or inputs.languages or (NEUTRAL, NEUTRAL)
    source, target = (
        code if code[:2].lower() in WORD_SPLITTERS or code == SPACES_ONLY else FINE
        for code in inputs.languages or (FINE, FINE)
    )
    return source, target
