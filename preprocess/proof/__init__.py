"""Internal: DRAT proofs of removals."""
