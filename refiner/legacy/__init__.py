"""All that only older model files need. docs/models.md describes their formats."""
