"""What a feature returns, checked and brought into the forms that kernels take."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.jit import kernel
from refiner.errors import PluginError
from refiner.features import (
    Anchors,
    Batch,
    ColumnBlock,
    Labels,
    Side,
    Suggestions,
    TargetAnchors,
    Words,
)
from refiner.features.strings import Strings

ANY_OFFSET = np.iinfo(np.int32).max
_FAULTS = "", "a strength is NaN or lies outside 0 to 1", "a link joins tokens of different pairs"


class AnchorRows(NamedTuple):
    word: NDArray[np.int32]
    anchor: NDArray[np.int32]
    label: NDArray[np.int64]
    window: NDArray[np.int32]


class TargetAnchorRows(AnchorRows):
    """The same, for rows of target words."""


# Numbers are float32, labels are int64.
Column = np.ndarray | AnchorRows | Words
# A block has its columns' full names, and stands under the first of them.
Results = dict[str, Column | ColumnBlock]


def checked(feature: str, result: Any, batch: Batch, count: int) -> Results:
    """`count` is the number of cells that a column must have."""
    if isinstance(result, ColumnBlock):
        result = [result]
    if type(result) in (list, tuple) and result and all(isinstance(b, ColumnBlock) for b in result):
        parts = [(feature, block) for block in result]
    elif isinstance(result, Mapping):
        parts = [(f"{feature}.{key}".removesuffix("."), value) for key, value in result.items()]
    else:
        parts = [(feature, result)]
    results: Results = {}
    names: tuple[str, ...] = ()
    for name, part in parts:
        try:
            if isinstance(part, ColumnBlock):
                block = _block(name, part, batch, count)
                results[block.names[0]] = block
                _check_distinct(names := names + block.names)
            elif isinstance(part, Anchors):
                results[name] = _anchors(part, batch)
            elif isinstance(part, Words):
                results[name] = Words(*map(_by_token, part, (batch.source, batch.target)))
            else:
                results[name] = _cell(part, count)
        except (ValueError, TypeError) as error:
            raise PluginError(f"The feature {name!r} returned a bad result: {error}.") from None
    return results


def single_columns(results: Mapping[str, Column | ColumnBlock]) -> dict[str, Column]:
    """Take each block apart."""
    columns: dict[str, Column] = {}
    for name, part in results.items():
        if not isinstance(part, ColumnBlock):
            columns[name] = part
        elif isinstance(part.values, Words):
            columns |= zip(part.names, map(Words, *part.values), strict=True)
        else:
            columns |= zip(part.names, part.values, strict=True)
    return columns


def checked_suggestions(result: Any, batch: Batch) -> Suggestions:
    if not isinstance(result, Suggestions):
        raise TypeError(f"expected Suggestions, found {type(result).__name__}")
    source = _tokens(result.source, len(batch.source), "source")
    target = _tokens(result.target, len(batch.target), "target")
    strength = np.asarray(result.strength, np.float32)
    if strength.ndim == 0:
        strength = np.full(len(source), strength)
    if not source.shape == target.shape == strength.shape:
        raise ValueError("source, target and strength differ in length")
    strength = _plain(strength, np.float32)
    if fault := _fault_of(source, target, strength, batch.source.pair, batch.target.pair):
        raise ValueError(_FAULTS[fault])
    return Suggestions(source, target, strength)


def _block(feature: str, block: ColumnBlock, batch: Batch, count: int) -> ColumnBlock:
    names, values = _full_names(feature, tuple(block.names)), block.values
    if not isinstance(values, Words):
        return ColumnBlock(names, _matrix(values, len(names), count))
    if values.source is None or values.target is None:
        raise TypeError("a block of Words needs a matrix for each side")
    source = _matrix(values.source, len(names), len(batch.source))
    return ColumnBlock(names, Words(source, _matrix(values.target, len(names), len(batch.target))))


@lru_cache(maxsize=256)
def _full_names(feature: str, names: tuple[str, ...]) -> tuple[str, ...]:
    if not names:
        raise ValueError("a block needs one name or more")
    return tuple(f"{feature}.{name}" for name in names)


def _check_distinct(names: tuple[str, ...]) -> None:
    if len(set(names)) < len(names):
        raise ValueError("its columns need names that are all different")


def _matrix(values: Any, *shape: int) -> NDArray[np.float32]:
    numbers = _plain(np.asarray(values), np.float32)
    if numbers.shape != shape:
        raise ValueError(f"its block has the shape {numbers.shape}, and should have {shape}")
    if not _are_finite(numbers.reshape(-1)):
        raise ValueError("it holds NaN or infinity")
    return numbers


def _cell(result: Any, count: int) -> np.ndarray:
    if result is None:
        raise TypeError("None; does it lack a return statement?")
    if isinstance(result, Labels | Strings):
        values = _labels(result.values if isinstance(result, Labels) else result)
    else:
        values = np.asarray(result)
        values = _labels(values) if values.dtype.kind in "OU" else np.asarray(values, np.float32)
    if values.shape != (count,):
        raise ValueError(f"its shape is {values.shape}, and there are {count} candidate links")
    if values.dtype == np.float32 and not _are_finite(values := _plain(values, np.float32)):
        raise ValueError("it holds NaN or infinity")
    return values


def _by_token(values: Any, side: Side) -> NDArray[np.float32] | None:
    if values is None:
        return None
    numbers = _plain(np.asarray(values), np.float32)
    if numbers.shape != (len(side),) or not _are_finite(numbers):
        raise ValueError(f"Words needs a finite number for each of a side's {len(side)} tokens")
    return numbers


def _labels(values: Any) -> NDArray[np.int64]:
    if isinstance(values, Strings):
        return values.keys
    array = np.asarray(values)
    if array.dtype.kind in "iub" or array.size == 0:
        return array.astype(np.int64, copy=False)
    names = array.reshape(-1).tolist()
    if not all(isinstance(name, str) for name in names):
        raise TypeError("expected all numbers, all strings, or integer labels")
    return Strings.of(names).keys.reshape(array.shape)


def _tokens(values: Any, count: int, role: str) -> NDArray[np.int32]:
    array = np.asarray(values)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise TypeError(f"{role} must be a flat array of token numbers")
    if not _are_within(_plain(array, np.int64), count):
        raise ValueError(f"{role} holds a number outside the batch's {count} tokens")
    return _plain(array, np.int32)


def _plain(array: np.ndarray, dtype: type) -> np.ndarray:
    """Return the one kind of array for which the kernels are compiled."""
    return array if array.dtype == dtype and array.flags.carray else np.array(array, dtype)


def _anchors(result: Anchors, batch: Batch) -> AnchorRows:
    is_target = isinstance(result, TargetAnchors)
    side, kind = (batch.target, TargetAnchorRows) if is_target else (batch.source, AnchorRows)
    word = _tokens(result.word, len(side), "word")
    anchor = _tokens(result.anchor, len(side), "anchor")
    label = _labels(result.label)
    window = np.asarray(ANY_OFFSET if result.window is None else result.window, np.int32)
    if any(part.ndim and part.shape != word.shape for part in (anchor, label, window)):
        raise ValueError("word, anchor, label and window differ in length")
    if ((side.pair[word] != side.pair[anchor]) | (word == anchor)).any():
        raise ValueError("an anchor must be another word of the same sentence")
    return kind(word, anchor, np.full(len(word), label), np.full(len(word), window))


@kernel
def _are_finite(values: np.ndarray) -> bool:
    finite = True
    for row in range(len(values)):
        finite &= abs(values[row]) < np.float32(np.inf)
    return finite


@kernel
def _are_within(numbers: np.ndarray, count: int) -> bool:
    within = True
    for row in range(len(numbers)):
        within &= 0 <= numbers[row] < count
    return within


@kernel
def _fault_of(
    source: np.ndarray,
    target: np.ndarray,
    strength: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
) -> int:
    """`left` and `right` have each token's pair. Return a number among _FAULTS."""
    for row in range(len(source)):
        if not 0 <= strength[row] <= 1:
            return 1
        if left[source[row]] != right[target[row]]:
            return 2
    return 0
