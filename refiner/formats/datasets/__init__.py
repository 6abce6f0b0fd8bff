"""Labelled data sets, read beside their translation and written again for it."""
