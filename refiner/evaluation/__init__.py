"""Links against gold: scores, their uncertainty, and what went wrong."""

from refiner.evaluation.metrics import Score, evaluate
from refiner.evaluation.mistakes import diagnose, frequent_errors
from refiner.evaluation.provenance import signature
from refiner.evaluation.significance import Comparison, confidence_interval, paired_test

__all__ = [
    "Comparison",
    "Score",
    "confidence_interval",
    "diagnose",
    "evaluate",
    "frequent_errors",
    "paired_test",
    "signature",
]
