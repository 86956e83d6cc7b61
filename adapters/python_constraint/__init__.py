"""python-constraint."""
