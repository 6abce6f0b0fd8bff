"""An experiment's description: tables of rows, each row a config."""

from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar

from refiner.core.validation import checked_fields
from refiner.errors import ConfigError
from refiner.pipeline.config import PRESETS, Symmetrization, read_toml

Part = TypeVar("Part")

SHIPPED = ("hansards",)


@dataclass(frozen=True, kw_only=True)
class Row:
    """`links` names given link files. With `symmetrize`, those are scored and nothing is trained.

    `otherwise` holds the settings that stand in when the files were not given.
    """

    name: str
    config: str = "default"
    set: dict[str, Any] = field(default_factory=dict)
    plugins: list[str] = field(default_factory=list)
    links: list[str] = field(default_factory=list)
    symmetrize: Symmetrization | None = None
    otherwise: dict[str, Any] | None = None
    best_round: bool = False
    published: tuple[float, float, float] | None = None


@dataclass(frozen=True, kw_only=True)
class Table:
    title: str
    row: list[Any]


@dataclass(frozen=True, kw_only=True)
class Grid:
    title: str = "Experiment"
    table: list[Any]


def read_grid(name: str) -> Grid:
    """Read a shipped grid or a file. Paths in it are taken from its own folder."""
    shipped = Path(str(files("refiner.configs").joinpath("experiments", f"{name}.toml")))
    path = shipped if name in SHIPPED else Path(name)
    if not path.exists():
        raise ConfigError(
            f"There is no experiment {name!r}. Name a TOML grid, or one of: {', '.join(SHIPPED)}."
        )

    def build(kind: type[Part], given: Any, section: str) -> Part:
        if not isinstance(given, dict):
            raise ConfigError(f"{path}: {section} must be written as [[{section}]].")
        try:
            return kind(**checked_fields(kind, given, section))
        except ConfigError as error:
            raise ConfigError(f"{path}: {str(error).partition(' Use --set')[0]}") from None

    def row_of(given: Any) -> Row:
        row = build(Row, given, "table.row")
        needed = 1 if row.symmetrize in ("forward", "reverse") else 2
        if row.symmetrize == "posterior" or (row.symmetrize and len(row.links) != needed):
            raise ConfigError(
                f"{path}: the row {row.name!r} needs one link file for forward or reverse, and "
                f"two (forward, then reverse) for a symmetrisation."
            )
        config = row.config if row.config in PRESETS else str(path.parent / row.config)
        return Row(
            **{
                **vars(row),
                "config": config,
                "plugins": [str(path.parent / p) for p in row.plugins],
            }
        )

    grid = build(Grid, read_toml(path), "")
    tables = [build(Table, table, "table") for table in grid.table]
    return Grid(
        title=grid.title, table=[Table(title=t.title, row=list(map(row_of, t.row))) for t in tables]
    )
