"""Each benchmark runs, and reports what it should. No test here looks at a time."""

import json
import re
from pathlib import Path

import pytest

import cpshave
from benchmarks import common, filtering
from tests.support.processes import python
from tests.support.puzzles import CASES

# Rows that each must print, with results that are known without it. `*` stands for measurements.
FACTS = {
    "bisac": ["| pigeons-12 | 132 |"],  # No level sees the pigeonhole: 12 * 11 values stay.
    "check": ["| configurator | 135 | 240 | 8 |"],  # CP-SAT finds the same, one by one.
    "competition": ["| queens | satisfiable |"],
    "counting": ["| features-30 | 30 |", "| queens-6 | 4 |"],  # It compares with Ganak's count.
    # Six queens have four solutions, whose first queens are in rows 1 to 4. The shortest ruler of
    # four marks is 6 long, and Langford's problem has no solution for five pairs.
    "drop_ins": [
        "| queens-6 | * | ['OPTIMAL', [4, 10]] |",
        "| langford-5 | * | ['INFEASIBLE', None] |",
        "| ruler-4 | * | ['OPTIMAL', None, 6.0] |",
        "| queens-6 | * | 4 |",
    ],
    "encodings": ["| 1, in all | * | 20 |"],  # An instruction in each cycle, as CP-SAT finds too.
    "explanations": ["| exams_slots | 146 | 21 in "],  # Seven exams that all differ.
    "filtering": ["| queens-8 | 64 | 64 |"],
    "levels": ["| queens-20 | 400 | 400 in * | 400 in * | 400 in * | 400 in * | 400 in "],
    "listing": ["| queens-6 | 4 |"],
    "payoff": ["| langford-5 | own | * | 100% |"],
    "lowering": ["| langford-5 | * | yes | 0 |"],
    "search": ["| queens-6 | * | 4 |", "| langford-5 | * | unsat |", "| ruler-4 | * | 6 |"],
    "sessions": ["| features-30 |", "| options-24 |", "| 16 | 4 |"],  # No 4 by 4 has fewer clues.
    "startup": ["SAC leaves 8 values."],  # Four queens have two solutions, which share no square.
    "programs": ["Of 2 models, SAC removes at least as many values on 2"],
    "scaling": ["| frequencies-5-36-12-0-0 | * | 360 |"],  # CP-SAT finds a use for each.
}


@pytest.mark.parametrize("name", FACTS)
def test_a_quick_run_gives_the_known_results(name):
    printed = python("-m", f"benchmarks.{name}", "--quick", "--repeats", 1).stdout
    for fact in FACTS[name]:
        assert re.search(".*".join(map(re.escape, fact.split("*"))), printed), (fact, printed)
    for section in printed.split("###")[1:]:
        heading, _, *rows = (line for line in section.splitlines() if line.startswith("|"))
        assert rows or name == "programs", heading  # That one lists only its losses.
        assert all(row.count("|") == heading.count("|") and " nan " not in row for row in rows)


@pytest.fixture
def disagreement(monkeypatch):
    monkeypatch.setattr(filtering, "ace", lambda *_: filtering.Run(1.0, 2.0, left=1000))
    return lambda: filtering.rival(Path("ace.jar"), CASES / "sac-beats-ac-1.xml", left=5)


def test_a_disagreement_with_ace_is_reported_if_sac_1_confirms_ours(disagreement):
    assert disagreement() == (None, "SAC leaves 1,000; SAC3 leaves 1,000; SAC-1 confirms ours")


def test_a_disagreement_with_ace_is_otherwise_a_failure(disagreement, monkeypatch):
    def as_many_but_others(*words):
        return 0.0, json.dumps({"values_after": 1, "domains": {"x": ["sac-1" in words]}})

    monkeypatch.setattr(common, "cpshave_command", as_many_but_others)
    with pytest.raises(cpshave.WrongAnswerError, match="neither ACE nor SAC-1"):
        disagreement()
