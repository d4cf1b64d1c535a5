"""Compiles the Cython kernels; the rest of the build is in pyproject.toml.

LOTSCHED_KERNELS='batch/*'  builds only the matching kernels.
LOTSCHED_SANITIZE=1         adds bounds checks and the address and undefined-behaviour sanitizers.
"""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CORE = Path("lotsched/_core")
# Cython's memoryview support is compiled once, here, rather than into every kernel.
SHARED_MODULE = "lotsched._core._cython_support"
SANITIZE = os.environ.get("LOTSCHED_SANITIZE") == "1"
JOBS = os.cpu_count() or 1

if sys.platform == "win32":
    compile_flags, link_flags = ["/O2", "/fp:precise"], []
elif SANITIZE:
    link_flags = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
    # Python's own flags include -fwrapv, which would hide signed overflow.
    compile_flags = ["-O1", "-g1", "-fno-wrapv", "-ffp-contract=off", *link_flags]
else:
    # Fused multiply-add would round differently from one processor to the next.
    compile_flags, link_flags = ["-O3", "-g0", "-ffp-contract=off"], []


def extension(name: str, source: Path) -> Extension:
    return Extension(
        name,
        [source.as_posix()],
        include_dirs=[CORE.as_posix()],
        define_macros=[("Py_LIMITED_API", "0x030B0000")],
        py_limited_api=True,
        extra_compile_args=compile_flags,
        extra_link_args=link_flags,
    )


pattern = os.environ.get("LOTSCHED_KERNELS", "*")
extensions = [
    extension(".".join(path.with_suffix("").parts), path)
    for path in sorted(CORE.rglob(f"{pattern}.pyx"))
]
if pattern == "*":
    extensions.append(extension(SHARED_MODULE, CORE / "_cython_support.c"))

setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build/sanitized" if SANITIZE else "build/cython",
        nthreads=JOBS if sys.platform == "linux" and pattern == "*" else 0,
        shared_utility_qualified_name=SHARED_MODULE,
        compiler_directives={
            "language_level": 3,
            "boundscheck": SANITIZE,
            "initializedcheck": SANITIZE,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
            "show_performance_hints": not SANITIZE,
        },
    ),
    options={"bdist_wheel": {"py_limited_api": "cp311"}, "build_ext": {"parallel": JOBS}},
)
