"""The programs in examples/ run, and do what they say."""

import json
import sqlite3
import threading
from collections import Counter
from contextlib import closing
from http.client import HTTPConnection
from http.server import ThreadingHTTPServer
from pathlib import Path
from runpy import run_path

import pytest

import lotsched
from tests.hard_problems import hard_problem

EXAMPLES = Path(__file__).parents[1] / "examples"


def program(name):
    return run_path(str(EXAMPLES / f"{name}.py"))


def test_the_schedule_in_the_database_makes_the_master_plans_first_week():
    example = program("master_plan")
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript((EXAMPLES / "plant.sql").read_text("utf-8"))
        example["plan"](database)
        master = lotsched.solve(example["weeks_ahead"](database))
        made = Counter(
            dict(database.execute("SELECT product, sum(quantity) FROM schedule GROUP BY 1"))
        )
        ((first, last),) = database.execute("SELECT min(starts), max(ends) FROM schedule")
    lots = (Counter({lot["product"]: lot["quantity"]}) for lot in master.plan if lot["period"] == 1)
    assert made == sum(lots, Counter()) and len(made) == 4
    assert "2027-01-11T06:00" <= first < last < "2027-01-16"


@pytest.fixture(scope="module")
def send():
    def request(method, body=None):
        connection = HTTPConnection(*server.server_address, timeout=30)
        connection.request(method, "/jobs/week", body and json.dumps(body))
        return connection.getresponse()

    with ThreadingHTTPServer(("127.0.0.1", 0), program("service")["Jobs"]) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield request
        server.shutdown()


def test_the_service_streams_plans_until_it_is_cancelled(send):
    problem = hard_problem("parallel")
    with send("PUT", problem.to_dict()) as stream:
        first = lotsched.Result.from_dict(json.loads(stream.readline()))
        with send("PUT", problem.to_dict()) as twin, send("DELETE") as cancelled:
            assert (twin.status, cancelled.status) == (409, 202)
        last = lotsched.Result.from_dict(json.loads(stream.readlines()[-1]))
    assert lotsched.check(problem, first) and lotsched.check(problem, last)
    assert (first.stopped_by, last.stopped_by) == (None, "cancel")
    assert last.objective <= first.objective and last.fingerprint == problem.fingerprint


def test_the_service_explains_bad_and_impossible_problems(send):
    machines = [{"name": "M", "unit_time": 1, "max_lot": 1}]
    document = {"kind": "single_product", "machines": machines, "one_lot_per_machine": True}
    with send("PUT", document | {"demand": -1}) as bad:
        assert (bad.status, json.load(bad)["place"]) == (400, ["demand"])
    with send("PUT", document | {"demand": 2}) as impossible:
        assert json.load(impossible)["status"] == "infeasible"
    with send("DELETE") as finished:
        assert finished.status == 404


def test_fifty_scenarios_get_a_plan_each(capsys):
    from distributed import Client

    example, local = (
        program("scenarios"),
        {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None},
    )
    with Client(processes=False, n_workers=1, threads_per_worker=1, **local) as client:
        results = example["study"](client, work_limit=1e6)
    assert capsys.readouterr().out.count("Scenario ") == 50
    assert len({result.fingerprint for result in results}) == 50
    assert lotsched.check(example["scenario"](lotsched.example("orders"), 49), results[49])


def test_the_peer_proves_the_same_optimum():
    example = program("benchmark")
    ours, theirs = example["compare"](example["random_plant"](4, 6, 1), 30).values()
    figures = ours["bound"], theirs["cost"], theirs["bound"]
    assert figures == pytest.approx([ours["cost"]] * 3)
