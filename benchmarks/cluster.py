"""A Dask cluster of local processes, with few file handles to spare."""

import json
import resource
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

_OPEN_FILES = 256


@contextmanager
def local_cluster(workers: int, folder: Path) -> Iterator[str]:
    """Give the scheduler's address. The limit also holds for commands started meanwhile."""
    card, limits = folder / "scheduler.json", resource.getrlimit(resource.RLIMIT_NOFILE)
    common = "--host", "127.0.0.1", "--no-dashboard", "--scheduler-file", card
    with ExitStack() as stack:
        resource.setrlimit(resource.RLIMIT_NOFILE, (_OPEN_FILES, limits[1]))
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, limits)
        log = stack.enter_context((folder / "cluster.log").open("w"))
        scheduler = "scheduler", "--port", 0, "--dashboard-address", "127.0.0.1:0"
        for command in (scheduler, ("worker", "--nworkers", workers, "--nthreads", 1)):
            line = list(map(str, (sys.executable, "-m", "dask", *command, *common)))
            process = stack.enter_context(subprocess.Popen(line, stdout=log, stderr=log))
            stack.callback(process.terminate)
        for _ in range(60):
            time.sleep(1)
            if (folder / "cluster.log").read_text().count("Registered to") == workers:
                break
        else:
            sys.exit(f"The cluster did not start:\n{(folder / 'cluster.log').read_text()}")
        yield json.loads(card.read_text())["address"]


def loopback_bytes() -> int:
    """Return all that this machine has sent to itself, or 0 where only Linux would say."""
    counter = Path("/sys/class/net/lo/statistics/tx_bytes")
    return int(counter.read_text()) if counter.exists() else 0
