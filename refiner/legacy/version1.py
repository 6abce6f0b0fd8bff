"""Checks for models of format 1, which have no checksum.

Kernels index arrays unchecked and probe tables until they meet a vacant slot, so every size, index
and table must be sound. A damaged weight that is still a plausible number cannot be found.
"""

import re
from collections.abc import Callable
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

_JUMPS = 22  # Ten to each side, none, and any other.
_VACANT = -1
_LARGEST = 1e12  # Products of three such numbers stay finite in float32.
# thot's binary tables: how many integers and then floats each row has.
_THOT_ROWS = {
    "ibm_lexnd": (2, 2), "fertnd": (2, 2), "nh_distnd": (2, 2), "h_distnd": (3, 2),
    "distnd": (4, 2), "ibm2_alignd": (4, 2), "src_classes": (2, 0), "trg_classes": (2, 0),
}  # fmt: skip
_THOT_LONGEST = 1024


def is_version_1(manifest: dict[str, Any]) -> bool:
    keys = {"format", "version", "written_by", "config", "array_bytes", "learned"}
    return manifest["version"] == 1 and set(manifest) == keys


def check_records(records: list[tuple[str, Any]]) -> None:
    """Raise a ValueError unless every record fits its types, its neighbours and the vocabulary."""
    kind, learned = records[-1]  # Each comes after those that it holds.
    _require(kind == "learned", "the model's kind")
    for name, record in records:
        for field, hint in get_type_hints(type(record)).items():
            _require(_has_type(getattr(record, field), hint), f"the type of {name}.{field}")
        if name in _RULES:
            _require(_RULES[name](record, learned), f"a {name}")


def _require(is_sound: object, what: str) -> None:
    if not is_sound:
        raise ValueError(f"{what} is impossible")


def _has_type(value: Any, hint: Any) -> bool:
    origin, arguments = get_origin(hint), get_args(hint)
    if isinstance(value, np.ndarray):
        # NDArray[x] is an alias with the one argument x, or ndarray[shape, dtype[x]].
        kind = (get_args(arguments[-1]) or arguments)[-1] if arguments else value.dtype
        is_float = value.dtype.kind == "f"
        return value.dtype == kind and (not is_float or _within(value, -_LARGEST, _LARGEST))
    if origin in (list, dict):
        items = value.values() if isinstance(value, dict) else value
        return isinstance(value, origin) and all(_has_type(item, arguments[-1]) for item in items)
    if hint is float:
        return isinstance(value, int | float) and abs(value) <= _LARGEST
    return isinstance(value, hint) if hint in (int, bool, str) else True


def _within(array: np.ndarray, low: float, high: float = np.inf) -> bool:
    """False if there is a NaN."""
    return not array.size or bool(low <= array.min() and array.max() <= high)


def _are_counts(shape: tuple[int, ...], *arrays: np.ndarray) -> bool:
    return all(array.shape == shape and _within(array, 0) for array in arrays)


def _vocabulary(vocabulary: Any, _: Any) -> bool:
    words = vocabulary.words.values
    return set(map(type, words)) <= {str} and _are_counts((len(words) + 1,), vocabulary.counts)


def _view(view: Any, learned: Any) -> bool:
    return all(
        classes.of_word.shape == words.counts.shape
        and _within(classes.of_word, 0, classes.vocabulary.size)
        and (classes.length > 0 or (classes.length, classes.vocabulary.size) == (0, words.size))
        for classes, words in ((view.source, learned.source), (view.target, learned.target))
    )


def _pair_table(table: Any, _: Any) -> bool:
    starts, targets = table
    return (
        starts.ndim == 1
        and len(starts) > 1
        and targets.shape == (starts[-1],)
        and starts[0] == 1
        and (starts[1:] > starts[:-1]).all()
        and (np.minimum.reduceat(targets, starts[:-1]) == _VACANT).all()
    )


def _fits_pairs(record: Any, *by_slot: np.ndarray) -> bool:
    pairs, view = record.pairs, record.view
    return (
        len(pairs.starts) == len(view.source_counts) + 1
        and _within(pairs.targets, _VACANT, len(view.target_counts) - 1)
        and _are_counts((pairs.size,), *by_slot)
    )


def _translation_table(table: Any, _: Any) -> bool:
    sources, targets = table.view.source_counts.shape, table.view.target_counts.shape
    return (
        _fits_pairs(table)
        and _are_counts((table.pairs.size, 2), table.ratios)
        and _are_counts(sources, table.forward.backoff, table.reverse.null)
        and _are_counts(targets, table.reverse.backoff, table.forward.null)
    )


