"""What it takes to get a value back from a changed copy, without storing the rest twice."""

from typing import Any


def difference(old: Any, new: Any) -> dict[str, Any]:
    """Return the fields of a dict or named tuple that were replaced, or else all of `old`."""
    before, after = _fields(old), _fields(new)
    if before is None or after is None or type(old) is not type(new) or [*before] != [*after]:
        return {"whole": old}
    return {"fields": {name: value for name, value in before.items() if value is not after[name]}}


def restored(new: Any, difference: dict[str, Any]) -> Any:
    if "whole" in difference:
        return difference["whole"]
    fields = difference["fields"]
    return new | fields if isinstance(new, dict) else new._replace(**fields)


def _fields(value: Any) -> dict[str, Any] | None:
    if isinstance(value, dict):
        return value
    return value._asdict() if hasattr(value, "_asdict") else None
