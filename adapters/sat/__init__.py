"""Internal: the SAT solvers of PySAT."""
