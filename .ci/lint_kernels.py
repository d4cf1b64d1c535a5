"""Runs cython-lint on the kernels, and on their include files too.

cython-lint checks only the layout of a .pxi file. It runs here on a copy in which each is also a
.pyx file, so an include file must itself use what it cimports.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

CORE = Path("lotsched/_core")

with tempfile.TemporaryDirectory() as folder:
    root = Path(folder).resolve()
    shutil.copy("pyproject.toml", root)
    shutil.copytree(CORE, root / CORE, ignore=shutil.ignore_patterns("*.so", "__pycache__"))
    for include in list(root.rglob("*.pxi")):
        shutil.copy(include, f"{include}.pyx")
    linter = Path(sys.executable).with_name("cython-lint")
    sources = sorted(root.rglob("*.p[yx][xd]"))
    finished = subprocess.run([linter, *sources], stdout=subprocess.PIPE, text=True)
    print(finished.stdout.replace(f"{root}/", "").replace(".pxi.pyx", ".pxi"), end="")
    sys.exit(finished.returncode)
