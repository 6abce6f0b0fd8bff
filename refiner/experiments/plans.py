"""From a grid's rows to checked pipelines, with the tables that plugins add."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from refiner.experiments.grid import Grid, GridRow, GridTable
from refiner.features import WordList
from refiner.features.builtin.encoder.download import DownloadError
from refiner.features.decorators import FEATURES
from refiner.flags import as_flag
from refiner.messages import Option
from refiner.settings.config import load_tables, overridden
from refiner.settings.parts import Pipeline, build_pipeline, load_plugins


@dataclass
class Plan:
    """How one row is to be had: by training `pipeline`, from given `links`, or not at all."""

    row: GridRow
    pipeline: Pipeline | None = None
    links: list[str] = field(default_factory=list)
    skipped: str | None = None

    @property
    def asks_opinions(self) -> bool:
        """An opinion, such as the encoder's, is too costly to ask of pairs that are not scored."""
        return self.pipeline is not None and bool(self.pipeline.offering("opinion"))

    @property
    def seed(self) -> str:
        """A text that is the same for rows whose seeds give the same links."""
        if self.pipeline is None:
            return ""
        config = self.pipeline.config
        given = self.links and (self.links, config.given_links, config.iterations > 0)
        return f"{given}{self.pipeline.seed_identity}"


class PlannedTable(NamedTuple):
    table: GridTable
    plans: list[Plan]


@dataclass(frozen=True)
class Planner:
    """Checks every row before any is run. `given` names the link files at hand."""

    grid: Grid
    given: Collection[str]
    plugins: Sequence[str]
    skips_slow: bool

    def tables(self) -> list[PlannedTable]:
        planned = list(map(self._table, self.grid.table))
        bases: dict[str, GridRow] = {}
        for plan in (plan for table in planned for plan in table.plans):
            if plan.pipeline and plan.pipeline.config.iterations:
                bases.setdefault(plan.row.config, plan.row)
        added = map(self._plugin_table, bases.values() if planned else [GridRow(name="default")])
        return planned + [self._table(table) for table in added if len(table.row) > 1]

    def _table(self, table: GridTable) -> PlannedTable:
        return PlannedTable(table, list(map(self._plan, table.row)))

    def _plugin_table(self, base: GridRow) -> GridTable:
        """Return a row without the plugins' features, one with each file's, and one with all."""
        features = {path: names for path in self.plugins if (names := load_plugins([path]))}
        choices: dict[str, Collection[str]] = {"without plugins": []}
        choices |= {f"with {path}": [path] for path in features}
        if len(features) > 1:
            choices["with all of them"] = features
        rows = []
        for name, chosen in choices.items():
            unwanted = [off for path in features if path not in chosen for off in features[path]]
            settings = overridden(_nested(base.set), {"features": dict.fromkeys(unwanted, False)})
            rows.append(replace(base, name=name, set=settings, published=None))
        return GridTable(title=f"Plugins added to the row “{base.name}”", row=rows, paired=True)

    def _plan(self, row: GridRow) -> Plan:
        missing = [name for name in row.links if name not in self.given]
        if not missing and row.symmetrize:
            return Plan(row, links=row.links)
        wanted = (as_flag(Option("links", placeholder=f"{name}=FILE")) for name in missing)
        lacks = [" ".join(wanted)] if missing else []
        if missing and row.otherwise is None:
            return Plan(row, skipped=f"needs {lacks[0]}")
        if row.slow and self.skips_slow:
            return Plan(row, skipped="is slow")
        settings = _nested({**row.set, **(row.otherwise or {} if missing else {})})
        if missing and row.symmetrize:
            settings |= {"symmetrize": row.symmetrize, "iterations": 0}
        if extra := _missing_extra(overridden(load_tables(row.config), settings)):
            return Plan(row, skipped="needs " + ", or ".join([*lacks, f"the {extra} extra"]))
        plugins = [*self.plugins, *row.plugins]
        load_plugins(plugins)
        self._locate_files(settings.get("features"))
        pipeline = build_pipeline(row.config, settings, plugins)
        pipeline.check()
        try:
            pipeline.prepare()
        except DownloadError:
            return Plan(row, skipped="needs a network to download the small encoder")
        return Plan(row, pipeline, [] if missing else row.links)

    def _locate_files(self, features: Any) -> None:
        for name, given in features.items() if isinstance(features, dict) else ():
            if not isinstance(given, dict):
                continue
            features[name] = located = dict(given)
            for parameter in FEATURES.get(name).parameters:
                if not isinstance(value := located.get(parameter.name), str):
                    continue
                # An encoder's name is a path only if there is such a folder.
                is_encoder = (name, parameter.name) == ("encoder", "model")
                if parameter.annotation in (WordList, "WordList") or (
                    is_encoder and Path(self.grid.located(value)).is_dir()
                ):
                    located[parameter.name] = self.grid.located(value)


def _nested(settings: dict[str, Any]) -> dict[str, Any]:
    """Spell out dotted keys, in a copy whose table of features can be changed."""
    nested = overridden({}, settings)
    return {key: dict(value) if isinstance(value, dict) else value for key, value in nested.items()}


def _missing_extra(tables: dict[str, Any]) -> str | None:
    seed, features = (tables.get(key) for key in ("seed", "features"))
    uses_thot = isinstance(seed, dict) and seed.get("name") in ("ibm3", "ibm4", "ibm5")
    if uses_thot and not find_spec("thot"):
        return "ibm"
    encoder = features.get("encoder", False) if isinstance(features, dict) else False
    is_small = isinstance(encoder, dict) and encoder.get("model") == "small"
    if not (encoder is False or is_small or (find_spec("torch") and find_spec("transformers"))):
        return "encoder"
    return None
