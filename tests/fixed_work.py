"""Results under a work limit, which must be the same on every platform; see `make platforms`.

`write FILE` saves mid-sized problems of every kind, and `solve FILE` prints their results.
"""

import hashlib
import json
import sys
from pathlib import Path

import lotsched
from lotsched.kinds import PACKAGES
from tests.hard_problems import hard_problem

# Settings that lead to other kernels than the kind's hard problem does.
VARIANTS = {
    "parallel": [{"objective": "max_lateness"}, {"quantities": "continuous"}],
    "single_product": [{"objective": "makespan", "one_lot_per_machine": False}],
    "capacitated": [{"quantities": "discrete"}, {"carry_over": False, "max_lots_per_period": 5}],
    "batch": [{"idle": "resets_setup"}],
    "cyclic": [{"model": model} for model in ("common_cycle", "independent", "free")],
    "streaming": [{"quantities": "continuous"}],
}
# HiGHS is built by others, who do not promise equal results.
LEFT_OUT = {"milp"}
LIMITS = {"time_limit": None, "memory_limit": 2**28, "seed": 1}
AUTO_WORK, METHOD_WORK = 2e8, 3e7


def documents():
    for kind in PACKAGES:
        yield f"{kind} example", lotsched.example(kind).to_dict()
        for settings in [{}, *VARIANTS.get(kind, [])]:
            yield f"{kind} {settings or 'hard'}", hard_problem(kind).to_dict() | settings
    for path in sorted((Path(__file__).parent / "cases").glob("*.json")):
        yield path.stem, lotsched.read(path).to_dict()


def summaries(document):
    problem = lotsched.from_dict(document)
    runs = [(name, 1, METHOD_WORK) for name in lotsched.methods(problem) if name not in LEFT_OUT]
    for method, threads, work in [("auto", 2, AUTO_WORK), *runs]:
        result = lotsched.solve(problem, method, threads=threads, work_limit=work, **LIMITS)
        plan = hashlib.sha256(json.dumps(result.plan).encode()).hexdigest()[:12]
        summary = [result.status, result.objective, result.bound, result.stopped_by, plan]
        yield f"{method} on {threads}", summary


if __name__ == "__main__":
    action, file = sys.argv[1:]
    if action == "write":
        Path(file).write_text(json.dumps(dict(documents())))
    else:
        assert Path(lotsched.__file__).parents[1].samefile("."), "another build was imported"
        saved = json.loads(Path(file).read_text())
        solved = {f"{name}, {run}": s for name in saved for run, s in summaries(saved[name])}
        print(json.dumps(solved))
