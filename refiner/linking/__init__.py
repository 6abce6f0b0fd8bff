"""What seeds and scorers share: evidence about a batch, and how scores become links."""
