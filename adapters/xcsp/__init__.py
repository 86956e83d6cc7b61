"""Internal: XCSP3 and XCSP 2.x files."""
