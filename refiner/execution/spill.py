"""A run's scratch folder for arrays that outgrow memory, and the lock that marks it as in use."""

import shutil
import tempfile
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import IO

from refiner.formats.text.output import write_errors_named
from refiner.messages import option

_PREFIX = "refiner-spill-"


def work_errors_named(path: str | Path) -> AbstractContextManager[None]:
    return write_errors_named(path, "name another " + option("workdir"))


def try_to_lock(file: IO[bytes]) -> bool | None:
    """Return False if another run holds it, and None without locks. It ends with its process."""
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except (ImportError, OSError):
        return None
    return True


class SpillFolder:
    """Made on first use. A run locks its folder, so that a killed run's can be told and removed."""

    def __init__(self, parent: Path | None) -> None:
        self._parent = parent
        self._path: Path | None = None

    def __call__(self) -> Path:
        if self._path is None:
            with work_errors_named(self._parent or tempfile.gettempdir()):
                path = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=self._parent))
                self._path, self._lock = path, (path / "new").open("wb")
            if try_to_lock(self._lock):
                (self._path / "new").rename(self._path / "lock")
            _remove_abandoned(self._path)
        return self._path

    def remove(self) -> None:
        if self._path is not None:
            self._lock.close()
            shutil.rmtree(self._path, ignore_errors=True)


def _remove_abandoned(in_use: Path) -> None:
    for lock in in_use.parent.glob(f"{_PREFIX}*/lock"):
        with suppress(OSError), lock.open("r+b") as file:
            if lock.parent != in_use and try_to_lock(file):
                shutil.rmtree(lock.parent)