def _ibm_state(state: Any, _: Any) -> bool:
    sides = state.view.source_counts, state.view.target_counts
    return bool(state.tables) and all(
        getattr(model, "row_of_word", counts).shape == counts.shape
        for model, counts in zip(state.positions, sides, strict=True)
    )


def _jump_model(model: Any, _: Any) -> bool:
    return (
        model.weights.shape[1:] == (_JUMPS,)
        and _within(model.weights, 1 / _LARGEST)
        and _within(model.row_of_word, 0, len(model.weights) - 1)
        and 0 <= model.null_probability < 1
        and 0 <= model.uniform_share < 1
    )


def _table_positions(model: Any, _: Any) -> bool:
    buckets = 64**3 if model.tension is None else 256
    return _are_counts((buckets,), model.weights) and 0 <= model.null_probability < 1


def _key_table(table: Any, _: Any) -> bool:
    size = table.keys.size
    return (
        table.keys.shape == table.values.shape[:-1] == (size,)
        and size.bit_count() == 1
        and (table.keys == _VACANT).any()
    )


def _are_log_ratios(table: Any) -> bool:
    return table.values.shape[1] == 1 and _within(table.values, -80, 80)


def _link_statistics(statistics: Any, learned: Any) -> bool:
    return (
        "word" in statistics.tables
        and _are_counts(learned.source.counts.shape, *statistics.source)
        and _are_counts(learned.target.counts.shape, *statistics.target)
    )


def _counted_state(state: Any, learned: Any) -> bool:
    return (
        _fits_pairs(state.statistics.tables["word"], state.probability)
        and state.source_null.shape == learned.source.counts.shape
        and state.target_null.shape == learned.target.counts.shape
        and all(edges.ndim == 1 for edges in state.bins.values())
    )


def _ratios(ratios: Any, _: Any) -> bool:
    counts = ratios.by_word_pair.values
    return _are_log_ratios(ratios.by_feature) and _are_counts((len(counts), 2), counts)


def _network(network: Any, _: Any) -> bool:
    arrays = {name: getattr(network, name) for name in ("mean", "weights", "offsets", "output")}
    return bool(network.checked(network.inputs, network.bias, **arrays))


def _thot_state(state: Any, _: Any) -> bool:
    """thot makes room for whatever index its files hold."""
    most = max(len(state.view.source_counts), len(state.view.target_counts)) + _THOT_LONGEST
    for files in state.directions:
        for name, content in files.items():
            kind = name.removeprefix("model.")
            if kind in _THOT_ROWS:
                integers, floats = _THOT_ROWS[kind]
                rows = content.view(np.int32).reshape(-1, integers + floats)
                lowest = -_THOT_LONGEST if kind.endswith("h_distnd") else 0
                is_sound = _within(rows[:, :integers], lowest, most)
                is_sound &= _within(rows[:, integers:].view(np.float32), -np.inf, _LARGEST)
                if kind == "distnd":  # A target's length, and a place in it from 1.
                    is_sound &= bool(((rows[:, 3] > 0) & (rows[:, 3] <= rows[:, 2])).all())
                if kind == "ibm2_alignd":  # A source's length, and a place in it.
                    is_sound &= bool((rows[:, 3] <= rows[:, 1]).all())
            elif kind.endswith(("vcb", "class_names")):
                lines = [line.split() for line in content.tobytes().splitlines()]
                column = 0 if kind.endswith("vcb") else 1
                is_sound = all(len(line) == 2 and 0 <= int(line[column]) <= most for line in lines)
            elif kind == "slmodel":  # After two lines, a row for each sentence length.
                lengths = [int(line.split()[0]) for line in content.tobytes().splitlines()[2:]]
                is_sound = _within(np.array(lengths), 0, _THOT_LONGEST)
            else:
                is_sound = not re.search(rb"[^\w\s.:+-]", content.tobytes())
            _require(is_sound, name)
    return len(state.directions) == 2


_RULES: dict[str, Callable[[Any, Any], bool]] = {
    "association_state": lambda state, _: _fits_pairs(state, state.scores),
    "counted_state": _counted_state,
    "discriminative_state": lambda state, _: _are_log_ratios(state.ratios),
    "ibm_state": _ibm_state,
    "jump_model": _jump_model,
    "key_table": _key_table,
    "link_statistics": _link_statistics,
    "link_table": lambda table, _: _fits_pairs(table, table.links, table.meetings),
    "network": _network,
    "pair_table": _pair_table,
    "proposer": lambda proposer, _: proposer.seen.ndim == 1 and proposer.seen.size > 0,
    "ratios": _ratios,
    "table_positions": _table_positions,
    "thot_state": _thot_state,
    "translation_table": _translation_table,
    "view": _view,
    "vocabulary": _vocabulary,
}
