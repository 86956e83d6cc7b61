"""The drop-in beside CP-SAT alone: a refutation, and then every solution through a callback."""

import sys
import time
from typing import Any

from ortools.sat.python import cp_model

from cpshave.adapters.cpsat import CpSolver


def langford(k: int) -> Any:
    """Arrange two each of 1 to k, so that the two n's have n numbers between them."""
    model = cp_model.CpModel()
    place = [model.new_int_var(0, 2 * k - 1, f"place{i}") for i in range(2 * k)]
    number = [model.new_int_var(1, k, f"number{i}") for i in range(2 * k)]
    model.add_all_different(place)
    for n, first, second in zip(range(1, k + 1), place[:k], place[k:], strict=True):
        model.add(second == first + n + 1)
        model.add_element(first, number, n)
        model.add_element(second, number, n)
    model.add(number[0] < number[-1])
    return model


class Counter(cp_model.CpSolverSolutionCallback):
    count = 0

    def on_solution_callback(self) -> None:
        self.count += 1


def compare(question: str, model: Any, wants_all: bool) -> None:
    print(question)
    for name, solver in (
        ("CP-SAT alone", cp_model.CpSolver()),
        ("with cpshave", ours := CpSolver()),
    ):
        solver.parameters.enumerate_all_solutions, counter = wants_all, Counter()
        started = time.perf_counter()
        status = solver.status_name(solver.solve(model, counter))
        seconds = time.perf_counter() - started
        print(f"  {name}: {status}, {counter.count:,} solutions, in {seconds:.2f} s")
    print(f"  {ours.decision}")


if __name__ == "__main__":
    k = int(sys.argv[1]) if sys.argv[1:] else 11
    compare(f"Is there a Langford sequence of {k - 1} pairs?", langford(k - 1), wants_all=False)
    compare(f"List all those of {k} pairs.", langford(k), wants_all=True)
