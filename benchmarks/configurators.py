"""Seeded CP-SAT models that people ask many questions of, written as they write them."""

import random
from itertools import product

from ortools.sat.python import cp_model

from benchmarks.native import Model, Variable


def _catalogue(m: Model, features: int, rng: random.Random) -> list[list[Variable]]:
    """One Boolean for each option, and rules that some products drawn beforehand all meet."""
    sizes = [rng.randint(2, 8) for _ in range(features)]
    options = [[m.new_bool_var(f"f{f}_{o}") for o in range(n)] for f, n in enumerate(sizes)]
    products = [[rng.randrange(n) for n in sizes] for _ in range(6)]
    for own in options:
        m.add_exactly_one(own)
    for _ in range(4 * features):
        f, g = rng.sample(range(features), 2)
        a = rng.randrange(sizes[f])
        needed = {p[g] for p in products if p[f] == a} | {rng.randrange(sizes[g])}
        if rng.random() < 0.3:
            m.add_bool_or(options[g][b] for b in needed).only_enforce_if(options[f][a])
        elif (b := rng.randrange(sizes[g])) not in needed:
            m.add_implication(options[f][a], ~options[g][b])
    return options


def options_and_rules(features: int, seed: int = 0) -> Model:
    _catalogue(m := cp_model.CpModel(), features, random.Random(seed))
    return m


def with_budget(features: int, seed: int = 0, has_total: bool = False) -> Model:
    """Each option has a price. The total is bounded, and with `has_total` it is a variable."""
    m, rng = cp_model.CpModel(), random.Random(seed)
    options = _catalogue(m, features, rng)
    price = sum(rng.randrange(30) * option for own in options for option in own[1:])
    budget = 12 * features
    m.add(price == m.new_int_var(0, budget, "price") if has_total else price <= budget)
    return m


def with_total(features: int, seed: int = 0) -> Model:
    """Prices are in the thousands, so their total is too wide to list."""
    m, rng = cp_model.CpModel(), random.Random(seed)
    options = _catalogue(m, features, rng)
    price = sum(50 * rng.randrange(60) * option for own in options for option in own[1:])
    m.add(price == m.new_int_var(0, 10**6, "price"))
    return m


def tables(features: int, seed: int = 0) -> Model:
    """An integer for each feature, and tables of what is built together."""
    m, rng = cp_model.CpModel(), random.Random(seed)
    sizes = [rng.randint(2, 9) for _ in range(features)]
    chosen = [m.new_int_var(0, n - 1, f"f{f}") for f, n in enumerate(sizes)]
    products = [[rng.randrange(n) for n in sizes] for _ in range(6)]
    for first in range(features - 6):
        scope = rng.sample(range(first, first + 7), rng.randint(2, 3))
        rows = {row for row in product(*(range(sizes[f]) for f in scope)) if rng.random() < 0.45}
        rows |= {tuple(p[f] for f in scope) for p in products}
        m.add_allowed_assignments([chosen[f] for f in scope], sorted(rows))
    return m


def rota(people: int, days: int) -> Model:
    """Three shifts a day to cover, no early shift after a night, and five days in a week."""
    m, shifts = cp_model.CpModel(), range(3)
    cells = product(range(people), range(days), shifts)
    works = {cell: m.new_bool_var("works_{}_{}_{}".format(*cell)) for cell in cells}
    for p, d in product(range(people), range(days)):
        m.add_at_most_one(works[p, d, s] for s in shifts)
        if d:
            m.add_implication(works[p, d - 1, 2], ~works[p, d, 0])
        if not d % 7:
            m.add(sum(works[p, e, s] for e in range(d, min(d + 7, days)) for s in shifts) <= 5)
    for d, s in product(range(days), shifts):
        m.add(sum(works[p, d, s] for p in range(people)) == people // 5)
    return m


def sudoku(box: int = 3) -> tuple[Model, list[Variable]]:
    m, side = cp_model.CpModel(), box * box
    cells = [m.new_int_var(1, side, f"r{i // side}c{i % side}") for i in range(side * side)]
    for i in range(side):
        m.add_all_different(cells[side * i : side * (i + 1)])
        m.add_all_different(cells[i::side])
        corner = i // box * box * side + i % box * box
        m.add_all_different(cells[corner + j // box * side + j % box] for j in range(side))
    return m, cells
