"""Output that appears whole or not at all."""

import bz2
import gzip
import io
import lzma
import os
import secrets
import stat
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, cast

from refiner.errors import RefinerError, is_closed_pipe
from refiner.formats.text.terminal import Terminal

_unfinished: set[Path] = set()


@contextmanager
def open_output(
    path: str | Path | None, inputs: Iterable[str | Path | None] = ()
) -> Iterator[BinaryIO]:
    """Open a file, or standard output for None and `-`, compressing by the name's suffix.

    Enter this before the work begins: it fails at once if the path cannot be written or is one
    of `inputs`. A file takes its name only when the block ends without an error.
    """
    if path is None or str(path) in ("-", "/dev/stdout", "/dev/stderr"):
        is_error = str(path) == "/dev/stderr"
        stream, name = (
            (sys.stderr, "standard error") if is_error else (sys.stdout, "standard output")
        )
        _refuse_input(_status(stream), inputs, name)
        yield cast(BinaryIO, _Reporting(stream.buffer, name))
        with write_errors_named(name):
            stream.buffer.flush()
        return
    path = Path(path)
    if path.suffix.lower() in (".zip", ".zst"):
        raise RefinerError(f"{path}: cannot write {path.suffix} files. Use .gz, .xz or .bz2.")
    status = _status(path)
    _refuse_input(status, inputs, str(path))
    is_file = status is None or stat.S_ISREG(status.st_mode)
    with _replacing(path, status) if is_file else _opened(path, path) as file:
        yield file


@contextmanager
def open_outputs(
    folder: str | Path, names: Iterable[str], inputs: Sequence[str | Path | None] = ()
) -> Iterator[list[BinaryIO]]:
    """Open files in a folder, which is made if need be, and removed again if the work fails."""
    folder = Path(folder)
    is_new = not folder.is_dir()
    with write_errors_named(folder):
        folder.mkdir(exist_ok=True)
    try:
        with ExitStack() as stack:
            yield [stack.enter_context(open_output(folder / name, inputs)) for name in names]
    except BaseException:
        if is_new:
            with suppress(OSError):
                folder.rmdir()
        raise


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Yield a temporary folder. A failure to write in it is an error that says where."""
    with (
        write_errors_named(tempfile.gettempdir(), "set TMPDIR to another folder"),
        tempfile.TemporaryDirectory(prefix="refiner-") as folder,
    ):
        yield Path(folder)


def discard_unfinished() -> None:
    """Remove every half-written file, for a process that must exit without unwinding."""
    for path in list(_unfinished):
        with suppress(OSError):
            path.unlink()


@contextmanager
def _replacing(path: Path, status: os.stat_result | None) -> Iterator[BinaryIO]:
    final = Path(os.path.realpath(path))  # Write through a symbolic link instead of over it.
    if status is not None and not os.access(final, os.W_OK):
        raise RefinerError(f"{path}: cannot write (the file is read-only). Name another output.")
    draft = final.with_name(f".{final.name[:40]}.{secrets.token_hex(4)}.part")
    _unfinished.add(draft)
    try:
        with _opened(draft, path) as file:
            if status is not None:
                with suppress(OSError):  # Some file systems have no modes.
                    draft.chmod(stat.S_IMODE(status.st_mode))
            yield file
        with write_errors_named(path):
            draft.replace(final)
    finally:
        with suppress(OSError):
            draft.unlink()
        _unfinished.discard(draft)


@contextmanager
def _opened(path: Path, name: Path) -> Iterator[BinaryIO]:
    """Open the output `name`, or a draft of it, and compress by the suffix of that name."""
    is_draft = path != name
    with write_errors_named(name):
        file = path.open("xb" if is_draft else "wb")
    packed = _compressor(_Reporting(file, str(name)), name.suffix.lower())
    try:
        yield packed
        with write_errors_named(name):
            packed.close()
            file.flush()
            if is_draft:
                os.fsync(file.fileno())
            file.close()
    finally:
        for stream in (packed, file):
            with suppress(OSError, RefinerError):  # Closing flushes, and must not hide an error.
                stream.close()


def _compressor(sink: Any, suffix: str) -> Any:
    if suffix == ".gz":  # Without a name or a time, equal content gives equal bytes.
        return gzip.GzipFile("", "wb", compresslevel=6, fileobj=sink, mtime=0)
    if suffix == ".xz":
        return lzma.LZMAFile(sink, "wb", preset=3)
    if suffix == ".bz2":
        return bz2.BZ2File(sink, "wb")
    return sink


def _status(file: Any) -> os.stat_result | None:
    try:
        return file.stat() if isinstance(file, Path) else os.fstat(file.fileno())
    except (OSError, ValueError, AttributeError):
        return None


def _refuse_input(
    status: os.stat_result | None, inputs: Iterable[str | Path | None], name: str
) -> None:
    if status is None or not stat.S_ISREG(status.st_mode):
        return
    for path in filter(None, inputs):
        other = _status(sys.stdin if str(path) == "-" else Path(path))
        if other is not None and os.path.samestat(status, other):
            raise RefinerError(
                f"{name}: the output is also an input ({path}). Name another output."
            )


@contextmanager
def write_errors_named(name: object, otherwise: str = "name another output") -> Iterator[None]:
    """Turn a failure to write into an error with the path. `otherwise` ends its remedy."""
    try:
        yield
    except OSError as error:
        if is_closed_pipe(error):
            raise
        cause, remedy = error.strerror or str(error), "Free some space"
        if isinstance(error, FileNotFoundError | NotADirectoryError):
            cause, remedy = "its folder does not exist", "Create it"
        elif isinstance(error, IsADirectoryError):
            cause, remedy = "it is a folder", "Name a file in it"
        elif isinstance(error, FileExistsError):
            remedy = "Remove that file"
        elif isinstance(error, PermissionError):
            remedy = "Change the folder's permissions"
        advice = f"{remedy}, or " + otherwise + "."
        raise RefinerError(f"{name}: cannot write ({cause}). " + advice) from error


class _Reporting(io.BufferedIOBase):
    """Passes writes on and names the output when one fails. It never closes what it wraps."""

    def __init__(self, file: BinaryIO, name: str) -> None:
        self._file = cast(BinaryIO, Terminal(file)) if file.isatty() else file
        self._name = name

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        with write_errors_named(self._name):
            rest = memoryview(data).cast("B")
            size = len(rest)
            while rest:  # Under `python -u`, standard output may take only a part.
                rest = rest[self._file.write(rest) :]
        return size

    def flush(self) -> None:
        with write_errors_named(self._name):
            self._file.flush()

    def close(self) -> None:
        """Leave flushing and closing to the owner, which can report a failure."""
