"""Files of a run that may be stopped at any moment."""

import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeVar

Result = TypeVar("Result")


@contextmanager
def _draft_of(path: Path) -> Iterator[BinaryIO]:
    path.parent.mkdir(parents=True, exist_ok=True)
    with (draft := path.with_name(f"{path.name}.{os.getpid()}.part")).open("wb") as file:
        yield file
    draft.replace(path)


def write_whole(path: Path, content: bytes) -> None:
    with _draft_of(path) as file:
        file.write(content)


def remembered(path: Path, work: Callable[[], Result]) -> Result:
    """Do the work, unless an earlier attempt has left its result in this file."""
    if path.exists():
        with path.open("rb") as file:
            return pickle.load(file)
    result = work()
    with _draft_of(path) as file:
        pickle.dump(result, file, protocol=5)  # Earlier ones copy the arrays, which take gigabytes.
    return result
