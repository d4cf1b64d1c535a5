import os
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import lotsched
from tests.hard_problems import hard_problem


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
    monkeypatch.setattr("lotsched.many.default_memory_limit", lambda: 800)
    shares = []
    monkeypatch.setattr(
        "lotsched.many.solve",
        lambda problem, **options: shares.append((options["threads"], options["memory_limit"])),
    )
    lotsched.solve_many(problems(2))
    lotsched.solve_many(problems(9))
    assert shares == [(4, 400)] * 2 + [(1, 100)] * 9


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


def test_an_error_in_on_progress_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        lotsched.solve_many(problems(3), on_progress=lambda *_: 1 / 0)


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as c:
        yield c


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
