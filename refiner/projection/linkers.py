"""Where a job's links come from: a saved model, training on the text itself, or a file."""

import sys
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from refiner.evidence.batch import Evidence
from refiner.evidence.slicing import part_of
from refiner.features import Suggestions
from refiner.features.builtin.encoder.small import LANGUAGES
from refiner.formats.corpus import CorpusFiles
from refiner.formats.corpus.languages import NO_LANGUAGES, is_code, language_of, name_of, tag_of
from refiner.formats.links import CorpusShape, LinkFiles, read_links
from refiner.formats.text.tokenizing import (
    FINE,
    NEUTRAL,
    languages_of,
    split_text,
    split_words,
)
from refiner.messages import setting
from refiner.pipeline.fitting import fitted, without_training
from refiner.pipeline.inputs import Inputs
from refiner.pipeline.long_pairs import LONG, small_encoder
from refiner.pipeline.model import Model
from refiner.pipeline.resources import Resources
from refiner.pipeline.splitting import raw_text_rules
from refiner.projection.decoder import SpanDecoder, by_pair, hard_links
from refiner.records import NO_PAIR, Text, TextPair
from refiner.settings.parts import Pipeline

TOO_LONG = "the pair is too long to be aligned"

Item = TypeVar("Item")
# A pair's links, and the source tokens whose lack of a link the user has decided.
Linked = tuple[Suggestions, Sequence[int]]
Request = tuple[TextPair, bool]  # A pair, and whether its links are wanted.


class Texts(NamedTuple):
    """A pair of raw strings, or of tokens that must stay whole. Codes stand at `cuts`."""

    source: str | Text
    target: str | Text
    is_wanted: bool = True  # Otherwise it serves only as training text.
    cuts: Sequence[int] = ()


class Linker(NamedTuple):
    """`run` gives the links of each pair, which `languages` say how to split into tokens."""

    run: Callable[[Iterable[Request]], Iterable[Linked | None]]
    languages: Sequence[str | None]
    needs_all: bool = True  # Also the pairs that have no spans.
    trains: bool = False
    max_length: int = sys.maxsize
    doubt: Callable[[Sequence[str]], None] | None = None  # Is told which languages are named.
    named: Callable[[], Sequence[str]] = tuple  # Those that the files name, once they are open.

    @classmethod
    def of_file(cls, files: LinkFiles, inputs: Inputs) -> "Linker":
        def run(requests: Iterable[Request]) -> Iterator[Linked]:
            block = read_links(files, CorpusShape.of((pair for pair, _ in requests), inputs.name))
            for pair, bounds in enumerate(pairwise(block.offsets.tolist())):
                yield hard_links(block.links(pair), block.score[slice(*bounds)].tolist()), ()

        return cls(run, languages_of(inputs.tokenize, inputs.languages))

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
        named = inputs.languages or ()
        languages = raw_text_rules(start, inputs, resources)
        if languages and isinstance(start, Pipeline):  # The model is to remember its split.
            inputs = replace(inputs, tokenize=True, languages=languages)

        needs_all = inputs.has_token_files or not ready or inputs.corrections is not None
        # Further pairs would not fit a file that has a line for each.
        trains = not (ready or inputs.has_token_files or resources.has_parser)

        def run(requests: Iterable[Request]) -> Iterator[Linked | None]:
            wanted = bytearray()

            def pairs() -> Iterator[TextPair]:
                for pair, is_wanted in requests:
                    if not ready:
                        wanted.append(is_wanted)
                    yield pair

            with fitted(start, replace(inputs, pairs=pairs()), resources) as (model, results):
                if keep:
                    keep(model)
                found = results(partial(_linked, np.array(wanted, np.bool_)))
                # Placing would contend with the scoring threads for the GIL, so a job that holds
                # all of its text anyway waits for them.
                yield from chain.from_iterable(found if ready else list(found))

        doubt = partial(_doubt_languages, ready, named) if ready else None
        return cls(
            run, languages or (None, None), needs_all, trains, start.config.max_length, doubt
        )

    def decoders(
        self, items: Iterable[Item], texts_of: Callable[[Item], Texts]
    ) -> Iterator[tuple[Item, SpanDecoder | None]]:
        """Yield each item with a decoder for its texts, if it is wanted and not too long."""
        waiting: deque[tuple[Item, TextPair | None]] = deque()

        def requests() -> Iterator[Request]:
            for item in items:
                texts, pair = texts_of(item), NO_PAIR
                if self.trains and not texts.is_wanted:
                    pair = _training_pair(texts, self.languages)
                elif texts.is_wanted or self.needs_all:
                    source = tokens_of(texts.source, self.languages[0], texts.cuts)
                    pair = TextPair(source, tokens_of(texts.target, self.languages[1]))
                is_linked = texts.is_wanted and max(map(len, pair)) <= self.max_length
                waiting.append((item, pair if is_linked else None))
                yield pair, is_linked

        is_fine = set(self.languages) == {FINE}
        for linked in self.run(requests()):
            item, wanted = waiting.popleft()
            yield item, SpanDecoder(*wanted, *linked, is_fine) if wanted and linked else None
        if self.doubt:
            self.doubt(self.named())


