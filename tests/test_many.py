import os
import tempfile
import threading
import time
from collections import UserDict
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from inspect import signature

import pytest

import lotsched
from lotsched import many
from lotsched.kinds import Method, kind_of
from lotsched.running.resources import default_memory_limit
from tests.hard_problems import hard_problem

WORKER_BYTES = 2 * 10**9


def problems(count):
    machines = [{"name": "M", "unit_time": 2}]
    return [lotsched.SingleProductProblem(demand, machines) for demand in range(1, count + 1)]


class Fatal:
    """Ends the process that unpickles it, as a crash would."""

    def __reduce__(self):
        return os._exit, (1,)


@pytest.mark.parametrize("pool", [None, ThreadPoolExecutor, ProcessPoolExecutor])
def test_results_keep_their_order_around_a_bad_problem(pool):
    first, second, third = problems(3)
    given = [first, {"kind": "nonsense"}, second.to_dict(), third]
    if pool is None:
        results = lotsched.solve_many(iter(given))
    else:
        with pool(2) as executor:
            results = lotsched.solve_many(given, executor)
    assert [result.objective for result in results] == [2, None, 4, 6]
    assert results[1].status == "unknown"
    assert "unknown kind 'nonsense'" in results[1].message


def test_a_dead_process_loses_no_other_result():
    with ProcessPoolExecutor(2) as executor:
        results = lotsched.solve_many([Fatal(), *problems(5)], executor)
    assert [result.objective for result in results] == [None, 2, 4, 6, 8, 10]
    assert "BrokenProcessPool" in results[0].message


def test_the_cores_are_shared_out(monkeypatch):
    monkeypatch.setattr("lotsched.many.available_cores", lambda: 8)
    monkeypatch.setattr("lotsched.many.default_memory_limit", lambda share=1: share * 800)
    shares = []
    monkeypatch.setattr(
        "lotsched.many.solve",
        lambda problem, **options: shares.append((options["threads"], options["memory_limit"])),
    )
    lotsched.solve_many(problems(2))
    lotsched.solve_many(problems(9))
    with ThreadPoolExecutor(1) as executor:
        lotsched.solve_many(problems(1), executor, threads=2)
    assert shares == [(4, 400)] * 2 + [(1, 100)] * 9 + [(2, 200)]


def test_a_pool_has_no_more_processes_than_windows_allows(monkeypatch):
    monkeypatch.setattr(many, "ProcessPoolExecutor", lambda workers: workers)
    monkeypatch.setattr("sys.platform", "win32")
    assert [many._process_pool(workers) for workers in (0, 8, 128)] == [1, 8, 61]


def test_a_false_claim_warns_the_caller_and_keeps_its_plan(monkeypatch):
    (problem,) = problems(1)
    table = kind_of(problem).methods

    def overstate(problem, run):
        table["auto"].solve(problem, run)
        run.raise_bound(3)

    monkeypatch.setitem(table, "overstate", Method(overstate))
    with pytest.raises(lotsched.ProofWarning) as caught:
        lotsched.solve_many([problem], method="overstate")
    assert (caught.value.result.status, caught.value.result.objective) == ("feasible", 2)


def test_bad_options_are_refused_once():
    with pytest.raises(lotsched.InputError, match="time_limit"):
        lotsched.solve_many(problems(2), time_limit=-1)
    with pytest.raises(TypeError, match="timelimit"):
        lotsched.solve_many(problems(2), timelimit=1)


def test_cancel_keeps_the_plans_so_far():
    cancel = threading.Event()
    with ThreadPoolExecutor(1) as executor:
        results = lotsched.solve_many(
            [hard_problem("parallel")] * 3,
            executor,
            cancel=cancel,
            on_progress=lambda seconds, objective, bound: objective and cancel.set(),
        )
    assert [result.stopped_by for result in results] == ["cancel"] * 3
    assert [result.status for result in results] == ["feasible", "unknown", "unknown"]


