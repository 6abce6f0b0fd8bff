"""Scorers: from a batch's evidence to its candidates' log odds. See docs/plugins.md."""

from refiner.decoding.decoder import Scored
from refiner.scorers.interface import Scorer, scorer
from refiner.scorers.link_statistics import LinkStatistics

__all__ = ["LinkStatistics", "Scored", "Scorer", "scorer"]
