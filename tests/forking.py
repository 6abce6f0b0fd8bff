"""Runs the command in a fork of a process that has imported the libraries, which saves a second.

Only the start differs from a user's run: `main`, the streams and the exit status are the real ones.
"""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial

CAN_FORK = sys.platform == "linux"
_PRELOADED = ["pytest", "spacy", "pydantic.main", "pydantic.type_adapter", "refiner.aligner"]


@cache
def _context():
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_PRELOADED)
    return context


def run_forked(arguments, folder, stdin):
    readers, writers = zip(*(_context().Pipe(duplex=False) for _ in range(3)), strict=True)
    streams = readers[0], *writers[1:]
    process = _context().Process(target=_main, args=(arguments, folder, dict(os.environ), streams))
    process.start()
    for stream in streams:
        stream.close()
    with ThreadPoolExecutor() as pool:
        pool.submit(_write, writers[0], stdin)
        outputs = list(pool.map(_read, readers[1:]))
    process.join()
    return subprocess.CompletedProcess(arguments, process.exitcode, *outputs)


def _write(pipe, data):
    with pipe, open(pipe.fileno(), "wb", closefd=False) as file:
        file.write(data)


def _read(pipe):
    with pipe, open(pipe.fileno(), "rb", closefd=False) as file:
        return file.read()


def _main(arguments, folder, environment, streams):
    for number, stream in enumerate(streams):
        os.dup2(stream.fileno(), number)
        stream.close()
    os.chdir(folder)
    os.environ.update(environment)
    sys.stdin, sys.stdout, sys.stderr = map(partial(open, closefd=False), range(3), "rww")
    sys.argv = ["refiner", *arguments]
    sys.path.insert(0, str(folder))  # As `python -m` does.
    from refiner.cli.main import main

    main()
