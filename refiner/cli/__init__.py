"""The command line. Only this package prints or exits."""

from refiner.cli.main import main

__all__ = ["main"]
