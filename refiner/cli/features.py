"""`refiner features`: what can be named in a config."""

import inspect

import click

from refiner.cli.model_options import plugin_option
from refiner.errors import PluginError


@click.command()
@plugin_option
def features(plugins: tuple[str, ...]) -> None:
    """List the features, with their parameters."""
    from refiner.features.decorators import FEATURES
    from refiner.settings.config import PRESETS, load_tables
    from refiner.settings.parts import load_plugins

    load_plugins(plugins)
    presets = {preset: load_tables(preset)["features"] for preset in PRESETS}
    for name in FEATURES.names():
        try:
            spec = FEATURES.get(name)
        except PluginError as error:
            click.echo(f"{name}\n    {error}")
            continue
        notes = [f"in {preset}" for preset, names in presets.items() if names.get(name)]
        notes += ["needs parses"] * bool(spec.needs_parses) + ["reads the seed"] * spec.reads_seed
        click.echo(f"{name}  ({', '.join(notes)})" if notes else name)
        if summary := inspect.getdoc(spec.definition):
            click.echo(f"    {summary.splitlines()[0]}")
        for parameter in spec.parameters:
            default = (
                "(required)" if parameter.default is parameter.empty else repr(parameter.default)
            )
            click.echo(f"    {parameter.name} = {default}")
