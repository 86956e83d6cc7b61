"""The scheduler, with scripted engines and a fake clock. Nothing here sleeps."""

import math
import threading

import numpy as np
import pytest

import cpshave
from cpshave.api.network import model_of
from cpshave.model import expression as ex
from cpshave.runtime import tuning
from cpshave.runtime.control import Control, Stopped
from cpshave.schedule import patience
from cpshave.schedule.engine import Declined, Engine, Report
from cpshave.schedule.given import Given
from cpshave.schedule.incumbent import Incumbent
from cpshave.schedule.scheduler import Scheduler, Slot
from cpshave.solver.verifier import Verifier

PATIENCE = 60  # Seconds, for what is sure to come.
NOTHING, REFUTED = Report(), Report(bound=math.inf, is_final=True)


def solved(x, is_final=True, **claims):
    return Report([[x, 9 - x]], is_final=is_final, **claims)


def incumbent(minimises=False):
    """Of x + y = 9, where x is the goal."""
    network = cpshave.Network()
    network.add_linear({network.add_variable(name, range(10)): 1 for name in "xy"}, 9, 9)
    return Incumbent(Verifier(model_of(network), ex.variable(0) if minimises else None))


class Scripted(Engine):
    """Each run is one unit of work, and the next line: a report, an error, or a call for either.

    Past its script it works on until it is stopped.
    """

    def __init__(self, name, *script):
        self.name, self.script, self.threads = name, list(script), set()
        self.begun, self.stopped = threading.Event(), threading.Event()

    def run(self, budget):
        self.threads.add(threading.current_thread())
        self.begun.set()
        line = self.script.pop(0) if self.script else after(self.stopped, NOTHING)
        line = line() if callable(line) else line
        if isinstance(line, BaseException):
            raise line
        self.work += 1
        return line

    def stop(self, at):
        self.stopped.set()


def after(event, line):
    return lambda: line if event.wait(PATIENCE) else pytest.fail("it never came")


@pytest.fixture(autouse=True)
def _no_thread_is_left():
    threads = set(threading.enumerate())
    yield
    assert set(threading.enumerate()) <= threads


def test_engines_take_turns_until_one_answers():
    spent = Scripted("spent", *[NOTHING] * 9)
    hopeless = Scripted("hopeless", *[NOTHING] * 9)
    unable = Scripted("unable", Declined("it cannot"))
    winner, idle = Scripted("winner", NOTHING, solved(4)), Scripted("idle")
    slots = [Slot(spent, budget=3), Slot(hopeless, goes_on=lambda: hopeless.work < 2)]
    slots += map(Slot, (unable, winner, idle))
    outcome = (scheduler := Scheduler(best := incumbent(), Control(), slots)).run()
    assert (outcome.engine, best.best.numbers) == (winner, [4, 5])
    assert [slot.engine.work for slot in slots] == [3, 2, 0, 2, 0]
    assert str(scheduler.refusals[unable]) == "it cannot"
    assert winner.threads == {threading.current_thread()}


def test_a_host_that_cannot_return_lends_its_thread():
    host, unable = Scripted("host"), Scripted("unable", Declined("it cannot"))
    late, ours = Scripted("late", NOTHING, solved(2)), Scripted("ours", *[NOTHING] * 9)
    slots = [Slot(host), Slot(unable), Slot(late, is_due=lambda: ours.work >= 4), Slot(ours)]
    scheduler = Scheduler(best := incumbent(), Control(), slots)
    assert scheduler.take_turns(host, lambda: 2 - ours.work)
    assert (ours.work, late.work, host.stopped.is_set()) == (3, 0, False)
    assert not scheduler.take_turns(host, lambda: 9 - ours.work)
    assert (ours.work, scheduler.outcome.engine, best.best.numbers) == (4, late, [2, 7])
    assert (host.threads, late.threads) == (set(), {threading.current_thread()})
    assert host.stopped.is_set()


def test_a_host_goes_on_alone_once_the_others_have_declined():
    host, unable = Scripted("host"), Scripted("unable", NOTHING, Declined("it cannot"))
    scheduler = Scheduler(incumbent(), Control(), [Slot(host), Slot(unable)])
    assert not scheduler.take_turns(host, lambda: 1)
    assert (scheduler.outcome, host.stopped.is_set()) == (None, False)


