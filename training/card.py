"""The record, in the weights' card, of the run that made each file."""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

DATA = "teach", "pud", "ntrex.tar.xz"
_STAGES = "| Stage | Commit | Seed | Core minutes | Makes |"
_FILES = "| Data | Hash |"


class Record(NamedTuple):
    commits: list[str]  # Several, if the stage was resumed from another.
    seed: int
    seconds: float  # Of the processor.
    data: dict[str, str]


def digest(path: Path) -> str:
    """Return the start of a file's SHA-256. For a folder, take that of its files, by name."""
    files = sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]
    total = hashlib.sha256()
    for file in files:
        total.update(file.read_bytes())
    return total.hexdigest()[:16]


def data_digests(folder: Path) -> dict[str, str]:
    return {name: digest(folder / name) for name in DATA}


def with_stage(card: str, name: str, record: Record, made: Iterable[Path]) -> str:
    files = ", ".join(f"`{path.name}` {digest(path)}" for path in made)
    cells = ", ".join(record.commits), record.seed, f"{record.seconds / 60:.0f}", files
    card = _with_rows(card, _STAGES, {name: " | ".join(map(str, cells))})
    return _with_rows(card, _FILES, record.data)


def _with_rows(card: str, header: str, rows: Mapping[str, str]) -> str:
    """Replace or add rows of a table, which go by their first cells."""
    before, rest = card.split(f"{header}\n")
    table, after = rest.split("\n\n", 1)
    rule, *lines = table.splitlines()
    by_name = {line.split("`")[1]: line for line in lines}
    by_name |= {name: f"| `{name}` | {cells} |" for name, cells in rows.items()}
    return "\n".join([before + header, rule, *by_name.values(), "", after])
