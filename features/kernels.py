"""Tools for a feature that compiles its inner loop. docs/plugins.md has an example."""

from refiner.core.jit import inlined, kernel
from refiner.core.lanes import WIDTH, aligned, load, spread, store, total

__all__ = ["WIDTH", "aligned", "inlined", "kernel", "load", "spread", "store", "total"]
