"""The parts that a config names, built and checked."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from inspect import signature
from pathlib import Path
from typing import Any

from refiner.core.registry import load_plugin_file
from refiner.core.validation import UnknownSettingError, checked_fields
from refiner.decoding.decoder import Decoder, SearchSettings
from refiner.errors import ConfigError, PluginError
from refiner.evidence.plugin import Plugin
from refiner.features.decorators import FEATURES
from refiner.messages import setting
from refiner.scorers.configured import build_scorer, presets_for
from refiner.scorers.interface import SCORERS, Saved, Scorer
from refiner.seeds.configured import ConfiguredSeed
from refiner.seeds.interface import SEEDS
from refiner.settings.config import Config, load_tables, overridden

Settings = Mapping[str, Any]
Paths = Sequence[str | Path]

_REGISTRIES = FEATURES, SEEDS, SCORERS


@dataclass(frozen=True)
class Pipeline:
    """`config` is resolved: it spells out every setting of every part.

    `saved` has the scorers that a run starts from, by kind.
    """

    config: Config
    seed: ConfiguredSeed
    scorer: Scorer
    plugins: list[Plugin]
    decoder: Decoder
    saved: Saved = field(default_factory=dict)

    @classmethod
    def of(cls, config: Config) -> "Pipeline":
        seed_name, scorer_name = str(config.seed.get("name")), str(config.scorer.get("name"))
        seed_settings = _settings(SEEDS.get(seed_name), config.seed, "seed")
        scorer_settings = _settings(SCORERS.get(scorer_name), config.scorer, "scorer")
        plugins = [Plugin.named(name, config.features[name]) for name in sorted(config.features)]
        resolved = replace(
            config,
            seed={"name": seed_name, **seed_settings},
            scorer={"name": scorer_name, **scorer_settings},
            features={plugin.name: plugin.parameters for plugin in plugins},
        )
        seed = ConfiguredSeed.named(seed_name, seed_settings, config.search)
        scorer = build_scorer(scorer_name, scorer_settings)
        return cls(resolved, seed, scorer, plugins, Decoder(config.search))

    @property
    def would_use_parses(self) -> bool:
        searches = self.config.iterations > 0 or self.seed.uses_search
        needed = self.config.iterations > 0 and any(p.spec.needs_parses for p in self.plugins)
        return needed or (searches and self.config.search.cohesion != "off")

    @property
    def cuts_long_pairs(self) -> bool:
        """Unless it is set, only without users' parts, which may count on pairs as given."""
        config = self.config
        if config.cut_long_pairs is not None:
            return config.cut_long_pairs
        return (
            config.features.keys() <= FEATURES.built_in.keys()
            and config.seed["name"] in SEEDS.built_in
            and config.scorer["name"] in SCORERS.built_in
        )

    @property
    def identity(self) -> str:
        """A text that changes with any setting, and with the code of any part."""
        code = [FEATURES.source_digest(plugin.name) for plugin in self.plugins]
        code.append(SEEDS.source_digest(self.seed.name))
        code.append(SCORERS.source_digest(self.config.scorer["name"]))
        return self.portable_config().digest() + "".join(code)

    @property
    def seed_identity(self) -> str:
        """A text that is the same for pipelines whose seeds give the same links."""
        search = self.config.search if self.seed.uses_search else None
        hints = {plugin.name: plugin.parameters for plugin in self.offering("hints")}
        return f"{self.config.seed}{search}{hints}"

    @property
    def passes_after_seed(self) -> int:
        """About how often training and aligning go over the corpus, for the progress bar."""
        return 1 + self.config.iterations * (self.scorer.passes + 1)

    def portable_config(self) -> Config:
        """Return the config with the contents of any file that a feature reads written into it."""
        features = {plugin.name: plugin.portable_parameters() for plugin in self.plugins}
        return replace(self.config, features=features)

    def check(self, has_gold: bool = False, saves_scorer: bool = False) -> None:
        """Refuse, before any work is done, what would be ignored or would fail at the end."""
        config, saved = self.config, self.saved
        is_trainable = config.iterations and (self.scorer.takes_gold or self.scorer.saved_kinds)
        if (has_gold or saved or saves_scorer) and not is_trainable:
            raise ConfigError(
                "Gold links and saved scorers need a round of a scorer that takes them: the "
                "network, the discriminative scorer, or yours with `takes_gold` or `saved_kinds`."
            )
        if has_gold and not self.scorer.takes_gold:
            raise ConfigError(f"The scorer {config.scorer['name']!r} takes no gold. Leave it out.")
        if any(kind not in self.scorer.saved_kinds for kind in saved):
            raise ConfigError(
                "A saved scorer is of another kind than this run's. Give scorers that one config "
                "made, and use that config. Without a config, they choose their own."
            )
        self.scorer.untrained(self.plugins, {})  # It fails if it lacks a feature that it needs.
        if config.symmetrize != "posterior" and config.iterations:
            raise ConfigError(
                f"symmetrize = {config.symmetrize!r} applies to a seed's own links. "
                f"Add " + setting("iterations", 0) + "."
            )
        if not config.iterations and (opinions := self.offering("opinion")):
            raise ConfigError(
                f"The feature {opinions[0].name!r} has no say in a seed's own links. "
                f"Use at least one iteration."
            )

    def prepare(self, threads: int = 1, device: str = "auto") -> None:
        """Let each feature load what it needs, so that a failure comes before any work."""
        for plugin in self.plugins:
            plugin.prepare(threads, device)

    def offering(self, method: str) -> list[Plugin]:
        return [plugin for plugin in self.plugins if plugin.offers(method)]


