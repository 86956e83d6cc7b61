"""Hosts and solvers. Each is imported only when it is used."""
