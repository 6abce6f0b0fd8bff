"""A run's settings: a preset or a TOML file, with overrides, checked."""

import copy
import hashlib
import json
import re
import tomllib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any, Literal

from annotated_types import Ge, Le

from refiner.core.ranges import Count, Method
from refiner.core.validation import checked_fields
from refiner.decoding.decoder import SearchSettings
from refiner.errors import ConfigError, suggest
from refiner.formats.text.lines import read_lines

_DEEPEST = 32
_DOTTED_TOO_DEEP = re.compile(rf"""^[ \t\[]*+(?:[\w"' -]++\.){{{_DEEPEST}}}""", re.MULTILINE)

PRESETS = ("default", "fast", "encoder", "self_trained", "paper")

Symmetrization = Literal["posterior", "forward", "reverse", Method]


@dataclass(frozen=True, kw_only=True)
class Config:
    """`seed` and `scorer` hold a `name` and that component's settings."""

    iterations: Count
    lowercase: bool
    tokenize: bool = False
    languages: tuple[str, str] | None = None
    max_length: Annotated[int, Ge(1), Le(100_000)]
    cut_long_pairs: bool | None = None
    given_links: Literal["evidence", "seed"]
    symmetrize: Symmetrization
    seed: dict[str, Any]
    scorer: dict[str, Any]
    search: SearchSettings
    features: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, tables: Mapping[str, Any]) -> "Config":
        for name in ("seed", "scorer", "search", "features"):
            if not isinstance(tables.get(name, {}), Mapping):
                example = "features.NAME=true" if name == "features" else f"{name}.KEY=VALUE"
                raise ConfigError(
                    f"{name} is a table of settings. Set one of them, as in {example}."
                )
        search = checked_fields(SearchSettings, tables.get("search", {}), "search")
        features: dict[str, Any] = {
            name: {} if parameters is True else parameters
            for name, parameters in tables.get("features", {}).items()
            if parameters is not False
        }
        parts = {"search": SearchSettings(**search), "features": features}
        if isinstance(languages := tables.get("languages"), str):
            tables = {**tables, "languages": [code.strip() for code in languages.split(",")]}
        return cls(**checked_fields(cls, {**tables, **parts}, ""))

    def tables(self) -> dict[str, Any]:
        return asdict(self)

    def digest(self) -> str:
        text = json.dumps(self.tables(), sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()[:12]


def load_tables(
    source: str | Path | Mapping[str, Any],
    presets: Mapping[str, str] | None = None,
    seen: tuple[str, ...] = (),
) -> dict[str, Any]:
    """Read a preset, a file or a mapping, on top of what it `extends`: by default, "default".

    `presets` has the names that stand for another preset.
    """
    folder = Path()
    if isinstance(source, Mapping):
        _check_depth(source, "The config")
        tables = copy.deepcopy(dict(source))
    elif source in PRESETS:
        name = (presets or {}).get(str(source), source)
        return tomllib.loads(files("refiner.configs").joinpath(f"{name}.toml").read_text("utf-8"))
    else:
        path = Path(source)
        if not path.exists():
            raise ConfigError(
                f"There is no preset or config file {str(source)!r}. "
                f"{suggest(str(source), PRESETS)}"
            )
        if len(seen) == _DEEPEST:
            raise _too_deep(f"The chain of configs that extend {path}")
        if str(path.resolve()) in seen:
            raise ConfigError(f"{path} extends itself. End the chain at a preset.")
        tables, folder, seen = read_toml(path), path.parent, (*seen, str(path.resolve()))
    base = str(tables.pop("extends", "default"))
    if base == "none":
        return {"features": {}, **tables}
    extended = load_tables(base if base in PRESETS else folder / base, presets, seen)
    return overridden(extended, tables)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return _parse_toml("\n".join(read_lines(path)), str(path))
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{path} is not valid TOML: {error}.") from None


def overridden(tables: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Apply changes; keys may be dotted. A new seed or scorer drops the old one's settings."""
    nested: dict[str, Any] = {}
    for key, value in changes.items():
        for part in reversed(key.split(".")):
            value = {part: value}
        _check_depth(value, f"The setting {key:.40}")
        nested = _merged(nested, value)
    result = dict(tables)
    for name in ("seed", "scorer"):
        change = nested.get(name)
        if isinstance(change, str):
            change = nested[name] = {"name": change}
        chosen = change.get("name") if isinstance(change, Mapping) else None
        if chosen is not None and chosen != result.get(name, {}).get("name"):
            result[name] = {}
    return _merged(result, nested)


def parse_setting(text: str) -> tuple[str, Any]:
    """Read KEY=VALUE. A value that is not TOML is a plain string."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not key or not equals:
        raise ConfigError(
            f"The setting {text!r} is not of the form KEY=VALUE, as in search.beam=5."
        )
    try:
        return key, _parse_toml(f"value = {value}", f"The setting {key}")["value"]
    except tomllib.TOMLDecodeError:
        is_list = value.startswith("[") and value.endswith("]")  # A shell has eaten its quotes.
        return key, [part.strip() for part in value[1:-1].split(",")] if is_list else value


def _parse_toml(text: str, name: str) -> dict[str, Any]:
    if _DOTTED_TOO_DEEP.search(text):  # The parser's time grows with the square of a key's parts.
        raise _too_deep(name)
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        raise _too_deep(name) from None
    _check_depth(tables, name)
    return tables


def _check_depth(value: Any, name: str) -> None:
    level = [value]
    for _ in range(_DEEPEST):
        inner = (item.values() if isinstance(item, Mapping) else item for item in level)
        nests = (
            item for items in inner for item in items if isinstance(item, Mapping | list | tuple)
        )
        level = list({id(item): item for item in nests}.values())
    if level:
        raise _too_deep(name)


def _too_deep(name: str) -> ConfigError:
    return ConfigError(f"{name} is nested beyond the limit of {_DEEPEST} levels. Flatten it.")


def _merged(tables: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(tables)
    for key, value in changes.items():
        old = result.get(key)
        if isinstance(old, Mapping) and isinstance(value, Mapping):
            result[key] = _merged(old, value)
        elif not (value is True and isinstance(old, Mapping)):
            result[key] = value
    return result
