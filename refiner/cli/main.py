"""The `refiner` command: its subcommands, and how a failure ends."""

import gc
import io
import logging
import os
import signal
import sys
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

import click

from refiner.core.allocator import keep_freed_memory
from refiner.core.version import __version__
from refiner.errors import RefinerError, is_closed_pipe, suggest
from refiner.flags import as_flag
from refiner.formats.text.output import discard_unfinished
from refiner.formats.text.terminal import Terminal, harmless
from refiner.messages import Message, log, spelled

# Each command is a function of its own name in the module named here.
COMMANDS = {
    "align": "align",
    "refine": "align",
    "apply": "align",
    "sentences": "sentences",
    "transfer": "spans",
    "project": "spans",
    "update": "update",
    "gold": "update",
    "serve": "serve",
    "check": "check",
    "filter": "filter",
    "explain": "explain",
    "features": "features",
    "download": "download",
    "compile": "compile",
    "demo": "demo",
    "experiment": "experiment",
    "parse": "parse",
    "score": "score",
    "symmetrize": "symmetrize",
    "convert": "convert",
    "view": "view",
    "lexicon": "export",
    "phrases": "export",
}

# How long a stopped run may take to unwind before the process ends regardless.
_GRACE_SECONDS = 1.5
# What a shell reports for a program that SIGPIPE ended.
_CLOSED_PIPE = 141


def _be_quiet(ctx: click.Context, param: click.Parameter, quiet: bool) -> None:
    if quiet:
        log.setLevel(logging.WARNING)


_quiet_option = click.option(
    "-q",
    "--quiet",
    is_flag=True,
    expose_value=False,
    callback=_be_quiet,
    help="Show warnings and errors only: no notices or progress.",
)


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            if ctx.resilient_parsing or cmd_name.startswith("-"):
                return None
            ctx.fail(f"No such command {cmd_name!r}. {suggest(cmd_name, COMMANDS)}")
        command = getattr(import_module(f"refiner.cli.{COMMANDS[cmd_name]}"), cmd_name)
        has_quiet = any(param.name == "quiet" for param in command.params)
        return command if has_quiet else _quiet_option(command)

    def invoke(self, ctx: click.Context) -> Any:
        # Caught here, because click would turn both into the status of an ordinary error.
        try:
            result = super().invoke(ctx)
            sys.stdout.flush()
        except OSError as error:
            if not is_closed_pipe(error):
                raise
            _drop_output()
            sys.exit(_CLOSED_PIPE)
        except KeyboardInterrupt as stop:
            _exit_stopped(*stop.args or [signal.SIGINT])
        return result


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="link-refiner")
@_quiet_option
def refiner() -> None:
    """Word alignment: parallel text in, word links out."""


def main() -> None:
    # Reading makes millions of short-lived lists and no cycles; the usual rate would scan them all.
    gc.set_threshold(200_000)
    # A thread that leaves a kernel should not wait 5 ms for one that is running Python.
    sys.setswitchinterval(0.0005)
    keep_freed_memory()
    _prepare_streams()
    if threading.current_thread() is threading.main_thread():
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            # A signal that is ignored, as under nohup, stays so.
            if number is not None and signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, _stop)
    try:
        refiner(prog_name="refiner")
    except RefinerError as error:
        _fail(spelled(error.message, as_flag))
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        _fail(f"{place}{error.strerror or error}.")
    except MemoryError:
        _fail("out of memory. Use fewer threads, or train on a part and `apply` the saved model.")
    finally:
        gc.freeze()  # Spares the interpreter a last sweep through every imported module.


class _Prefixed(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        message = record.msg if isinstance(record.msg, Message) else record.getMessage()
        message = spelled(message, as_flag)
        if record.exc_info and record.name == log.name:  # A fault of ours that the server outlives.
            message += "\n" + self.formatException(record.exc_info)
        return prefix + harmless(message)


def _prepare_streams() -> None:
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:  # Closed by the caller, as some job runners do.
            setattr(sys, name, Path(os.devnull).open(mode))  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # The same bytes under any locale.
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    if sys.stdout.isatty() and hasattr(sys.stdout, "buffer"):
        terminal = io.BufferedWriter(Terminal(sys.stdout.buffer))
        sys.stdout = io.TextIOWrapper(terminal, "utf-8", "backslashreplace", line_buffering=True)
    handler = logging.StreamHandler()
    handler.setFormatter(_Prefixed())
    logging.basicConfig(handlers=[handler])
    log.setLevel(logging.INFO)


def _fail(message: str) -> NoReturn:
    click.echo(f"error: {harmless(message)}", err=True)
    try:
        sys.stdout.flush()
    except OSError:
        _drop_output()
    sys.exit(1)


def _drop_output() -> None:
    """Keep Python from failing once more when it flushes standard output at exit."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


_MAIN_PROCESS = os.getpid()


def _stop(number: int, frame: object) -> None:
    """Unwind the run on any signal to stop, so that temporary files are removed."""
    if os.getpid() != _MAIN_PROCESS:  # A forked worker has nothing of its own to clean up.
        os._exit(128 + number)
    signal.signal(number, signal.SIG_IGN)  # A second Ctrl-C must not break off the cleaning.
    deadline = threading.Timer(_GRACE_SECONDS, _exit_stopped, [number])
    deadline.daemon = True
    deadline.start()
    raise KeyboardInterrupt(number)


def _exit_stopped(number: int) -> NoReturn:
    """End at once: a normal exit would wait for every thread that is inside a kernel."""
    discard_unfinished()
    with suppress(OSError):
        os.write(2, b"\nStopped.\n")
    os._exit(128 + number)
