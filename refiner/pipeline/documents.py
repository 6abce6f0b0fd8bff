"""The one way to align the sentences of documents, with what a model or an encoder adds."""

from collections.abc import Iterator, Sequence
from dataclasses import is_dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from refiner.errors import ConfigError
from refiner.evidence.plugin import Plugin
from refiner.features.builtin.encoder import SMALL, Encoder
from refiner.formats.documents.records import AlignedDocuments, Document
from refiner.messages import log, option
from refiner.pipeline.long_pairs import small_encoder
from refiner.pipeline.model import Model
from refiner.pipeline.resources import Resources
from refiner.scorers.link_statistics import LinkStatistics
from refiner.sentences.grouping import aligned_documents
from refiner.sentences.learning import ModelLinks
from refiner.sentences.search import Workers


def align_documents(
    pairs: Sequence[tuple[Document, Document]],
    resources: Resources,
    model: Model | None = None,
    encoder: str | None = None,
) -> list[AlignedDocuments]:
    """The documents are one job. Warn of each pair that seems to be no translation."""
    plugins = [_encoder_named(encoder)] if encoder is not None else []
    plugins += model.pipeline.plugins if model is not None else []
    for plugin in plugins:
        if isinstance(plugin.instance, Encoder) and plugin.instance.is_small:
            plugin.prepare(resources.thread_count, resources.device)
        elif isinstance(plugin.instance, Encoder):
            log.info("The model's encoder is not the small one, so it is not used.")
    small, known = small_encoder(plugins), None if model is None else _model_links(model)
    if model is not None and known is None and small is None:
        log.warning("The model holds no counts of links and no small encoder, so it adds nothing.")
    with threadpool_limits(1):  # The job has threads of its own.
        workers = Workers(resources.thread_count, resources.progress)
        found = list(aligned_documents(pairs, workers, small, known))
    remedy = "" if small else " If so, try " + option("encoder", SMALL) + "."
    for aligned in found:
        if not aligned.is_translation:
            log.warning(
                f"{aligned.source.name} and {aligned.target.name} seem to be no translations of "
                f"each other, so none of their groups is confident. Are they the right two, in "
                f"the same order?" + remedy
            )
    return found


def _encoder_named(name: str) -> Plugin:
    if name != SMALL:
        small = option("encoder", SMALL)
        raise ConfigError(
            f"Sentences cannot be aligned with the encoder {name!r}. Use " + small + "."
        )
    return Plugin.named("encoder", {"model": SMALL})


def _model_links(model: Model) -> ModelLinks | None:
    """Take the last round's counts, in the view that tells the most words apart."""
    statistics = next(_statistics_in(model.learned.rounds[::-1]), None)
    if statistics is None:
        return None
    tables = [table for table in statistics.tables.values() if table.view.lemmas is None]
    table = max(tables, key=lambda table: len(table.view.target_counts))
    slots, source, target = table.pairs.entries()
    words = table.view.source.vocabulary, table.view.target.vocabulary
    return ModelLinks(words, source, target, table.links[slots])


def _statistics_in(state: Any) -> Iterator[LinkStatistics]:
    """Any scorer may keep them, anywhere in its state."""
    if isinstance(state, LinkStatistics):
        yield state
    elif is_dataclass(state) or isinstance(state, dict):
        yield from _statistics_in(
            list((state if isinstance(state, dict) else vars(state)).values())
        )
    elif isinstance(state, list | tuple):
        for part in state:
            yield from _statistics_in(part)
