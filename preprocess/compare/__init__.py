"""Timings of presolve against the host solver alone."""
