"""Training: a seed, then rounds in which a scorer learns from the links before it."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain, repeat
from typing import NamedTuple

from refiner.checks.mistakes import Vocabularies, inspect, warn_of_dictionaries
from refiner.core.version import __version__
from refiner.corpus.batching import Cutter
from refiner.corpus.passes import Corpus
from refiner.decoding.corrected import Corrections
from refiner.errors import InputError
from refiner.evidence.batch import AnnotatedCorpus, Given
from refiner.execution.runner import Result
from refiner.features.batch import pairs_of
from refiner.formats.corrections import Correction, read_corrections
from refiner.formats.links import CorpusShape
from refiner.messages import log, option, setting
from refiner.pipeline.inputs import Inputs
from refiner.pipeline.model import Learned, Model, Step, cutter_of
from refiner.pipeline.parses import ADD_PARSES, left_out
from refiner.pipeline.resources import Resources
from refiner.records import LinkBlock
from refiner.scorers import given_links
from refiner.scorers.interface import Gold, TrainingInputs
from refiner.settings.parts import Pipeline

_TINY_CORPUS = 200  # Pairs.


class Trained(NamedTuple):
    """`stages` holds the training corpus after the seed, and after each round but the last."""

    model: Model
    stages: list[AnnotatedCorpus]

    def results(self, step: Step[Result]) -> Iterator[Result]:
        """Run a step that goes on from the latest links."""
        self.stages[-1].corpus.announce("aligning", needs_room=True)
        return chain.from_iterable(self.stages[-1].stream_whole(partial(self.model.run, step)))


def fit_seed(
    corpus: Corpus,
    pipeline: Pipeline,
    given: Sequence[LinkBlock] = (),
    corrections: Sequence[Correction] = (),
) -> Trained:
    """Return the model before any round. `given` are other aligners' links."""
    config, learned = pipeline.config, Learned(corpus.source, corpus.target, corpus.has_parses)
    learned.has_target_parses = corpus.has_target_parses
    learned.seeded_by_given = bool(given) and config.given_links == "seed"
    learned.aligners = 0 if learned.seeded_by_given else len(given)
    if not pipeline.scorer.tunes_on_corrections:
        learned.corrections = learned.permanent = list(corrections)  # They join the counted links.
    parts: Iterator[Given] = map(partial(given_links.for_batch, given), corpus.batches())
    links = corpus.attach(parts if given else repeat([], corpus.batch_count))
    trains = not learned.seeded_by_given or (
        config.iterations > 0 and given_links.are_partial(corpus, links)
    )
    corpus.plan((pipeline.seed.passes(corpus) if trains else 0) + 1 + pipeline.passes_after_seed)
    model = Model(pipeline, learned)
    annotated = AnnotatedCorpus(corpus, corpus.keep("hints", model.hints), links)
    learned.seed = pipeline.seed.fit(annotated) if trains else None
    return Trained(model, [annotated.advanced("seed links", partial(model.links_after, 0))])


def fit_rounds(seeded: Trained, pipeline: Pipeline, gold: Gold | None = None) -> Trained:
    """Go on from a seed, which is left as it is for other pipelines that have the same one."""
    learned, stages = replace(seeded.model.learned, rounds=[], features={}), seeded.stages.copy()
    model, corpus, aligners = Model(pipeline, learned), stages[0].corpus, learned.aligners
    if aligners and not pipeline.scorer.weighs_evidence:
        learned.trust = given_links.learn_trust(stages[0], aligners)
    for plugin in pipeline.offering("learn") if model.config.iterations else ():
        if plugin.suits(corpus):
            learned.features[plugin.name] = corpus.remember(
                plugin.name, partial(plugin.learn, corpus)
            )
    for number in range(1, model.config.iterations + 1):
        is_last = number == model.config.iterations
        training = TrainingInputs(stages[-1], model.opinions, None, None, aligners, is_last)
        if is_last:
            training = training._replace(gold=gold, saved=pipeline.saved)
        learned.rounds.append(pipeline.scorer.fit(training, model.plugins))
        if not is_last:
            step = partial(model.links_after, number)
            stages.append(stages[-1].advanced(f"round {number}", step))
    return Trained(model, stages)


@contextmanager
def open_corpus(
    pipeline: Pipeline,
    inputs: Inputs,
    resources: Resources,
    known: Vocabularies | None = None,
    cutter: Cutter | None = None,
) -> Iterator[tuple[Corpus, CorpusShape]]:
    inputs = inputs.read_as(pipeline.config)
    with ExitStack() as stack:
        cluster, parsers = resources.open(stack)
        threads, workdir = resources.thread_count, resources.work_folder()
        corpus = Corpus(threads, resources.progress, workdir, cluster, resources.budget)
        stack.enter_context(corpus)
        pairs = stack.enter_context(closing(inputs.parsed_pairs(*parsers)))
        corpus.read(pairs, pipeline.config.lowercase, pipeline.config.max_length, known, cutter)
        if len(corpus) == 0:
            raise InputError("There are no pairs to train on. Give at least one.")
        shape = CorpusShape(inputs.name, *corpus.lengths)
        if inputs.tokenize and (inputs.links or inputs.gold is not None):
            texts = chain.from_iterable(map(pairs_of, corpus.batches()))
            shape = CorpusShape.of(texts, inputs.name)
        yield corpus, shape


@contextmanager
def train(pipeline: Pipeline, inputs: Inputs, resources: Resources) -> Iterator[Trained]:
    """Train, and keep the corpus at hand for as long as the block lasts."""
    pipeline.check(has_gold=inputs.gold is not None)
    corrections = read_corrections(inputs.corrections)
    pipeline.prepare(resources.thread_count, resources.device)
    pipeline = replace(pipeline, config=inputs.noted_in(pipeline.config))
    with open_corpus(pipeline, inputs, resources, cutter=cutter_of(pipeline)) as (corpus, shape):
        _advise(pipeline, corpus)
        given, gold = inputs.read_links(shape), inputs.read_gold(shape)
        inputs.report_findings(inspect(corpus, None), len(corpus))
        warn_of_dictionaries(corpus, pipeline.plugins)
        if corrections:
            deque(Corrections(corrections).watched(corpus.batches()), maxlen=0)
        supervision = given, gold and [gold.links, gold.pairs.start], pipeline.saved, corrections
        corpus.make_resumable(__version__, pipeline.identity, *supervision)
        seeded = fit_seed(corpus, pipeline, given, corrections)
        del given, supervision
        model, stages = fit_rounds(seeded, pipeline, gold)
        yield Trained(model.amended(corrections), stages)


def _advise(pipeline: Pipeline, corpus: Corpus) -> None:
    if not (corpus.has_parses or corpus.has_target_parses) and pipeline.would_use_parses:
        log.info("No parses: going on without dependency features and cohesion. " + ADD_PARSES)
    for warning in left_out(pipeline, corpus):
        log.warning(warning)
    if len(corpus) < _TINY_CORPUS and "encoder" not in pipeline.config.features:
        notice = f"{len(corpus)} pair(s) are few to learn from. For better links, add more text"
        encoders = (
            option("config", "encoder") + ", or " + setting("features.encoder.model", "small")
        )
        log.info(notice + ", or use a pretrained encoder: " + encoders + ".")
