"""The benchmark tables report losses, and agree with the saved rows."""

from pathlib import Path

import pytest

pytest.importorskip("bench.page", reason="the benchmarks come only with a clone")

from bench import report
from bench.harness import Row
from bench.page import groups, headlines, tables

ROOT = Path(__file__).parents[1]


@pytest.fixture
def mixed(tmp_path, monkeypatch):
    """A win, each way to lose, and a run that was still unproved at its checkpoint."""
    runs = {
        "win": [(0.01, "optimal", 10, 10), (3, "optimal", 10.0000000001, 10)],
        "slow": [(2, "optimal", 10, 10), (1, "optimal", 10, 10)],
        "unproved": [(5, "feasible", 10, 9), (1, "optimal", 10, 10)],
        "worse": [(5, "feasible", 12, 9), (5, "feasible", 11, 8)],
        "planless": [(5, "unknown", None, 9), (5, "feasible", 11, 8)],
        "weak": [(5, "feasible", 10, 8), (5, "unknown", None, 9)],
    }
    earlier = {"objective@1": 20, "bound@1": 5}
    rows = [
        Row(case, solver, *run, time_limit=5, extra=earlier)
        for case, pair in runs.items()
        for solver, run in zip(("lotsched", "Peer"), pair, strict=True)
    ]
    report.save(rows, tmp_path / "mixed.csv")
    monkeypatch.setattr(groups, "RESULTS", tmp_path)


def test_every_loss_is_named(mixed):
    group = groups.Group("Mixed", "mixed")
    table = tables.kind_table([group, groups.Group("Never run", "absent")])
    assert [line for line in table.splitlines() if line.startswith("- ")] == [
        "- Peer: a quicker proof on `slow`.",
        "- Peer: a proof that we lack on `unproved`.",
        "- Peer: a better plan on `worse`, `planless`.",
        "- Peer: a higher bound on `weak`.",
    ]
    assert "| 0.5 to 300× as fast | 1 better, 3 equal, 2 worse" in table


def test_a_headline_keeps_the_losses(mixed):
    table = headlines.table([headlines.Headline("Tiny", groups.Group("Mixed", "mixed"))])
    assert table.splitlines()[-1].strip("| ").split(" | ") == [
        "Mixed",
        "Tiny",
        "proves 2 of 6 in 5 s; gaps of 10 to 25 % after 5 s; **no plan on 1**",
        "Peer: proves 3 of 6 in 5 s; **a better plan on 1, by up to 8.3 %**; no plan on 1; "
        "**a proof that we lack on 1**; **a quicker proof on 1**",
    ]


def test_a_checkpoint_does_not_see_a_later_proof(mixed):
    own = groups.Group("Mixed", "mixed", at=1).runs()["lotsched"]
    assert (own["slow"].proved, own["slow"].objective, own["slow"].bound) == (False, 20, 5)
    assert own["win"].proved


def test_the_manual_shows_the_saved_rows():
    """If this fails, run `python -m bench.page`."""
    page = (ROOT / "docs" / "benchmarks.md").read_text("utf-8")
    for section in groups.SECTIONS.values():
        assert tables.kind_table(section) in page
    assert headlines.table(headlines.HEADLINES) in (ROOT / "README.md").read_text("utf-8")
