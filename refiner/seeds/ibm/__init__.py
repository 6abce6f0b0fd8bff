"""The IBM models and the HMM."""
