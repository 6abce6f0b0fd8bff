"""Pairs whose target only repeats the source."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.jit import kernel
from refiner.core.tally import mix
from refiner.corpus.vocabulary import Vocabulary
from refiner.features import Batch, Side
from refiner.records import lengths_of, offsets_of

_LONGER_THAN_A_NAME = 8  # Words.
_MOST_CHANGED, _LONGEST_TERM = 2, 3  # Words.
_USUALLY_TRANSLATED = 3  # Such a word is so many times commoner among the sources.


class SharedWords(NamedTuple):
    """What the two sides of each pair have in common. Numbers and marks are no words.

    Attributes:
        is_shared: By side and token: whether the other side has it too.
        changed: By pair: the most words that one side has and the other lacks.
        is_copy: By pair: whether at most two words differ, in a text that needs translating.
    """

    is_shared: tuple[NDArray[np.bool_], NDArray[np.bool_]]
    changed: NDArray[np.int64]
    is_copy: NDArray[np.bool_]

    @classmethod
    def of(cls, batch: Batch, vocabularies: tuple[Vocabulary, Vocabulary]) -> "SharedWords":
        source, target = sides = batch.source, batch.target
        is_shared = np.zeros(len(source), np.bool_), np.zeros(len(target), np.bool_)
        _mark_shared((source.offsets, target.offsets), _hashes(source), _hashes(target), *is_shared)
        is_word = [side.words.letters.are_words().take(side.tokens.codes) for side in sides]
        ours, theirs = (
            lengths_of(offsets_of(words & ~shared)[side.offsets])
            for side, words, shared in zip(sides, is_word, is_shared, strict=True)
        )
        changed, is_copy = np.maximum(ours, theirs), find_copies(batch)
        is_kept = is_word[0] & is_shared[0]
        is_long = lengths_of(offsets_of(is_kept)[source.offsets]) > _LONGEST_TERM
        for pair in np.flatnonzero(is_long & (changed <= _MOST_CHANGED) & ~is_copy).tolist():
            words = source.words[source.sentence(pair)][is_kept[source.sentence(pair)]].tolist()
            tokens = _unsplit(batch, pair)
            share, is_prose = _share_translated(words, vocabularies), _needs_translating(tokens)
            if changed[pair]:
                is_copy[pair] = is_prose and share >= 0.5
            else:  # A heading in capitals differs from a name by its words.
                is_copy[pair] = is_prose or (share >= 0.75 and len(tokens) > _LONGEST_TERM)
        return cls(is_shared, changed, is_copy)


def find_copies(batch: Batch) -> NDArray[np.bool_]:
    """Find exact copies, apart from case and spacing. A name or a code may stay as it is."""
    source, target = batch.source, batch.target
    is_copy, sums = np.zeros(len(batch), np.bool_), np.zeros(len(batch), np.int64)
    for side, sign in ((source, 1), (target, -1)):
        _add_code_points(side.offsets, side.tokens.codes, *side.words.letters, sign, sums)
    for pair in (sums == 0).nonzero()[0].tolist():
        tokens, other = (side.visible[side.sentence(pair)].tolist() for side in (source, target))
        is_same = "".join(tokens).casefold() == "".join(other).casefold()
        is_copy[pair] = is_same and _needs_translating(_unsplit(batch, pair))
    return is_copy


@kernel
def _add_code_points(
    offsets: np.ndarray,
    codes: np.ndarray,
    word_offsets: np.ndarray,
    points: np.ndarray,
    sign: int,
    sums: np.ndarray,
) -> None:
    for pair in range(len(sums)):
        for word in codes[offsets[pair] : offsets[pair + 1]]:
            for point in points[word_offsets[word] : word_offsets[word + 1]]:
                sums[pair] += sign * point


def _needs_translating(tokens: list[str]) -> bool:
    words = [token for token in tokens if token[:1].isalpha()]
    plain = sum(not word[0].isupper() for word in words)
    return len(words) >= _LONGER_THAN_A_NAME or (len(set(words)) > 1 and 2 * plain >= len(words))


def _unsplit(batch: Batch, pair: int) -> list[str]:
    """Return the source's tokens, with an address or a file's name as one, however it was split."""
    tokens, chunks = batch.source.sentence(pair), list[list[str]]()
    for token, is_joined in zip(
        batch.source.visible[tokens], batch.is_joined[0][tokens], strict=True
    ):
        if is_joined and token.isascii() and chunks[-1][0][:1].isalpha():
            chunks[-1].append(token)
        else:
            chunks.append([token])
    return list(map("".join, chunks))


def _share_translated(words: list[str], vocabularies: tuple[Vocabulary, Vocabulary]) -> float:
    source, target = (side.counts.take(side.encode(words)) for side in vocabularies)
    return float(np.mean(source >= _USUALLY_TRANSLATED * np.maximum(target, 1)))


def _hashes(side: Side) -> NDArray[np.int64]:
    """By token. Equal words have equal hashes, whichever side they stand on."""
    words = side.words.letters
    _hash_words(*words, hashes := np.zeros(len(words.offsets) - 1, np.int64))
    return hashes.take(side.tokens.codes)


@kernel
def _hash_words(offsets: np.ndarray, points: np.ndarray, hashes: np.ndarray) -> None:
    for word in range(len(hashes)):
        for point in points[offsets[word] : offsets[word + 1]]:
            hashes[word] = mix(hashes[word], point)


@kernel
def _mark_shared(
    offsets: tuple,
    source: np.ndarray,
    target: np.ndarray,
    in_target: np.ndarray,
    in_source: np.ndarray,
) -> None:
    for pair in range(len(offsets[0]) - 1):
        for i in range(np.uint64(offsets[0][pair]), np.uint64(offsets[0][pair + 1])):
            for j in range(np.uint64(offsets[1][pair]), np.uint64(offsets[1][pair + 1])):
                if source[i] == target[j]:
                    in_target[i] = in_source[j] = True
