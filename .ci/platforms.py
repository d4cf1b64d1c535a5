"""Builds the kernels for other platforms, and compares results where they can run.

`make platforms` runs this on Debian x86-64. The compiler is the clang in the `ziglang` wheel. The
emulator and ARM's Python are Debian packages, unpacked under build/ rather than installed.
"""

import argparse
import json
import os
import re
import runpy
import shutil
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path

from lotsched.running.resources import available_cores

WORK = Path("build/platforms").resolve()
# These run, and must give the results of the build in the checkout.
RUN = {"clang": "x86_64-linux-gnu", "arm": "aarch64-linux-gnu"}
# These are only compiled, without optimising.
COMPILE = {"windows": "x86_64-windows-gnu", "macos": "aarch64-macos", "musl": "x86_64-linux-musl"}
PYTHON_ON_ARM = ["python3-minimal", "libpython3-stdlib", "libstdc++6"]
RESULTS = ["-m", "tests.fixed_work"]


def extensions():
    """The kernels as setup.py describes them, translated to C."""
    setup = runpy.run_path("setup.py")
    kernels = setup["kernels"]()
    setup["translate"](kernels)
    return kernels


def python_headers(target):
    """This Python's headers, less what its pyconfig.h says of Linux that is false of the target."""
    folder = WORK / "include" / target
    if not folder.exists():
        include = Path(sysconfig.get_path("include"))
        shutil.copytree(include, folder)
        # Debian's own Python keeps the real pyconfig.h in a folder for its architecture.
        own = include.parent / "x86_64-linux-gnu" / include.name
        config = ((own if own.exists() else include) / "pyconfig.h").read_text()
        if "windows" in target:
            config = re.sub(r"#define (HAVE_(UNISTD|SYS_\w+|ALLOCA|PTHREAD)_H) .*", "", config)
            config = re.sub(r"(#define SIZEOF_LONG) 8", r"\1 4", config)
            config = re.sub(r"(#define SIZEOF_WCHAR_T) 4", r"\1 2", config)
            config += "#define MS_WINDOWS\n#define MS_WIN64\n#define NT_THREADS\n"
        (folder / "pyconfig.h").write_text(config)
    return folder


def build(name, target, kernels):
    """Compiles every kernel into a copy of the package; the compiler caches the unchanged."""
    root = WORK / name
    shutil.rmtree(root, ignore_errors=True)
    for folder in ("lotsched", "tests"):
        shutil.copytree(folder, root / folder, ignore=shutil.ignore_patterns("*.so", "__pycache__"))
    compiler = [sys.executable, "-m", "ziglang", "cc", "-target", target]
    compiler += [f"-I{python_headers(target)}", "-DNDEBUG", "-fwrapv", "-fno-sanitize=undefined"]
    cache = {f"ZIG_{scope}_CACHE_DIR": str(WORK / "cache") for scope in ("LOCAL", "GLOBAL")}

    def compile_kernel(kernel):
        stem = root / kernel.name.replace(".", "/")
        command = [*compiler, *kernel.sources, *kernel.extra_compile_args]
        command += [f"-I{folder}" for folder in kernel.include_dirs]
        command += [f"-D{macro}={value}" for macro, value in kernel.define_macros]
        if name in RUN:
            command += ["-shared", "-fPIC", "-o", f"{stem}.abi3.so"]
        else:
            command += ["-O0", "-c", "-o", f"{stem}.o"]
        finished = subprocess.run(command, env=os.environ | cache, capture_output=True, text=True)
        if finished.returncode:
            print(f"{name}: {kernel.name} does not compile\n{finished.stderr[-3000:]}", flush=True)
        return not finished.returncode

    with ThreadPoolExecutor(available_cores()) as pool:
        return all(list(pool.map(compile_kernel, kernels)))


def unpack_debian(architecture, packages):
    """The packages and all that they depend on, in a folder of their own."""
    root, state = WORK / f"debian-{architecture}", WORK / "apt"
    if root.exists():
        return root
    shutil.rmtree(state, ignore_errors=True)
    for folder in ("lists/partial", "archives/partial"):
        (state / folder).mkdir(parents=True)
    (state / "status").touch()
    settings = {
        "APT::Architecture": architecture,
        "APT::Architectures": architecture,
        "APT::Install-Recommends": "false",
        "Dir::State": state,
        "Dir::State::status": state / "status",
        "Dir::Cache": state,
    }
    apt = ["apt-get", "-qq", *(f"-o{key}={value}" for key, value in settings.items())]
    subprocess.run([*apt, "update"], check=True)
    subprocess.run([*apt, "install", "--download-only", *packages], check=True)
    for package in (state / "archives").glob("*.deb"):
        subprocess.run(["dpkg-deb", "--extract", package, state / "root"], check=True)
    (state / "root").rename(root)
    shutil.rmtree(state)
    return root


def python_on_arm():
    """The command that runs ARM's Python under qemu, and the folder of its libraries."""
    qemu = unpack_debian("amd64", ["qemu-user-static"]) / "usr/bin/qemu-aarch64-static"
    root = unpack_debian("arm64", PYTHON_ON_ARM)
    python = (root / "usr/bin/python3").resolve()
    wanted = [f"{name}=={version(name)}" for name in ("numpy", "highspy")]
    libraries = WORK / "-".join(["arm", *wanted])
    if not libraries.exists():
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--only-binary=:all:"]
        install += [f"--platform=manylinux_2_{minor}_aarch64" for minor in range(17, 29)]
        install += [f"--python-version={python.name.removeprefix('python')}"]
        subprocess.run([*install, "--target", libraries, *wanted], check=True)
    return [qemu, "-L", root, python], libraries


def results(python, root, libraries=""):
    path = os.pathsep.join(map(str, filter(None, [root, libraries])))
    environment = os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}
    command = [*python, *RESULTS, "solve", WORK / "problems.json"]
    return json.loads(subprocess.check_output(command, cwd=root, env=environment))


def agrees(name, found, expected):
    differing = [case for case in expected if found.get(case) != expected[case]]
    for case in differing:
        print(f"{name}: {case}\n  here:  {expected[case]}\n  there: {found.get(case)}")
    print(f"{name}: {len(expected) - len(differing)} of {len(expected)} results are equal")
    return not differing


def main():
    targets = RUN | COMPILE
    parser = argparse.ArgumentParser(description="Builds and compares other platforms.")
    parser.add_argument("names", nargs="*", metavar="PLATFORM", help=", ".join(targets))
    names = parser.parse_args().names or list(targets)
    if unknown := set(names) - set(targets):
        parser.error(f"unknown platform {', '.join(unknown)}")
    sys.stdout.reconfigure(line_buffering=True)
    WORK.mkdir(parents=True, exist_ok=True)
    kernels = extensions()
    if set(names) & set(RUN):
        subprocess.run([sys.executable, *RESULTS, "write", WORK / "problems.json"], check=True)
        expected = results([sys.executable], Path.cwd())
    failed = []
    for name in names:
        if passed := build(name, targets[name], kernels):
            print(f"{name}: {len(kernels)} kernels compile for {targets[name]}")
        if passed and name in RUN:
            python, libraries = python_on_arm() if name == "arm" else ([sys.executable], "")
            passed = agrees(name, results(python, WORK / name, libraries), expected)
        if not passed:
            failed.append(name)
    return f"failed: {', '.join(failed)}" if failed else 0


if __name__ == "__main__":
    sys.exit(main())
