"""Checks the import contracts in pyproject.toml, for Python modules and kernels alike.

import-linter reads only .py files. It runs here on a copy of the package in which each kernel is
a .py file with the imports and cimports of its .pyx, .pxd and .pyi files, and of the .pxi files
that those include.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

IMPORT = re.compile(
    r"^[ \t]*(?:from +(lotsched[\w.]*|\.[\w.]*) +)?c?import +(\([^)]*\)|.*)", flags=re.MULTILINE
)
INCLUDE = re.compile(r"""^[ \t]*include +["'](.+)["']""", flags=re.MULTILINE)


def imports(source):
    text = re.sub(r'(?s:""".*?""")|#.*', "", source.read_text("utf-8"))
    for module, names in IMPORT.findall(text):
        yield f"from {module} import {names}\n" if module else f"import {names}\n"
    for name in INCLUDE.findall(text):
        beside = source.parent / name
        yield from imports(beside if beside.exists() else Path(name))


with tempfile.TemporaryDirectory() as folder:
    package = Path(folder, "lotsched")
    shutil.copytree("lotsched", package, ignore=shutil.ignore_patterns("*.so", "__pycache__"))
    for suffix in ("pyx", "pxd", "pyi"):
        for source in list(package.rglob(f"*.{suffix}")):
            with source.with_suffix(".py").open("a", encoding="utf-8") as module:
                module.writelines(imports(source))
    linter = Path(sys.executable).with_name("lint-imports")
    command = [linter, Path("pyproject.toml").resolve(), "--no-cache", "--no-logo"]
    sys.exit(subprocess.call(command, cwd=folder))
