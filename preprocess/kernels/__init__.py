"""Internal: the 512-lane word and one compiled propagator per constraint kind."""
