"""Internal: presolve, then search through a back end."""
