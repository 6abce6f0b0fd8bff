"""The threads, folders, cluster and parser of a run."""

from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from refiner.errors import ConfigError, RefinerError, suggest
from refiner.parsing import Parser
from refiner.running.progress import Progress
from refiner.running.runner import default_threads

_DEVICES = ("auto", "cpu", "cuda", "mps")


@dataclass(frozen=True)
class Resources:
    """What a run may use. Only the parsers change the links, and a device their last bits."""

    parser: str | Path | None = None
    threads: int | None = None
    workdir: str | Path | None = None
    scheduler: str | None = None
    progress: Progress = field(default_factory=Progress)
    target_parser: str | Path | None = None
    device: str = "auto"

    def __post_init__(self) -> None:
        if self.threads is not None and self.threads < 1:
            raise ConfigError(f"threads = {self.threads} is too few. Give 1 or more.")
        if self.device not in _DEVICES:
            raise ConfigError(
                f"There is no device {self.device!r}. {suggest(self.device, _DEVICES)}"
            )

    @property
    def thread_count(self) -> int:
        return self.threads or default_threads()

    def open(self, stack: ExitStack) -> tuple[Any, Parser | None, Parser | None]:
        """Return the cluster and the two sides' parsers, each if there is one."""
        cluster = None
        if self.scheduler is not None:
            from refiner.running.cluster import Cluster

            cluster = stack.enter_context(closing(Cluster(self.scheduler)))
        mapper = cluster.map if cluster else None
        source, target = (
            None if name is None else Parser(name, workers=self.threads, map_batches=mapper)
            for name in (self.parser, self.target_parser)
        )
        return cluster, source, target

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
