"""Bytes from a file, a pipe or standard input, decompressed according to how they begin."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from refiner.errors import InputError

CHUNK_BYTES = 1 << 18
COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz", ".zip")

_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)
_BZIP2 = re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)")


def name_of(path: str | Path) -> str:
    """Return what messages call an input."""
    return "standard input" if str(path) == "-" else str(path)


def suffix_of(path: str | Path) -> str:
    """Return the suffix that tells the format: `.csv` for `Pairs.CSV.gz`."""
    name = Path(str(path).lower())
    return (name.with_suffix("") if name.suffix in COMPRESSED_SUFFIXES else name).suffix


def read_chunks(path: str | Path) -> Iterator[bytes]:
    """Yield the content in pieces of CHUNK_BYTES. The file is opened once and never rewound."""
    name = name_of(path)
    try:
        with ExitStack() as stack:
            raw = sys.stdin.buffer if str(path) == "-" else stack.enter_context(_open(Path(path)))
            stream = stack.enter_context(_decompressed(raw, name))
            while chunk := stream.read(CHUNK_BYTES):
                yield chunk
    except _DAMAGE as error:
        cause = f"the compressed data is damaged or cut short ({error})"
        raise InputError.at(name, None, cause, "Copy or compress the file again") from error
    except OSError as error:
        cause = f"cannot be read ({error.strerror or error})"
        raise InputError.at(name, None, cause, "Check the file and its permissions") from error


def _open(path: Path) -> io.BufferedReader:
    if path.is_dir():
        raise InputError.at(path, None, "this is a folder", "Name a file in it")
    try:
        return path.open("rb")
    except FileNotFoundError:
        raise InputError.at(path, None, "no such file", "Check the path") from None


def _decompressed(raw: Any, name: str) -> Any:
    magic = raw.read(10)
    stream = io.BufferedReader(_Replayed(magic, raw))
    if magic.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=stream)
    if magic.startswith(b"\xfd7zXZ\0"):
        return lzma.LZMAFile(stream)
    if _BZIP2.match(magic):
        return bz2.BZ2File(stream)
    if magic.startswith(b"PK\x03\x04"):
        return _only_member(raw, name)
    if magic.startswith(b"\x28\xb5\x2f\xfd"):
        raise InputError.at(
            name, None, "zstd is not read", "Pipe it in: zstdcat FILE | refiner ..."
        )
    return stream


def _only_member(raw: Any, name: str) -> Any:
    if not raw.seekable():
        raise InputError.at(name, None, "a zip archive cannot be read from a pipe", "Unpack it")
    archive = zipfile.ZipFile(raw)
    members = [m for m in archive.namelist() if not m.endswith("/") and "__MACOSX/" not in m]
    if "[Content_Types].xml" in members or "mimetype" in members:
        raise InputError.at(name, None, "this is an office document", "Save it as CSV or as text")
    if len(members) != 1:
        cause = f"this zip archive holds {len(members)} files"
        raise InputError.at(name, None, cause, "Unpack it and name the one to read")
    try:
        return archive.open(members[0])
    except RuntimeError as error:  # Encrypted, or packed by a method that Python lacks.
        raise InputError.at(name, None, str(error), "Unpack it first") from error


class _Replayed(io.RawIOBase):
    """A stream with its first bytes put back, since a pipe cannot seek."""

    def __init__(self, head: bytes, rest: Any) -> None:
        self._head = io.BytesIO(head)
        self._rest = rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self._head.readinto(buffer) or self._rest.readinto(buffer)
