"""Saved models and scorers. docs/models.md describes their formats."""
