"""Brings the progress of `solve_many`'s solves to the calling thread, from wherever they run."""

from __future__ import annotations

import contextlib
import json
import os
import tempfile
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

from lotsched.errors import InputError, import_extra
from lotsched.running.cancelling import dask_client
from lotsched.running.options import ProgressCallback

# The problem's index, the seconds, the objective and the bound.
Message = Sequence[Any]


class Relay(NamedTuple):
    """`send` goes to the solves, and `receive` yields what they have sent since its last call."""

    listener: Callable[..., object] | None = None
    send: Callable[..., None] | None = None
    receive: Callable[[], Iterator[Message]] = lambda: iter(())

    def sender(self, index: int) -> ProgressCallback | None:
        return None if self.send is None else partial(self.send, index)

    def deliver(self) -> None:
        if self.listener is not None:
            for message in self.receive():
                self.listener(*message)


@contextlib.contextmanager
def relay_for(executor: Executor, listener: Callable[..., object] | None) -> Iterator[Relay]:
    """A relay from this executor's solves. Without a listener it carries nothing."""
    inbox: deque[Message] = deque()
    if listener is None:
        yield Relay()
    elif isinstance(executor, ThreadPoolExecutor):
        yield Relay(listener, lambda *message: inbox.append(message), partial(_drain, inbox))
    elif isinstance(executor, ProcessPoolExecutor):
        # A `multiprocessing.Queue` cannot be sent to a running pool.
        with tempfile.TemporaryDirectory(prefix="lotsched-", ignore_cleanup_errors=True) as folder:
            yield Relay(listener, partial(_append, folder), partial(_new_lines, folder, {}))
    elif (client := dask_client(executor)) is not None:
        topic = f"lotsched-{uuid.uuid4().hex}"
        client.subscribe_topic(topic, lambda event: inbox.append(event[1]))
        try:
            yield Relay(listener, partial(_publish, topic), partial(_drain, inbox))
        finally:
            with contextlib.suppress(OSError, RuntimeError):  # the cluster may be gone
                client.unsubscribe_topic(topic)
    else:
        raise InputError("needs threads, a process pool or Dask", "on_problem_progress")


def _drain(inbox: deque[Message]) -> Iterator[Message]:
    for _ in range(len(inbox)):
        yield inbox.popleft()


def _append(folder: str, *message: object) -> None:
    """Each process has a file of its own. A line that cannot be written is not worth a solve."""
    with contextlib.suppress(OSError), open(os.path.join(folder, str(os.getpid())), "a") as file:
        file.write(json.dumps(message) + "\n")


def _new_lines(folder: str, offsets: dict[str, int]) -> Iterator[Message]:
    for name in os.listdir(folder):
        with open(os.path.join(folder, name), "rb") as file:
            file.seek(offsets.setdefault(name, 0))
            lines = [line for line in file if line.endswith(b"\n")]
        offsets[name] += sum(map(len, lines))
        yield from map(json.loads, lines)


def _publish(topic: str, index: int, *figures: float | None) -> None:
    """Dask's messages cannot hold whole numbers of every size, so these travel as floats."""
    floats = [None if figure is None else float(figure) for figure in figures]
    import_extra("distributed", "dask").get_worker().log_event(topic, [index, *floats])
