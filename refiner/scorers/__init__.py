"""Scorers: each learns from one round's links how to score the next round's candidates."""
