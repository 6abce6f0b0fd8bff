"""From a batch's links to each pair's score, likeliest fault and characters in question."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import regex
from numpy.typing import NDArray

from refiner.checks.copies import SharedWords
from refiner.decoding.decoder import sigmoid
from refiner.evidence.batch import Evidence
from refiner.evidence.soft_links import SoftLinks
from refiner.features import Batch, Side
from refiner.features.batch import pair_reader
from refiner.filtering.classifier import shipped
from refiner.filtering.lexicon import Columns, Lexicon
from refiner.filtering.links import Knowledge, LikelyLinks
from refiner.filtering.numbers import Numbers, numbers_of
from refiner.filtering.pairs import LEAST_UNMATCHED, both_sides, pair_columns, unmatched_runs
from refiner.filtering.sentence_sums import sum_by_pair
from refiner.filtering.verdicts import ROW, SCALE, Reason
from refiner.filtering.words import with_unmatched, word_columns
from refiner.formats.text.placeholders import unmatched_placeholders
from refiner.pipeline.model import Model
from refiner.records import LinkBlock, Span, Text, TextPair, lengths_of, offsets_of

_REASONS = {
    "unrelated": Reason.NOT_A_TRANSLATION,
    "copy": Reason.UNTRANSLATED_COPY,
    "foreign source": Reason.WRONG_LANGUAGE,
    "foreign target": Reason.WRONG_LANGUAGE,
    "extra source": Reason.PART_MISSING,
    "extra target": Reason.PART_ADDED,
    "numbers": Reason.NUMBERS_DIFFER,
    "placeholders": Reason.PLACEHOLDERS_DIFFER,
    "swapped": Reason.SIDES_SWAPPED,
}
_SIDES = "source", "target"
_ENDING = regex.compile(r"[\s\p{Terminal_Punctuation}]*")
_IMPOSSIBLE = np.float32(-np.inf)
# Log odds of a fault against a good pair, where a rule decides.
_CERTAIN, _LIKELY, _UNLIKELY = 20.0, 2.0, -2.0
# The classifier treats the sides alike. But a target that says more than its source teaches a
# translation system to invent, so it counts for more than one that says less. These are log odds.
_COSTS = {"extra target": 0.5, "extra source": -0.5}

Logits = dict[str, np.ndarray]  # By fault: its log odds against a good pair.


class Judged(NamedTuple):
    """A batch's verdicts, and what a picture of its pairs needs."""

    first: int
    rows: np.ndarray  # Of ROW.
    pair_at: Callable[[int], TextPair]
    links: LinkBlock
    offsets: list[NDArray[np.int64]]  # By side: of each pair's tokens.
    is_unmatched: list[NDArray[np.bool_]]  # By side and token.


