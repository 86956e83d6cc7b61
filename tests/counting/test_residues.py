"""Parts whose domains are equal, and which differ only in what is left of a constraint."""

from ortools.sat.python import cp_model

import cpshave
from cpshave.runtime import tuning


def test_an_element_remembers_the_items_that_are_known(monkeypatch):
    """Some item is not its own index: only one list of them fails."""
    monkeypatch.setattr(tuning, "SMALL_GRAPH_WORK", 10**9)
    model, length = cp_model.CpModel(), 6
    *items, index, target = (model.new_int_var(0, length - 1, f"x{at}") for at in range(length + 2))
    model.add_element(index, items, target)
    model.add(index != target)
    each = length ** (length - 1)
    for at, counts in enumerate(cpshave.frequencies(model, over=items).values()):
        assert counts == {value: each - (value == at) for value in range(length)}
