"""Bytes to lines and tokens, and output files."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import random
import threading
import tracemalloc
import zipfile

import pytest

from refiner.errors import InputError, RefinerError
from refiner.formats.text import streams
from refiner.formats.text.lines import MAX_LINE_LENGTH, read_lines, split_tokens
from refiner.formats.text.output import open_output

LINES = ["the summer ||| le été", "", "a coffee ||| un café"]
TEXT = "".join(f"{line}\n" for line in LINES)


def zipped(*contents):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for number, content in enumerate(contents):
            archive.writestr(f"{number}.txt", content)
    return buffer.getvalue()


@pytest.fixture
def read(tmp_path):
    def lines(data, encoding=None):
        (tmp_path / "file").write_bytes(data)
        return list(read_lines(tmp_path / "file", encoding))

    return lines


SAVED = {
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16-be": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "unmarked utf-16": TEXT.encode("utf-16-le"),
    "utf-32": TEXT.encode("utf-32"),
    "latin-1": TEXT.encode("latin-1"),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "crcrlf": TEXT.replace("\n", "\r\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "no final newline": TEXT[:-1].encode(),
    "dos end mark": TEXT.encode() + b"\x1a",
    "joined with cat": b"".join(f"{line}\n".encode("utf-8-sig") for line in LINES),
    "gzip": gzip.compress(TEXT.encode("utf-16")),
    "xz": lzma.compress(TEXT.encode("latin-1")),
    "bzip2": bz2.compress(TEXT.encode()),
    "zip": zipped(TEXT),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(read, way):
    assert read(SAVED[way]) == LINES


def test_a_guess_is_announced_and_can_be_overridden(read, caplog):
    assert read("szőlő\n".encode("cp1250"), "cp1250") == ["szőlő"]
    assert not caplog.text
    assert read(b"a\n" * 200_000 + "été\n".encode("latin-1"))[-1] == "été"
    assert "cp1252" in caplog.text and "CorpusFiles(encoding=" in caplog.text


@pytest.mark.parametrize(
    ("line", "encoding"),
    [
        ("the house ||| правительство приняло новый закон о защите природы", "cp1251"),
        ("the house ||| 私 は 今日 学校 に 行き まし た が 、 先生 は い ませ ん でし た", "cp932"),
    ],
)
def test_code_pages_of_other_scripts_are_guessed(read, line, encoding):
    assert read(f"{line}\n".encode(encoding) * 20) == [line] * 20


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("été\nça\n".encode() + "été\n".encode("latin-1"), "line 3: byte 0xe9 is not valid utf-8"),
        ("été\n".encode("latin-1") * 70_000 + "été\n".encode() * 99_000, "earlier it was cp1252"),
        (gzip.compress(TEXT.encode())[:-12], "cut short"),
        (lzma.compress(TEXT.encode())[:-12], "cut short"),
        (zipped("a", "b"), "holds 2 files"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\0", "not plain text"),
    ],
    ids=["mixed", "joined", "gzip", "xz", "zip", "binary"],
)
def test_unreadable_bytes_name_the_cause(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data)


def test_an_unknown_encoding_is_an_error(read):
    with pytest.raises(InputError, match="unknown encoding 'klingon'"):
        read(b"a", "klingon")


@pytest.mark.parametrize("inside", ["\r", "\x85", "\u2028", "\x0c"])
def test_only_a_line_feed_ends_a_line(read, inside):
    assert read(f"a{inside}b\nc\n".encode()) == [f"a{inside}b", "c"]


@pytest.mark.parametrize("seed", range(20))
def test_chunk_borders_change_nothing(read, monkeypatch, seed):
    rng = random.Random(seed)
    monkeypatch.setattr(streams, "CHUNK_BYTES", rng.randint(5, 17))
    lines = ["".join(rng.choices("ab é語😀\u2028", k=rng.randrange(30))) for _ in range(30)]
    ending, encoding = rng.choice(["\n", "\r\n"]), rng.choice(["utf-8", "utf-8-sig", "utf-16"])
    assert read("".join(line + ending for line in lines).encode(encoding)) == lines


def test_an_endless_line_is_refused_in_bounded_memory(read):
    assert len(read(b"x" * MAX_LINE_LENGTH + b"\n")[0]) == MAX_LINE_LENGTH
    data = gzip.compress(b"a\n" + b"x" * (30 * MAX_LINE_LENGTH), 1)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"line 2: .* 1,000,000 characters"):
            read(data)
        assert tracemalloc.get_traced_memory()[1] < 10 * MAX_LINE_LENGTH
    finally:
        tracemalloc.stop()


def test_exactly_the_ascii_white_space_splits():
    splitting = {chr(c) for c in range(0x3100) if split_tokens(f"a{chr(c)}b") == ["a", "b"]}
    assert splitting == set(" \t\n\r\v\f")


def test_output_appears_only_when_whole(tmp_path):
    path = tmp_path / "out"
    path.write_bytes(b"old")
    path.chmod(0o640)
    with pytest.raises(KeyboardInterrupt), open_output(path) as stream:
        stream.write(b"half")
        raise KeyboardInterrupt
    assert path.read_bytes() == b"old"
    with open_output(path) as stream:
        stream.write(b"new")
        assert path.read_bytes() == b"old"
    assert path.read_bytes() == b"new"
    assert path.stat().st_mode & 0o777 == 0o640
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("suffix", "module"), [(".gz", gzip), (".xz", lzma), (".bz2", bz2)])
def test_output_is_compressed_by_suffix_and_repeatable(tmp_path, suffix, module):
    paths = [tmp_path / f"{name}{suffix}" for name in "ab"]
    for path in paths:
        with open_output(path) as stream:
            stream.write(b"0-0\n")
    assert module.decompress(paths[0].read_bytes()) == b"0-0\n"
    assert paths[0].read_bytes() == paths[1].read_bytes()


def test_output_goes_through_links_pipes_and_devices(tmp_path):
    link, fifo = tmp_path / "link", tmp_path / "fifo"
    link.symlink_to(tmp_path / "real")
    os.mkfifo(fifo)
    received = []
    reader = threading.Thread(target=lambda: received.extend(read_lines(fifo)), daemon=True)
    reader.start()
    for path in (link, fifo, os.devnull):
        with open_output(path) as stream:
            stream.write(b"0-0\n")
    reader.join()
    assert received == ["0-0"]
    assert link.is_symlink() and (tmp_path / "real").read_bytes() == b"0-0\n"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("alias", "also an input"),
        ("no/out", "folder does not exist"),
        (".", "is a folder"),
        ("out.zip", "Use .gz"),
    ],
)
def test_a_bad_output_fails_before_the_work(tmp_path, name, message):
    (tmp_path / "in").write_text("text")
    (tmp_path / "alias").symlink_to(tmp_path / "in")
    inputs = [None, tmp_path / "in"]
    with pytest.raises(RefinerError, match=message), open_output(tmp_path / name, inputs):
        pytest.fail("the work began")
    assert (tmp_path / "in").read_text() == "text"