class Announced(UserDict):
    """A document that makes a file when a worker starts to read it."""

    def __init__(self, document, path):
        super().__init__(document)
        self.path = path

    def get(self, key, default=None):
        self.path.touch()
        return super().get(key, default)


def assert_cancel_stops_the_workers(executor, folder):
    """With two workers, two solves keep their plans and the others never start."""
    given = [Announced(hard_problem("parallel").to_dict(), folder / str(n)) for n in range(6)]

    class BothStarted:
        def is_set(self):
            return sum(document.path.exists() for document in given) >= 2

    results = lotsched.solve_many(given, executor, cancel=BothStarted(), time_limit=20)
    assert [result.stopped_by for result in results] == ["cancel"] * 6
    started = [document.path.exists() for document in given]
    assert sum(started) == 2
    assert [result.status == "feasible" for result in results] == started
    assert executor.submit(abs, -1).result(timeout=30) == 1


def test_cancel_stops_a_process_pool_and_keeps_its_plans(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with ProcessPoolExecutor(2) as executor:
        assert_cancel_stops_the_workers(executor, tmp_path)
        assert lotsched.solve_many(problems(1), executor)[0].objective == 2
    assert not list(tmp_path.glob("lotsched*"))


def test_a_process_pool_needs_no_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with ProcessPoolExecutor(1) as executor:
        assert lotsched.solve_many(problems(1), executor)[0].objective == 2


def test_an_error_in_on_progress_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        lotsched.solve_many(problems(3), on_progress=lambda *_: 1 / 0)


def test_each_problem_may_have_its_own_start():
    given = [hard_problem(kind) for kind in ("parallel", "dlsp", "cyclic", "batch")]
    good = lotsched.solve_many(given, work_limit=3e7, threads=1)
    cold = lotsched.solve_many(given, work_limit=0)
    starts = [good[0], good[1].plan, None, good[3].to_dict()]
    warm = lotsched.solve_many(given, work_limit=0, initial=starts)
    assert good[0].objective < cold[0].objective
    assert all(warm[index].objective <= good[index].objective for index in (0, 1, 3))
    assert warm[2].objective == cold[2].objective
    shared = lotsched.solve_many(given[:1] * 2, work_limit=0, initial=iter(good[0].plan))
    assert all(result.objective <= good[0].objective for result in shared)
    with pytest.raises(lotsched.InputError, match="has 2 plans, but there are 4 problems"):
        lotsched.solve_many(given, initial=starts[:2])


def test_a_result_comes_while_other_solves_still_run():
    cancel, seen = threading.Event(), []

    def on_result(index, result):
        assert threading.current_thread() is threading.main_thread()
        seen.append((index, result))
        cancel.set()

    with ThreadPoolExecutor(2) as executor:
        given = [hard_problem("parallel"), *problems(1)]
        results = lotsched.solve_many(given, executor, on_result=on_result, cancel=cancel)
    assert seen == [(1, results[1]), (0, results[0])]
    assert results[0].stopped_by == "cancel"


def test_each_result_is_announced_once_whatever_became_of_its_problem():
    seen = []
    with ProcessPoolExecutor(2) as executor:
        given = [Fatal(), {"kind": "nonsense"}, *problems(2)]
        results = lotsched.solve_many(given, executor, on_result=lambda *pair: seen.append(pair))
    assert sorted(seen) == list(enumerate(results))


def assert_progress_names_its_problem(executor):
    given, cancel, first = [hard_problem("parallel"), hard_problem("dlsp")], threading.Event(), {}

    def listen(index, seconds, objective, bound):
        assert threading.current_thread() is threading.main_thread()
        first.setdefault(index, (seconds, objective, bound))
        if len(first) == 2:
            cancel.set()

    results = lotsched.solve_many(given, executor, on_problem_progress=listen, cancel=cancel)
    assert first == {index: result.history[0] for index, result in enumerate(results)}
    assert results[0].stopped_by == "cancel"


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_progress_names_its_problem(pool):
    with pool(2) as executor:
        assert_progress_names_its_problem(executor)


def test_plans_name_their_problem_on_threads_and_are_refused_elsewhere():
    given, seen = problems(3), []
    lotsched.solve_many(given, on_plan=seen.append, patience=5)
    assert {result.fingerprint for result in seen} == {each.fingerprint for each in given}
    with ProcessPoolExecutor(1) as executor, pytest.raises(lotsched.InputError, match="on_plan"):
        lotsched.solve_many(given, executor, on_plan=print)


@pytest.mark.parametrize("name", ["on_result", "on_problem_progress", "on_plan"])
def test_an_error_in_any_callback_reaches_the_caller(name):
    with pytest.raises(ZeroDivisionError):
        lotsched.solve_many(problems(3), **{name: lambda *_: 1 / 0})


def test_the_typed_options_are_those_of_solve():
    assert {"problem", *many.ManyOptions.__annotations__} == {*signature(lotsched.solve).parameters}


def test_an_address_is_no_executor():
    with pytest.raises(lotsched.InputError, match="an executor or a Dask client"):
        lotsched.solve_many(problems(1), "inproc://unused")


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    workers = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": WORKER_BYTES}
    with LocalCluster(**workers, **local) as cluster, Client(cluster) as c:
        yield c


def test_a_dask_worker_sets_the_default_memory_limit(client):
    assert client.submit(default_memory_limit).result() == min(
        WORKER_BYTES // 2, default_memory_limit()
    )


def test_cancel_stops_dask_workers_and_keeps_their_plans(client, tmp_path):
    assert_cancel_stops_the_workers(client.get_executor(), tmp_path)
    assert lotsched.solve_many(problems(1), client.get_executor())[0].objective == 2


def test_a_dask_client_will_do_and_relays_progress(client):
    assert_progress_names_its_problem(client)


def test_the_command_uses_a_scheduler(client, tmp_path, capsys):
    from lotsched.cli import main

    paths = [str(tmp_path / f"{number}.json") for number in range(3)]
    for problem, path in zip(problems(2), paths, strict=False):
        lotsched.write(problem, path)
    assert main(["solve", *paths, "--scheduler", client.scheduler.address]) == 2
    output = capsys.readouterr()
    assert "0.json: optimal, objective 2" in output.out
    assert "1.json: optimal, objective 4" in output.out
    assert "2.json" in output.err


def test_a_killed_dask_worker_loses_no_result(client):
    pids = client.run(os.getpid)
    killed = []

    def kill_a_busy_worker():
        for _ in range(1000):
            if busy := [worker for worker, tasks in client.processing().items() if tasks]:
                os.kill(pids[busy[0]], 9)
                killed.append(busy[0])
                return
            time.sleep(0.01)

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    given = [hard_problem("parallel"), *problems(3), hard_problem("batch")]
    results = lotsched.solve_many(given, client.get_executor(), time_limit=1)
    killer.join()
    assert killed
    assert all(lotsched.check(p, r.plan).feasible for p, r in zip(given, results, strict=True))
    assert [result.objective for result in results[1:4]] == [2, 4, 6]


@pytest.mark.parametrize(
    "form",
    [
        lambda result: result,
        lambda result: result.to_dict(),
        lambda result: result.plan and {k: [r[k] for r in result.plan] for k in result.plan[0]},
    ],
)
def test_the_results_of_one_call_start_the_next(form):
    problem = lotsched.example("parallel")
    best, planless = lotsched.solve_many([problem, {"kind": "none"}])
    cold = lotsched.solve(problem, work_limit=0, threads=1).objective
    assert cold > best.objective
    for starts in ([best, best], [best, planless], [planless, planless]):
        initial = dict(enumerate(map(form, starts))).values()
        results = lotsched.solve_many([problem] * 2, initial=initial, work_limit=0, threads=1)
        assert [r.objective for r in results] == [start.objective or cold for start in starts]
