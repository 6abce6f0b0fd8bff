"""Text as batches of arrays, and passes over them. Nothing here knows a model."""
