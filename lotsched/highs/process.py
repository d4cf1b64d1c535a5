"""HiGHS in a child process, which can be stopped at once and held to a memory limit.

HiGHS ignores interruption during presolve and its first LP, which on a large model take minutes.
"""

from __future__ import annotations

import contextlib
import importlib.util
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any

from lotsched.highs.worker import Job, Outcome, run_job

READY = b"lotsched is ready\n"
# Its arguments are this Python's kind of extension module, and the folders to import from.
CHILD_PROGRAM = f"""\
import sys, importlib.machinery
if importlib.machinery.EXTENSION_SUFFIXES[0] != sys.argv[1]:
    sys.exit("it is another build of Python: " + sys.version.split()[0])
sys.path += sys.argv[2:]
from {__name__} import serve
serve()
"""
MAX_ERROR_LINES, MAX_ERROR_LINE_BYTES = 4, 300
# A child that has closed its pipes is about to end, with a status worth reporting.
SECONDS_TO_EXIT = 1.0


class StartError(Exception):
    """A program could not be made to serve as the child."""


def run_job_apart(job: Job, emit: Callable[[Any], None], must_stop: Callable[[], bool]) -> Outcome:
    """As `run_job`, in a child if one starts, and otherwise here."""
    refusals = []
    for python in interpreters():
        try:
            return _run_job_in_child(python, job, emit, must_stop)
        except StartError as error:
            refusals.append(f"{python} {error}")
    outcome = run_job(job, emit, must_stop)
    if not refusals:
        return outcome
    return outcome._replace(
        remark=f"HiGHS ran in this process, where it may stop late, as {' and '.join(refusals)}"
    )


def interpreters() -> list[str]:
    """The programs that may be this same Python, the likeliest first.

    Where Python is embedded, `sys.executable` is the host program or any Python on the path.
    """
    if getattr(sys, "frozen", False):
        return []
    name = "python.exe" if sys.platform == "win32" else "bin/python{}.{}".format(*sys.version_info)
    installed = Path(sys.base_exec_prefix, name)
    found = [sys.executable] if Path(sys.executable or "").name.lower().startswith("python") else []
    if installed.is_file() and os.path.realpath(installed) not in map(os.path.realpath, found):
        found.append(str(installed))
    return found


def _import_path() -> list[str]:
    """Where this process finds its packages. The current folder counts only if it has one."""
    specs = map(importlib.util.find_spec, ("lotsched", "numpy", "highspy"))
    homes = [Path(spec.origin).parents[1] for spec in specs if spec and spec.origin]
    # Python's own imports skip any entry that is not a string.
    entries = [entry for entry in sys.path if isinstance(entry, str)]
    with contextlib.suppress(OSError):  # the current folder may be gone
        entries = [os.path.abspath(entry) for entry in entries]
        entries = [entry for entry in entries if Path(entry) in homes or entry != os.getcwd()]
    return list(dict.fromkeys([*filter(os.path.isabs, entries), *map(str, homes)]))


def _start(python: str) -> subprocess.Popen[bytes]:
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("PYTHON") or name in ("PYTHONHOME", "PYTHONDONTWRITEBYTECODE")
    }
    try:
        return subprocess.Popen(
            # -S and -P keep it from running a sitecustomize.py or anything in the current folder.
            [python, "-S", "-P", "-c", CHILD_PROGRAM, EXTENSION_SUFFIXES[0], *_import_path()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=environment | {"OPENBLAS_NUM_THREADS": "1"},
            # Away from the terminal, as Ctrl-C is for this process to handle.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except (OSError, ValueError, RuntimeError) as error:
        raise StartError(f"could not be started: {error}") from error


def _run_job_in_child(
    python: str, job: Job, emit: Callable[[Any], None], must_stop: Callable[[], bool]
) -> Outcome:
    child = _start(python)
    ready, outcome = False, None
    errors: deque[bytes] = deque(maxlen=MAX_ERROR_LINES)

    def converse() -> None:
        nonlocal ready, outcome
        assert child.stdin and child.stdout
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            # A script that wraps the interpreter may print first.
            if ready := any(line.endswith(READY) for line in child.stdout):
                pickle.dump(job, child.stdin)
                child.stdin.flush()
                while not isinstance(message := pickle.load(child.stdout), Outcome):
                    emit(message)
                outcome = message

    conversation = threading.Thread(target=converse)
    listener = threading.Thread(target=errors.extend, args=[child.stderr])
    with contextlib.suppress(OSError), child:
        try:
            listener.start()
            conversation.start()
            while conversation.is_alive() and not must_stop():
                conversation.join(0.01)
            if outcome is None and must_stop():
                outcome = Outcome("stopped")
            if outcome is None:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    child.wait(SECONDS_TO_EXIT)
        finally:
            _kill(child)
        conversation.join()
        listener.join()
    if outcome is not None:
        return outcome
    lines = (line[:MAX_ERROR_LINE_BYTES].decode(errors="replace").strip() for line in errors)
    output = " / ".join(filter(None, lines))
    ending = _ending(child.wait()) + (f" ({output})" if output else "")
    if not ready:
        raise StartError(ending)
    if "bad_alloc" in output or "MemoryError" in output:
        return Outcome("stopped", out_of_memory=True)
    return Outcome("stopped", failure=f"its process {ending}")


def _kill(child: subprocess.Popen[bytes]) -> None:
    """Ends the child's whole session, as the interpreter may be the child of a script."""
    if sys.platform != "win32" and child.returncode is None:
        with contextlib.suppress(OSError):
            os.killpg(child.pid, signal.SIGKILL)
    child.kill()


def _ending(status: int) -> str:
    if status >= 0:
        return f"ended with status {status}"
    names = {number.value: number.name for number in signal.Signals}
    return f"was ended by signal {names.get(-status, -status)}"


def serve() -> None:
    """The child's side: one job in, its events and outcome out."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a stray line from HiGHS must not corrupt the replies

    import highspy  # noqa: F401 - loaded before memory is capped

    replies.write(READY)
    replies.flush()
    job: Job = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()

    def send(message: object) -> None:
        pickle.dump(message, replies)
        replies.flush()

    _cap_memory(job.memory_limit)
    try:
        send(run_job(job, send, lambda: False))
    except MemoryError:
        send(Outcome("stopped", out_of_memory=True))


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(0)


def _cap_memory(allowance: int) -> None:
    if sys.platform == "linux":
        import resource

        # A tighter limit may be in force, and a sandbox may have no /proc.
        with contextlib.suppress(ValueError, OSError):
            in_use = int(Path("/proc/self/statm").read_text().split()[5]) * resource.getpagesize()
            resource.setrlimit(resource.RLIMIT_DATA, (in_use + allowance, in_use + allowance))
