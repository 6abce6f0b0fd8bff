"""What is known about the cells of a batch: weighted links, and the values of features."""
