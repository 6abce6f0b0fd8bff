"""Users' text on a terminal, where control characters are spelled out and never obeyed."""

import io
import re
from typing import Any, BinaryIO

# C0 and C1 controls and the overrides of direction, in UTF-8.
_CONTROLS = re.compile(
    rb"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]|\r(?!\n)|\xc2[\x80-\x9f]|\xe2\x80[\xad\xae]"
)


def spelled_out(data: bytes) -> bytes:
    return _CONTROLS.sub(lambda found: found[0].decode().encode("unicode_escape"), data)


def harmless(message: str) -> str:
    return spelled_out(message.encode(errors="backslashreplace")).decode()


class Terminal(io.RawIOBase):
    """Stands in for a terminal's buffer, so that no command can forget."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._file.fileno()

    def write(self, data: Any) -> int:
        self._file.write(spelled_out(bytes(data)))
        self._file.flush()
        return len(data)
