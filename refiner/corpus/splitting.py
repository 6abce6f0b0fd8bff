"""Numbering the tokens of a text without making a Python string of each."""

import numpy as np
from numpy.typing import NDArray

from refiner.core.jit import inlined, kernel

_SPACE = ord(" ")


def number_tokens(text: str, count: int) -> tuple[NDArray[np.int32], str]:
    """Number `count` tokens, which single spaces divide, in order of first appearance.

    Return their numbers, and the distinct tokens as a text of the same form.
    """
    data = np.frombuffer((text + " ").encode(errors="surrogatepass"), np.uint8)
    codes, distinct = np.empty(count, np.int32), np.empty(len(data), np.uint8)
    table = np.full((1 << (2 * count).bit_length(), 2), -1, np.int64)
    size = _number_tokens(data, table, codes, distinct)
    return codes, distinct[:size].tobytes()[:-1].decode(errors="surrogatepass")


@kernel
def _number_tokens(
    data: np.ndarray, table: np.ndarray, codes: np.ndarray, distinct: np.ndarray
) -> int:
    """A row of the hash table holds where a token starts in `distinct`, and its number."""
    start = filled = known = 0
    for token in range(len(codes)):
        stop, state = start, 0
        while data[np.uint64(stop)] != _SPACE:
            state = (state + data[np.uint64(stop)]) * 0x2545F4914F6CDD1D
            stop += 1
        word, slot = data[start : stop + 1], state >> 32 & len(table) - 1
        while table[slot, 0] >= 0 and not _stands_at(word, distinct, table[slot, 0]):
            slot = slot + 1 & len(table) - 1
        if table[slot, 0] < 0:
            table[slot, 0], table[slot, 1] = filled, known
            known += 1
            for byte in word:
                distinct[np.uint64(filled)] = byte
                filled += 1
        codes[token], start = table[slot, 1], stop + 1
    return filled


@inlined
def _stands_at(word: np.ndarray, text: np.ndarray, start: int) -> bool:
    """Both end in a space, so neither is read past its end."""
    at = 0
    while at < len(word) and word[np.uint64(at)] == text[np.uint64(start + at)]:
        at += 1
    return at == len(word)
