"""The HiGHS child starts in odd surroundings, and its failures are reported."""

import os
import sys
import threading
from pathlib import Path

import pytest

import lotsched
from lotsched import highs
from lotsched.highs import process
from lotsched.parallel import auto
from lotsched.running.options import read_options
from lotsched.running.run import Run
from tests.hard_problems import hard_problem
from tests.test_highs import knapsack

needs_a_shell = pytest.mark.skipif(os.name != "posix", reason="a shell script stands in for Python")
READY = f"echo {process.READY.decode().strip()}"


@pytest.fixture(autouse=True)
def always_a_child(monkeypatch):
    monkeypatch.setattr(highs, "MAX_NONZEROS_IN_PROCESS", 0)


@pytest.fixture
def ran_here(monkeypatch):
    jobs, run_job = [], process.run_job
    monkeypatch.setattr(process, "run_job", lambda *args: jobs.append(1) or run_job(*args))
    return jobs


@pytest.fixture
def python_is(tmp_path, monkeypatch):
    """Makes a script the only interpreter to be found."""

    def install(script):
        path = tmp_path / "python3"
        path.write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)
        monkeypatch.setattr(sys, "executable", str(path))
        monkeypatch.setattr(sys, "base_exec_prefix", str(tmp_path))
        return path

    return install


def solve(**options):
    run = Run(read_options(**options))
    outcome = highs.solve_milp(knapsack(0, 11), run, lambda _: None, lambda _: None)
    reason = run.stopped_by()
    run.close()
    return outcome.status, reason, "; ".join(run.remarks)


def test_it_starts_whatever_the_import_path_holds(ran_here, monkeypatch):
    monkeypatch.setattr(sys, "path", [Path("elsewhere"), None, f"a{os.pathsep}b", *sys.path])
    assert (solve(), ran_here) == (("optimal", None, ""), [])


def test_it_runs_nothing_from_the_current_folder(ran_here, tmp_path, monkeypatch):
    for name in ("sitecustomize", "usercustomize", "pickle", "numpy"):
        (tmp_path / f"{name}.py").write_text("open('ran', 'w')")
    monkeypatch.setattr(sys, "path", ["", ".", str(tmp_path), *map(os.path.abspath, sys.path)])
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    assert (solve(), ran_here) == (("optimal", None, ""), [])
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("executable", [None, "", "planner.exe"])
def test_an_embedded_python_starts_its_own_interpreter(executable, ran_here, monkeypatch):
    monkeypatch.setattr(sys, "executable", executable)
    assert (solve(), ran_here) == (("optimal", None, ""), [])


def test_a_frozen_python_runs_it_in_process(ran_here, monkeypatch):
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    assert (solve(), ran_here) == (("optimal", None, ""), [1])


def test_another_version_of_python_is_not_used(ran_here, monkeypatch):
    monkeypatch.setattr(process, "EXTENSION_SUFFIXES", [".cpython-27.so"])
    status, _, remark = solve()
    assert (status, ran_here) == ("optimal", [1])
    assert "another build of Python" in remark


@needs_a_shell
def test_a_child_that_cannot_start_is_reported_and_replaced(python_is, ran_here):
    script = python_is("echo no such module >&2; exit 3")
    status, _, remark = solve()
    assert status == "optimal"
    assert f"{script} ended with status 3 (no such module)" in remark
    script.unlink()
    status, _, remark = solve()
    assert (status, ran_here) == ("optimal", [1, 1])
    assert "could not be started" in remark


@needs_a_shell
def test_a_wrapper_script_may_print(python_is, ran_here):
    python_is(f'printf "welcome\\nfriend"; "{sys.executable}" "$@"')
    assert (solve(), ran_here) == (("optimal", None, ""), [])


@needs_a_shell
def test_a_child_that_hangs_is_ended_at_the_limit(python_is):
    python_is("sleep 1000")
    threads = threading.active_count()
    assert solve(time_limit=0.3) == ("stopped", "time", "")
    assert threading.active_count() == threads


@needs_a_shell
def test_an_abort_for_want_of_memory_is_the_memory_limit(python_is):
    python_is(f"{READY}; echo 'what(): std::bad_alloc' >&2; exit 134")
    assert solve() == ("stopped", "memory", "")


@needs_a_shell
@pytest.mark.parametrize("kind", ["parallel", "streaming"])
def test_a_dead_child_is_reported_with_the_plan_so_far(kind, python_is, ran_here):
    python_is(f"{READY}; echo last words >&2; kill -KILL $$")
    result = lotsched.solve(hard_problem(kind), "milp", threads=1, memory_limit=2**33)
    assert (result.status, ran_here) == ("feasible", [])
    assert result.message == "HiGHS failed: its process was ended by signal SIGKILL (last words)"


@needs_a_shell
def test_auto_searches_on_after_a_dead_child(python_is, monkeypatch):
    python_is(f"{READY}; exit 1")
    monkeypatch.setattr(auto._Team, "_is_stuck", True)
    monkeypatch.setattr(highs, "STARTUP_STEPS_PER_NONZERO", 0)
    problem = hard_problem("parallel")
    result = lotsched.solve(problem, threads=1, work_limit=3e8, memory_limit=2**33)
    assert (result.status, result.stopped_by) == ("feasible", "work")
    assert "ended with status 1" in result.message
