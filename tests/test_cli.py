import errno
import io
import json
import os
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import openpyxl
import pytest

import lotsched
from lotsched.cli import main
from lotsched.errors import ProofWarning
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
        ("plotly", ["-o", "plan.html"], "plot"),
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


def test_patience_and_the_log(command, tmp_path):
    lotsched.write(hard_problem("parallel").replace(name="Plant"), tmp_path / "plant.json")
    status, out, err = command(
        "solve", tmp_path / "plant.json", "--json", "--verbose", "--patience", 0.002
    )
    assert (status, json.loads(out)["stopped_by"]) == (0, "patience")
    assert err.startswith("Plant: kind parallel, products: 50, machines: 6\n")
    assert "patience 0.002" in err and err.endswith("stopped by the lack of a better plan)\n")
    assert command("solve", SMALL)[2] == ""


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


PLANNERS = Path(__file__).parent / "io" / "planners"


def test_settings_are_supplied_and_overridden(command, tmp_path):
    dated = ["--set", "start=2026-12-21 06:00", "--set", "time_unit=min", "--json"]
    result = json.loads(command("solve", PLANNERS / "due_dates.xlsx", *dated)[1])
    assert result["objective"] == -960
    assert result["plan"][0]["start_at"].startswith("2026-12-21T")
    assert any("Customer" in note for note in result["notes"])
    source, target = CASES / "parallel-wash-product.json", tmp_path / "a.json"
    others = ["--set", "one_lot_per_machine=yes", "--set", "max_quantity=5000", "--set", "name=7"]
    assert command("convert", source, target, *dated[:4], *others)[0] == 0
    problem = lotsched.read(target)
    assert (problem.time_unit, problem.one_lot_per_machine, problem.name) == ("minutes", True, "7")
    assert problem.products.max_quantity.max() <= 5000
    status, _, err = command("solve", source, "--set", "objectiv=makespan")
    assert status == 2
    assert "did you mean 'objective'" in err


def test_quiet_hides_notes_but_not_warnings(command):
    loud, quiet = (
        command("solve", PLANNERS / "price.xlsx", *flag)[2] for flag in ([], ["--quiet"])
    )
    assert (loud.count("note: "), loud.count("'Price'")) == (2, 1)
    assert quiet.startswith("lotsched: warning: ")
    assert (quiet.count("\n"), quiet.count("'Price'")) == (1, 1)


def test_a_dropped_bound_shows_under_quiet(command, monkeypatch):
    def solve(problem, **_):
        warnings.warn("the bound was dropped", ProofWarning, stacklevel=1)
        return lotsched.Result(status="feasible", objective=0, plan=[], method="auto", seconds=0)

    monkeypatch.setattr(lotsched, "solve", solve)
    status, _, err = command("solve", SMALL, SMALL, "--quiet")
    assert (status, err) == (0, "lotsched: warning: the bound was dropped\n" * 2)


def test_each_error_has_its_line(command, tmp_path):
    (tmp_path / "a.json").write_text('{"kind": "streaming", "quantity": -1, "budget": "x"}')
    status, _, err = command("solve", tmp_path / "a.json")
    assert status == 2
    assert [line.split(": ")[2] for line in err.splitlines()] == ["quantity", "budget", "machines"]


def test_patterns_are_expanded(command, tmp_path):
    for name in ("b.json", "a.json", "~$a.json", "[a].json"):
        (tmp_path / name).write_bytes(SMALL.read_bytes())
    for pattern, names in [("?.json", ["a", "b"]), ("*", ["[a]", "a", "b"]), ("[a].json", ["[a]"])]:
        out = command("solve", tmp_path / pattern, "--quiet")[1]
        assert [line.split(".json")[0] for line in out.splitlines()] == names
    assert command("solve", tmp_path / "*.xlsx")[0] == 2


@pytest.mark.parametrize(
    ("number", "status"), [(errno.EPIPE, 0), (errno.EINVAL, 0), (errno.ENOSPC, 2)]
)
def test_a_closed_pipe_is_no_error(monkeypatch, tmp_path, number, status):
    class Closed(io.StringIO):
        def write(self, text):
            raise OSError(number, os.strerror(number))

    monkeypatch.setattr(sys, "stdout", Closed())
    monkeypatch.setattr(sys, "stderr", Closed())
    assert main(["solve", str(SMALL), "-o", str(tmp_path / "plan.csv")]) == status
    assert (tmp_path / "plan.csv").exists() == (status == 0)


@pytest.mark.parametrize("step", ["solve", "check", "write_plan"])
def test_a_shortage_of_memory_is_status_2(command, monkeypatch, tmp_path, step):
    def fail(*_, **__):
        raise MemoryError

    monkeypatch.setattr(lotsched, step, fail)
    status, _, err = command("solve", SMALL, "-o", tmp_path / "plan.csv")
    assert status == 2
    assert err.endswith("there is not enough memory\n")


@pytest.mark.parametrize(
    ("name", "edited", "backups"),
    [
        ("a.xlsx", "a.xlsx", ["a.backup.xlsx", "a.backup2.xlsx"]),
        ("a", "a/items.csv", ["a/backup/items.csv", "a/backup2/items.csv"]),
    ],
)
def test_an_example_keeps_the_old_file(command, tmp_path, name, edited, backups):
    command("example", "cyclic", tmp_path / name)
    for backup in backups:
        (tmp_path / edited).write_text(backup)
        status, _, err = command("example", "cyclic", tmp_path / name)
        assert (status, "is kept as" in err) == (0, True)
    assert [(tmp_path / backup).read_text() for backup in backups] == backups
    assert lotsched.read(tmp_path / name) == lotsched.example("cyclic")


@pytest.mark.parametrize(("answer", "status"), [("y\n", 0), ("\n", 2)])
def test_an_example_asks_on_a_terminal(monkeypatch, tmp_path, answer, status):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stdin", Terminal(answer))
    monkeypatch.setattr(sys, "stderr", Terminal())
    (tmp_path / "a.json").write_text("mine")
    assert main(["example", "batch", str(tmp_path / "a.json")]) == status
    assert [file.read_text() == "mine" for file in tmp_path.iterdir()] == [bool(status)]


@pytest.mark.parametrize("kind", PACKAGES)
def test_a_template_explains_each_field_and_offers_its_choices(command, tmp_path, kind):
    command("example", kind, tmp_path / "a.xlsx")
    workbook = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert all(row[-1] for title in ("settings", "readme") for row in workbook[title].values)
    lists = [rule.formula1 for rule in workbook["settings"].data_validations.dataValidation]
    assert '"seconds,minutes,hours,days,weeks"' in lists
    problem = lotsched.read(tmp_path / "a.xlsx")
    assert problem == lotsched.example(kind)
    assert all("copy it to the plan" in note or "by 'family'" in note for note in problem.notes)
