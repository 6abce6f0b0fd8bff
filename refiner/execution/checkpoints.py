"""The results of finished passes, from which a killed run resumes."""

import json
import os
import secrets
import shutil
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any

from refiner.core.storage import Packed, unpack
from refiner.execution.spill import try_to_lock, work_errors_named
from refiner.messages import log


class Checkpoints:
    """Training is deterministic, so a pass is known by its number. Its `.json` is written last."""

    def __init__(self, folder: Path, lock: IO[bytes]) -> None:
        self.folder, self._lock = folder, lock
        if finished := len(list(folder.glob("*.json"))):
            log.info("Resuming from %s, after %d finished passes.", folder, finished)

    @classmethod
    def claim(cls, folder: Path) -> "Checkpoints | None":
        """Return None if another run of the same job is using the folder."""
        # A run that ends takes the folder away, perhaps between two of these steps.
        with work_errors_named(folder), suppress(FileNotFoundError), ExitStack() as stack:
            folder.mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context((folder / "lock").open("ab"))
            is_free = try_to_lock(lock) is not False
            if is_free and os.path.samestat(os.fstat(lock.fileno()), (folder / "lock").stat()):
                stack.pop_all()
                return cls(folder, lock)
        log.warning(
            "Another run of the same job is using %s. This one goes on, but could not be resumed.",
            folder,
        )
        return None

    def has(self, number: int) -> bool:
        return self._index(number).exists()

    def path(self, number: int, part: int) -> Path:
        return self.folder / f"{number}-{part}.arrays"

    def structures(self, number: int) -> list[Any]:
        return json.loads(self._index(number).read_bytes())

    def write_part(self, number: int, part: int, value: Any) -> Any:
        packed = Packed.of(value)
        with work_errors_named(path := self.path(number, part)):
            packed.write_arrays(path, durable=True)
        return packed.structure

    def finish(self, number: int, structures: list[Any]) -> None:
        draft = self._index(number).with_suffix(".draft")
        with work_errors_named(draft), draft.open("w") as file:
            json.dump(structures, file)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self._index(number))

    def save(self, number: int, value: Any) -> None:
        self.finish(number, [self.write_part(number, 0, value)])

    def load(self, number: int) -> Any:
        return unpack(self.structures(number)[0], self.path(number, 0))

    def remove(self) -> None:
        if os.name == "nt":  # Windows moves no folder that has an open file in it.
            self.release()
        # Renamed first, so that no other run resumes from a part of the files.
        with suppress(OSError):
            self.folder = self.folder.rename(self.folder.with_suffix(f".{secrets.token_hex(4)}"))
        shutil.rmtree(self.folder, ignore_errors=True)

    def release(self) -> None:
        self._lock.close()

    def _index(self, number: int) -> Path:
        return self.folder / f"{number}.json"
