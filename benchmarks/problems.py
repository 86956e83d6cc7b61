"""python-constraint problems as people write them: puzzles, and the search spaces of tuners."""

import random
from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import Any

import constraint
from constraint import AllDifferentConstraint, ExactSumConstraint, MaxSumConstraint


def queens(problem: Any, n: int) -> None:
    problem.addVariables(range(n), range(n))
    for i, j in combinations(range(n), 2):
        problem.addConstraint(lambda a, b, gap=j - i: a != b and abs(a - b) != gap, (i, j))


def magic_square(problem: Any, corner: int) -> None:
    problem.addVariables(range(1, 16), range(1, 17))
    problem.addVariable(0, [corner])
    problem.addConstraint(AllDifferentConstraint())
    rows, columns = (range(4 * i, 4 * i + 4) for i in range(4)), (range(i, 16, 4) for i in range(4))
    for line in (*rows, *columns, range(0, 16, 5), range(3, 13, 3)):
        problem.addConstraint(ExactSumConstraint(34), list(line))


def send_more_money(problem: Any) -> None:
    def adds_up(s: int, e: int, n: int, d: int, m: int, o: int, r: int, y: int) -> bool:
        money = 10000 * m + 1000 * o + 100 * n + 10 * e + y
        return 1000 * (s + m) + 100 * (e + o) + 10 * (n + r) + d + e == money

    problem.addVariables("sm", range(1, 10))
    problem.addVariables("endory", range(10))
    problem.addConstraint(AllDifferentConstraint())
    problem.addConstraint(adds_up, "sendmory")


def langford(problem: Any, k: int) -> None:
    problem.addVariables(range(2 * k), range(2 * k))
    problem.addConstraint(AllDifferentConstraint())
    for i in range(k):
        problem.addConstraint(lambda a, b, gap=i + 2: b == a + gap, (i, i + k))


def latin_squares(problem: Any, n: int) -> None:
    problem.addVariables([(i, j) for i in range(n) for j in range(n)], range(n))
    for i in range(n):
        problem.addConstraint(AllDifferentConstraint(), [(i, j) for j in range(n)])
        problem.addConstraint(AllDifferentConstraint(), [(j, i) for j in range(n)])


def colouring(problem: Any, nodes: int, edges: int) -> None:
    problem.addVariables(range(nodes), ["red", "green", "blue", "grey"])
    for pair in random.Random(1).sample(list(combinations(range(nodes), 2)), edges):
        problem.addConstraint(lambda a, b: a != b, pair)


