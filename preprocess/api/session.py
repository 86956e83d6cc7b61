"""`cpshave.Session`. It translates names, keeps the choices, and puts one question at a time.

The modules that answer are imported late, so that bad input is refused at once, and a call pays
only for what it needs.
"""

import os
import threading
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Self, TypeVar

from cpshave.api.choices import Choices, domain_of
from cpshave.api.explain import NOTHING, answer
from cpshave.api.hosts import Answer, Source, read
from cpshave.api.presolve import presolved
from cpshave.api.question import Portfolios, Question
from cpshave.consistency.options import MEMORY_LIMIT, Options, checked_options
from cpshave.runtime import tuning
from cpshave.runtime.arguments import checked_time_limit, choice
from cpshave.runtime.control import Control, Progress
from cpshave.runtime.errors import Error, InputError
from cpshave.schedule.backends import BACKENDS

if TYPE_CHECKING:
    from cpshave.api.check import Report
    from cpshave.api.domains import Domains
    from cpshave.api.result import Result
    from cpshave.api.solutions import Solutions
    from cpshave.explanation.story import Explanation

Reporter = Callable[[Progress], object]
Reply = TypeVar("Reply")


class Session:
    """One model, read once, that answers questions under choices which come and go.

    Each question takes the arguments of the function of its name, less the model. Threads may
    share a session: their questions take turns, each under the choices as it found them.
    """

    def __init__(self, model: Any, threads: int | None = None) -> None:
        self._usual = checked_options(threads=threads)
        self._threads: int | None = self._usual.threads
        self._control = Control()
        self._opened: Source | None = read(model, self._control).detached()
        self._choices = Choices()
        self._portfolios: Portfolios = {}
        self._idle_listings: list[tuple[Control, Portfolios]] = []
        self._turn = threading.RLock()
        self._is_answering = False

    def choose(self, variable: Any, value: Any) -> None:
        """Give `variable` this value, in place of any earlier choice on it."""
        model = self._source.model
        x = model.index_of(variable)
        self._choices.put(x, model.numbers_for(x, value))

    def exclude(self, variable: Any, value: Any) -> None:
        """Take `value` from those that the choice on `variable` allows."""
        model = self._source.model
        x = model.index_of(variable)
        self._choices.narrow(x, model.domains[x], ~model.numbers_for(x, value))

    def restrict(self, variable: Any, values: Iterable[Any]) -> None:
        """Keep only these `values` of those that the choice on `variable` allows."""
        model = self._source.model
        x = model.index_of(variable)
        self._choices.narrow(x, model.domains[x], domain_of(model, x, values))

    def retract(self, variable: Any) -> None:
        """Take back the choice on `variable`, if there is one."""
        self._choices.put(self._source.model.index_of(variable), None)

    def reset(self) -> None:
        """Take back all choices."""
        self._choices.clear()

    def undo(self) -> bool:
        """Reverse the last call of the five above that still stands. Say whether there was one."""
        return self._choices.undo()

    @property
    def choices(self) -> dict[Hashable, Sequence[Any]]:
        """The values that each choice allows, by name, from the oldest to the newest."""
        model = self._source.model
        return {model.names[x]: model.host_values(x, d) for x, d in self._choices.present.items()}

    def domains(
        self, over: Iterable[Any] | None = None, *, time_limit: float | None = None
    ) -> "Domains":
        """Return, by name, just the values that some solution has; of `over`, or of all variables.

        If there is no solution, every list is empty.
        """
        from cpshave.api.domains import exact_domains

        return self._ask(lambda q: exact_domains(q, q.indices(over)), self._usual, time_limit)

    def presolve(
        self,
        consistency: str = "sac",
        algorithm: str = "auto",
        time_limit: float | None = None,
        threads: int | None = None,
        *,
        memory_limit: int = MEMORY_LIMIT,
        progress: Reporter | None = None,
        clauses: bool = False,
        proof: str | os.PathLike[str] | None = None,
    ) -> "Result":
        """See `cpshave.presolve`. The result's `model` has the choices in its domains."""
        options = self._options(threads, consistency, algorithm, memory_limit)
        return self._ask(
            lambda q: presolved(q, algorithm == "auto", clauses, proof),
            options,
            time_limit,
            progress,
        )

    def solve(
        self,
        backend: str = "auto",
        *,
        count: bool = False,
        best: bool = False,
        over: Iterable[Any] | None = None,
        time_limit: float | None = None,
        threads: int | None = None,
        consistency: str | None = "sac",
        encoding: str = "mixed",
        k: int | None = None,
        i: int | None = None,
        j: int | None = None,
        progress: Reporter | None = None,
        _better: Callable[[Answer], object] | None = None,
    ) -> Answer:
        """See `cpshave.solve`. With an objective, this is the best completion of the choices."""
        from cpshave.api.pipeline import Pipeline
        from cpshave.encoding.scheme import checked_scheme

        choice("backend", backend, *BACKENDS)
        scheme = checked_scheme(encoding, k, i, j)
        options = self._options(threads, consistency)
        if over is not None and not count:
            raise InputError("over belongs to count=True; to list assignments, use solutions()")
        if best and count and backend != "auto":
            raise InputError("best=True counts by cpshave's own search, so it takes no backend")

        def solved(question: Question) -> Answer:
            counted = question.indices(over)
            pipeline = Pipeline(question, scheme, count=count, over=counted, better=_better)
            return pipeline.count_best() if best and count else pipeline.run(backend)

        return self._ask(solved, options, time_limit, progress)

    def solutions(
        self,
        over: Iterable[Any] | None = None,
        *,
        best: bool = False,
        time_limit: float | None = None,
        threads: int | None = None,
        progress: Reporter | None = None,
    ) -> "Solutions":
        """See `cpshave.solutions`. Later choices do not reach an iterator that has been made."""
        from cpshave.api.solutions import Solutions

        question, give_back = self._lent(self._options(threads), time_limit, progress)
        return Solutions(question, question.indices(over), best, give_back)

    def sample(
        self,
        n: int = 1,
        *,
        seed: int | None = None,
        over: Iterable[Any] | None = None,
        distinct: bool = False,
        uniform: bool = True,
        time_limit: float | None = None,
        progress: Reporter | None = None,
    ) -> list[dict[Hashable, Any]]:
        """See `cpshave.sample`. What has been counted serves again under other choices."""
        from cpshave.api.sample import sampled

        def drawn(question: Question) -> list[dict[Hashable, Any]]:
            return sampled(question, n, seed, question.indices(over), distinct, uniform)

        return self._ask(drawn, self._options(None), time_limit, progress)

    def frequencies(
        self,
        over: Iterable[Any] | None = None,
        *,
        time_limit: float | None = None,
        progress: Reporter | None = None,
    ) -> dict[Hashable, dict[Any, int]]:
        """See `cpshave.frequencies`."""
        from cpshave.api.sample import tallied

        options = self._options(None)
        return self._ask(lambda q: tallied(q, q.indices(over)), options, time_limit, progress)

    def explain(
        self,
        variable: Any = NOTHING,
        value: Any = NOTHING,
        *,
        time_limit: float | None = None,
        progress: Reporter | None = None,
    ) -> "Explanation":
        """See `cpshave.explain`. It also names the choices that are to blame."""
        options = self._options(None)
        return self._ask(lambda q: answer(q, variable, value), options, time_limit, progress)

    def check(
        self, *, time_limit: float | None = tuning.CHECK_LIMIT, progress: Reporter | None = None
    ) -> "Report":
        """See `cpshave.check`. The findings hold for the solutions under the choices."""

        def report(question: Question) -> "Report":
            from cpshave.api.check import checked

            return checked(question)

        return self._ask(report, self._options(None), time_limit, progress)

    def close(self) -> None:
        """Free the memory now. Between questions a session has no threads."""
        with self._turn:
            self._opened = None
            self._choices = Choices()
            self._portfolios = {}
            self._idle_listings = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        if (source := self._opened) is None:
            return "<Session, closed>"
        variables, chosen = len(source.model.names), len(self._choices.present)
        return f"<Session of {variables:,} variables, {chosen:,} chosen>"

    @property
    def _source(self) -> Source:
        if (source := self._opened) is None:
            raise InputError("the session is closed")
        return source

    def _options(
        self,
        threads: int | None,
        consistency: str | None = "sac",
        algorithm: str = "auto",
        memory_limit: int = MEMORY_LIMIT,
    ) -> Options:
        threads = self._threads if threads is None else threads
        return checked_options(consistency, algorithm, threads, memory_limit)

    def _ask(
        self,
        reply: Callable[[Question], Reply],
        options: Options,
        time_limit: float | None,
        progress: Reporter | None = None,
    ) -> Reply:
        """Not a context manager: Ctrl-C in the entry or exit of one would skip its clean-up."""
        from cpshave.runtime.threads import leaving_no_thread

        time_limit = checked_time_limit(time_limit)
        with self._turn, leaving_no_thread():
            if self._is_answering:
                raise Error("a session cannot be asked from a callback of its own question")
            try:
                self._is_answering = True
                self._control.restart(time_limit, progress)
                choices = self._choices.present
                return reply(
                    Question(self._source, options, self._control, choices, self._portfolios)
                )
            except InputError:
                raise
            except BaseException:  # Ctrl-C can come between any two steps of an update.
                self._portfolios = {}
                raise
            finally:
                self._is_answering = False

    def _lent(
        self, options: Options, time_limit: float | None, progress: Reporter | None
    ) -> tuple[Question, Callable[[], None] | None]:
        """An iterator is read at any time, so it has solvers to itself until it gives them back."""
        time_limit, idle = checked_time_limit(time_limit), self._idle_listings
        try:
            control, portfolios = idle.pop()
        except IndexError:
            control, portfolios = Control(), {}
        control.restart(time_limit, progress)

        def give_back() -> None:
            idle[:] = [(control, portfolios)]

        question = Question(self._source, options, control, self._choices.present, portfolios)
        return question, give_back


class UsedOnce(Session):
    """Its one question reads the model within its own time limit, and neither copies nor keeps."""

    def __init__(self, model: Any, threads: int | None = None) -> None:
        self._model = model
        self._threads = threads

    def _ask(
        self,
        reply: Callable[[Question], Reply],
        options: Options,
        time_limit: float | None,
        progress: Reporter | None = None,
    ) -> Reply:
        control = Control(checked_time_limit(time_limit), progress)
        return reply(Question(read(self._model, control), options, control))

    def _lent(
        self, options: Options, time_limit: float | None, progress: Reporter | None
    ) -> tuple[Question, None]:
        return self._ask(lambda question: (question, None), options, time_limit, progress)
