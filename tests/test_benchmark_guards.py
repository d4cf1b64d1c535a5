"""The benchmarks fail on each kind of regression, and pass over noise."""

from dataclasses import replace

import pytest

pytest.importorskip("bench.regressions", reason="the benchmarks come only with a clone")

from bench import __main__ as command
from bench import regressions, report
from bench.harness import Row, Suite

PROVED = Row("proved", "lotsched", 0.1, "optimal", 100, 100, time_limit=10)
OPEN = Row("open", "lotsched", 10, "feasible", 100, 90, time_limit=10)


def broken(guards):
    return [guard.claim for guard in guards if not guard.holds]


@pytest.mark.parametrize(
    ("saved", "changes", "claim"),
    [
        (PROVED, {"status": "feasible", "seconds": 10}, "Proofs that took"),
        (PROVED, {"seconds": 0.2}, "Finished runs take"),
        (OPEN, {"status": "unknown", "objective": None}, "Runs without a proof"),
        (OPEN, {"objective": 103, "bound": 93}, "Their plans cost"),
        (OPEN, {"bound": 85}, "Their mean gap"),
        (OPEN, {"bound": None}, "Their mean gap"),
    ],
)
def test_a_regression_breaks_its_own_guard(saved, changes, claim):
    (found,) = broken(regressions.against_saved([replace(saved, **changes)], [saved]))
    assert found.startswith(claim)


def test_one_slow_run_shows_among_many():
    saved = [replace(PROVED, case=str(number)) for number in range(20)]
    rows = [replace(saved[0], seconds=1), *saved[1:]]
    assert broken(regressions.against_saved(rows, saved)) == ["None takes 4 times as long"]


@pytest.mark.parametrize(
    ("saved", "changes"),
    [
        (PROVED, {"seconds": 0.13}),
        (replace(PROVED, seconds=9), {"status": "feasible", "seconds": 10}),
        (replace(PROVED, solver="Peer"), {"seconds": 5}),
        (OPEN, {"objective": 101}),
        (OPEN, {"objective": 200, "time_limit": 1}),
    ],
)
def test_noise_peers_and_other_limits_are_no_regression(saved, changes):
    assert not broken(regressions.against_saved([replace(saved, **changes)], [saved]))


@pytest.mark.parametrize(
    ("rows", "is_false"),
    [
        ([replace(OPEN, reference=89)], True),
        ([OPEN, Row("open", "Peer", 10, "feasible", 89)], True),
        ([Row("open", "lotsched", 1, "infeasible", reference=89)], True),
        ([replace(PROVED, reference=99.9999)], False),
    ],
)
def test_a_bound_is_held_against_every_known_plan(rows, is_false):
    assert bool(broken(regressions.true_bounds(rows))) == is_false


def test_a_regression_fails_the_command_and_is_saved(tmp_path, monkeypatch):
    report.save([PROVED], tmp_path / "one.csv")
    slower = Suite("one", "One run", "", lambda _: [replace(PROVED, seconds=1)])
    monkeypatch.setattr(report, "RESULTS", tmp_path)
    monkeypatch.setattr(command, "all_suites", lambda: [slower])
    monkeypatch.setattr("sys.argv", ["bench"])
    assert command.main() == "A guard does not hold in one"
    assert command.main() is None
