"""The format name and version with which every saved file starts."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from refiner.errors import InputError

_SIGNS_OF_DAMAGE = AttributeError, LookupError, OverflowError, RecursionError, TypeError, ValueError


def read_header(path: Path, expected_format: str, newest: int) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        cause = f"cannot read it ({error.strerror})"
        raise InputError.at(path, None, cause, "Check the path") from None
    except (ValueError, RecursionError):
        cause = f"this is not a whole {expected_format}: it is truncated, or another kind of file"
        raise InputError.at(path, None, cause, "Copy it again, or save it again") from None
    if not isinstance(content, dict) or content.get("format") != expected_format:
        raise InputError.at(path, None, f"this is not a {expected_format}", "Check the path")
    version = content.get("version")
    if not isinstance(version, int) or version > newest:
        cause = f"its format, version {version}, is newer than this release reads ({newest})"
        raise InputError.at(path, None, cause, "Upgrade link-refiner")
    return content


@contextmanager
def damage_reported(path: str | Path) -> Iterator[None]:
    try:
        yield
    except _SIGNS_OF_DAMAGE as error:
        cause = f"it is damaged ({type(error).__name__}: {error})"
        raise InputError.at(path, None, cause, "Copy it again, or save it again") from None
