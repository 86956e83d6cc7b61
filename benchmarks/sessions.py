"""A session's exact domains after each click of a random walk, and a sudoku generator's checks.

The peer is one CaDiCaL, kept alive. It has a DIMACS file's own clauses, or else our encoding. It is
asked only about values that no solution has shown, keeps its solutions and what it has refuted from
click to click, and runs with and without phases that favour unproved values: the quicker counts.
"""

import gc
import random
import statistics
import tempfile
import time
from collections.abc import Hashable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from ortools.sat.python import cp_model
from pysat.formula import CNF
from pysat.solvers import Cadical195

import cpshave
from benchmarks import common, configurators
from benchmarks.feature_models import feature_model
from cpshave.api.hosts import read
from cpshave.runtime.control import Control

Click = tuple[Hashable, Any]  # A value of None takes the choice back.
Domains = dict[Hashable, Sequence[Any]]

_RETRACTIONS = 0.25  # The share of clicks.
_LIMIT = 5.0  # Seconds of clicks. A side that needs more is compared on those that it has made.
_KEPT = 4096  # The peer's solutions.


class LiveCadical:
    def __init__(self, model: Any, steers: bool) -> None:
        stated = read(model, Control()).model
        self._names, self._steers = stated.names, steers
        self._values = [
            (n, v) for n, d in zip(stated.names, stated.domains, strict=True) for v in d
        ]
        if isinstance(model, Path) and model.suffix == ".cnf":
            clauses = CNF(from_file=str(model)).clauses
            literals = np.outer(np.arange(len(self._names)) + 1, [-1, 1]).ravel()
        else:
            clauses = (cnf := cpshave.encode(model)).clauses
            literals = np.array([cnf.literal(*value) for value in self._values])
        self._literals, self._places = literals, {v: at for at, v in enumerate(self._values)}
        self._solver = Cadical195(bootstrap_with=clauses)
        self._solver.add_clause([last := int(abs(literals).max()), -last])
        self._chosen: dict[Hashable, int] = {}
        self._kept = np.zeros((0, len(literals)), np.bool_)
        self._refuted = np.zeros(len(literals), np.bool_)

    def click(self, name: Hashable, value: Any) -> None:
        if value is None:
            del self._chosen[name]
            self._refuted[:] = False
        else:
            self._chosen[name] = self._places[name, value]

    def domains(self) -> Domains:
        literals, chosen, found = self._literals, list(self._chosen.values()), []
        shown: Any = self._kept[self._kept[:, chosen].all(axis=1)].any(axis=0)
        assumptions = literals[chosen].tolist()
        for at in np.flatnonzero(~shown & ~self._refuted).tolist():
            if shown[at]:
                continue
            if not self._solver.solve([*assumptions, int(literals[at])]):
                self._refuted[at] = True
                continue
            found.append(np.array(self._solver.get_model())[abs(literals) - 1] == literals)
            shown |= found[-1]
            if self._steers:
                self._solver.set_phases(literals[~shown & ~self._refuted].tolist())
        if found:
            self._kept = np.vstack([self._kept, found])[-_KEPT:]
        domains: dict[Hashable, Any] = {name: [] for name in self._names}
        for at in np.flatnonzero(shown).tolist():
            domains[self._values[at][0]].append(self._values[at][1])
        return domains


class Ours:
    def __init__(self, model: Any) -> None:
        self._session = cpshave.Session(model)
        self.domains = self._session.domains

    def click(self, name: Hashable, value: Any) -> None:
        self._session.retract(name) if value is None else self._session.choose(name, value)


def random_walk(model: Any, clicks: int, seed: int = 0) -> tuple[list[Click], list[Domains]]:
    """Return the clicks, each on a value that was possible, and the domains before and after."""
    rng, side, chosen, walk = random.Random(seed), Ours(model), list[Hashable](), list[Click]()
    answers: list[Domains] = [side.domains()]
    for _ in range(clicks):
        undecided = [name for name, values in answers[-1].items() if len(values) > 1]
        if chosen and (rng.random() < _RETRACTIONS or not undecided):
            walk.append((chosen.pop(rng.randrange(len(chosen))), None))
        else:
            chosen.append(name := rng.choice(undecided))
            walk.append((name, rng.choice(answers[-1][name])))
        side.click(*walk[-1])
        answers.append(side.domains())
    return walk, answers


def _replayed(make: Any, walk: list[Click], answers: list[Domains]) -> list[float]:
    """Return the milliseconds to open the model with its first domains, and then of each click."""
    side, times = None, []
    for click, expected in zip([None, *walk], answers, strict=True):
        started = time.perf_counter()
        side = side or make()
        if click:
            side.click(*click)
        domains = side.domains()
        seconds = time.perf_counter() - started
        if domains != expected:
            raise cpshave.WrongAnswerError(f"the domains differ after the click {click}")
        times.append(1000 * seconds)
        if sum(times[1:]) > 1000 * _LIMIT:
            break
    return times


