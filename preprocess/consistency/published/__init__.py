"""Internal: the algorithms of the literature, one per file."""
