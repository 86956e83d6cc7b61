"""Presolve, search and check: the work behind `solve`."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from cpshave.api.best import among_best
from cpshave.api.hosts import Answer
from cpshave.api.question import Question
from cpshave.encoding.scheme import Scheme
from cpshave.model.constraints import scope_of
from cpshave.model.domain import Domain
from cpshave.model.model import Objective
from cpshave.runtime import tuning
from cpshave.runtime.clock import SOLVE_PHASES
from cpshave.runtime.control import Stopped
from cpshave.runtime.errors import UnsupportedError, WrongAnswerError
from cpshave.schedule import engines
from cpshave.schedule.backends import DEFAULT_MODEL_SOLVER, backend
from cpshave.schedule.engine import Reports, Steps
from cpshave.schedule.incumbent import Incumbent
from cpshave.schedule.scheduler import Scheduler, Slot


class Pipeline:
    """`better` is told of each solution that improves on the last, as an `Answer`."""

    def __init__(
        self,
        question: Question,
        scheme: Scheme,
        count: bool = False,
        seed: int = 0,
        over: Sequence[int] | None = None,
        better: Callable[[Answer], object] | None = None,
    ) -> None:
        self.domains: list[Domain] | None = None  # What filtering has left for a named back end.
        source = question.source
        self._question = question
        self._source = source._replace(model=source.model.with_assumptions())
        self._model = self._source.model
        self._options = question.options
        self._scheme = scheme
        self._control = question.control
        self._count = count
        self._seed = seed
        self._over = over
        self._objective = None if count else self._model.objective
        self._optimum: Objective | None = None  # If every solution that is counted is optimal.
        self._goal = self._objective and self._objective.goal
        self._portfolio = question.portfolio(over, self._goal, seed)
        self._better = None if count else better
        self._incumbent = Incumbent(self._portfolio.verifier, self._tell if self._better else None)

    def count_best(self) -> Answer:
        """As `run`, with a count of just the optimal solutions."""
        try:
            with self._control.phase("solve"):
                self._question = among_best(self._question, self._over)
        except Stopped:
            return self._timed(Answer("unknown"))
        self._optimum = self._model.objective
        self._portfolio = self._question.portfolio(self._over)
        self._incumbent = Incumbent(self._portfolio.verifier)
        return self.run("auto")

    def run(self, name: str) -> Answer:
        """`name` is a back end's, or "host" for the model's own solver."""
        control = self._control
        with control.phase("solve"):
            try:
                is_ours = name == "auto" and self._suits_search()
                answer = self._by_search() if is_ours else self._by_back_end(name)
            except Stopped:
                answer = self._answer(finished=False)
        return self._timed(answer)

    def _timed(self, answer: Answer) -> Answer:
        answer.seconds = {phase: self._control.seconds[phase] for phase in SOLVE_PHASES}
        return answer

    def _suits_search(self) -> bool:
        """What only the host understands is for the host, unless that cannot do what is asked."""
        is_stated = self._model.whole and not (self._objective and self._goal is None)
        return is_stated or self._over is not None or self._optimum is not None

    def _by_search(self) -> Answer:
        choices = self._question.choices
        if self._count:
            from cpshave.schedule.census import Census  # Late: a solve needs none of it.

            census = Census(self._portfolio, self._over, self._options.memory_limit)
            return self._answer(True, census.count(self._incumbent, choices))
        self._portfolio.solve(self._incumbent, choices)
        return self._answer(finished=True)

    def _by_back_end(self, name: str) -> Answer:
        from cpshave.schedule.exact import filter_exactly

        control, ways = self._control, 1
        if (chosen := self._question.chosen) is None:
            return self._answer(finished=True, count=0)
        model = self._model.tightened(chosen)
        if self._count and model.whole:  # A variable in no constraint just multiplies the count.
            bound = {x for constraint in model.constraints for x in scope_of(constraint)}
            counted = range(len(model.domains)) if self._over is None else self._over
            ways = math.prod(model.domains[x].size for x in counted if x not in bound)
            pinned = [d if x in bound else Domain.of([d.low]) for x, d in enumerate(model.domains)]
            model = model.tightened(pinned)
        with control.at_most(min(tuning.FILTER_LIMIT, (control.remaining or math.inf) / 4)):
            domains = self.domains = filter_exactly(model, self._options, control).domains
        if domains is None:
            return self._answer(finished=True, count=0)
        control.check()
        if name in ("auto", "host", DEFAULT_MODEL_SOLVER):
            insist = name == DEFAULT_MODEL_SOLVER or (name == "auto" and model.whole)
            answer = self._by_host(domains, insist)
        else:
            slot = Slot(Steps(name, control, partial(self._by_clauses, domains)))
            outcome = Scheduler(self._incumbent, control, [slot]).answer()
            answer = self._answer(finished=True, count=outcome.report.total)
        answer.count = answer.count and answer.count * ways
        return answer

    def _by_clauses(self, domains: Sequence[Domain], engine: Steps) -> Reports:
        from cpshave.schedule.clauses import Clauses

        if self._objective and self._goal is None:
            lack = f"{engine.name} cannot take a floating-point objective"
            raise UnsupportedError(f"{lack}; choose {DEFAULT_MODEL_SOLVER}")
        clauses = Clauses(self._model, domains, engine.name, self._scheme, self._control)
        if self._count:
            yield from engines.listing(engines.blocked(clauses, self._over), is_checked=False)
        else:
            yield from engines.by_clauses(clauses, [], self._goal, engine)

    def _by_host(self, domains: Sequence[Domain], insist: bool) -> Answer:
        """Use the host's solver or, if the caller would `insist`, the default model solver."""
        adapter, _, model = self._source
        own_solver = adapter.uses_model_solver or not insist
        name = "the host" if own_solver else DEFAULT_MODEL_SOLVER
        tightened = self._source.tightened(domains) if own_solver else model.tightened(domains)
        answer: Answer = (adapter.solve if own_solver else backend(DEFAULT_MODEL_SOLVER))(
            tightened,
            count=self._count,
            time_limit=self._control.remaining,
            threads=self._options.threads,
            seed=self._seed,
            **({} if self._over is None else {"over": self._over}),
            **({} if self._better is None else {"report": partial(self._incumbent.offer, name)}),
        )
        report = engines.report_of(answer, model, self._portfolio.verifier)
        self._incumbent.take(name, report._replace(total=answer.count))
        for numbers in report.solutions:
            self._source.confirm(numbers, is_checked=True)
            if answer.objective is not None and self._objective and self._goal:
                answer.objective = self._objective.shown(numbers)  # The host's is a float.
        return answer

    def _tell(self, _: list[int]) -> None:
        if self._better:
            self._better(self._answer(finished=False))

    def _answer(self, finished: bool, count: int | None = None) -> Answer:
        count = count if self._count else None
        if (best := self._incumbent.best) is None:
            return Answer("unsat" if finished else "unknown", count=count)
        if any(best.numbers[x] not in domain for x, domain in self._question.choices.items()):
            raise WrongAnswerError.because(f"a solution from {best.engine} breaks a choice")
        # A session answers for the caller's functions as they were when it read them.
        if self._question.portfolios is None or not self._model.whole:
            self._source.confirm(best.numbers, is_checked=True)
        answer = Answer("sat", self._model.assignment(best.numbers), count=count)
        if self._objective and self._goal:
            answer.objective = self._objective.shown(best.numbers)
            answer.status = "optimal" if finished else "sat"
        elif self._optimum:
            answer.objective, answer.status = self._optimum.shown(best.numbers), "optimal"
        return answer
