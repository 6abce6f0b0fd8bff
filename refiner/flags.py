"""How the command line, and the server that it starts, spell the options in messages."""

from refiner.messages import Option

# The settings that have a flag of their own.
SHORTHANDS = {
    "seed.name": "seed",
    "iterations": "iterations",
    "symmetrize": "symmetrize",
    "scorer.style": "style",
    "search.threshold": "threshold",
    "features.dictionary.path": "dictionary",
    "features.encoder.model": "encoder",
}
_FLAGS = {"settings": "set", "plugins": "plugin", "scorers": "scorer"}


def as_flag(named: Option) -> str:
    value = named.placeholder if named.value is None else named.value
    if named.name == "features.encoder.weights":  # A command does that once and for all.
        return f"`refiner download --from {value}`"
    if named.is_setting and named.name not in SHORTHANDS:
        return f"--set {named.name}={str(value).lower() if isinstance(value, bool) else value}"
    flag = (SHORTHANDS if named.is_setting else _FLAGS).get(named.name, named.name)
    flag = flag.replace("_", "-")
    if isinstance(value, bool):
        return f"--{flag}" if value else f"--no-{flag}"
    return f"--{flag} {','.join(value) if isinstance(value, tuple) else value}".rstrip()
