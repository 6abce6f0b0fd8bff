"""Checks of config values against the signature of the component that takes them."""

import dataclasses
import inspect
import typing
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from refiner.errors import ConfigError, suggest
from refiner.messages import setting


class UnknownSettingError(ConfigError):
    """`key` is the dotted name that was given."""

    key = ""


def checked_arguments(
    definition: Callable[..., Any],
    parameters: Iterable[inspect.Parameter],
    given: Mapping[str, Any],
    section: str,
    is_config: bool = True,
) -> dict[str, Any]:
    """Return a value for every parameter: the given one, validated, or else the default.

    Only a config's values can also be given as settings, so only its errors advise that.
    """
    from pydantic import PydanticSchemaGenerationError, TypeAdapter, ValidationError

    prefix = f"{section}." if section else ""
    parameters = list(parameters)
    known = {p.name: p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
    values = {key: value for key, value in given.items() if key not in known}
    if values and not any(p.kind == p.VAR_KEYWORD for p in parameters):
        key = next(iter(values))
        remedy = suggest(key, known) if known else f"{section} has no settings."
        unknown = UnknownSettingError(f"Unknown setting {prefix}{key}. {remedy}")
        unknown.key = f"{prefix}{key}"
        raise unknown
    annotations = _annotations(definition)
    for name, parameter in known.items():
        if name not in given and parameter.default is parameter.empty:
            remedy = " Use " + setting(prefix + name) + "." if is_config else ""
            raise ConfigError(f"{prefix}{name} needs a value." + remedy)
        values[name] = given.get(name, parameter.default)
        if name in given and name in annotations and values[name] != parameter.default:
            try:
                values[name] = TypeAdapter(annotations[name]).validate_python(values[name])
            except PydanticSchemaGenerationError:
                continue  # A plugin's own type is the plugin's to check.
            except ValidationError as error:
                cause = error.errors()[0]["msg"].removeprefix("Value error, ")
                cause = "Too few values" if cause == "Field required" else cause
                raise ConfigError(f"{prefix}{name} = {given[name]!r}: {cause}.") from None
    return values


def checked_fields(
    definition: type, given: Mapping[str, Any], section: str, is_config: bool = True
) -> dict[str, Any]:
    """Like `checked_arguments`, for all the arguments of a class."""
    parameters = dict(inspect.signature(definition).parameters)
    for field in getattr(definition, "__dataclass_fields__", {}).values():
        if field.default_factory is not dataclasses.MISSING and field.name in parameters:
            parameters[field.name] = parameters[field.name].replace(default=field.default_factory())
    return checked_arguments(definition, parameters.values(), given, section, is_config)


def _annotations(definition: Callable[..., Any]) -> dict[str, Any]:
    holder = definition
    if inspect.isclass(definition) and not hasattr(definition, "__dataclass_fields__"):
        holder = definition.__init__
    try:
        return typing.get_type_hints(holder, include_extras=True)
    except (NameError, TypeError):
        return {}
