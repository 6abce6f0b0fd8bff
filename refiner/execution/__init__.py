"""Passes over a corpus: where its batches are kept, and who works through them."""
