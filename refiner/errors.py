"""The errors that a user can mend. The CLI shows them in one line, without a traceback."""

import errno
import sys
from collections.abc import Iterable
from difflib import get_close_matches


class RefinerError(Exception):
    """Something is wrong with the input, the settings or a plugin; the message says what to do."""

    @property
    def message(self) -> str:
        """The text, with any options that it names still held as values."""
        return self.args[0] if len(self.args) == 1 and isinstance(self.args[0], str) else str(self)


class InputError(RefinerError):
    """A fault in a file, or in data passed in place of one."""

    @classmethod
    def at(cls, path: object, line: int | None, cause: str, remedy: str) -> "InputError":
        """Return an error that names the file, the line if there is one, a cause and a remedy."""
        place = f"{path}" if line is None else f"{path}, line {line}"
        return cls(f"{place}: " + cause + ". " + remedy + ".")


class ConfigError(RefinerError):
    """A setting is unknown, out of range or at odds with another."""


class PluginError(RefinerError):
    """A plugin cannot be loaded, or broke its contract."""


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a sentence that points from a mistyped name to the valid ones."""
    choices = sorted(known)
    close = get_close_matches(name, choices, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(choices)}."


def is_closed_pipe(error: OSError) -> bool:
    """Windows reports a write to a closed pipe as an invalid argument, with no file's name."""
    is_invalid = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
    return isinstance(error, BrokenPipeError) or is_invalid


def missing_extra(purpose: str, extra: str) -> RefinerError:
    return RefinerError(
        purpose + f" needs the {extra!r} extra. In a clone of link-refiner, run: "
        f'pip install ".[{extra}]"'
    )
