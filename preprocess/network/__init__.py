"""Internal: a model lowered to a few constraint kinds in flat arrays."""
