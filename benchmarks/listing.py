"""Listing every solution, beside Gecode: a classical solver is far better at that than CP-SAT.

Gecode has each model as a MiniZinc user would write it, and the quickest of several searches and
numbers of threads. Flattening is free, and it prints no values. Our time, in a running process, is
from the CP-SAT model to an array of all the solutions.
"""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import cpshave
from benchmarks import common, native
from cpshave.runtime.cores import available_cores

_LIMIT = 15.0
_CHOICES = "first_fail", "dom_w_deg", "input_order"
# Gecode's own propagators, by name: with some releases of its library MiniZinc decomposes them.
_GLOBALS = """
predicate all_different_int(array[int] of var int: x);
predicate all_different_offset(array[int] of int: offsets, array[int] of var int: x);
predicate inverse_offsets(array[int] of var int: f, int: a, array[int] of var int: g, int: b);
"""
_STRENGTHS = "", ":: domain"  # Of an all-different.

# In each model, `x` is what is searched.
_QUEENS = """
array[1..n] of var 1..n: x;
constraint all_different_int(x) STRENGTH;
constraint forall(s in {-1, 1})(all_different_offset([s * i | i in 1..n], x) STRENGTH);
"""
_LANGFORD = """
array[1..2 * n] of var 1..2 * n: place;
array[1..2 * n] of var 1..2 * n: entry;
array[int] of var int: x = place ++ entry;
constraint inverse_offsets(place, 1, entry, 1) STRENGTH;
constraint forall(i in 1..n)(place[i + n] = place[i] + i + 1 :: domain);
constraint (entry[1] - 1) mod n < (entry[2 * n] - 1) mod n;
"""
_GRACEFUL = """
array[1..2 * n] of var 0..3 * n: x;
array[int] of int: a = [i | i in 1..2 * n] ++ [i | i in 1..n];
array[int] of int: b = [r + i mod n + 1 | r in {0, n}, i in 1..n] ++ [i + n | i in 1..n];
array[1..3 * n] of var 1..3 * n: gap;
constraint forall(e in 1..3 * n)(gap[e] = abs(x[a[e]] - x[b[e]]) STRENGTH);
constraint all_different_int(x) STRENGTH /\\ all_different_int(gap) STRENGTH;
"""
_ROSTER = """
array[1..4, 1..n] of var 0..3: shift;  % 0 is a day off, and 3 a night.
array[int] of var int: x = [shift[p, d] | d in 1..n, p in 1..4];
constraint forall(d in 1..n)(all_different_int(shift[.., d]) STRENGTH);
constraint forall(p in 1..4, d in 2..n)(shift[p, d - 1] = 3 -> shift[p, d] in {0, 3});
constraint forall(p in 1..4, d in 1..n - 4)(exists(e in d..d + 4)(shift[p, e] = 0));
"""


def _exact_cover(model: native.Model) -> str:
    """A Boolean for each placement, and a variable for each cell or piece, to branch on."""
    rows = [[x + 1 for x in row.linear.vars] for row in model.proto.constraints]
    lines = [f"array[1..{len(model.proto.variables)}] of var bool: taken;"]
    for at, row in enumerate(rows):
        lines.append(f"var 1..{len(row)}: by{at};")
        lines.append(f"constraint forall(i in 1..{len(row)})((by{at} = i) = taken[{row}[i]]);")
    searched = ", ".join(f"by{at}" for at in range(len(rows)))
    return "\n".join([*lines, f"array[int] of var int: x = [{searched}];"])


def _cases(is_quick: bool) -> dict[str, tuple[native.Model, str]]:
    def sized(text: str, make: Callable[[int], native.Model], n: int) -> tuple[native.Model, str]:
        return make(n), f"int: n = {n};{text}"

    if is_quick:
        return {"queens-6": sized(_QUEENS, native.queens, 6)}
    return {
        **{f"queens-{n}": sized(_QUEENS, native.queens, n) for n in (11, 12)},
        "langford-11": sized(_LANGFORD, native.langford, 11),
        "graceful-prism-4": sized(_GRACEFUL, lambda n: native.graceful(native.prism(n)), 4),
        "roster-4-5": sized(_ROSTER, partial(native.roster, 4), 5),
        "pentominoes-3-20": (tiling := native.pentominoes(3, 20), _exact_cover(tiling)),
    }


def _flattened(text: str, choice: str, path: Path) -> Path:
    search = f"solve :: int_search(x, {choice}, indomain_min) satisfy;"
    path.with_suffix(".mzn").write_text(f"{_GLOBALS}{text}\n{search}\noutput [];\n")
    common.command("minizinc", "--solver", "gecode", "-c", path.with_suffix(".mzn"), "-o", path)
    return path


def _gecode(flat: Path, threads: int, limit: float = _LIMIT) -> tuple[float, int]:
    """Return its own figure for the seconds, and the number of solutions."""
    printed = common.command("fzn-gecode", "-a", "-s", "-p", threads, flat, timeout=limit)[1]
    figures = dict(re.findall(r"mzn-stat: (\w+)=(\S+)", printed))
    return float(figures["initTime"]) + float(figures["solveTime"]), int(figures["solutions"])


def _best_setting(text: str, folder: Path) -> tuple[Path, int] | None:
    best, least = None, _LIMIT
    texts = dict.fromkeys(text.replace("STRENGTH", strength) for strength in _STRENGTHS)
    for at, (choice, version) in enumerate(product(_CHOICES, texts)):
        flat = _flattened(version, choice, folder / f"{at}.fzn")
        for threads in available_cores(), 1:
            try:
                seconds, _ = _gecode(flat, threads, least + 0.2)
            except subprocess.TimeoutExpired:
                continue
            if seconds < least:
                best, least = (flat, threads), seconds
    return best


def _ours(model: native.Model) -> tuple[float, int]:
    return common.timed(lambda: len(cpshave.solutions(model).to_numpy()))


def main() -> None:
    arguments, ratios = common.options(__doc__).parse_args(), []
    if not (has_gecode := shutil.which("minizinc") and shutil.which("fzn-gecode")):
        print("Gecode is skipped: it needs minizinc and fzn-gecode on the PATH.")
    common.heading("All solutions", "model", "solutions", "Gecode, s", "ours, s", "ratio")
    for name, (model, text) in _cases(arguments.quick).items():
        seconds, count = _ours(model)
        with tempfile.TemporaryDirectory() as folder:
            if not (setting := has_gecode and _best_setting(text, Path(folder))):
                common.row(name, count, f"> {_LIMIT}" if has_gecode else "", seconds, "")
                continue
            pairs = [(_gecode(*setting), _ours(model)) for _ in range(arguments.repeats)]
        if len(counts := {count for pair in pairs for _, count in pair}) > 1:
            raise cpshave.WrongAnswerError(f"{name}: the counts differ: {counts}")
        theirs, ours = common.medians((peer[0], own[0]) for peer, own in pairs)
        ratios.append(theirs / ours)
        common.row(name, count, theirs, ours, ratios[-1])
    common.summary("Gecode's time over ours", ratios)


if __name__ == "__main__":
    main()
