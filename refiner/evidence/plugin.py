"""A configured feature as the pipeline calls it, with everything it returns checked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.jit import kernel
from refiner.core.registry import guarded
from refiner.core.validation import checked_arguments
from refiner.errors import PluginError
from refiner.features import (
    Anchors,
    Batch,
    Candidates,
    Labels,
    Side,
    Suggestions,
    TargetAnchors,
    WordList,
    Words,
)
from refiner.features.decorators import FEATURES, FeatureSpec, call_by_sentence
from refiner.features.strings import Strings
from refiner.formats.word_list import read_dictionary
from refiner.messages import log

ANY_OFFSET = np.iinfo(np.int32).max
_FLOAT = np.dtype(np.float32)


class AnchorRows(NamedTuple):
    word: NDArray[np.int32]
    anchor: NDArray[np.int32]
    label: NDArray[np.int64]
    window: NDArray[np.int32]


class TargetAnchorRows(AnchorRows):
    """The same, for rows of target words."""


# Numbers are float32, labels are int64.
Column = np.ndarray | AnchorRows | Words


@dataclass
class Plugin:
    spec: FeatureSpec
    instance: Any
    parameters: dict[str, Any]
    learned: Any = None  # What the feature's `learn` returned.

    @classmethod
    def named(cls, name: str, parameters: Mapping[str, Any]) -> "Plugin":
        spec = FEATURES.get(name)
        values = checked_arguments(spec.definition, spec.parameters, parameters, f"features.{name}")
        lists = {
            p.name: read_dictionary(str(values[p.name]))
            for p in spec.parameters
            if p.annotation in (WordList, "WordList") and values[p.name] is not None
        }
        return cls(spec, _guarded(name, spec.build, values | lists), values)

    @property
    def name(self) -> str:
        return self.spec.name

    def offers(self, method: str) -> bool:
        return hasattr(self.instance, method)

    @property
    def is_only_an_opinion(self) -> bool:
        """Nothing is learned for such a feature, so it can join a model after training."""
        return self.offers("opinion") and not (callable(self.instance) or self.offers("hints"))

    def suits(self, text: Any) -> bool:
        """Whether a batch or a corpus has the parses that the feature needs."""
        source, target = text.has_parses, text.has_target_parses
        met = {False: True, True: source, "target": target, "either": source or target}
        return met[self.spec.needs_parses]

    def prepare(self, threads: int, device: str) -> None:
        if self.offers("use_machine"):
            _guarded(self.name, self.instance.use_machine, threads, device)
        if self.offers("prepare"):
            _guarded(self.name, self.instance.prepare)

    def learn(self, corpus: Any) -> Any:
        return _guarded(self.name, self.instance.learn, corpus)

    def update(self, corpus: Any) -> Any:
        """Return what the feature knows after further text."""
        if self.offers("update"):
            return _guarded(self.name, self.instance.update, self.learned, corpus)
        log.warning(
            f"The feature {self.name!r} has no `update`, so it learns anew from the new text alone."
        )
        return self.learn(corpus)

    def portable_parameters(self) -> dict[str, Any]:
        """Return parameters that rebuild the feature without any other file."""
        if self.offers("portable_parameters"):
            return _guarded(self.name, self.instance.portable_parameters)
        return self.parameters

    def columns(self, batch: Batch, candidates: Candidates) -> dict[str, Column]:
        if not callable(self.instance):
            return {}
        if self.spec.per_sentence:
            result = _guarded(self.name, call_by_sentence, self.instance, batch, candidates)
        else:
            more = [self.learned] if self.offers("learn") else []
            result = _guarded(self.name, self.instance, batch, candidates, *more)
        return self._checked(result, batch, len(candidates))

    def survey(self, batch: Batch) -> dict[str, Column]:
        """Return columns over every cell, from which candidates are yet to be chosen."""
        if not self.offers("survey"):
            return {}
        result = _guarded(self.name, self.instance.survey, batch)
        return self._checked(result, batch, batch.grid.size)

    def _checked(self, result: Any, batch: Batch, count: int) -> dict[str, Column]:
        if isinstance(result, Mapping):
            parts = {f"{self.name}.{key}".removesuffix("."): value for key, value in result.items()}
        else:
            parts = {self.name: result}
        columns: dict[str, Column] = {}
        for name, part in parts.items():
            try:
                if isinstance(part, Anchors):
                    columns[name] = _anchors(part, batch)
                elif isinstance(part, Words):
                    columns[name] = Words(*map(_by_token, part, (batch.source, batch.target)))
                else:
                    columns[name] = _cell(part, count)
            except (ValueError, TypeError) as error:
                raise PluginError(f"The feature {name!r} returned a bad result: {error}.") from None
        return columns

    def suggestions(self, method: str, batch: Batch) -> Suggestions:
        """Call the feature's `hints` or `opinion`."""
        result = _guarded(self.name, getattr(self.instance, method), batch)
        try:
            return checked_suggestions(result, batch)
        except (ValueError, TypeError) as error:
            raise PluginError(f"The feature {self.name!r} gave bad {method}: {error}.") from None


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
    if not ((strength >= 0) & (strength <= 1)).all():
        raise ValueError("a strength is NaN or lies outside 0 to 1")
    if (batch.source.pair.take(source) != batch.target.pair.take(target)).any():
        raise ValueError("a link joins tokens of different pairs")
    return Suggestions(source, target, _plain(strength, np.float32))


def _guarded(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    return guarded(f"The feature {name!r}", function, *arguments)


def _cell(result: Any, count: int) -> np.ndarray:
    # The usual case is checked in one quick call, as a single pair has dozens of columns.
    is_usual = type(result) is np.ndarray and result.dtype is _FLOAT and result.shape == (count,)
    if is_usual and result.flags.carray and _are_finite(result):
        return result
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
    if array.size and not 0 <= array.min() <= array.max() < count:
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
