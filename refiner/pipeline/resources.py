"""The threads, folders, cluster and parser of a run."""

from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path

from refiner.core.lazy import lazy
from refiner.errors import ConfigError, suggest
from refiner.execution.cluster import Cluster
from refiner.execution.limits import Budget, default_threads
from refiner.execution.progress import Progress, Report
from refiner.execution.spill import work_errors_named
from refiner.messages import log
from refiner.parsing import Parser

_DEVICES = ("auto", "cpu", "cuda", "mps")


@dataclass(frozen=True)
class Resources:
    """What a run may use. Parsers and a tight budget change the links, a device their last bits."""

    parser: str | Path | None = None
    target_parser: str | Path | None = None
    threads: int | None = None
    scheduler: str | None = None
    device: str = "auto"
    memory: str | int | None = None
    workdir: str | Path | None = None
    progress: Progress = field(default_factory=Progress)

    def __post_init__(self) -> None:
        if self.threads is not None and self.threads < 1:
            raise ConfigError(f"threads = {self.threads} is too few. Give 1 or more.")
        wanted, budget = self.threads or default_threads(), self.budget
        if wanted > budget.threads:
            log.info(f"To keep within {budget} of memory, {budget.threads} thread(s) do the work.")
        if self.device not in _DEVICES:
            raise ConfigError(
                f"There is no device {self.device!r}. {suggest(self.device, _DEVICES)}"
            )

    @property
    def budget(self) -> Budget:
        return Budget.of(self.memory)

    @lazy
    def thread_count(self) -> int:
        return min(self.threads or default_threads(), self.budget.threads)

    @property
    def has_parser(self) -> bool:
        return any((self.parser, self.target_parser))

    @lazy
    def for_one_pair(self) -> "Resources":
        """Threads and a cluster would only delay it."""
        return replace(self, threads=1, scheduler=None)

    def reporting(self, report: Report | None) -> "Resources":
        if report is not None and not callable(report):
            raise ConfigError(f"progress = {report!r} is no function. Give one, such as print.")
        return self if report is None else replace(self, progress=Progress(report))

    def open(self, stack: ExitStack) -> tuple[Cluster | None, list[Parser | None]]:
        """Return the cluster and the two sides' parsers, each if there is one."""
        cluster = None
        if self.scheduler is not None:
            cluster = stack.enter_context(closing(Cluster(self.scheduler)))
        mapper = cluster.map if cluster else None
        return cluster, [
            None if name is None else Parser(name, workers=self.threads, map_batches=mapper)
            for name in (self.parser, self.target_parser)
        ]

    def work_folder(self) -> Path | None:
        if self.workdir is None:
            return None
        with work_errors_named(self.workdir):
            Path(self.workdir).mkdir(parents=True, exist_ok=True)
        return Path(self.workdir)
