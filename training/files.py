"""Files of a run that may be stopped at any moment."""

import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

Result = TypeVar("Result")


def write_whole(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    (draft := path.with_name(f"{path.name}.{os.getpid()}.part")).write_bytes(content)
    draft.replace(path)


def remembered(path: Path, work: Callable[[], Result]) -> Result:
    """Do the work, unless an earlier attempt has left its result in this file."""
    if not path.exists():
        write_whole(path, pickle.dumps(work()))
    return pickle.loads(path.read_bytes())
