"""Files and pickles that lotsched 0.1.0 wrote still open, whole. Never write them anew."""

import json
import pickle
from pathlib import Path

import pytest

import lotsched

SAVED = Path(__file__).parent / "format_1"
KINDS = [
    *("parallel", "single_product", "batch", "dlsp", "cyclic", "streaming"),
    *("orders", "capacitated"),
]
pytestmark = pytest.mark.filterwarnings("error")


def document(name):
    return json.loads((SAVED / f"{name}.json").read_bytes())


@pytest.mark.parametrize(
    "name", [*(kind + end for kind in KINDS for end in (".json", ".csv", ".xlsx")), "parallel"]
)
def test_problems(name):
    problem = lotsched.read(SAVED / name)
    assert problem.to_dict(labels=True) == document(Path(name).stem)


@pytest.mark.parametrize("suffix", [".json", ".csv", ".xlsx"])
@pytest.mark.parametrize("kind", KINDS)
def test_plans(kind, suffix):
    problem, saved = lotsched.from_dict(document(kind)), document(f"{kind}.plan")
    plan = lotsched.read_plan(problem, SAVED / f"{kind}.plan{suffix}")
    report = lotsched.check(problem, plan)
    assert plan == saved["plan"]
    assert report.feasible
    assert report.objective == pytest.approx(saved["objective"], rel=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_pickles(kind, tmp_path):
    problem, result, report = pickle.loads((SAVED / f"{kind}.pickle").read_bytes())
    assert problem.to_dict(labels=True) == document(kind)
    assert pickle.loads(pickle.dumps(problem)) == problem
    assert result.to_dict().items() >= document(f"{kind}.plan").items()
    assert report.feasible
    assert report == pickle.loads(pickle.dumps(report))
    assert result.status in str(result)
    lotsched.write_plan(problem, result, tmp_path / "plan.xlsx")
    again = lotsched.solve(problem, initial=result, threads=1, work_limit=0)
    assert again.objective <= result.objective * (1 + 1e-12)
