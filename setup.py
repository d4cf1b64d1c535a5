"""Compiles the Cython kernels; the rest of the build is in pyproject.toml.

`python setup.py build_ext -i` compiles what an edit has outdated, and removes stale binaries.

LOTSCHED_KERNELS='batch/**/*'  builds only the matching kernels.
LOTSCHED_SANITIZE=1            adds bounds checks, and sanitizes addresses and undefined behaviour.
"""

import gc
import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CORE = Path("lotsched/_core")
# Cython's memoryview support is compiled once, here, rather than into every kernel.
SHARED_MODULE = "lotsched._core._cython_support"
PATTERN = os.environ.get("LOTSCHED_KERNELS", "*")
SANITIZE = os.environ.get("LOTSCHED_SANITIZE") == "1"
GENERATED = Path("build/sanitized" if SANITIZE else "build/cython")
JOBS = os.cpu_count() or 1

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": SANITIZE,
    "initializedcheck": SANITIZE,
    "wraparound": False,
    "cdivision": True,
    "show_performance_hints": not SANITIZE,
    # Kernels need none of these, which only lengthen the C and the build.
    "auto_pickle": False,
    "autotestdict": False,
    "binding": False,
    "emit_code_comments": SANITIZE,
    "optimize.unpack_method_calls": False,
}

if sys.platform == "win32":
    COMPILE_FLAGS, LINK_FLAGS = ["/O2", "/fp:precise"], []
elif SANITIZE:
    LINK_FLAGS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
    # Python's own flags include -fwrapv, which would hide signed overflow.
    COMPILE_FLAGS = ["-O1", "-g1", "-fno-wrapv", "-ffp-contract=off", *LINK_FLAGS]
else:
    # Fused multiply-add would round differently from one processor to the next.
    COMPILE_FLAGS, LINK_FLAGS = ["-O3", "-g0", "-ffp-contract=off"], []
    # Cython so marks the code that runs once, on import. clang ignores the attribute.
    COMPILE_FLAGS += ['-DCYTHON_SMALL_CODE=__attribute__((optimize("O0")))', "-Wno-attributes"]


def extension(source: Path) -> Extension:
    return Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=[CORE.as_posix()],
        define_macros=[("Py_LIMITED_API", "0x030B0000")],
        py_limited_api=True,
        extra_compile_args=COMPILE_FLAGS,
        extra_link_args=LINK_FLAGS,
    )


def kernels() -> list[Extension]:
    sources = sorted(CORE.rglob(f"{PATTERN}.pyx"))
    if PATTERN == "*":
        sources.append(Path(*SHARED_MODULE.split(".")).with_suffix(".c"))
    return [extension(source) for source in sources]


def translate(extensions: list[Extension]) -> None:
    """Points each extension at its C, which is written anew if its sources or this file changed."""
    for generated in GENERATED.rglob("*.c"):
        if generated.stat().st_mtime < Path(__file__).stat().st_mtime:
            generated.unlink()
    # Cython's trees are large and live long, so looking for cycles in them often is a waste.
    gc.set_threshold(500_000)
    translated = cythonize(
        extensions,
        build_dir=str(GENERATED),
        nthreads=JOBS if sys.platform == "linux" and PATTERN == "*" else 0,
        shared_utility_qualified_name=SHARED_MODULE,
        compiler_directives=DIRECTIVES,
    )
    for kernel, in_c in zip(extensions, translated, strict=True):
        kernel.sources, kernel.depends = in_c.sources, in_c.depends
        kernel.include_dirs = in_c.include_dirs


def remove_stale(root: Path, *suffixes: str) -> None:
    """Deletes what was built under `root` from a kernel that is gone, lest it still be imported."""
    for suffix in suffixes:
        for built in (root / CORE).rglob(f"*{suffix}"):
            module = built.relative_to(root).with_name(built.name.partition(".")[0])
            if ".".join(module.parts) != SHARED_MODULE and not module.with_suffix(".pyx").exists():
                built.unlink()


class BuildKernels(build_ext):
    """Translates only when it builds, so that an sdist or the metadata costs nothing."""

    def run(self) -> None:
        remove_stale(Path(), ".so", ".pyd")
        remove_stale(Path(self.build_lib), ".so", ".pyd")
        remove_stale(GENERATED, ".c")
        translate(self.extensions)
        super().run()


if __name__ == "__main__":
    setup(
        ext_modules=kernels(),
        cmdclass={"build_ext": BuildKernels},
        options={"bdist_wheel": {"py_limited_api": "cp311"}, "build_ext": {"parallel": JOBS}},
    )
