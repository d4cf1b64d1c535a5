"""Tries an installed lotsched: each kind through its command, HiGHS in a child, and a workbook."""

import json
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import lotsched
from lotsched import highs
from lotsched.kinds import PACKAGES

package = Path(lotsched.__file__).parent
assert "site-packages" in package.parts, f"{package} is not an installed copy"
for name in ("py.typed", "charts/page/page.js", "charts/page/page.css"):
    assert (package / name).exists(), name


def solve_through_files(kind, problem_name, plan_name):
    command = Path(sysconfig.get_path("scripts"), "lotsched")
    with tempfile.TemporaryDirectory() as folder:
        problem, plan = Path(folder, problem_name), Path(folder, plan_name)
        subprocess.run([command, "example", kind, problem], check=True)
        solving = [command, "solve", problem, "--json", "--time-limit", "5", "-o", plan]
        result = json.loads(subprocess.check_output(solving))
        subprocess.check_output([command, "check", problem, plan])
    report(f"{kind} from {problem_name}", result)


def report(step, result):
    print(f"Python {sys.version.split()[0]}, {step}: {result['status']} {result['objective']}")
    assert result["bound"] is not None, result["message"]


for kind in PACKAGES:
    solve_through_files(kind, "problem.json", "plan.csv")
solve_through_files("parallel", "problem.xlsx", "plan.xlsx")

highs.MAX_NONZEROS_IN_PROCESS = 0
highs.process.run_job = lambda *_: sys.exit("HiGHS could not start in a child process")
problem = lotsched.read(Path(__file__).parents[1] / "tests/cases/parallel-wash-product.json")
result = lotsched.solve(problem, method="milp")
report("milp", result.to_dict())
assert (result.status, result.message) == ("optimal", "")
