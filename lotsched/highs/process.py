"""HiGHS in a child process, which can be stopped at once and held to a memory limit.

HiGHS ignores interruption during presolve and its first LP, which on a large model take minutes.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from lotsched.highs.worker import Job, Outcome, run_job


def can_start() -> bool:
    """False where Python is frozen into, or embedded in, another program."""
    name = Path(sys.executable or "").name.lower()
    return name.startswith("python") and not getattr(sys, "frozen", False)


def run_job_in_child(
    job: Job, emit: Callable[[Any], None], must_stop: Callable[[], bool]
) -> Outcome:
    """As `run_job`."""
    child = subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,  # Ctrl-C is for this process to handle
    )
    outcome = Outcome("stopped")

    def converse() -> None:
        nonlocal outcome
        assert child.stdin and child.stdout
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            pickle.dump(job, child.stdin)
            child.stdin.flush()
            while not isinstance(message := pickle.load(child.stdout), Outcome):
                emit(message)
            outcome = message

    conversation = threading.Thread(target=converse)
    with contextlib.suppress(BrokenPipeError), child:
        conversation.start()
        while conversation.is_alive() and not must_stop():
            conversation.join(0.01)
        child.kill()
        conversation.join()
    return outcome


def serve() -> None:
    """The child's side: one job in, its events and outcome out."""
    import highspy  # noqa: F401 - loaded before memory is capped

    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a stray line from HiGHS must not corrupt the replies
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

        in_use = int(Path("/proc/self/statm").read_text().split()[5]) * resource.getpagesize()
        with contextlib.suppress(ValueError):  # a tighter limit is in force
            resource.setrlimit(resource.RLIMIT_DATA, (in_use + allowance, in_use + allowance))
