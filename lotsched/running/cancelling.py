"""Flags by which `solve_many` stops its solves in process pools and on Dask workers."""

from __future__ import annotations

import contextlib
import os
import sys
import tempfile
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from typing import Any, NamedTuple

from lotsched.running.options import CancelFlag

# On a Dask worker, the latest batches that were cancelled.
_cancelled_batches: deque[str] = deque(maxlen=1000)


class Canceller(NamedTuple):
    """A flag that the solves are given, and the call that sets it from this process."""

    flag: CancelFlag
    cancel: Callable[[], object]


class _FileFlag(NamedTuple):
    """Set once its file is gone. A `multiprocessing.Event` cannot be sent to a running pool."""

    path: str

    def is_set(self) -> bool:
        return not os.path.exists(self.path)

    def set(self) -> None:
        with contextlib.suppress(OSError):
            os.remove(self.path)


class _WorkerFlag(NamedTuple):
    """Set by a call to every worker, so that polling it does not load the scheduler."""

    batch: str

    def is_set(self) -> bool:
        return self.batch in _cancelled_batches

    def set(self) -> None:
        _cancelled_batches.append(self.batch)


@contextlib.contextmanager
def canceller_for(executor: Executor) -> Iterator[Canceller | None]:
    """What reaches this executor's solves in other processes, if anything does."""
    if isinstance(executor, ProcessPoolExecutor) and (file := _new_file_flag()):
        try:
            yield Canceller(file, file.set)
        finally:
            file.set()
    elif (client := dask_client(executor)) is not None:
        flag = _WorkerFlag(uuid.uuid4().hex)
        yield Canceller(flag, lambda: _set_on_workers(client, flag))
    else:
        yield None


def _new_file_flag() -> _FileFlag | None:
    try:
        handle, path = tempfile.mkstemp(prefix="lotsched-running-")
    except OSError:
        return None
    os.close(handle)
    return _FileFlag(path)


def dask_client(executor: Executor) -> Any:
    module = sys.modules.get("distributed.cfexecutor")
    is_dask = module is not None and isinstance(executor, module.ClientExecutor)
    return getattr(executor, "_client", None) if is_dask else None


def _set_on_workers(client: Any, flag: _WorkerFlag) -> None:
    # A cluster that is gone has nothing to stop, and must not cost the results so far.
    with contextlib.suppress(OSError, RuntimeError):
        if client.status == "running":
            client.run(flag.set, on_error="ignore")
