"""From a config to its parts, and from those to a trained, applied or saved model."""
