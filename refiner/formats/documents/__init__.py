"""Whole documents in, and their aligned sentences out."""
