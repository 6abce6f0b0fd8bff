"""How the records of two files pair up when they have ids."""

from collections.abc import Sequence

from refiner.errors import InputError


def target_order(
    source: Sequence[str | None], target: Sequence[str | None], names: tuple[str, str]
) -> Sequence[int]:
    """Return the target's rows in the source's order. None stands for a record without an id.

    Files that have no id in common stay in their own order, and so do those of different lengths,
    which the caller reports.
    """
    is_in_step = all(a == b or None in (a, b) for a, b in zip(source, target, strict=False))
    is_unrelated = not (set(source) & set(target)) - {None}
    if is_in_step or is_unrelated or len(source) != len(target):
        return range(len(target))
    rows = {key: row for row, key in enumerate(target)}
    if None in rows or len(rows) != len(target) or set(source) != set(rows):
        cause = f"its ids are only partly those of {names[0]}, or some are repeated"
        raise InputError.at(names[1], None, cause, "Give each translation its source's id")
    return [rows[key] for key in source]


def id_of(record: object) -> str | None:
    key = record.get("id") if isinstance(record, dict) else None
    return None if key is None else str(key)
