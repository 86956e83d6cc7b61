"""`cpshave.check`, beside asking CP-SAT the same questions one by one.

CP-SAT is asked about a value only if none of its solutions has shown it yet, and about each
constraint in turn, with that one negated. It is spared the constraints that it cannot negate, and
the causes, which `check` traces too. Both have one thread, and are timed in CPU seconds.
"""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

from ortools.sat.python import cp_model

import cpshave
from benchmarks import common
from benchmarks.explanations import model_of
from cpshave.adapters.cpsat.messages import message_of, model_from
from cpshave.runtime import tuning

PROGRAMS = Path(__file__).with_name("checked_programs")
SECONDS = 60
_CLAUSES = ("bool_or", "bool_and", "at_most_one", "exactly_one")


class Outcome(NamedTuple):
    values: int  # That some solution has.
    redundant: int


def by_cpshave(model: Any) -> Outcome | None:
    report = cpshave.Session(model, threads=1).check(time_limit=SECONDS)
    left = dict.fromkeys(report.fixed, 1) | {n: len(own) for n, own in report.narrowed.items()}
    sizes = (left.get(v.name, len(values_of(v))) for v in message_of(model).variables)
    return Outcome(sum(sizes), len(report.redundant)) if report.complete else None


def values_of(variable: Any) -> set[int]:
    ends = zip(variable.domain[::2], variable.domain[1::2], strict=True)
    return {value for low, high in ends for value in range(low, high + 1)}


class OneByOne:
    """A question is asked by changing one model in place, which saves building it again."""

    def __init__(self, model: Any) -> None:
        self._message = message_of(model)
        self._message.ClearField("objective")
        self._solver = cp_model.CpSolver()
        self._solver.parameters.num_workers = 1
        self._solver.parameters.symmetry_level = 0
        self._solver.parameters.cp_model_probing_level = 0
        self._solver.parameters.max_presolve_iterations = 1
        self._solver.parameters.linearization_level = 2
        self._solver.parameters.max_time_in_seconds = SECONDS

    def outcome(self) -> Outcome:
        return Outcome(self._live_values(), self._redundant())

    def _solution(self, model: Any) -> list[int] | None:
        status = self._solver.solve(model)
        assert status in (cp_model.OPTIMAL, cp_model.INFEASIBLE), status
        return list(self._solver.response_proto.solution) or None

    def _live_values(self) -> int:
        """One question covers all the values of a variable that are still open."""
        model, declared = model_from(self._message), list(map(values_of, self._message.variables))
        seen: list[set[int]] = [set() for _ in declared]
        for x, values in enumerate(declared):
            while values - seen[x]:
                self._set_domain(model, x, values - seen[x])
                if (solution := self._solution(model)) is None:
                    break
                for own, value in zip(seen, solution, strict=True):
                    own.add(value)
            self._set_domain(model, x, seen[x])
        return sum(map(len, seen))

    @staticmethod
    def _set_domain(model: Any, x: int, values: set[int]) -> None:
        domain = model.proto.variables[x].domain
        domain.clear()
        domain.extend(cp_model.Domain.from_values(list(values)).flattened_intervals())

    def _redundant(self) -> int:
        model, count = model_from(self._message), 0
        (blank := cp_model.CpModel()).proto.constraints.add()
        for at in reversed(range(len(self._message.constraints))):
            constraint = self._message.constraints[at]
            if (kind := constraint.WhichOneof("constraint")) not in (*_CLAUSES, "linear"):
                continue
            question = model.clone()
            question.proto.constraints[at].copy_from(blank.proto.constraints[0])
            _add_negation(question, constraint, kind)
            if self._solution(question) is None:
                model.proto.constraints[at].copy_from(blank.proto.constraints[0])
                count += 1
        return count


def _add_negation(model: Any, constraint: Any, kind: str) -> None:
    def literal(reference: int) -> Any:
        variable = model.get_bool_var_from_proto_index(max(reference, ~reference))
        return variable if reference >= 0 else ~variable

    body = getattr(constraint, kind)
    model.add_bool_and(list(map(literal, constraint.enforcement_literal)))
    if kind == "linear":
        terms = list(map(model.get_int_var_from_proto_index, body.vars))
        total, allowed = cp_model.LinearExpr.weighted_sum(terms, list(body.coeffs)), body.domain
    else:
        count, total = (
            len(body.literals),
            cp_model.LinearExpr.sum(list(map(literal, body.literals))),
        )
        allowed = dict(zip(_CLAUSES, ([1, count], [count, count], [0, 1], [1, 1]), strict=True))[
            kind
        ]
    forbidden = cp_model.Domain.from_flat_intervals(list(allowed)).complement()
    model.add_linear_expression_in_domain(total, forbidden)


def without_causes(model: Any) -> Outcome | None:
    with patch.object(tuning, "MOST_CAUSES", 0):
        return by_cpshave(model)


def by_cp_sat(model: Any) -> Outcome:
    return OneByOne(model).outcome()


def cpu_seconds(contender: Callable[[Any], Outcome | None], model: Any) -> tuple[float, Any]:
    began = time.process_time()
    outcome = contender(model)
    return time.process_time() - began, outcome


def main() -> None:
    arguments = common.options(__doc__).parse_args()
    programs = sorted(PROGRAMS.glob("configurator.py" if arguments.quick else "*.py"))
    by_cpshave(model_of(PROGRAMS / "configurator.py"))  # Imports are not timed, on either side.
    columns = "constraints", "live values", "redundant", "CP-SAT", "`check`", "speedup"
    common.heading("A complete check, in seconds", "program", *columns, "without causes")
    ratios, bare_ratios = [], []
    for program in programs:
        model, contenders = model_of(program), (by_cp_sat, by_cpshave, without_causes)
        runs = [[cpu_seconds(each, model) for each in contenders] for _ in range(arguments.repeats)]
        theirs, ours, bare = common.medians([seconds for seconds, _ in run] for run in runs)
        expected, found, _ = (outcome for _, outcome in runs[0])
        if found is None or found.values != expected.values:
            raise cpshave.WrongAnswerError(f"{program.stem}: CP-SAT finds {expected}, not {found}")
        ratios.append(theirs / ours)
        bare_ratios.append(theirs / bare)
        counts = len(model.proto.constraints), *found
        common.row(program.stem, *counts, theirs, ours, ratios[-1], bare_ratios[-1])
    common.summary("`check` is sooner by", ratios)
    common.summary("On just the questions that CP-SAT is asked", bare_ratios)


if __name__ == "__main__":
    main()
