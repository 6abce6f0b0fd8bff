"""From scored cells to links: the search, symmetrisation and a user's corrections."""