def _walks(models: dict[str, Any], clicks: int, repeats: int) -> None:
    columns = "open", "median", "slowest", "mean", "CaDiCaL, open", "mean"
    common.heading(f"Exact domains after each of {clicks} clicks, ms", "model", *columns, "ratio")
    ratios = []
    for name, model in models.items():
        walk, answers = random_walk(model, clicks)
        gc.freeze()  # Or whichever side happens to start a collection pays for going through those.
        sides = [partial(Ours, model), *(partial(LiveCadical, model, s) for s in (False, True))]
        runs = [[_replayed(side, walk, answers) for side in sides] for _ in range(repeats)]
        (opening, *ours), *peers = (
            list(map(statistics.median, zip(*each, strict=False)))
            for each in zip(*runs, strict=True)
        )
        their_opening, *theirs = min(peers, key=lambda times: statistics.mean(times[1:]))
        ratios.append(sum(theirs[: len(ours)]) / sum(ours[: len(theirs)]))
        times = statistics.median(ours), max(ours), statistics.mean(ours)
        common.row(name, opening, *times, their_opening, statistics.mean(theirs), ratios[-1])
    common.summary("CaDiCaL's time for the clicks over ours", ratios)


Puzzle = tuple[list[int], list[int]]  # A full grid, and the order in which to try its cells.


def _dug_by_session(box: int, puzzles: list[Puzzle]) -> Iterator[set[int]]:
    """Yield the clues that are left: each goes unless that allows a second solution."""
    model, cells = configurators.sudoku(box)
    session = cpshave.Session(model)
    for grid, order in puzzles:
        clues = set[int]()
        for cell, digit in zip(cells, grid, strict=True):
            session.choose(cell, digit)
        for at in order:
            session.retract(cells[at])
            session.exclude(cells[at], grid[at])
            if session.solve().status == "unsat":
                session.retract(cells[at])
            else:
                session.choose(cells[at], grid[at])
                clues.add(at)
        yield clues


def _dug_by_cp_sat(box: int, puzzles: list[Puzzle]) -> Iterator[set[int]]:
    """The same. One worker is the quickest, and a clone is quicker than a new model."""
    (empty, cells), solver = configurators.sudoku(box), cp_model.CpSolver()
    solver.parameters.num_workers = 1
    for grid, order in puzzles:
        clues = set(order)
        for at in order:
            clues.remove(at)
            model = empty.clone()
            for clue in clues:
                model.add(cells[clue] == grid[clue])
            model.add(cells[at] != grid[at])
            if solver.solve(model) != cp_model.INFEASIBLE:
                clues.add(at)
        yield clues


def _puzzle(box: int, seed: int) -> Puzzle:
    rng, side = random.Random(seed), box * box
    digits = rng.sample(range(1, side + 1), side)
    grid = [digits[(box * r + r // box + c) % side] for r in range(side) for c in range(side)]
    return grid, rng.sample(range(side**2), side**2)


def _sudokus(box: int, count: int) -> None:
    common.heading("Digging sudokus", "checks", "clues left", "CP-SAT, s", "ours, s", "ratio")
    puzzles = [_puzzle(box, seed) for seed in range(count)]
    theirs, expected = common.timed(lambda: list(_dug_by_cp_sat(box, puzzles)))
    ours, clues = common.timed(lambda: list(_dug_by_session(box, puzzles)))
    if clues != expected:
        raise cpshave.WrongAnswerError("CP-SAT leaves other clues than we do")
    common.row(count * box**4, sum(map(len, clues)), theirs, ours, theirs / ours)


def _own_models(folder: Path, is_quick: bool) -> Iterator[tuple[str, Any]]:
    for features in (30,) if is_quick else (150, 600, 2500):
        (path := folder / f"features-{features}.cnf").write_text(feature_model(features))
        yield path.stem, path
    yield "options-24", configurators.options_and_rules(24)
    if not is_quick:
        yield "options-120", configurators.options_and_rules(120)
        yield "budget-24", configurators.with_budget(24)
        yield "price-10", configurators.with_budget(10, has_total=True)
        yield "tables-80", configurators.tables(80)
        yield "rota-10-14", configurators.rota(10, 14)


def main() -> None:
    arguments = common.options(__doc__).parse_args()
    given = sorted(arguments.products.iterdir()) if arguments.products else []
    with tempfile.TemporaryDirectory() as folder:
        models = dict(_own_models(Path(folder), arguments.quick)) | {p.stem: p for p in given}
        _walks(models, 10 if arguments.quick else 100, arguments.repeats)
    _sudokus(*(2, 1) if arguments.quick else (3, 4))


if __name__ == "__main__":
    main()
