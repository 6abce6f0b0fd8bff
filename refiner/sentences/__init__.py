"""Sentence alignment: which runs of sentences of two documents translate each other."""
