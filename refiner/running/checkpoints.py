"""The results of finished passes, from which a killed run resumes."""

import json
import logging
import os
import shutil
from pathlib import Path
from typing import Any

from refiner.core.storage import Packed, unpack

log = logging.getLogger("refiner")


class Checkpoints:
    """Training is deterministic, so a pass is known by its number. Its `.json` is written last."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)
        if finished := len(list(folder.glob("*.json"))):
            log.info("Resuming from %s, after %d finished passes.", folder, finished)

    def has(self, number: int) -> bool:
        return self._index(number).exists()

    def path(self, number: int, part: int) -> Path:
        return self.folder / f"{number}-{part}.arrays"

    def structures(self, number: int) -> list[Any]:
        return json.loads(self._index(number).read_bytes())

    def write_part(self, number: int, part: int, value: Any) -> Any:
        packed = Packed.of(value)
        packed.write_arrays(self.path(number, part), durable=True)
        return packed.structure

    def finish(self, number: int, structures: list[Any]) -> None:
        draft = self._index(number).with_suffix(".draft")
        with draft.open("w") as file:
            json.dump(structures, file)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self._index(number))

    def save(self, number: int, value: Any) -> None:
        self.finish(number, [self.write_part(number, 0, value)])

    def load(self, number: int) -> Any:
        return unpack(self.structures(number)[0], self.path(number, 0))

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def _index(self, number: int) -> Path:
        return self.folder / f"{number}.json"
