"""The mistakes in a corpus that spoil links without stopping a run."""
