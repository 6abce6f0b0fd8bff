"""The parts that a config names, built and checked."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from refiner.core.registry import load_plugin_file
from refiner.core.validation import checked_fields
from refiner.decoding.decoder import Decoder
from refiner.errors import ConfigError, PluginError, suggest
from refiner.evidence.plugin import Plugin
from refiner.features.decorators import FEATURES
from refiner.scorers.counted import Counted, Translation
from refiner.scorers.interface import Scorer
from refiner.scorers.network.scorer import NetworkScorer
from refiner.scorers.self_trained.discriminative import Discriminative
from refiner.seeds.configured import ConfiguredSeed
from refiner.seeds.interface import SEEDS
from refiner.settings.config import Config, load_tables, overridden

Settings = Mapping[str, Any]
Paths = Sequence[str | Path]

SCORERS: dict[str, type] = {
    "counted": Counted,
    "discriminative": Discriminative,
    "network": NetworkScorer,
    "translation": Translation,
}

# The settings and the kinds of saved scorer that only the self-trained scorer has.
_SELF_TRAINED = {"self_trained", "gold_trained", *(field.name for field in fields(Discriminative))}


@dataclass(frozen=True)
class Pipeline:
    """`config` is resolved: it spells out every setting of every part."""

    config: Config
    seed: ConfiguredSeed
    scorer: Scorer
    plugins: list[Plugin]
    decoder: Decoder

    @classmethod
    def of(cls, config: Config) -> "Pipeline":
        seed_name, scorer_name = str(config.seed.get("name")), str(config.scorer.get("name"))
        if scorer_name not in SCORERS:
            raise ConfigError(
                f"There is no scorer named {scorer_name!r}. {suggest(scorer_name, SCORERS)}"
            )
        seed_settings = _settings(SEEDS.get(seed_name), config.seed, "seed")
        scorer_settings = _settings(SCORERS[scorer_name], config.scorer, "scorer")
        plugins = [Plugin.named(name, config.features[name]) for name in sorted(config.features)]
        resolved = replace(
            config,
            seed={"name": seed_name, **seed_settings},
            scorer={"name": scorer_name, **scorer_settings},
            features={plugin.name: plugin.parameters for plugin in plugins},
        )
        seed = ConfiguredSeed.named(seed_name, seed_settings, config.search)
        scorer = SCORERS[scorer_name](**scorer_settings)
        return cls(resolved, seed, scorer, plugins, Decoder(config.search))

    @property
    def would_use_parses(self) -> bool:
        searches = self.config.iterations > 0 or self.seed.uses_search
        needed = self.config.iterations > 0 and any(p.spec.needs_parses for p in self.plugins)
        return needed or (searches and self.config.search.cohesion != "off")

    @property
    def identity(self) -> str:
        """A text that changes with any setting, and with the code of any feature or seed."""
        code = [FEATURES.source_digest(plugin.name) for plugin in self.plugins]
        return self.portable_config().digest() + SEEDS.source_digest(self.seed.name) + "".join(code)

    @property
    def seed_identity(self) -> str:
        """A text that is the same for pipelines whose seeds give the same links."""
        search = self.config.search if self.seed.uses_search else None
        return f"{self.config.seed}{search}{self.config.given_links}{self.hints_identity}"

    @property
    def hints_identity(self) -> str:
        return str({plugin.name: plugin.parameters for plugin in self.offering("hints")})

    def portable_config(self) -> Config:
        """Return the config with the contents of any file that a feature reads written into it."""
        return replace(
            self.config, features={p.name: p.portable_parameters() for p in self.plugins}
        )

    def check(self, has_scorer_input: bool, saved: Collection[str] = ()) -> None:
        """Refuse, before any work is done, what would be ignored or would fail at the end."""
        config = self.config
        if has_scorer_input and not (self.scorer.reads_previous and config.iterations):
            raise ConfigError(
                "Gold links and saved scorers need a round of the network or the discriminative "
                "scorer, as in the default config."
            )
        is_network = isinstance(self.scorer, NetworkScorer)
        if any((kind == "link_network") != is_network for kind in saved):
            raise ConfigError(
                "A saved scorer is of another kind than this run's. Give scorers that one config "
                "made, and use that config: `fast` for self-trained ones."
            )
        if isinstance(self.scorer, NetworkScorer):
            self.scorer.untrained(self.plugins)
        if config.symmetrize != "posterior" and config.iterations:
            raise ConfigError(
                f"symmetrize = {config.symmetrize!r} applies to a seed's own links. "
                f"Add --iterations 0."
            )
        if not config.iterations and (opinions := self.offering("opinion")):
            raise ConfigError(
                f"The feature {opinions[0].name!r} has no say in a seed's own links. "
                f"Use at least one iteration."
            )

    def prepare(self, threads: int = 1, device: str = "auto") -> None:
        """Let each feature load what it needs, so that a failure comes before any work."""
        for plugin in self.plugins:
            plugin.use_machine(threads, device)
            plugin.prepare()

    def offering(self, method: str) -> list[Plugin]:
        return [plugin for plugin in self.plugins if plugin.offers(method)]


def load_plugins(paths: Paths) -> list[str]:
    """Run plugin files, and return the names of the features that they define."""
    features = []
    for path in [paths] if isinstance(paths, str | Path) else paths:
        module = load_plugin_file(path)
        if not FEATURES.defined_in(module) and not SEEDS.defined_in(module):
            raise PluginError(
                f'The plugin {path} defines no feature or seed. Mark one with @feature("name").'
            )
        features += FEATURES.defined_in(module)
    return features


def build_pipeline(
    config: str | Path | Settings,
    settings: Settings,
    plugins: Paths,
    saved: Mapping[str, Sequence[Any]] | None = None,
) -> Pipeline:
    """`saved` has those that the run is given, by kind."""
    saved = saved or {}
    defined = dict.fromkeys(load_plugins(plugins), True)

    def resolved(default: str) -> Config:
        tables = load_tables(config, default)
        if isinstance(tables["features"], dict):
            tables["features"] = defined | tables["features"]
        return Config.of(overridden(tables, settings))

    # The default preset's features and constraints are the network's. Other scorers get `fast`'s.
    wanted = resolved("default")
    is_network = wanted.scorer.get("name") == "network"
    if not is_network or _SELF_TRAINED & {*wanted.scorer, *saved}:
        wanted = resolved("fast")
    pipeline = Pipeline.of(wanted)
    if any(network.encoder == "other" for network in saved.get("link_network", ())):
        for plugin in pipeline.plugins:
            if plugin.name == "encoder" and plugin.instance.is_small:
                plugin.instance.fall_back("The scorer was not tuned with the small encoder")
    return pipeline


def _settings(definition: type, table: dict[str, Any], section: str) -> dict[str, Any]:
    given = {key: value for key, value in table.items() if key != "name"}
    return checked_fields(definition, given, section)
