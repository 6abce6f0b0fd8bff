"""Getting a model for some text, and running it."""
