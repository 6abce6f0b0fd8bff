"""The small encoder's published files: from the model hub or a folder, checked by their digests."""

import errno
import hashlib
import inspect
import io
import logging
import socket
from contextlib import suppress
from pathlib import Path
from typing import Any

from refiner.errors import InputError, RefinerError
from refiner.messages import log, setting

REPOSITORY = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"
REVISION = "e8f8c211226b894fcb81acc59f3b34ba3efd5f42"
TOKENIZER, WEIGHTS = "tokenizer.json", "model.safetensors"
DIGESTS = {
    TOKENIZER: "2c3387be76557bd40970cec13153b3bbf80407865484b209e655e5e4729076b8",
    WEIGHTS: "eaa086f0ffee582aeb45b36e34cdd1fe2d6de2bef61f8a559a1bbc9bd955917b",
}
_NO_NETWORK = errno.ECONNREFUSED, errno.ENETUNREACH, errno.EHOSTUNREACH


class DownloadError(RefinerError):
    """The hub did not deliver a file."""


def report_progress(label: str, share: float) -> None:
    """The command line draws these records as a bar."""
    logging.getLogger("refiner.progress").debug(label, extra={"share": share})


def published_files(folder: str | Path | None = None) -> dict[str, Path]:
    if folder is None:
        cached = {name: _from_hub_cache(name) for name in DIGESTS}
        if None in cached.values():
            log.info(f"Fetching the small encoder, once: 480 MB from {REPOSITORY}.")
        return {name: path or _downloaded(name) for name, path in cached.items()}
    for name in DIGESTS:
        path = Path(folder, name)
        if not _is_intact(path, name):
            cause = "it is cut short or another model's" if path.is_file() else "it is missing"
            remedy = f"Copy {name} from {REPOSITORY}, at revision {REVISION[:7]}"
            raise InputError.at(path, None, cause, remedy)
    return {name: Path(folder, name) for name in DIGESTS}


def _is_intact(path: Path, name: str) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == DIGESTS[name]
    return False


def _from_hub_cache(name: str) -> Path | None:
    from huggingface_hub import try_to_load_from_cache

    with suppress(OSError):
        found = try_to_load_from_cache(REPOSITORY, name, revision=REVISION)
        if isinstance(found, str) and _is_intact(Path(found), name):
            return Path(found)
    return None


def _downloaded(name: str) -> Path:
    import huggingface_hub as hub

    options: dict[str, Any] = {"revision": REVISION}
    if "tqdm_class" in inspect.signature(hub.hf_hub_download).parameters:
        options["tqdm_class"] = _reporting_bar()
    try:
        _check_network(name)
        path = Path(hub.hf_hub_download(REPOSITORY, name, **options))
        if not _is_intact(path, name):  # The hub's cache may hold a damaged copy.
            path = Path(hub.hf_hub_download(REPOSITORY, name, force_download=True, **options))
    except Exception as error:  # The client passes on the errors of its HTTP library.
        if isinstance(error, OSError) and error.filename:
            cause = f"{error.filename}: {error.strerror}"
            raise _failure(cause, "Set HF_HOME to a folder that can be written to") from None
        raise _failure(
            first_line(error.__cause__ or error)[:200], "Try again with a network"
        ) from None
    if not _is_intact(path, name):
        raise _failure(f"the digest of {name} is not the published one", "Try again")
    return path


def _check_network(name: str) -> None:
    """Fail at once with no way to the hub. A slow or busy one is left to the client's retries."""
    import huggingface_hub as hub

    try:
        hub.get_hf_file_metadata(hub.hf_hub_url(REPOSITORY, name, revision=REVISION), timeout=1)
    except Exception as error:
        cause: BaseException | None = error
        while cause := cause and (cause.__cause__ or cause.__context__):
            if isinstance(cause, socket.gaierror) or getattr(cause, "errno", 0) in _NO_NETWORK:
                raise


def first_line(error: BaseException) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0].rstrip(".")


def _failure(cause: str, remedy: str) -> DownloadError:
    folder = setting("features.encoder.weights", placeholder="FOLDER")
    return DownloadError(
        f"The small encoder could not be downloaded ({cause}). {remedy}, or copy {TOKENIZER} and "
        f"{WEIGHTS} of {REPOSITORY} into a folder and use " + folder + "."
    )


def _reporting_bar() -> type:
    from tqdm import tqdm

    class Bar(tqdm):
        def __init__(self, *arguments: Any, **options: Any) -> None:
            options.pop("name", None)
            options.update(file=io.StringIO(), disable=False)
            super().__init__(*arguments, **options)

        def display(self, *arguments: Any, **options: Any) -> None:
            if self.total:
                report_progress("downloading the encoder", self.n / self.total)

    return Bar
