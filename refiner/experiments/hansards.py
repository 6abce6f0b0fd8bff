"""The Hansards release of the 2003 Workshop on Building and Using Parallel Texts."""

import gzip
import io
import os
import re
import tarfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from http.client import HTTPException
from itertools import chain, islice, tee
from pathlib import Path, PurePosixPath
from urllib.request import urlopen

from refiner.core.cache import cache_folder
from refiner.errors import InputError, RefinerError
from refiner.formats.corpus.segments import unnumbered
from refiner.formats.links import wpt
from refiner.formats.links.shapes import CorpusShape, check_links
from refiner.formats.text.lines import split_tokens
from refiner.formats.text.output import open_output
from refiner.messages import log, option
from refiner.parsing import attach_parses
from refiner.pipeline.inputs import Inputs
from refiner.records import Pair
from refiner.scorers.interface import Gold

_PARTS = ("training", "test", "trial", "answers")
_SUFFIXES = (".tar", ".tar.gz", ".tgz", ".tar.xz", ".tar.bz2")
_REMEDY = "Name the English-French folder, its archives, or the folder that holds them"
ADDRESS = "http://web.eecs.umich.edu/~mihalcea/wpt/data/"
ARCHIVES = tuple(f"English-French.{part}.tar.gz" for part in ("trial", "test", "training"))


@dataclass
class Release:
    """The release's files by "folder/name". Archives are read in memory, never unpacked."""

    name: str
    files: dict[str, bytes | Path]

    @classmethod
    def open(cls, path: str | Path) -> "Release":
        root = Path(path)
        if not root.exists():
            raise InputError.at(path, None, "there is no such file or folder", _REMEDY)
        files: dict[str, bytes | Path] = {}
        for folder in (root, root / "English-French"):
            for part in _PARTS:
                files |= {f"{part}/{file.name}": file for file in folder.glob(f"{part}/*")}
        if not files:
            for archive in [root] if root.is_file() else sorted(root.glob("English-French*")):
                if root.is_file() or archive.name.endswith(_SUFFIXES):
                    files |= _members(archive)
        return cls(str(path), files)

    def pairs(self, size: int | None) -> Iterator[Pair]:
        """Yield the test pairs, the trial pairs, and then the first `size` training pairs."""
        stems = sorted(
            name[:-2] for name in self.files if re.fullmatch(r"training/[^.].*\.e", name)
        )
        if not stems and size != 0:
            raise InputError.at(self.name, None, "it has no training/*.e files", _REMEDY)
        training = chain.from_iterable(map(self._pairs, stems))
        return chain(self._pairs("test/test"), self._pairs("trial/trial"), islice(training, size))

    def inputs(self, size: int | None, parses: str | None) -> Inputs:
        """The same with their parses, from a file that may run on beyond them."""
        if parses is None or size is None:
            return Inputs(self.pairs(size), parses)
        parsed = attach_parses(self.pairs(size), parses, Inputs.name)
        one, other = tee(islice(parsed, sum(1 for _ in self.pairs(size))))
        return Inputs((pair for pair, _ in one), (parse for _, parse in other))

    def gold_sets(self) -> dict[str, Gold]:
        """Return the links of the test pairs, and those of the trial pairs."""
        names = ("answers/test.wa.nonullalign", "test/test.wa.nonullalign", "answers/test.wa")
        answers = next((name for name in names if name in self.files), names[0])
        found, first = {}, 0
        for part, name in (("test", answers), ("trial", "trial/trial.wa")):
            shape = CorpusShape.of(self._pairs(f"{part}/{part}"), f"{part}/{part}")
            links = wpt.read_block(self._lines(name), name, shape)
            check_links(links, shape, name, by_line=False)
            found[part] = Gold(links, range(first, first := first + links.pair_count))
        return found

    def _pairs(self, stem: str) -> list[Pair]:
        english, french = (self._lines(f"{stem}.{side}") for side in "ef")
        if len(english) != len(french):
            cause = f"{stem}.e has {len(english)} lines and {stem}.f has {len(french)}"
            raise InputError.at(self.name, None, cause, "Fetch the release again")
        if not stem.startswith("training"):
            english, french = (list(map(unnumbered, side)) for side in (english, french))
        return list(map(Pair, map(split_tokens, english), map(split_tokens, french)))

    def _lines(self, name: str) -> list[str]:
        if name not in self.files:
            raise InputError.at(self.name, None, f"{name} is missing", _REMEDY)
        content = self.files[name]
        data = content.read_bytes() if isinstance(content, Path) else content
        try:
            text = data.decode("utf-8-sig")  # Many people have converted their copy.
        except UnicodeDecodeError:
            text = data.decode("latin-1")
        return text.removesuffix("\n").split("\n") if text else []


def _members(archive: Path) -> dict[str, bytes]:
    files = {}
    try:
        with tarfile.open(archive) as tar:
            for member in tar:
                path = PurePosixPath(member.name)
                is_wanted = path.parent.name in _PARTS and member.isfile()
                if is_wanted and (file := tar.extractfile(member)):
                    files[f"{path.parent.name}/{path.name}"] = file.read()
    except Exception as error:  # Each decompressor has an error class of its own.
        cause = f"it cannot be read as a tar archive ({str(error).splitlines()[0]})"
        raise InputError.at(archive, None, cause, _REMEDY) from None
    return files


def download_hansards() -> Path:
    """Return the folder that holds the three archives. Each arrives whole or not at all."""
    address = os.environ.get("REFINER_HANSARDS_URL", ADDRESS).rstrip("/")
    folder = cache_folder() / "hansards"
    folder.mkdir(parents=True, exist_ok=True)
    for name in ARCHIVES:
        if not (folder / name).exists():
            log.info("Downloading %s/%s", address, name)
            _fetch(f"{address}/{name}", folder / name)
    return folder


def _fetch(url: str, path: Path) -> None:
    try:
        with urlopen(url, timeout=60) as response:
            data = response.read()
        # The gzip checksum shows a cut or damaged download, and an error page in its place.
        tarfile.open(fileobj=io.BytesIO(gzip.decompress(data))).close()
    except (OSError, EOFError, ValueError, HTTPException, tarfile.TarError, zlib.error) as error:
        raise RefinerError(
            f"{url} could not be downloaded whole ({error}). Try again, or fetch the release "
            "yourself and name it with " + option("data") + "."
        ) from None
    draft = path.with_name(f".{path.name}.{os.getpid()}")  # So that it is not gzipped again.
    with open_output(draft) as file:
        file.write(data)
    draft.replace(path)