def test_no_thread_starts_for_an_answer_that_comes_first():
    ours, helper = Scripted("ours", NOTHING, solved(1)), Scripted("helper")
    beside = [Slot(helper, is_due=lambda: ours.work >= 2)]
    assert Scheduler(incumbent(), Control(), [Slot(ours)], beside).run().engine is ours
    assert not helper.threads


@pytest.mark.parametrize("winner", [0, 1], ids=["here", "beside"])
def test_the_first_answer_stops_the_other(winner):
    engines = Scripted("here"), Scripted("beside")
    engines[winner].script.append(after(engines[1 - winner].begun, solved(3)))
    outcome = Scheduler(incumbent(), Control(), [Slot(engines[0])], [Slot(engines[1])]).run()
    assert outcome.engine is engines[winner]
    assert engines[0].threads != engines[1].threads


def test_a_head_start_is_kept_by_the_clock():
    now, waits = [100.0], []

    def hosts_solve():
        for now[0] in (100.0, 100.0 + tuning.HEAD_START / 2):
            waits.append(scheduler.poll())
        assert not ours.begun.is_set()
        now[0] = 100.0 + 2 * tuning.HEAD_START
        waits.append(scheduler.poll())
        return after(host.stopped, NOTHING)()

    host, ours = Scripted("host", hosts_solve), Scripted("ours", REFUTED)
    beside = [Slot(ours, tuning.HEAD_START)]
    scheduler = Scheduler(incumbent(), Control(), [Slot(host)], beside, clock=lambda: now[0])
    assert scheduler.run().engine is ours
    assert waits == [pytest.approx(tuning.HEAD_START), pytest.approx(tuning.HEAD_START / 2), None]


def test_nobody_waits_out_the_head_start_of_an_engine_that_has_declined():
    ours, helper = Scripted("ours", solved(2)), Scripted("helper", Declined("it cannot"))
    beside = [Slot(helper, is_due=lambda: False)]
    scheduler = Scheduler(incumbent(), Control(), [Slot(ours, 1.0)], beside, clock=lambda: 0.0)
    assert (scheduler.run().engine, list(scheduler.refusals)) == (ours, [helper])


@pytest.mark.parametrize("late", [0, 1], ids=["here is slow", "beside is slow"])
@pytest.mark.parametrize("less", [0, 1], ids=["here needs less", "beside needs less"])
def test_in_a_counted_race_the_least_work_wins_whoever_is_quicker(less, late):
    engines = [Scripted(str(x), *[NOTHING] * (2 if x == less else 5), solved(x)) for x in (0, 1)]
    engines[late].script[0] = after(engines[late].stopped, NOTHING)
    here, beside = ([Slot(engine)] for engine in engines)
    outcome = Scheduler(incumbent(), Control(), here, beside, is_counted=True).run()
    assert outcome.report.solutions[0][0] == less


@pytest.mark.parametrize(("hosts_work", "is_preceded"), [(2, False), (3, True), (50, True)])
def test_a_solution_that_cannot_be_taken_back_waits_for_the_others(hosts_work, is_preceded):
    def callback():
        host.work = hosts_work
        verdicts.append(scheduler.is_preceded(host))
        return solved(1)

    host, verdicts = Scripted("host", callback), []
    ours = Scripted("ours", NOTHING, NOTHING, solved(7))
    beside = [Slot(ours, head_start=1.0)]
    scheduler = Scheduler(
        incumbent(), Control(), [Slot(host)], beside, is_counted=True, clock=lambda: 0.0
    )
    scheduler.run()
    assert verdicts == [is_preceded]


LIES = {
    "a false refutation": (solved(3, False), REFUTED, "there is no solution"),
    "a false optimum": (solved(3, False), solved(6, bound=6), "proved a bound"),
    "a false bound": (solved(3, False), Report(bound=4), "proved a bound"),
    "a false count": (solved(3, False), Report(total=0, is_final=True), "every solution"),
    "two counts": (Report(total=10), Report(total=9), "every solution"),
    "no solution": (NOTHING, Report([[3, 3]], is_final=True), "breaks c0"),
    "a value out of range": (NOTHING, Report([[10, -1]]), "breaks the domain of x"),
}


