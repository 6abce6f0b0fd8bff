"""Seeds: the first alignment, from which the link model learns. See docs/seeds.md."""

from refiner.seeds.interface import Seed, seed

__all__ = ["Seed", "seed"]
