"""What is known of each word of a pair, to tell whether the other side has its counterpart."""

from functools import partial

import numpy as np

from refiner.checks.copies import SharedWords
from refiner.checks.lengths import length_difference
from refiner.decoding.decoder import sigmoid
from refiner.features import Batch, Side
from refiner.filtering.classifier import Classifier
from refiner.filtering.lexicon import Columns, Lexicon
from refiner.filtering.links import LikelyLinks
from refiner.filtering.sentence_sums import decaying_sums, highest, nearest, sum_by_pair

_SENTENCE_LETTERS = 100
_LOWEST_GAIN = -5.0
_NEAR, _FAR = 0.3, 0.75  # How much of a word's value reaches the next, in two running sums.


def word_columns(
    batch: Batch, links: LikelyLinks, shared: SharedWords, lexicon: Lexicon
) -> list[Columns]:
    """Return the source's columns and the target's, each with an entry for every token."""
    sides, ends = (batch.source, batch.target), (links, links.turned())
    found = [
        lexicon.columns(sides[k], k) | _linked(sides[k], sides[1 - k], ends[k]) for k in (0, 1)
    ]
    ratio = ((lexicon.languages[1].letters + 1) / (lexicon.languages[0].letters + 1)) ** 0.5
    lengths, linked = [], []
    for side, columns, scale in zip(sides, found, (ratio, 1 / ratio), strict=True):
        lengths.append(sum_by_pair(side, columns["letters"]) * (scale / _SENTENCE_LETTERS))
        linked.append(sum_by_pair(side, columns["best"]) / np.maximum(side.lengths, 1))
        # An unlinked word says more if it is long, or if it usually has a link.
        weight = np.sqrt(columns["letters"]) / 3 + columns["stem_reliability"]
        columns["lack"] = (1 - columns["best"]) * weight
        columns |= _around(side, "lack", columns["lack"]) | _around(side, "best", columns["best"])
    for ours, (side, columns) in enumerate(zip(sides, found, strict=True)):
        by_pair = {
            "longer": length_difference(lengths[ours], lengths[1 - ours]),
            "length": np.log(side.lengths + 1),
            "side_linked": linked[ours],
            "other_linked": linked[1 - ours],
        }
        columns |= {
            name: np.float32(values).repeat(side.lengths) for name, values in by_pair.items()
        }
        columns |= {name: np.full(len(side), v, np.float32) for name, v in lexicon.facts.items()}
        columns |= _opposite(side, ends[ours], columns["gain"], found[1 - ours])
        columns["is_shared"] = shared.is_shared[ours].astype(np.float32)
    return found


def with_unmatched(words: list[Columns], classifier: Classifier) -> list[Columns]:
    """Add each word's log odds of being `unmatched`."""
    return [columns | classifier.logits(columns) for columns in words]


def _linked(side: Side, other: Side, links: LikelyLinks) -> Columns:
    """`links` have this side as their source."""
    tokens, probability = links.source, sigmoid(links.gain)
    most = partial(highest, side, tokens)
    rivals = np.maximum(np.bincount(links.target, probability, len(other)), 1).take(links.target)
    gain = most(links.gain, _LOWEST_GAIN)
    return {
        "gain": gain,
        "best": sigmoid(gain),
        "exclusive": np.bincount(tokens, probability / rivals, len(side)).astype(np.float32),
        "seed": most(links.seed),
        "word": np.sqrt(most(links.word)),
        "stem": np.sqrt(most(links.stem)),
        "attested": most(probability * np.sqrt(np.maximum(links.word, links.stem))),
        "spelling": most(links.spelling),
    }


def _around(side: Side, name: str, values: np.ndarray) -> Columns:
    columns: Columns = {}
    for reach, decay in (("near", _NEAR), ("far", _FAR)):
        before, after = decaying_sums(side, values, decay)
        columns |= {f"{name}_{reach}_before": before, f"{name}_{reach}_after": after}
    return columns


def _opposite(side: Side, links: LikelyLinks, gain: np.ndarray, other: Columns) -> Columns:
    """Look where a word's counterpart would stand: beside those of the nearest linked words.

    A free translation leaves words unlinked there too, and an added part does not.
    """
    rows = np.flatnonzero((links.gain == gain.take(links.source)) & (links.gain > 0))
    partners = np.full(len(side), -1, np.int32)
    np.maximum.at(partners, links.source[rows], links.target[rows])
    left, right = nearest(side, partners)
    has_both = (left >= 0) & (right >= 0)
    return {
        "lack_opposite_before": np.where(left >= 0, other["lack_near_after"].take(left), -0.5),
        "lack_opposite_after": np.where(right >= 0, other["lack_near_before"].take(right), -0.5),
        "jump": np.where(has_both, np.sqrt(np.abs(right - left), dtype=np.float32), -1),
    }
