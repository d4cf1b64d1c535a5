import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import lotsched
from lotsched.cli import main
from lotsched.kinds import PACKAGES
from tests.hard_problems import hard_problem

CASES = Path(__file__).parent / "cases"
SMALL, IMPOSSIBLE = CASES / "dlsp-csplib-example.json", CASES / "parallel-infeasible.json"
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and a terminal")


@pytest.fixture
def command(capsys):
    def run(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run


def test_solve_prints_a_summary_and_the_plan(command):
    status, out, err = command("solve", SMALL)
    assert (status, err) == (0, "")
    assert out.startswith("dlsp-csplib-example.json: optimal, objective 10 (")
    assert out.count("produce") == 4


def test_json_has_a_line_for_each_file_even_a_bad_one(command, tmp_path):
    status, out, err = command("solve", SMALL, tmp_path / "none.json", IMPOSSIBLE, "--json")
    results = [json.loads(line) for line in out.splitlines()]
    assert [result["status"] for result in results] == ["optimal", "unknown", "infeasible"]
    assert status == 2
    assert "none.json" in err


def test_an_infeasible_problem_says_why(command):
    status, out, _ = command("solve", IMPOSSIBLE)
    assert status == 1
    assert "max_quantity" in out


def test_no_plan_within_the_limits_is_status_3(command, monkeypatch):
    nothing = lotsched.Result(status="unknown", stopped_by="time", method="auto", seconds=1)
    monkeypatch.setattr(lotsched, "solve", lambda *_, **__: nothing)
    status, out, _ = command("solve", SMALL)
    assert status == 3
    assert "no plan" in out and "the time limit" in out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--method", "atuo"], "did you mean 'auto'"),
        (["--time-limit", "-1"], "time_limit"),
        (["--format", "nonsense"], "nonsense"),
        (["-o", "plan.doc"], ".json, .csv, .xlsx"),
        (["-o", "no/such/plan.csv"], "there is no folder"),
        (["-o", SMALL], "this is an input file"),
        ([IMPOSSIBLE, "-o", "plan.csv"], "{stem}"),
    ],
)
def test_bad_options_are_refused_before_solving(command, words, message):
    status, out, err = command("solve", SMALL, *words)
    assert (status, out) == (2, "")
    assert message in err


@pytest.mark.parametrize(
    ("module", "words", "extra"),
    [
        ("matplotlib", ["--plot", "chart.png"], "plot"),
        ("xlsxwriter", ["-o", "plan.xlsx"], "excel"),
        ("distributed", ["--scheduler", "inproc://unused"], "dask"),
    ],
)
def test_a_missing_extra_is_named(command, monkeypatch, module, words, extra):
    monkeypatch.setitem(sys.modules, module, None)
    status, _, err = command("solve", SMALL, *words)
    assert status == 2
    assert f"lotsched[{extra}]" in err


@pytest.mark.parametrize("kind", PACKAGES)
@pytest.mark.parametrize("suffix", [".json", ".csv", ".xlsx"])
def test_example_convert_solve_check_and_restart(command, tmp_path, kind, suffix):
    start, problem, plan = (tmp_path / n for n in (f"start{suffix}", "p.json", f"plan{suffix}"))
    assert command("example", kind, start)[0] == 0
    assert command("convert", start, problem)[0] == 0
    assert lotsched.read(problem) == lotsched.example(kind)
    status, out, _ = command("solve", start, "--json", "--work-limit", 1e7, "-o", plan)
    assert status == 0
    assert command("check", problem, plan)[0] == 0
    _, again, _ = command("solve", problem, "--json", "--work-limit", 0, "--initial", plan)
    assert json.loads(again)["objective"] <= json.loads(out)["objective"] * (1 + 1e-12)


def test_check_lists_broken_rules(command, tmp_path):
    command("solve", SMALL, "-o", tmp_path / "{stem}-plan.csv")
    plan = tmp_path / "dlsp-csplib-example-plan.csv"
    plan.write_bytes(plan.read_bytes().replace(b"produce,2", b"idle,", 1))
    status, out, _ = command("check", SMALL, plan)
    assert status == 1
    assert out.startswith("not feasible")
    assert "\n- " in out


@posix_only
def test_ctrl_c_prints_and_saves_the_best_plan_after_live_progress(tmp_path):
    import pty

    problem, plan = tmp_path / "plant.json", tmp_path / "plan.json"
    lotsched.write(hard_problem("parallel"), problem)
    screen, terminal = pty.openpty()
    process = subprocess.Popen(
        [sys.executable, "-m", "lotsched", "solve", problem, "--json", "-o", plan],
        stdout=subprocess.PIPE,
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(terminal)
    shown = b""
    while b"gap" not in shown:
        shown += os.read(screen, 1024)
    process.send_signal(signal.SIGINT)
    result = json.loads(process.communicate()[0])
    os.close(screen)
    assert shown.startswith(b"\r")
    assert (process.returncode, result["stopped_by"]) == (130, "cancel")
    assert json.loads(plan.read_text())["plan"] == result["plan"]
