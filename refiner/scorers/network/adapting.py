"""Fitting the network scorer to one run: to its plugins and given links, and to its gold."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from refiner.core.tally import KeyTable
from refiner.errors import InputError
from refiner.linking.evidence import Evidence
from refiner.linking.plugin import Plugin
from refiner.scorers.given_links import given_name
from refiner.scorers.lesson import Lesson
from refiner.scorers.network.link_network import STYLES, LinkNetwork
from refiner.scorers.network.state import State
from refiner.scorers.network.teaching import UNKNOWN, Example, Schedule, split, teach
from refiner.scorers.network.witnesses import Hearing, Witness, doubtful_cells, weigh, weigh_by_gold
from refiner.scorers.numbers import count_ratios

log = logging.getLogger("refiner")

_HEARING_PAIRS = 2000
_PAIRS_IN_STEP = 16


def hear(
    state: State, style: str, lesson: Lesson, plugins: list[Plugin]
) -> tuple[KeyTable, list[Witness]]:
    """Weigh the outside columns on a sample. Return the anchors' ratios, and the witnesses."""
    batches = lesson.study.corpus.sample_batches(_HEARING_PAIRS)

    def listen(evidence: Evidence) -> tuple:
        seen = state.see(plugins, evidence, style)
        sheet, log_odds = (
            state.network.sheet(seen.inputs),
            seen.log_odds + sum(seen.opinions.values()),
        )
        rows = doubtful_cells(log_odds, 1 / len(batches), evidence.batch.first)
        ends = sheet.words[sheet.source[rows]], sheet.words[sheet.target[rows]]
        return (
            seen.outside,
            rows,
            log_odds,
            seen.is_further(),
            np.hstack([sheet.cells[rows], *ends]),
        )

    outside, rows, *arrays = zip(*lesson.study.stream(listen, batches), strict=True)
    ratios, starts = count_ratios(outside), np.cumsum([0, *map(len, arrays[0])])
    asked = np.concatenate([own + start for own, start in zip(rows, starts, strict=False)])
    columns = _joined([part.numbers(ratios, keep_labels=True) for part in outside])
    log_odds, is_further, inputs = map(np.concatenate, arrays)
    given = list(map(given_name, range(lesson.aligners)))
    verdicts = weigh(Hearing(log_odds, is_further, inputs, asked, columns, given))
    for verdict in verdicts:
        log.info(verdict.report)
    return ratios, [verdict.witness for verdict in verdicts if verdict.witness]


def tune(
    state: State, style: str, lesson: Lesson, plugins: list[Plugin]
) -> tuple[LinkNetwork, list[Witness]]:
    """Fit the witnesses to the gold, and then the network to what they leave."""
    study, gold = lesson.study, lesson.gold
    assert gold is not None
    bias = np.eye(len(STYLES), dtype=np.float32)[STYLES.index(style)]

    def label(evidence: Evidence) -> tuple:
        seen = state.see(plugins, state.heeded(evidence), style)
        usable, is_link = gold.labels(evidence.batch, seen.candidates)
        pairs, labels = np.unique(seen.candidates.pair[usable]), np.where(usable, is_link, UNKNOWN)
        opinions = sum(seen.opinions.values(), np.zeros_like(seen.log_odds))
        examples = list(split(state.network.sheet(seen.inputs), pairs, labels, bias))
        rows = np.isin(seen.candidates.pair, pairs)
        columns = seen.outside.numbers(state.anchor_ratios, keep_labels=True)
        columns = {name: column[rows] for name, column in columns.items()}
        return (
            examples,
            columns,
            seen.log_odds[rows],
            opinions[rows],
            seen.is_further()[rows],
            labels[rows],
        )

    groups, parts, *arrays = zip(
        *study.stream(label, study.corpus.batches_with(gold.pairs)), strict=True
    )
    examples, columns = [example for group in groups for example in group], _joined(parts)
    log_odds, opinions, is_further, labels = map(np.concatenate, arrays)
    if not (labels == 1).any() or not (labels == 0).any():
        raise InputError(
            "The gold gives no right and wrong candidates to learn from. Label more pairs."
        )
    known = labels != UNKNOWN
    decided = {name: column[known] for name, column in columns.items()}
    witnesses = weigh_by_gold(
        state.witnesses,
        decided,
        (log_odds + opinions)[known],
        is_further[known],
        labels[known] == 1,
    )
    said = sum(
        (w.log_odds(columns[w.name], is_further) for w in witnesses if w.name in columns), opinions
    )
    shares = np.split(said, np.cumsum([len(example.labels) for example in examples]))
    for example, share in zip(examples, shares, strict=False):
        example.offset[:] = share
    start = state.network.weights
    end = teach(start, _drawn(examples), _schedule(len(examples)))
    # A little gold is soon learned by heart, so the weights go only part of the way.
    share = np.float32(max(0.65, len(examples) / (len(examples) + 100)))
    weights = {name: start[name] + share * (end[name] - start[name]) for name in start}
    return replace(state.network, weights=weights), witnesses


def _joined(parts: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Join the batches' columns. An empty one cannot show whether it holds numbers or labels."""
    filled = [part for part in parts if any(map(len, part.values()))]
    names = [name for name in (filled or [{}])[0] if all(name in part for part in filled)]
    return {name: np.concatenate([part[name] for part in filled]) for name in names}


def _schedule(pairs: int) -> Schedule:
    return Schedule(int(np.clip(15 * pairs**0.5, 30, 1500)), rate=1.5e-3, decay=0.05, dropout=0.2)


def _drawn(examples: Sequence[Example]) -> Iterator[list[Example]]:
    rng, size = np.random.default_rng(0), min(_PAIRS_IN_STEP, len(examples))
    while True:
        yield [examples[row] for row in rng.choice(len(examples), size, replace=False)]