def load_plugins(plugins: Paths) -> list[str]:
    """Load plugins, each a file or an installed one's name, and return their features."""
    features = []
    for plugin in [plugins] if isinstance(plugins, str | Path) else plugins:
        if Path(plugin).is_file() or not any(r.installed(str(plugin)) for r in _REGISTRIES):
            module = load_plugin_file(plugin)
            found = [registry.defined_in(module) for registry in _REGISTRIES]
        else:
            found = [registry.load(registry.installed(str(plugin))) for registry in _REGISTRIES]
        if not any(found):
            raise PluginError(
                f"The plugin {plugin} defines no feature, seed or scorer. "
                f'Mark one with @feature("name").'
            )
        features += found[0]
    return features


def pipeline_of(tables: Mapping[str, Any]) -> Pipeline:
    """Build and check the parts. The error for a key in the wrong section names the right one."""
    try:
        return Pipeline.of(Config.of(tables))
    except UnknownSettingError as error:
        name = error.key.rpartition(".")[2]
        homes = [prefix + name for prefix, keys in _sections(tables) if name in keys]
        if not homes:
            raise
        remedy = f"Did you mean {' or '.join(homes)}?"
        raise ConfigError(f"Unknown setting {error.key}. {remedy}") from None


def _sections(tables: Mapping[str, Any]) -> Iterator[tuple[str, Collection[str]]]:
    """Yield the prefix and the keys of each section that a config with these parts has."""
    yield "", signature(Config).parameters
    yield "search.", signature(SearchSettings).parameters
    for registry in (SEEDS, SCORERS):
        if (name := tables.get(registry.kind, {}).get("name")) in registry.names():
            yield f"{registry.kind}.", signature(registry.get(name)).parameters
    yield "features.", (features := FEATURES.names())
    for name in filter(features.__contains__, tables.get("features", {})):
        yield f"features.{name}.", [parameter.name for parameter in FEATURES.get(name).parameters]


def build_pipeline(
    config: str | Path | Settings, settings: Settings, plugins: Paths, saved: Saved | None = None
) -> Pipeline:
    saved = saved or {}
    defined = dict.fromkeys(load_plugins(plugins), True)

    def resolved(presets: Mapping[str, str]) -> dict[str, Any]:
        tables = load_tables(config, presets)
        if isinstance(tables["features"], dict):
            tables["features"] = defined | tables["features"]
        return overridden(tables, settings)

    tables = resolved({})
    if isinstance(tables.get("scorer"), Mapping):
        features = tables["features"] if isinstance(tables["features"], dict) else {}
        has_encoder = features.get("encoder", False) is not False
        tables = resolved(presets_for(tables["scorer"], saved, has_encoder))
    pipeline = pipeline_of(tables)
    pipeline.scorer.configure(pipeline.plugins, saved)
    return replace(pipeline, saved=saved)


def _settings(definition: type, table: dict[str, Any], section: str) -> dict[str, Any]:
    given = {key: value for key, value in table.items() if key != "name"}
    return checked_fields(definition, given, section)
