"""The two jobs behind the API and the CLI: training on a corpus, and streaming through a model."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from refiner import __version__, given_links
from refiner.corpus import Corpus
from refiner.errors import ConfigError, InputError, RefinerError
from refiner.features.batch import Batch
from refiner.formats.links import CorpusShape
from refiner.inputs import Inputs
from refiner.model import Model
from refiner.parsing import Parser
from refiner.pipeline import Pipeline
from refiner.running.progress import Progress
from refiner.running.runner import default_threads, ordered_map
from refiner.storage import Packed
from refiner.training import Trainer

log = logging.getLogger("refiner")

Result = TypeVar("Result")
Step = Callable[[Model, Batch], Result]


@dataclass(frozen=True)
class Resources:
    """What a run may use. None of it changes the links, the parser apart."""

    parser: str | Path | None = None
    threads: int | None = None
    workdir: str | Path | None = None
    scheduler: str | None = None
    progress: Progress = field(default_factory=Progress)

    def __post_init__(self) -> None:
        if self.threads is not None and self.threads < 1:
            raise ConfigError(f"threads = {self.threads} is too few. Give 1 or more.")

    def open(self, stack: ExitStack) -> tuple[Any, Parser | None]:
        """Return the cluster and the parser, each if there is one."""
        cluster = None
        if self.scheduler is not None:
            from refiner.running.cluster import Cluster

            cluster = stack.enter_context(closing(Cluster(self.scheduler)))
        if self.parser is None:
            return cluster, None
        return cluster, Parser(
            self.parser, workers=self.threads, map_batches=cluster.map if cluster else None
        )


class Trained(NamedTuple):
    model: Model
    corpus: Corpus

    def results(self, step: Step[Result]) -> Iterator[Result]:
        self.corpus.announce("aligning")
        return self.corpus.stream(partial(step, self.model))


@contextmanager
def open_corpus(
    pipeline: Pipeline, inputs: Inputs, resources: Resources
) -> Iterator[tuple[Corpus, CorpusShape]]:
    with ExitStack() as stack:
        cluster, parser = resources.open(stack)
        threads, workdir = resources.threads or default_threads(), _workdir(resources)
        corpus = stack.enter_context(Corpus(threads, resources.progress, workdir, cluster))
        records = stack.enter_context(closing(inputs.records(parser)))  # type: ignore[type-var]
        corpus.read(records, pipeline.config.lowercase, pipeline.config.max_length)
        if len(corpus) == 0:
            raise InputError("There are no pairs to train on. Give at least one.")
        yield corpus, CorpusShape(inputs.name, *corpus.lengths)


@contextmanager
def train(
    pipeline: Pipeline,
    inputs: Inputs,
    resources: Resources,
    carried: Mapping[str, Sequence[Any]] | None = None,
) -> Iterator[Trained]:
    """Train, and keep the corpus at hand for as long as the block lasts."""
    pipeline.check(has_scorer_input=inputs.gold is not None or bool(carried))
    pipeline.prepare()
    if inputs.parses is None and resources.parser is None and pipeline.would_use_parses:
        log.info("No --parser or --parses: going on without dependency features and cohesion.")
    with open_corpus(pipeline, inputs, resources) as (corpus, shape):
        given, gold = inputs.read_links(shape), inputs.read_gold(shape)
        corpus.make_resumable(
            __version__, pipeline.identity, given, gold and [gold.links, gold.pairs.start], carried
        )
        trainer = Trainer(corpus)
        trainer.give(given)
        del given
        yield Trained(trainer.fit(pipeline, gold, carried), corpus)


def apply(
    model: Model, inputs: Inputs, resources: Resources, step: Step[Result]
) -> Iterator[Result]:
    """Yield a result for each batch, holding only a few batches at a time."""
    _check_like_training(model, inputs, resources)
    with ExitStack() as stack:
        cluster, parser = resources.open(stack)
        given = []
        if inputs.links:
            inputs, shape = inputs.measured(stack)
            given = inputs.read_links(shape)

        def batches() -> Iterator[Batch]:
            records = stack.enter_context(closing(inputs.records(parser)))  # type: ignore[type-var]
            for batch in model.batcher.batches(records):
                if given:
                    batch._notes[given_links.NOTE] = given_links.note_of(given, batch)
                yield batch

        if cluster is None:
            yield from ordered_map(
                partial(step, model), batches(), resources.threads or default_threads()
            )
        else:
            yield from cluster.map(partial(_on_packed, step, model), map(Packed.of, batches()))


def _on_packed(step: Step[Result], model: Model, batch: Packed) -> Result:
    return step(model, batch.rebuild())


def _check_like_training(model: Model, inputs: Inputs, resources: Resources) -> None:
    learned, given = model.learned, len(inputs.links)
    if learned.has_parses and inputs.parses is None and resources.parser is None:
        model.warn_once(
            "The model was trained with parses, and is less accurate without them. "
            "Add --parser or --parses."
        )
    if model.needs_given_links:
        if not given:
            raise ConfigError("This model starts from another aligner's links. Add --links FILE.")
    elif given and given != len(learned.trust):
        raise ConfigError(
            f"The model weighs {len(learned.trust)} set(s) of given links, not {given}. Give as "
            f"many as it was trained with, or train with `refiner refine`."
        )
    elif learned.trust and not given:
        model.warn_once(
            "The model was trained beside given links, and goes on without them. "
            "Add --links to use them."
        )


def _workdir(resources: Resources) -> Path | None:
    if resources.workdir is None:
        return None
    try:
        Path(resources.workdir).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RefinerError(
            f"{resources.workdir} cannot be the work folder ({error.strerror}). Name another."
        ) from None
    return Path(resources.workdir)
