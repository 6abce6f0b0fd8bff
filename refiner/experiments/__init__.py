"""Grids of configs on one corpus, scored against gold. See docs/experiments.md."""
