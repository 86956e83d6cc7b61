"""Internal: the unsliced propagation engine that the published algorithms share."""
