"""Internal: one consistency level per file."""