def _training_pair(texts: Texts, languages: Sequence[str | None]) -> TextPair:
    """Bare tokens are quicker to find and to keep. Only cutting a long pair needs their offsets."""
    source, target, _, cuts = texts
    if isinstance(source, str) and isinstance(target, str) and not cuts:
        sides = split_words(source, languages[0]), split_words(target, languages[1])
        if max(map(len, sides)) <= LONG:
            return TextPair(*map(Text.of_tokens, sides))
    return TextPair(tokens_of(source, languages[0], cuts), tokens_of(target, languages[1]))


def unlinked(texts: Texts) -> SpanDecoder:
    sides = tokens_of(texts.source, FINE, texts.cuts), tokens_of(texts.target, FINE)
    return SpanDecoder(*sides, hard_links([]))


def _doubt_languages(model: Model, given: Sequence[str], found: Sequence[str]) -> None:
    """Warn of the languages that a model which reads only the small encoder does not know."""
    if model.knows_words or small_encoder(model.pipeline.plugins) is None:
        return
    tags = (tag_of(code) for code in (*given, *found) if is_code(code))
    if others := sorted({language_of(tag) for tag in tags if tag} - LANGUAGES - NO_LANGUAGES):
        names, small = ", ".join(map(name_of, others)), setting("features.encoder.model", "small")
        notice = f"The encoder was not built for {names}, so many spans may be wrong. "
        remedy = "Use " + small + " with the default config, which learns from the text too."
        model.warn_once(notice + remedy)


def _linked(wanted: NDArray[np.bool_], model: Model, evidence: Evidence) -> list[Linked | None]:
    """The pipeline's step for a job that needs spans. `wanted` is empty for a stream."""
    first, count = evidence.batch.first, len(evidence.batch)
    is_wanted = wanted[first : first + count] if len(wanted) else np.ones(count, np.bool_)
    if not is_wanted.any():
        return [None] * count
    evidence = evidence if is_wanted.all() else part_of(evidence, range(count), is_wanted)
    decided = {pair: one.decided for pair, one in model.corrections.in_batch(evidence.batch)}
    return [(links, decided.get(n, ())) for n, links in enumerate(_soft_links(model, evidence))]


def _soft_links(model: Model, evidence: Evidence) -> list[Suggestions]:
    batch, pipeline = evidence.batch, model.pipeline
    if not model.has_probabilities:
        return list(map(hard_links, map(model.align(evidence).links, range(len(batch)))))
    literal = replace(model, pipeline=replace(pipeline, scorer=pipeline.scorer.literal()))
    scored = literal.scored(len(model.learned.rounds), evidence)  # This spares a pass.
    return by_pair(model.literal_links(batch, scored).block(batch))


def tokens_of(text: str | Text, language: str | None, cuts: Sequence[int] = ()) -> Text:
    """Split plain text, from which codes were taken at `cuts`. A code parts tokens like a space."""
    if not isinstance(text, str):
        return text
    inner = sorted({at for at in cuts if at > 0 and len(text[at - 1 : at + 1].strip()) == 2})
    if not inner:
        return Text(text, split_text(text, language, is_markup=False).spans, is_given=False)
    spaced = " ".join(text[start:stop] for start, stop in pairwise([0, *inner, len(text)]))
    shift = partial(bisect_left, [at + number for number, at in enumerate(inner)])
    spans = split_text(spaced, language, is_markup=False).spans
    return Text(text, [(a - shift(a), b - shift(b)) for a, b in spans], is_given=False)


def target_splitters(
    files: CorpusFiles,
) -> tuple[Callable[[str], Text], Callable[[str, Sequence[int]], Text]]:
    """Return what gives the tokens that are to be labelled, and what gives words and marks."""
    language = languages_of(files.tokenize, files.languages)[1]
    return (
        lambda line: Text(line, tokens_of(line, language).spans),
        lambda text, cuts: tokens_of(text, language or NEUTRAL, cuts),
    )
