"""Solves an example of each kind with an installed lotsched, through its command."""

import json
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import lotsched
from lotsched.kinds import PACKAGES

package = Path(lotsched.__file__).parent
assert "site-packages" in package.parts, f"{package} is not an installed copy"
assert (package / "py.typed").exists()

command = Path(sysconfig.get_path("scripts"), "lotsched")
with tempfile.TemporaryDirectory() as folder:
    for kind in PACKAGES:
        problem, plan = Path(folder, "problem.json"), Path(folder, "plan.csv")
        subprocess.run([command, "example", kind, problem], check=True)
        solving = [command, "solve", problem, "--json", "--time-limit", "5", "-o", plan]
        result = json.loads(subprocess.check_output(solving))
        subprocess.check_output([command, "check", problem, plan])
        print(f"Python {sys.version.split()[0]}, {kind}: {result['status']} {result['objective']}")
        problem.unlink()