class Judge:
    """A pair's verdict depends on the model and on that pair alone."""

    def __init__(self, model: Model) -> None:
        self._lexicon = Lexicon(Knowledge.of(model))

    def __call__(self, model: Model, evidence: Evidence) -> Judged:
        """This is a step of the pipeline."""
        return self.judged(evidence.batch, LikelyLinks.of(model, evidence), model.config.max_length)

    def judged(self, batch: Batch, links: LikelyLinks, max_length: int) -> Judged:
        pair_at, sides = pair_reader(batch), (batch.source, batch.target)
        rows, is_unmatched = np.zeros(len(batch), ROW), [np.zeros(0, np.bool_)] * 2
        if len(batch.source):
            shared = SharedWords.of(batch, self._lexicon.vocabularies)
            words = word_columns(batch, links, shared, self._lexicon)
            words = with_unmatched(words, shipped("words"))
            rows = self._rows(batch, pair_at, shared, words)
            is_unmatched = [columns["unmatched"] > LEAST_UNMATCHED for columns in words]
        for pair in np.flatnonzero(batch.source.lengths == 0).tolist():
            is_long = all(texts := pair_at(pair)) and max(map(len, texts)) > max_length
            rows[pair] = 0, Reason.TOO_LONG if is_long else Reason.EMPTY, 0
        block = SoftLinks(links.source, links.target, sigmoid(links.gain)).block(
            batch, links.gain > 0
        )
        return Judged(batch.first, rows, pair_at, block, [s.offsets for s in sides], is_unmatched)

    def _rows(
        self,
        batch: Batch,
        pair_at: Callable[[int], TextPair],
        shared: SharedWords,
        words: list[Columns],
    ) -> np.ndarray:
        sides = batch.source, batch.target
        numbers: list[Numbers | None] = [None] * len(batch)
        placeholders: list[tuple[list[Span], list[Span]]] = [([], [])] * len(batch)
        for pair in np.flatnonzero(sum(map(_digits_and_syntax, sides))).tolist():
            numbers[pair] = numbers_of(texts := pair_at(pair))
            placeholders[pair] = unmatched_placeholders(*map(str, texts))
        columns = pair_columns(batch, words, numbers)
        logits = self._logits(columns)
        logits["placeholders"] = np.where(list(map(any, placeholders)), _LIKELY, _IMPOSSIBLE)
        _judge_equal_words(shared, logits["numbers"] > _IMPOSSIBLE, logits)
        stacked = np.stack([logits[fault] for fault in _REASONS]).astype(np.float64)
        faults, rows = np.array(list(_REASONS))[stacked.argmax(axis=0)], np.zeros(len(batch), ROW)
        rows["score"] = np.rint(SCALE / (1 + np.exp(stacked.clip(max=50)).sum(axis=0)))
        rows["reason"] = np.array(list(_REASONS.values()))[stacked.argmax(axis=0)]
        spans = rows["spans"].reshape(-1, 2, 2)
        for ours, (name, side) in enumerate(zip(_SIDES, sides, strict=True)):
            runs = unmatched_runs(side, words[ours])
            for pair in np.flatnonzero((faults == f"extra {name}") & (runs.stop > 0)).tolist():
                spans[pair, ours] = _span_of(pair_at(pair)[ours], runs.start[pair], runs.stop[pair])
            for pair in np.flatnonzero(faults == f"foreign {name}").tolist():
                spans[pair, ours] = 0, len(pair_at(pair)[ours].string)
            for pair in np.flatnonzero(faults == "numbers").tolist():
                spans[pair, ours] = _first((found := numbers[pair]) and found.unmatched[ours])
            for pair in np.flatnonzero(faults == "placeholders").tolist():
                spans[pair, ours] = _first(placeholders[pair][ours])
        return rows

    def _logits(self, columns: Sequence[Columns]) -> Logits:
        """Average over both orders of the sides, and rule out the faults that cannot be."""
        classifier, facts = shipped("pairs"), self._lexicon.facts
        source, target = columns
        forward = classifier.logits(both_sides(source, target, facts))
        reverse = classifier.logits(both_sides(target, source, facts))
        mean = {name: (values + reverse[turned(name)]) / 2 for name, values in forward.items()}
        mean |= {name: mean[name] + np.float32(cost) for name, cost in _COSTS.items()}
        is_possible = {
            "numbers": source["unmatched_numbers"] + target["unmatched_numbers"] > 0,
            "copy": target["copied_share"] > 0,
        }
        return {
            name: np.where(is_possible.get(name, True), values - mean["good"], _IMPOSSIBLE)
            for name, values in mean.items()
        }


def turned(fault: str) -> str:
    """Return what a fault is called when the sides change places."""
    return regex.sub("|".join(_SIDES), lambda side: _SIDES[side[0] == "source"], fault)


def _judge_equal_words(shared: SharedWords, has_other_numbers: np.ndarray, logits: Logits) -> None:
    """Where no word differs, links say nothing: it is a copy, or else a name or a code."""
    is_equal = shared.changed == 0
    for fault in _REASONS.keys() - {"placeholders"}:
        logits[fault][is_equal] = _IMPOSSIBLE
    logits["copy"][is_equal] = np.where(shared.is_copy[is_equal], _CERTAIN, _UNLIKELY)
    logits["numbers"][is_equal & has_other_numbers] = _LIKELY


def _digits_and_syntax(side: Side) -> np.ndarray:
    """Count the characters that a number or a placeholder needs, as most pairs have none."""
    words = side.tokens.letters
    is_needed = np.strings.isdecimal(words.points.view("U1"))
    is_needed |= (words.points == ord("%")) | (words.points == ord("{"))
    return sum_by_pair(
        side, lengths_of(offsets_of(is_needed)[words.offsets]).take(side.tokens.codes)
    )


def _span_of(text: Text, start: int, stop: int) -> Span:
    """A stop or a comma at the start belongs to the words before."""
    if text.is_spaced:
        tokens = text.tokens  # Finding all of their spans would take longer.
        start, stop = len(" ".join(tokens[:start])), len(" ".join(tokens[:stop]))
    else:
        start, stop = text.span_of(range(start, stop))
    return _ENDING.match(text.string, start, stop).end(), stop


def _first(spans: Sequence[Span] | None) -> Span:
    return spans[0] if spans else (0, 0)
