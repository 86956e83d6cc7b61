"""Internal: DIMACS CNF files, with the names that product-line tools put in comments."""
