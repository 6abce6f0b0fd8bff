"""Finding a spaCy model without importing spaCy, and running it on given tokens."""

import hashlib
import json
import threading
from collections.abc import Sequence
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from refiner.errors import ConfigError
from refiner.formats.corpus.values import parse_of_document
from refiner.records import Parse

Words = tuple[str, ...]

# Factories that add nothing to heads, relations, tags or lemmas, or that would change the tokens.
# Unknown ones are kept, because a parser may depend on them.
UNNEEDED_FACTORIES = frozenset(
    {
        "beam_ner",
        "entity_linker",
        "entity_ruler",
        "merge_entities",
        "merge_noun_chunks",
        "merge_subtokens",
        "ner",
        "sentencizer",
        "senter",
        "span_finder",
        "span_ruler",
        "spancat",
        "spancat_singlelabel",
        "textcat",
        "textcat_multilabel",
        "token_splitter",
    }
)

# A spaCy pipeline is not thread-safe, and the limit on BLAS threads is global to the process.
_one_batch_at_a_time = threading.Lock()


class Model(NamedTuple):
    """A model that exists. `identity` changes whenever its parses might."""

    location: str  # a package name, or an absolute path
    identity: str


def find_model(name: str) -> Model:
    """Look for an installed package and then for a folder, as `spacy.load` does."""
    if package := _package_folder(name):
        return Model(name, f"{name} {_meta(package).get('version')}")
    folder = Path(name).expanduser()
    if (folder / "config.cfg").is_file() and (folder / "meta.json").is_file():
        return Model(str(folder.resolve()), f"folder {_content_hash(folder)}")
    if folder.exists() or not name.isidentifier():
        raise ConfigError(
            f"{name} is not a spaCy model. Name the folder that holds config.cfg and meta.json, "
            "or install a model, for instance with: python -m spacy download en_core_web_sm"
        )
    raise ConfigError(
        f"The spaCy model {name!r} is not installed. Run: python -m spacy download {name}"
    )


def parse_batch(model: Model, sentences: Sequence[Words]) -> list[Parse]:
    """Parse non-empty sentences, each as one tree. The model is loaded once per process."""
    from spacy.tokens import Doc
    from threadpoolctl import threadpool_limits

    with _one_batch_at_a_time:
        pipeline = _load(model)
        # One tree a line: a line that the parser split would lose the arcs between its parts.
        docs = [
            Doc(pipeline.vocab, list(words), sent_starts=[i == 0 for i in range(len(words))])
            for words in sentences
        ]
        with threadpool_limits(1):
            parses = list(map(parse_of_document, pipeline.pipe(docs, batch_size=len(docs))))
    if [len(parse.heads) for parse in parses] != [len(words) for words in sentences]:
        raise ConfigError(
            f"The spaCy model {model.location} merges or splits tokens. "
            "Remove the component that does so, or name another model."
        )
    return parses


@lru_cache(maxsize=2)
def _load(model: Model) -> Any:
    import spacy

    try:
        components = spacy.util.load_config(_config_file(model))["components"]
        unneeded = [
            name for name, part in components.items() if part.get("factory") in UNNEEDED_FACTORIES
        ]
        pipeline = spacy.load(model.location, exclude=unneeded)
    except Exception as error:  # spaCy and the model's own code raise many kinds
        reason = str(error).strip().partition("\n")[0] or type(error).__name__
        raise ConfigError(
            f"The spaCy model {model.location} cannot be loaded: {reason.rstrip('.')}. "
            f"Install a complete copy that suits spaCy {spacy.about.__version__}."
        ) from error
    if not any("token.head" in pipeline.get_pipe_meta(n).assigns for n in pipeline.pipe_names):
        raise ConfigError(
            f"The spaCy model {model.location} has no dependency parser. "
            "Name one that has, such as en_core_web_sm."
        )
    return pipeline


def _config_file(model: Model) -> Path:
    if package := _package_folder(model.location):
        return package / "{lang}_{name}-{version}".format_map(_meta(package)) / "config.cfg"
    return Path(model.location) / "config.cfg"


def _package_folder(name: str) -> Path | None:
    spec = find_spec(name) if name.isidentifier() else None
    if spec is None or spec.origin is None:
        return None
    folder = Path(spec.origin).parent
    return folder if (folder / "meta.json").is_file() else None


def _meta(package: Path) -> dict[str, Any]:
    try:
        return json.loads((package / "meta.json").read_bytes())
    except (OSError, ValueError) as error:
        raise ConfigError(
            f"{package / 'meta.json'} cannot be read: {error}. Install the model again."
        ) from error


def _content_hash(folder: Path) -> str:
    """Retraining in place keeps a model's name and version, so a folder is known by its files."""
    digest = hashlib.sha256()
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        with path.open("rb") as file:
            digest.update(path.relative_to(folder).as_posix().encode(errors="surrogateescape"))
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()
