"""The contract test that every feature must pass, for plugin authors to run on their own."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np

from refiner.core.storage import Packed
from refiner.core.tally import combine_keys
from refiner.corpus.batching import Batcher
from refiner.corpus.passes import Corpus
from refiner.demo import DATA
from refiner.evidence.plugin import Plugin
from refiner.evidence.results import AnchorRows, TargetAnchorRows, single_columns
from refiner.execution.progress import Progress
from refiner.features import Batch
from refiner.features.contract import Candidates, PairCounts, WordStatistics
from refiner.pipeline.inputs import Inputs
from refiner.records import Parse, ParsedPair, Text, TextPair
from refiner.scorers.interface import by_candidate

__all__ = ["check_feature"]

_ODD_PAIRS = [
    (["one"], ["un"]),
    ([], []),
    (["<b>", "猫", "10\u00a0000", "é", "|||"], ["קטן", "=x()", "10\u00a0000", "e\u0301"]),
]


def check_feature(name: str, **parameters: Any) -> None:
    """Test that a registered feature keeps the contract.

    It must return well-formed results for ordinary pairs, odd ones and empty ones.
    It must leave its arguments alone, and give a pair the same values alone as among others.

    Args:
        name: The feature's name.
        **parameters: Its settings.

    Raises:
        PluginError: It fails, or returns something malformed.
        AssertionError: It changes an argument, or its values depend on other pairs.
    """
    plugin = Plugin.named(name, parameters)
    records = list(_records())
    variants = [records]
    if not plugin.spec.needs_parses:
        variants.append([(pair, None) for pair, *_ in records])
    with Corpus(1, Progress()) as corpus:
        corpus.read(records, lowercase=True, max_length=100)
        plugin.learned = plugin.learn(corpus) if plugin.offers("learn") else None
    batcher = Batcher(corpus.source, corpus.target, lowercase=True, max_length=100)
    for variant in variants:
        together = batcher.batch(variant, 0)
        results = _results(plugin, together)
        for pair, record in enumerate(variant):
            alone = _results(plugin, batcher.batch([record], pair))[0]
            for column in results[pair].keys() | alone.keys():
                if not _agree(results[pair].get(column, []), alone.get(column, [])):
                    raise AssertionError(
                        f"{column} gives {record[0].source.tokens} other values alone than among "
                        f"other pairs. It must depend on that pair only, and not on chance."
                    )


def _agree(rows: list, others: list) -> bool:
    """Numbers may differ in their last bits, as those of a batched matrix product do."""
    return len(rows) == len(others) and all(
        a == b or (isinstance(a, float) and math.isclose(a, b, abs_tol=1e-4))
        for a, b in zip(chain(*rows), chain(*others), strict=True)
    )


def _records() -> Iterator[ParsedPair]:
    ordinary = Inputs(DATA / "corpus.txt", DATA / "corpus.conllu").parsed_pairs(None)
    for odd in [*_ODD_PAIRS, None]:
        pair, parse, *_ = next(ordinary)
        yield pair, parse, _chain_of(pair.target)
        if odd:
            roots = _chain_of(odd[0])._replace(heads=[-1] * len(odd[0]))
            yield TextPair(*map(Text.of_tokens, odd)), roots, _chain_of(odd[1])


def _chain_of(words: Sequence[str]) -> Parse:
    return Parse(list(range(-1, len(words) - 1)), *[["X"] * len(words)] * 3)


def all_candidates(batch: Batch) -> Candidates:
    """Make every cell a candidate, with made-up numbers that depend on the pair alone."""
    source, target = batch.grid.words_of(np.arange(batch.grid.size))
    noise = combine_keys(batch.source.words.keys[source], batch.target.words.keys[target]) % 100
    belief = (noise / 100).astype(np.float32) ** 4
    words = [
        WordStatistics(np.full(len(side), 9, np.float32), side.progress.copy())
        for side in (batch.source, batch.target)
    ]
    counts = {"word": PairCounts(belief * 5, belief + 5)}
    return Candidates(
        batch.source.pair[source], source, target, belief, belief, belief, counts, *words
    )


def _results(plugin: Plugin, batch: Batch) -> list[dict[str, list]]:
    """Return each pair's rows of every column, with tokens counted within the pair."""
    candidates = all_candidates(batch)
    before = _snapshot(batch, candidates)
    tables: dict[str, tuple[np.ndarray, ...]] = {}
    # Every cell is a candidate, so a survey has a value for each too.
    columns = plugin.columns(batch, candidates) | single_columns(plugin.survey(batch))
    for name, column in by_candidate(columns, candidates).items():
        if isinstance(column, AnchorRows):
            side = batch.target if isinstance(column, TargetAnchorRows) else batch.source
            places = side.position[column.word], side.position[column.anchor]
            tables[name] = side.pair[column.word], *places, column.label, column.window
        else:
            place = np.arange(len(column)) - np.searchsorted(candidates.pair, candidates.pair)
            tables[name] = candidates.pair, place, column
    for method in filter(plugin.offers, ("hints", "opinion")):
        source, target, strength = plugin.suggestions(method, batch)
        places = batch.source.position[source], batch.target.position[target]
        tables[f"{plugin.name}'s {method}"] = batch.source.pair[source], *places, strength
    if _snapshot(batch, candidates) != before:
        raise AssertionError(f"{plugin.name} changes the arrays that it is given. Work on a copy.")
    return [
        {
            name: sorted(zip(*(part[owner == pair].tolist() for part in parts), strict=True))
            for name, (owner, *parts) in tables.items()
        }
        for pair in range(len(batch))
    ]


def _snapshot(batch: Batch, candidates: Candidates) -> list[bytes]:
    sides = batch.source, batch.target
    names = "ids", "pair", "position", "progress", "lengths"
    derived = [getattr(side, name) for side in sides for name in names]
    arrays = [value for value in vars(candidates).values() if isinstance(value, np.ndarray)]
    values = [*sides, batch.parses, derived, arrays]
    return [array.tobytes() for array in Packed.of(values).arrays]
