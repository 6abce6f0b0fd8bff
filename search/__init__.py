"""Constrained best-first search over candidate links. It knows arrays, not words."""
