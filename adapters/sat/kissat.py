"""Kissat. It can be neither interrupted nor resumed, so it always runs in a child process."""

from cpshave.adapters.sat.child import InChild


class Kissat(InChild):
    name = "kissat404"
