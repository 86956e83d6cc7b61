"""Internal: what a host model says, in one host-neutral vocabulary."""
