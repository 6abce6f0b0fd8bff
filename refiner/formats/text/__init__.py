"""Bytes to lines and tokens, and back."""
