"""Adding text and corrections to a trained model, without its old corpus."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import repeat

import numpy as np

from refiner.checks.mistakes import inspect
from refiner.corpus.passes import Corpus
from refiner.errors import ConfigError
from refiner.evidence.batch import AnnotatedCorpus
from refiner.formats.corrections import Correction, merged, read_corrections
from refiner.messages import log
from refiner.pipeline.inputs import NO_TEXT, Inputs
from refiner.pipeline.model import Model, cutter_of
from refiner.pipeline.resources import Resources
from refiner.pipeline.training import open_corpus
from refiner.scorers.link_statistics import LinkStatistics
from refiner.seeds.ibm import updating
from refiner.seeds.ibm.training import TwoWayModel


def update(model: Model, inputs: Inputs, resources: Resources, replaces: bool = False) -> Model:
    """Return a new model, and leave the old as it is. With `replaces`, its corrections go."""
    corrections, has_text = read_corrections(inputs.corrections), inputs.pairs is not NO_TEXT
    model.pipeline.prepare(resources.thread_count, resources.device)
    held = merged([*([] if replaces else model.learned.corrections), *corrections])
    _warn_of_permanent(model, held)
    model = model.untuned().holding(held)
    if has_text and not model.knows_words:
        log.warning("This model reads only an encoder, so it learns nothing from more text.")
    elif has_text:
        _check_can_take_text(model)
        known, cutter = model.vocabularies, cutter_of(model.pipeline)
        with open_corpus(model.pipeline, inputs, resources, known, cutter) as (corpus, _):
            inputs.report_findings(inspect(corpus, known), len(corpus))
            model = _with_text(model, corpus)
    return model.tuned()


def _warn_of_permanent(model: Model, held: Sequence[Correction]) -> None:
    taken_back = {one.key for one in model.learned.corrections} - {one.key for one in held}
    if count := sum(one.key in taken_back for one in model.learned.permanent):
        log.warning(
            f"{count:,} correction(s) no longer hold for their pairs, but this model cannot forget "
            f"what they taught it. For that, train it again."
        )


def _check_can_take_text(model: Model) -> None:
    learned, seed = model.learned, model.pipeline.seed.instance
    first = learned.rounds[0] if learned.rounds else None
    has_counts = first is not None and model.pipeline.scorer.statistics(first) is not None
    has_tables = isinstance(seed, TwoWayModel) and learned.seed is not None
    if not (has_counts and has_tables and (len(seed.views) > 1 or seed.views == ["word"])):
        raise ConfigError(
            "Only a model like that of `default` keeps the counts to which text can be "
            "added: an ibm1, ibm2 or hmm seed over words, and a round of a scorer with "
            "`statistics`. Train again on all the text, or give only corrections."
        )


def _with_text(old: Model, corpus: Corpus) -> Model:
    pipeline, before = old.pipeline, old.learned
    learned = replace(before, source=corpus.source, target=corpus.target, rounds=[], features={})
    model = Model(pipeline, learned)
    corpus.plan(updating.ROUNDS + 2 + len(before.rounds) * (LinkStatistics.PASSES + 1))
    hints = corpus.keep("hints", model.hints)
    statistics = pipeline.scorer.statistics(before.rounds[0])
    assert statistics is not None
    prior = _prior(statistics)
    learned.seed = updating.updated(pipeline.seed.instance, before.seed, prior, corpus, hints)
    for plugin in old.plugins:
        if plugin.name in before.features:
            learned.features[plugin.name] = plugin.update(corpus)
    annotated = AnnotatedCorpus(corpus, hints, corpus.attach(repeat((), corpus.batch_count)))
    for number, state in enumerate(before.rounds):
        step = partial(model.links_after, number)
        annotated = annotated.advanced(f"links of round {number}", step)
        learned.rounds.append(pipeline.scorer.updated(state, annotated))
    return model


def _prior(statistics: LinkStatistics) -> updating.Prior:
    table = statistics.tables["word"]
    slots, source, target = table.pairs.entries()
    target_nulls, source_nulls = (
        np.maximum(side.occurrences - side.linked, 0)
        for side in (statistics.target, statistics.source)
    )
    return updating.Prior((source, target), table.links[slots], (target_nulls, source_nulls))
