"""Benchmarks, and the generators that they share with the tests."""
