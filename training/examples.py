"""Training pairs as the product itself sees them: seeded, with their candidates and features."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from corpora import Sentence
from vectors import remember_latest

from refiner.corpus.passes import Corpus
from refiner.execution.progress import Progress
from refiner.pipeline.long_pairs import small_encoder
from refiner.pipeline.model import Learned, Model
from refiner.pipeline.training import fit_seed
from refiner.records import Pair, TextPair
from refiner.scorers.network.columns import by_name
from refiner.scorers.network.inputs import describe
from refiner.scorers.network.link_network import NetworkInputs
from refiner.scorers.network.pruning import LIGHT, Pruning
from refiner.scorers.network.scorer import VIEWS
from refiner.scorers.proposing import Proposer
from refiner.settings.parts import Pipeline, build_pipeline

MBERT = "google-bert/bert-base-multilingual-cased"


class Setup(NamedTuple):
    """Where a network's inputs come from: a preset, an encoder, and what it does without."""

    config: str
    encoder: str | None = None
    pruning: Pruning | None = None
    ignored: tuple[str, ...] = ()

    @property
    def has_corpus(self) -> bool:
        return self.config != "encoder"


@cache
def _pipeline(config: str, encoder: str | None) -> Pipeline:
    pipeline = build_pipeline(config, {"features.encoder.model": encoder} if encoder else {}, ())
    pipeline.prepare(device="cpu")
    if small := small_encoder(pipeline.plugins):
        remember_latest(small)
    return pipeline


def inputs_of(
    setup: Setup, pairs: Sequence[Sequence[Sentence]], wanted: slice, parser: int
) -> Iterator[NetworkInputs]:
    """Seed all the pairs, and yield the wanted ones in batches. `parser` picks among parses."""
    pipeline = _pipeline(setup.config, setup.encoder)
    records = [_record(pair, parser) for pair in pairs]
    # A batch has a side's parses for all of its pairs or for none.
    is_parsed = [all(record[side] for record in records[wanted]) for side in (1, 2)]
    records = [
        (pair, *(parse if kept else None for parse, kept in zip(parses, is_parsed, strict=True)))
        for pair, *parses in records
    ]
    with Corpus(1, Progress()) as corpus:
        corpus.read(((record[0], None) for record in records), True, pipeline.config.max_length)
        model, proposer = Model(pipeline, Learned(corpus.source, corpus.target, False)), None
        if setup.has_corpus:
            seeding = build_pipeline(setup.config, {"iterations": 0}, ())
            seeded = fit_seed(corpus, seeding)
            model.learned.seed = seeded.model.learned.seed
            model.learned.features = {p.name: p.learn(corpus) for p in pipeline.offering("learn")}
            proposer = Proposer.count(seeded.stages[0], VIEWS)
    plugins = [plugin for plugin in model.plugins if plugin.name not in setup.ignored]
    known = [plugin.name for plugin in plugins]
    for batch in model.batcher._replace(cutter=None).batches(records[wanted]):
        evidence = model.evidence(batch)
        evidence = evidence._replace(links=model.links_after(0, evidence))
        inputs, _, _ = describe(proposer, plugins, known, evidence, setup.pruning or LIGHT)
        yield inputs


def scaling_of(inputs: Sequence[NetworkInputs]) -> tuple[list[str], list[str], np.ndarray]:
    """Return the names of the cell and word inputs, and the range, mean and scale of each."""
    of_cells = [by_name(part.cells) for part in inputs]
    of_words = [by_name(side) for part in inputs for side in (part.source, part.target)]
    cells, words = (sorted(set().union(*parts)) for parts in (of_cells, of_words))
    columns = [[part.get(name) for part in of_cells] for name in cells]
    columns += [[part.get(name) for part in of_words] for name in words]
    rows = []
    for parts in columns:
        values = np.concatenate([part for part in parts if part is not None])
        low, high = np.quantile(values, (0.0002, 0.9998))
        # A rare input must not be blown up.
        rows.append([low, high, values.mean(), 1 / (values.std() + 0.05 * (high - low) + 1e-6)])
    return cells, words, np.array(rows, np.float32)


def _record(pair: Sequence[Sentence], parser: int) -> Any:
    source, target = pair[:2]
    parses = (
        side.parses[min(parser, len(side.parses) - 1)] if side.parses else None
        for side in (source, target)
    )
    return TextPair.of(Pair(source.words, target.words, source.spans, target.spans)), *parses
