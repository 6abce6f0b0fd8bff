"""The `refiner` command: its subcommands, and how a failure ends."""

import logging
import sys
from importlib import import_module

import click

from refiner import __version__
from refiner.errors import RefinerError

# Each command is a function of its own name in the module named here.
COMMANDS = {
    "align": "align",
    "refine": "align",
    "apply": "align",
    "explain": "explain",
    "features": "features",
    "demo": "demo",
    "experiment": "experiment",
    "parse": "parse",
    "score": "score",
    "symmetrize": "symmetrize",
    "convert": "convert",
    "view": "view",
    "lexicon": "export",
    "phrases": "export",
    "project": "export",
}


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return getattr(import_module(f"refiner.cli.{COMMANDS[cmd_name]}"), cmd_name)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="link-refiner")
def refiner() -> None:
    """Word alignment: parallel text in, word links out."""


def main() -> None:
    logging.basicConfig(format="%(message)s")
    logging.getLogger("refiner").setLevel(logging.INFO)
    try:
        refiner()
    except RefinerError as error:
        click.echo(f"error: {error}", err=True)
        sys.exit(1)
