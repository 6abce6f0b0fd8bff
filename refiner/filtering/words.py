"""What is known of each word of a pair, to tell whether the other side has its counterpart."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from refiner.checks.lengths import length_difference
from refiner.core.jit import kernel
from refiner.core.letters import Letters
from refiner.decoding.decoder import sigmoid
from refiner.features import Batch, Side
from refiner.filtering.classifier import Classifier
from refiner.filtering.lexicon import Columns, Lexicon
from refiner.filtering.links import LikelyLinks
from refiner.records import owners

_SENTENCE_LETTERS = 100
_LOWEST_GAIN = -5.0


def word_columns(batch: Batch, links: LikelyLinks, lexicon: Lexicon) -> list[Columns]:
    """Return the source's columns and the target's, each with an entry for every token."""
    sides, hashes = (batch.source, batch.target), []
    found = [lexicon.columns(side, number) for number, side in enumerate(sides)]
    for side, other, columns, ends in zip(
        sides, sides[::-1], found, (links, links.turned()), strict=True
    ):
        columns |= _linked(side, other, ends)
        is_capital = np.strings.isupper(side.tokens.letters.initials()[0])
        columns["is_capital"] = is_capital.astype(np.float32).take(side.tokens.codes)
        hashes.append(_hashes(side.words.letters).take(side.tokens.codes))
    is_shared = [np.zeros(len(side), np.float32) for side in sides]
    _mark_shared(batch.source.offsets, batch.target.offsets, *hashes, *is_shared)
    totals = [language.letters + 1 for language in lexicon.languages]
    lengths = [
        sum_by_pair(side, columns["letters"])
        * np.float32((other / total) ** 0.5 / _SENTENCE_LETTERS)
        for side, columns, total, other in zip(sides, found, totals, totals[::-1], strict=True)
    ]
    linked = [
        sum_by_pair(side, columns["best"]) / np.maximum(side.lengths, 1)
        for side, columns in zip(sides, found, strict=True)
    ]
    for ours, (side, columns) in enumerate(zip(sides, found, strict=True)):
        by_pair = {
            "longer": length_difference(lengths[ours], lengths[1 - ours]),
            "length": np.log(side.lengths + 1),
            "side_linked": linked[ours],
            "other_linked": linked[1 - ours],
        }
        columns |= {name: np.float32(values).take(side.pair) for name, values in by_pair.items()}
        columns["is_shared"] = is_shared[ours]
        columns |= _around(side, columns["best"])
        columns |= {
            name: np.full(len(side), fact, np.float32) for name, fact in lexicon.facts.items()
        }
    return found


def with_unmatched(words: list[Columns], classifier: Classifier) -> list[Columns]:
    """Add each word's log odds of being `unmatched`."""
    return [columns | classifier.logits(columns) for columns in words]


def sum_by_pair(side: Side, values: np.ndarray) -> NDArray[np.float32]:
    sums = np.add.reduceat(np.append(values, np.float32(0)), side.offsets)[:-1]
    return np.where(side.lengths > 0, sums, np.float32(0))


def _linked(side: Side, other: Side, links: LikelyLinks) -> Columns:
    """`links` have this side as their source."""
    tokens, probability = links.source.astype(np.intp), sigmoid(links.gain)

    def highest(values: np.ndarray, lowest: float = 0) -> np.ndarray:
        np.maximum.at(found := np.full(len(side), lowest, np.float32), tokens, values)
        return found

    partners = np.maximum(np.bincount(links.target, probability, len(other)), 1).astype(np.float32)
    gain = highest(links.gain, _LOWEST_GAIN)
    return {
        "gain": gain,
        "best": sigmoid(gain),
        "exclusive": np.float32(
            np.bincount(tokens, probability / partners.take(links.target), len(side))
        ),
        "seed": highest(links.seed),
        "word": np.sqrt(highest(links.word)),
        "stem": np.sqrt(highest(links.stem)),
        "attested": highest(probability * np.sqrt(np.maximum(links.word, links.stem))),
        "spelling": highest(links.spelling),
    }


def _around(side: Side, best: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    padded, position = np.pad(best, 2), side.position
    room = {-1: position, 1: side.lengths.take(side.pair) - 1 - position}
    for step in (-2, -1, 1, 2):
        is_inside = room[1 if step > 0 else -1] >= abs(step)
        yield f"best{step:+}", np.where(is_inside, padded[2 + step :][: len(best)], best)


def _hashes(words: Letters) -> NDArray[np.int64]:
    """Equal words have equal hashes, whichever side they stand on."""
    places = np.arange(len(words.points)) - words.offsets.take(owners(words.offsets))
    mixed = (words.points + (places << 21) + 1) * np.int64(0x2545F4914F6CDD1D)
    sums = np.append(0, np.cumsum((mixed ^ mixed >> 29) * mixed))
    return np.diff(sums[words.offsets])


@kernel
def _mark_shared(
    source_offsets: np.ndarray,
    target_offsets: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    in_target: np.ndarray,
    in_source: np.ndarray,
) -> None:
    for pair in range(len(source_offsets) - 1):
        for i in range(source_offsets[pair], source_offsets[pair + 1]):
            for j in range(np.uint64(target_offsets[pair]), np.uint64(target_offsets[pair + 1])):
                if source[np.uint64(i)] == target[j]:
                    in_target[i] = in_source[j] = 1
