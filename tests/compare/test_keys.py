"""A journal serves a model its own runs, from any release, and never another's."""

import json
from contextlib import nullcontext
from pathlib import Path

import pytest

from cpshave.api.hosts import adapter_for
from cpshave.compare.journal import Journal
from cpshave.compare.keys import keys_of
from cpshave.compare.runs import Run, Task
from tests.compare.journalled import CASE
from tests.compare.kinds import MAKERS

KEYS = json.loads(Path(__file__).with_name("keys.json").read_text())


def task(journal, kind, number, seed=0):
    key = journal.key_for("model", MAKERS[kind](kind, number))
    return journal.as_recorded(Task("model", key, "host", "none", seed, 60.0, None))


@pytest.mark.parametrize("kind", MAKERS)
def test_a_key_stays_as_it_is_until_the_model_changes(kind, tmp_path):
    journal = Journal(tmp_path / "runs.jsonl")
    assert task(journal, kind, 1) == task(journal, kind, 1) != task(journal, kind, 2)
    if kind != "long function":  # Its pickle names this file.
        assert task(journal, kind, 1).key == KEYS[kind]["now"]


@pytest.mark.parametrize("kind", MAKERS)
def test_runs_of_version_1_go_to_their_model_alone(kind, tmp_path):
    path = tmp_path / "runs.jsonl"
    old = Task("model", KEYS[kind]["version 1"], "host", "none", 0, 60.0, None)
    (journal := Journal(path)).add(Run(old, "sat"))
    with nullcontext() if kind == "network" else pytest.warns(UserWarning, match="name alone"):
        assert task(journal, kind, 1) == old
        journal.add(Run(task(journal, kind, 1, seed=1), "sat"))
    journal = Journal(path)
    assert [task(journal, kind, 1, seed) for seed in (0, 1)] == list(journal.runs)
    assert not any(task(journal, kind, 2, seed) in journal.runs for seed in (0, 1))


def test_of_several_old_keys_a_model_takes_the_last_and_an_edit_takes_none(tmp_path):
    journal = Journal(tmp_path / "runs.jsonl")
    for digit in "ba":
        journal.add(Run(Task("model", 16 * digit, "host", "none", 0, 60.0, None), "sat"))
    with pytest.warns(UserWarning, match="name alone"):
        assert task(journal, "linear", 1).key == 16 * "a"
        journal.add(Run(task(journal, "linear", 1, seed=1), "sat"))
    assert task(journal, "linear", 2) not in journal.runs


def test_a_changed_file_or_network_takes_no_old_runs(tmp_path):
    journal = Journal(tmp_path / "runs.jsonl")
    journal.add(Run(Task("model", KEYS["network"]["version 1"], "host", "none", 0, 60.0, None), ""))
    assert task(journal, "network", 2) not in journal.runs
    assert ":" not in journal.key_for("model", CASE)


def test_each_kind_of_constraint_is_serialised_as_it_was_released():
    path = Path(__file__).with_name("every-kind.xml")
    assert keys_of(adapter_for(path).load(path))[0] == "c4f11d5915aff2a2fcff4563"
