"""An experiment's description: tables of rows, each row a config."""

from dataclasses import dataclass, field, replace
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar

from refiner.core.ranges import Weight
from refiner.core.validation import checked_fields
from refiner.errors import ConfigError
from refiner.settings.config import PRESETS, Symmetrization, read_toml

Part = TypeVar("Part")

SHIPPED = ("hansards", "ladder", "curves", "search")


@dataclass(frozen=True, kw_only=True)
class GridRow:
    """`links` names given link files. With `symmetrize`, those are scored and nothing is trained.

    `otherwise` holds the settings that stand in when the files were not given. `slow` is about
    how many seconds the row takes for a thousand pairs.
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
    slow: Weight = 0.0


@dataclass(frozen=True, kw_only=True)
class GridTable:
    """A `paired` table tests each row against its first."""

    title: str
    row: list[Any]
    timed: bool = False
    paired: bool = False


@dataclass(kw_only=True)
class Grid:
    title: str = "Experiment"
    table: list[Any]
    folder: Path = field(default=Path(), init=False)  # Not a key of the file.

    def located(self, path: str) -> str:
        """Start a path at the grid's folder, if it is there. It may also be a plugin's name."""
        return str(self.folder / path) if (self.folder / path).exists() else path


def read_grid(name: str) -> Grid:
    """Read a shipped grid or a file."""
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
            return kind(**checked_fields(kind, given, section, is_config=False))
        except ConfigError as error:
            raise ConfigError(f"{path}: " + error.message) from None

    def row_of(given: Any) -> GridRow:
        row = build(GridRow, given, "table.row")
        needed = 1 if row.symmetrize in ("forward", "reverse") else 2
        if row.symmetrize == "posterior" or (row.symmetrize and len(row.links) != needed):
            raise ConfigError(
                f"{path}: the row {row.name!r} needs one link file for forward or reverse, and "
                f"two (forward, then reverse) for a symmetrisation."
            )
        config = row.config if row.config in PRESETS else grid.located(row.config)
        return replace(row, config=config, plugins=list(map(grid.located, row.plugins)))

    grid = build(Grid, read_toml(path), "")
    grid.folder = path.parent
    tables = (build(GridTable, given, "table") for given in grid.table)
    grid.table = [replace(one, row=list(map(row_of, one.row))) for one in tables]
    return grid
