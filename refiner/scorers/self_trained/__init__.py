"""A classifier that learns from the seed's own links, or from gold."""