def change(problem: Any, cents: int) -> None:
    coins = [1, 2, 5, 10, 20, 50, 100]
    for coin in coins:
        problem.addVariable(coin, range(cents // coin + 1))
    problem.addConstraint(ExactSumConstraint(cents, coins), coins)
    problem.addConstraint(MaxSumConstraint(cents // 8), coins)


def tuning_space(problem: Any, widest: int) -> None:
    """The parameters of a tiled matrix product on a GPU."""
    problem.addVariables(["bx", "by"], range(1, widest + 1))
    problem.addVariables(["tx", "ty", "unroll"], range(1, 65))
    problem.addVariables(["wx", "wy"], [1, 2, 4, 8])
    problem.addVariables(["shared", "padded"], [False, True])
    problem.addConstraint(lambda bx, by: bx * by <= 1024 and bx * by % 32 == 0, ["bx", "by"])
    problem.addConstraint(lambda bx, by, ty: bx == by * ty, ["bx", "by", "ty"])
    problem.addConstraint(lambda tx, wx: tx % wx == 0, ["tx", "wx"])
    problem.addConstraint(lambda ty, wy: ty % wy == 0, ["ty", "wy"])
    problem.addConstraint(lambda bx, unroll: bx % unroll == 0, ["bx", "unroll"])
    problem.addConstraint(lambda bx, tx, ty: bx * tx * ty <= 49152, ["bx", "tx", "ty"])
    problem.addConstraint(lambda shared, padded: shared or not padded, ["shared", "padded"])


def _space(problem: Any, values: dict[str, Any], rules: list[str], as_functions: bool) -> None:
    """Tuners give their rules as strings, or compile each to a function of the names in it."""
    for name, own in values.items():
        problem.addVariable(name, list(own))
    for rule in rules:
        if as_functions:
            scope = [name for name in compile(rule, "rule", "eval").co_names if name in values]
            problem.addConstraint(eval(f"lambda {', '.join(scope)}: {rule}"), scope)
        else:
            problem.addConstraint(rule)


def _powers(low: int, high: int) -> list[int]:
    return [2**k for k in range(high.bit_length()) if 2**k >= low]


def stencil(problem: Any, as_functions: bool = False) -> None:
    """Several time steps at once, on a tile with a halo that must fit shared memory."""
    memory = "(bx * tx + steps * 2) * (by * ty + steps * 2) * (2 + cached) * 4"
    values = {
        "bx": [*_powers(1, 16), *range(32, 1025, 32)],
        "by": _powers(1, 32),
        **dict.fromkeys(["tx", "ty", "steps", "unroll"], range(1, 13)),
        "cached": [0, 1],
        "blocks": range(5),
    }
    rules = [
        "32 <= bx * by <= 1024",
        "steps % unroll == 0",
        f"{memory} <= 49152",
        f"blocks == 0 or {memory} * blocks <= 102400",
    ]
    _space(problem, values, rules, as_functions)


def gemm(problem: Any, as_functions: bool = False) -> None:
    """Tiles of a matrix product, which the threads and their vectors must divide."""
    values = {
        **dict.fromkeys(["m", "n"], _powers(16, 256)),
        "k": _powers(16, 64),
        **dict.fromkeys(["tm", "tn", "la", "lb"], _powers(4, 32)),
        **dict.fromkeys(["vm", "vn"], _powers(1, 8)),
        "unroll": [2, 8],
        **dict.fromkeys(["sa", "sb", "strided"], (0, 1)),
    }
    rules = [
        "k % unroll == 0",
        *("m % (tm * vm) == 0", "n % (tn * vn) == 0", "m % (la * vm) == 0", "n % (lb * vn) == 0"),
        *("k % ((tm * tn) / la) == 0", "k % ((tm * tn) / lb) == 0"),
        "(sa * k * m + sb * k * n) * 4 <= 49152",
        "(m / tm) * (n / tn) <= 128",
    ]
    _space(problem, values, rules, as_functions)


def convolution(problem: Any, as_functions: bool = False) -> None:
    values = {
        "bx": range(8, 513, 8),
        "by": range(1, 33),
        **dict.fromkeys(["tx", "ty"], range(1, 17)),
        "width": range(3, 18, 2),
        **dict.fromkeys(["shared", "padded", "read_only"], (0, 1)),
    }
    rules = [
        "64 <= bx * by <= 1024",
        "tx * ty <= 48",
        "padded == 0 or (shared == 1 and bx % 32 != 0)",
        "shared == 0 or (bx * tx + width - 1 + padded) * (by * ty + width - 1) * 4 < 49152",
        "max(bx * tx, by * ty) // min(bx * tx, by * ty) <= 16",
    ]
    _space(problem, values, rules, as_functions)


def dedispersion(problem: Any, as_functions: bool = False) -> None:
    values = {
        "bx": range(1, 257),
        "by": range(1, 257),
        **dict.fromkeys(["tx", "ty"], range(1, 17)),
        **dict.fromkeys(["stride_x", "stride_y"], (0, 1)),
        "unroll": range(0, 65),
    }
    rules = [
        "32 <= bx * by <= 1024 and bx * by % 32 == 0",
        *("tx > 1 or stride_x == 0", "ty > 1 or stride_y == 0"),
        "unroll == 0 or 1536 % unroll == 0",
        "(3072 / by) % ty == 0",
        "tx * ty * max(unroll, 1) + 12 <= 65536 / (bx * by)",
    ]
    _space(problem, values, rules, as_functions)


def _as_tuners_do(build: Callable[[Any, bool], None], as_functions: bool, problem: Any) -> None:
    problem.setSolver(constraint.OptimizedBacktrackingSolver(forwardcheck=False))
    build(problem, as_functions)


Build = Callable[[constraint.Problem], None]
CASES: dict[str, Build] = {
    "queens-11": partial(queens, n=11),
    "queens-12": partial(queens, n=12),
    "magic-square-4": partial(magic_square, corner=1),
    "send-more-money": send_more_money,
    "langford-8": partial(langford, k=8),
    "latin-squares-5": partial(latin_squares, n=5),
    "colouring-60-250": partial(colouring, nodes=60, edges=250),
    "change-300": partial(change, cents=300),
    "tuning-space": partial(tuning_space, widest=1024),
    **{
        f"{build.__name__}-{form}": partial(_as_tuners_do, build, form == "functions")
        for build in (stencil, gemm, convolution, dedispersion)
        for form in ("strings", "functions")
    },
}
TINY: dict[str, Build] = {"queens-6": partial(queens, n=6)}
