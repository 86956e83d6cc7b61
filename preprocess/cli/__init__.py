"""Internal: one command per file."""
