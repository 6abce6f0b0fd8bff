"""Where a corpus or its links are, and how to read them. Importing this loads no NumPy."""

import glob
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from os.path import exists
from pathlib import Path

from refiner.formats.text.streams import name_of

CORPUS_FORMATS = ("auto", "bars", "tsv", "csv", "jsonl", "tmx", "xliff", "po", "lines")
LINK_FORMATS = ("auto", "pharaoh", "wpt", "giza", "jsonl", "tsv")
FORMAT_OF_SUFFIX = {
    **dict.fromkeys((".xlf", ".xliff", ".sdlxliff", ".mqxliff", ".mxliff"), "xliff"),
    **dict.fromkeys((".jsonl", ".ndjson", ".json"), "jsonl"),
    ".tmx": "tmx",
}
# The endings under which a file of each format is written back.
SUFFIXES_OF_FORMAT = {
    **{
        xml: (*(suffix for suffix, format in FORMAT_OF_SUFFIX.items() if format == xml), ".xml")
        for xml in ("tmx", "xliff")
    },
    "po": (".po", ".pot"),
    "tsv": (".tsv",),
    "csv": (".csv",),
}

_PART = re.compile(r"(.*)\.part\d+(?:\.\w+)?")
_MARKED = re.compile(r"(.+?)((?::swapped|:one-based)*)", re.DOTALL)


@dataclass(frozen=True)
class CorpusFiles:
    """Where a corpus is and how to read it.

    Args:
        path: A file of pairs, or the source side. "-" is standard input.
        target: The target side, line for line.
        format: "bars", "tsv", "csv", "jsonl", "tmx", "xliff", "po", or "lines" for two files. By
            default it is recognised.
        encoding: By default it is recognised.
        columns: The two sides: column names or 1-based numbers, JSON keys, or language codes.
        header: Whether a table has one; None decides from its rows.
        tokenize: Split raw text into words and punctuation.
        languages: Two codes. They pick the sides where the file names its languages, and the
            rules for `tokenize`.
    """

    path: str | Path
    target: str | Path | None = None
    format: str = "auto"
    encoding: str | None = None
    columns: tuple[str, str] | None = None
    header: bool | None = None
    tokenize: bool = False
    languages: tuple[str, str] | None = None

    @property
    def paths(self) -> tuple[str, ...]:
        """The one or two files."""
        return tuple(str(path) for path in (self.path, self.target) if path is not None)

    @property
    def name(self) -> str:
        """What messages call the corpus."""
        return " and ".join(map(name_of, self.paths))


@dataclass(frozen=True)
class LinkFiles:
    """One aligner's output, and how to read it.

    Args:
        paths: One file, or the parts of one GIZA run.
        format: One of `LINK_FORMATS`; by default it is recognised.
        one_based: Positions count from 1. Those of WPT and GIZA files do by definition.
        swapped: The target comes first.
        encoding: By default it is recognised.
    """

    paths: tuple[str, ...]
    format: str = "auto"
    one_based: bool = False
    swapped: bool = False
    encoding: str | None = None

    @property
    def name(self) -> str:
        """What messages call the files."""
        more = f" (and {len(self.paths) - 1} more)" if len(self.paths) > 1 else ""
        return name_of(self.paths[0]) + more


def group_link_files(
    paths: Iterable[str | Path],
    *,
    format: str = "auto",
    one_based: bool = False,
    swapped: bool = False,
    encoding: str | None = None,
) -> list[LinkFiles]:
    """Return an entry for each aligner among the paths.

    `X.A3.final.part0`, `X.A3.final.part1` and so on are one entry, and `X.A3.final` stands for them
    all if it does not exist itself. `FILE:swapped` and `FILE:one-based` mark a single file.

    Args:
        paths: The files. The other arguments are those of `LinkFiles`, and hold for all.
    """
    groups: dict[object, LinkFiles] = {}
    for place, written in enumerate(map(str, paths)):
        marked = None if exists(written) else _MARKED.fullmatch(written)  # noqa: PTH110
        path, marks = marked.groups() if marked else (written, "")
        files = LinkFiles(
            _parts_of(path),
            format,
            one_based or "one-based" in marks,
            swapped or "swapped" in marks,
            encoding,
        )
        part = _PART.fullmatch(path)
        is_part = part is not None and (format == "giza" or "A3" in Path(path).name)
        key = part[1] if part and is_part else place
        if earlier := groups.get(key):
            swap = earlier.swapped or files.swapped
            files = replace(earlier, paths=earlier.paths + files.paths, swapped=swap)
        groups[key] = files
    return list(groups.values())


def _parts_of(path: str) -> tuple[str, ...]:
    if exists(path):  # noqa: PTH110  Unlike Path.exists, it takes a name that is too long.
        return (path,)
    found = map(str, Path(path).parent.glob(f"{glob.escape(Path(path).name)}.part*"))
    return tuple(sorted(filter(_PART.fullmatch, found))) or (path,)
