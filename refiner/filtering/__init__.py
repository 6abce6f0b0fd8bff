"""Telling good pairs from bad: a score and a reason for each, from its links."""
