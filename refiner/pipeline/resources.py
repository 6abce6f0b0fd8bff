"""The threads, folders, cluster and parser of a run."""

from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from refiner.errors import ConfigError, RefinerError
from refiner.parsing import Parser
from refiner.running.progress import Progress


@dataclass(frozen=True)
class Resources:
    """What a run may use. None of it changes the links, the parser apart."""

    parser: str | Path | None = None
    threads: int | None = None
    workdir: str | Path | None = None
    scheduler: str | None = None
    progress: Progress = field(default_factory=Progress)

    def __post_init__(self) -> None:
        if self.threads is not None and self.threads < 1:
            raise ConfigError(f"threads = {self.threads} is too few. Give 1 or more.")

    def open(self, stack: ExitStack) -> tuple[Any, Parser | None]:
        """Return the cluster and the parser, each if there is one."""
        cluster = None
        if self.scheduler is not None:
            from refiner.running.cluster import Cluster

            cluster = stack.enter_context(closing(Cluster(self.scheduler)))
        if self.parser is None:
            return cluster, None
        return cluster, Parser(
            self.parser, workers=self.threads, map_batches=cluster.map if cluster else None
        )

    def work_folder(self) -> Path | None:
        if self.workdir is None:
            return None
        try:
            Path(self.workdir).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise RefinerError(
                f"{self.workdir} cannot be the work folder ({error.strerror}). Name another."
            ) from None
        return Path(self.workdir)
