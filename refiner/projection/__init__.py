"""Whole jobs that carry tags, labels and answers into a translation."""
