"""Fetching the Hansards release into the cache."""

import gzip
import io
import os
import tarfile
import zlib
from http.client import HTTPException
from pathlib import Path
from urllib.request import urlopen

from refiner.core.cache import cache_folder
from refiner.errors import RefinerError
from refiner.formats.text.output import open_output
from refiner.messages import log, option

ADDRESS = "http://web.eecs.umich.edu/~mihalcea/wpt/data/"
ARCHIVES = tuple(f"English-French.{part}.tar.gz" for part in ("trial", "test", "training"))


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
