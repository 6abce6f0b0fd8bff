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
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from refiner.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

CHUNK_BYTES = 1 << 18
COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zip")
ZIP, PARQUET, WORKBOOK = "a zip archive of several files", "Parquet", "an Excel workbook"
DOC_BIN = "a .spacy file"

# Text shrinks to a third or a tenth. Below some size, no ratio can do harm.
_MOST_EXPANSION, _HARMLESS_BYTES = 250, 32 << 20
_FIRST_PIECES = 512
_DAMAGE = (
    EOFError, zlib.error, lzma.LZMAError, zstd.ZstdError, zipfile.BadZipFile, gzip.BadGzipFile,
)  # fmt: skip
_BZIP2 = re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)")
_ZSTD = re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18")  # A frame, or one to be skipped.
_ZIP_MARK, _PARQUET_MARK, _OLD_OFFICE_MARK = b"PK\x03\x04", b"PAR1\x15", b"\xd0\xcf\x11\xe0\xa1"
_ZLIB_MARK = b"\x78\x9c"
_ABOUT_THE_DATA = re.compile(r"(.*/)?(\..*|(readme|licen[sc]e|citation|copying)(\.\w+)?)", re.I)
_SIDE_FILES = (".xml", ".ids", ".scores")  # OPUS lists there where each sentence is from.


class Member(NamedTuple):
    """One file of a zip archive."""

    archive: Path
    name: str

    def __str__(self) -> str:
        return f"{self.archive}:{self.name}"


Source = str | Path | Member


def name_of(path: Source) -> str:
    """Return what messages call an input."""
    return "standard input" if str(path) == "-" else str(path)


def suffix_of(path: Source) -> str:
    """Return the suffix that tells the format: `.csv` for `Pairs.CSV.gz`."""
    name = Path(str(path).lower())
    return (name.with_suffix("") if name.suffix in COMPRESSED_SUFFIXES else name).suffix


def container_of(path: Source) -> tuple[str | None, list[str]]:
    """Say whether a file is ZIP, PARQUET, WORKBOOK or DOC_BIN, and which files a ZIP holds."""
    with _reported(name_of(path)):
        if isinstance(path, Member) or str(path) == "-" or not Path(path).is_file():
            return None, []  # Looking would use up a pipe.
        with _open(Path(path)) as raw:
            magic = raw.read(10)
            if magic.startswith(_ZLIB_MARK):
                start = zlib.decompressobj().decompress(magic + raw.read(1000), 100)
                return DOC_BIN if b"version" in start else None, []
            if not magic.startswith(_ZIP_MARK):
                return PARQUET if magic.startswith(_PARQUET_MARK) else None, []
            archive = _open_zip(raw)
            if "xl/workbook.xml" in archive.namelist():
                return WORKBOOK, []
            members = _data_members(archive, str(path))
            return ZIP if len(members) > 1 else None, members


def check_expansion(name: str, packed: int, unpacked: int, most: int = _MOST_EXPANSION) -> None:
    if unpacked > _HARMLESS_BYTES and unpacked > most * packed:
        cause = f"it expands to more than the limit of {most} times its size"
        raise InputError.at(name, None, cause, "If you trust it, unpack it or save it as text")


def read_chunks(path: Source) -> Iterator[bytes]:
    """Yield the content in pieces of CHUNK_BYTES. The file is opened once and never rewound."""
    name = name_of(path)
    file, member = path if isinstance(path, Member) else (path, None)
    with _reported(name), ExitStack() as stack:
        raw = sys.stdin.buffer if str(file) == "-" else stack.enter_context(_open(Path(file)))
        counted = _Replayed(raw.read(10), raw)
        stream = stack.enter_context(_decompressed(counted, name, member))
        held: list[bytes] = []
        size = 0
        while chunk := stream.read(CHUNK_BYTES):
            held.append(chunk)
            check_expansion(name, counted.size, size := size + len(chunk))
            # While the ratio is suspect, read ahead: the refusal must not wait for the reader.
            if size <= _MOST_EXPANSION * counted.size:
                yield from held
                held.clear()
        yield from held


@contextmanager
def _reported(name: str) -> Iterator[None]:
    try:
        yield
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


def _decompressed(counted: Any, name: str, member: str | None) -> Any:
    magic = counted.head.getvalue()
    if magic.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=counted)
    if magic.startswith(b"\xfd7zXZ\0"):
        return lzma.LZMAFile(counted)
    if _BZIP2.match(magic):
        return bz2.BZ2File(counted)
    if _ZSTD.match(magic):
        return zstd.ZstdFile(counted)
    if magic.startswith(_ZIP_MARK):
        return _open_member(counted, name, member)
    if magic.startswith(_PARQUET_MARK):
        cause = "Parquet is read only as a whole corpus, and not from a pipe"
        raise InputError.at(name, None, cause, "Name the file, or save it as text")
    if magic.startswith(_OLD_OFFICE_MARK):
        cause = "this is an old or password-protected office document"
        raise InputError.at(
            name, None, cause, "Save it as .docx, .xlsx, CSV or text, with no password"
        )
    return io.BufferedReader(counted)


def _open_member(counted: "_Replayed", name: str, member: str | None) -> Any:
    if not counted.rest.seekable():
        raise InputError.at(name, None, "a zip archive cannot be read from a pipe", "Name the file")
    archive = _open_zip(counted.rest)
    members = [member] if member else _data_members(archive, name)
    if len(members) != 1:
        cause = f"this zip archive holds {len(members)} files"
        raise InputError.at(name, None, cause, "Unpack it and name the one to read")
    entry = archive.getinfo(members[0])
    counted.size = min(entry.compress_size, counted.rest.seek(0, io.SEEK_END))
    check_expansion(name, counted.size, entry.file_size)
    try:
        return archive.open(members[0])
    except (RuntimeError, ValueError) as error:  # Encrypted, or packed in a way that Python lacks.
        raise InputError.at(name, None, str(error), "Unpack it first") from error


def _open_zip(raw: Any) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(raw)
    except (NotImplementedError, ValueError) as error:
        raise zipfile.BadZipFile(error) from None


def _data_members(archive: zipfile.ZipFile, name: str) -> list[str]:
    members = [m for m in archive.namelist() if not m.endswith("/") and "__MACOSX/" not in m]
    if "[Content_Types].xml" in members or "mimetype" in members:
        raise InputError.at(name, None, "this is an office document", "Save it as CSV or as text")
    members = [member for member in members if not _ABOUT_THE_DATA.fullmatch(member)] or members
    texts = [member for member in members if not member.endswith(_SIDE_FILES)]
    return texts if len(texts) >= 2 else members


class _Replayed(io.RawIOBase):
    """A stream with its first bytes put back, since a pipe cannot seek. `size` counts all read."""

    def __init__(self, head: bytes, rest: Any) -> None:
        self.head, self.rest, self.size = io.BytesIO(head), rest, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        """Feed a decompressor small pieces at first, so that `size` is near what it has used."""
        piece = memoryview(buffer)[: _FIRST_PIECES if self.size < CHUNK_BYTES else None]
        count = self.head.readinto(piece) or self.rest.readinto(piece)
        self.size += count
        return count
