"""Pairs whose target only repeats the source."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.jit import kernel
from refiner.corpus.vocabulary import Vocabulary
from refiner.features import Batch, Letters, Side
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
        hashes = [word_hashes(side.words.letters).take(side.tokens.codes) for side in sides]
        _mark_shared((source.offsets, target.offsets), hashes[0], hashes[1], *is_shared)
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
    is_copy = (_fingerprints(source) == _fingerprints(target)) & (source.lengths > 0)
    for pair in is_copy.nonzero()[0].tolist():
        tokens, other = (side.visible[side.sentence(pair)].tolist() for side in (source, target))
        is_same = "".join(tokens).casefold() == "".join(other).casefold()
        is_copy[pair] = is_same and _needs_translating(_unsplit(batch, pair))
    return is_copy


def _fingerprints(side: Side) -> NDArray[np.int64]:
    """By pair. They do not depend on where the spaces are."""
    prints = np.zeros(len(side.lengths), np.int64)
    _hash_letters(side.offsets, side.tokens.codes, *side.words.letters, prints)
    return prints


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


def word_hashes(words: Letters) -> NDArray[np.int64]:
    """Equal words have equal hashes, whichever side or batch they stand in."""
    count = len(words.offsets) - 1
    hashes, singles = np.zeros(count, np.int64), np.arange(count + 1)
    _hash_letters(singles, singles.astype(np.int32), *words, hashes)
    return hashes


@kernel
def _hash_letters(
    offsets: np.ndarray,
    codes: np.ndarray,
    word_offsets: np.ndarray,
    points: np.ndarray,
    hashes: np.ndarray,
) -> None:
    """Hash the letters of each run of words."""
    for run in range(len(hashes)):
        state = 0
        for word in codes[offsets[run] : offsets[run + 1]]:
            for at in range(np.uint64(word_offsets[word]), np.uint64(word_offsets[word + 1])):
                state = (state + points[at] + 1) * 0x2545F4914F6CDD1D
        hashes[run] = state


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
