"""Hosts and solvers. Each is imported only when it is used."""

from cpshave.adapters.hooks import drop_ins

__all__ = ["drop_ins"]