@pytest.mark.parametrize("liar", [0, 1], ids=["here", "beside"])
@pytest.mark.parametrize("lies_first", [False, True])
@pytest.mark.parametrize(("truth", "lie", "fault"), LIES.values(), ids=list(LIES))
def test_a_lie_is_raised_whoever_tells_it_and_whenever(truth, lie, fault, lies_first, liar):
    best, told = incumbent(minimises=True), threading.Event()
    take = best.take
    best.take = lambda *given: (told.set(), take(*given))
    engines = [Scripted("honest"), Scripted("honest")]
    engines[liar].name = "the liar"
    first, second = (liar, 1 - liar) if lies_first else (1 - liar, liar)
    engines[first].script.append(after(engines[second].begun, lie if lies_first else truth))
    engines[second].script.append(after(told, truth if lies_first else lie))
    with pytest.raises(cpshave.WrongAnswerError, match=f"the liar.* {fault}"):
        Scheduler(best, Control(), [Slot(engines[0])], [Slot(engines[1])]).run()


@pytest.mark.parametrize("where", [0, 1], ids=["here", "beside"])
@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_an_error_stops_all_and_reaches_the_caller(error, where):
    engines = Scripted("here"), Scripted("beside")
    engines[where].script.append(after(engines[1 - where].begun, error()))
    with pytest.raises(error):
        Scheduler(incumbent(), Control(), [Slot(engines[0])], [Slot(engines[1])]).run()


def test_a_stop_from_outside_ends_the_run_with_no_answer():
    ours = Scripted("ours")
    helper = Scripted("helper", lambda: scheduler.stop() or NOTHING)
    scheduler = Scheduler(incumbent(), Control(), [Slot(ours)], [Slot(helper)])
    assert scheduler.run() is None


def test_the_deadline_ends_a_wait():
    control = Control()
    helper = Scripted("helper", lambda: control.cancel() or NOTHING)
    with pytest.raises(Stopped):
        Scheduler(incumbent(), control, [], [Slot(helper)]).run()


def batch(*xs):
    return Report(np.array([[x, 9 - x] for x in xs], np.int64).reshape(-1, 2))


def listed(first, second):
    engines = Scripted("first", *first), Scripted("second", *second, Report(is_final=True))
    slots = [Slot(engines[0], goes_on=lambda: engines[0].work < 2), Slot(engines[1])]
    batches = Scheduler(incumbent(), Control(), slots).listing(Given([0, 1]))
    return [x for found in batches for x, _ in found.tolist()]


def test_a_listing_that_changes_hands_gives_each_solution_once():
    assert listed([batch(5, 1), batch(2)], [batch(1, 3), batch(), batch(2, 5, 8)]) == [
        5,
        1,
        2,
        3,
        8,
    ]


def test_a_listing_that_misses_what_another_gave_is_a_lie():
    with pytest.raises(cpshave.WrongAnswerError, match=r"second .* missed a solution"):
        listed([batch(5, 1), batch(2)], [batch(1, 3, 5)])


def test_a_listing_that_is_too_long_to_remember_keeps_its_engine(monkeypatch):
    monkeypatch.setattr(tuning, "REMEMBERED_CELLS", 4)
    first = [batch(5, 1), batch(2), batch(7), Report(is_final=True)]
    assert listed(first, [batch(0)]) == [5, 1, 2, 7]


@pytest.mark.parametrize(
    ("optimises", "estimate", "leaves_at"),
    [
        (False, lambda _: 1e30, 13),
        (True, lambda _: 1e30, 3),
        (False, lambda _: 1e-9, 40),  # The end is always just ahead.
        (True, lambda spent: 60e6 - spent, None),
    ],
)
def test_a_search_leaves_unless_it_keeps_to_its_estimate(optimises, estimate, leaves_at):
    hope = patience.Patience(tuning.LUCKY_WORK, optimises)
    leaving = (m for m in range(60) if not hope.lasts(m * 1e6, estimate(m * 1e6)))
    assert next(leaving, None) == leaves_at
