"""From link probabilities to spans of the target."""
