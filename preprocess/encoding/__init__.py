"""Internal: SAT encodings of a network."""
