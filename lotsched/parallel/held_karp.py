"""The least setup time of every set of products on one machine, and a best order."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from lotsched._core.parallel.exact.held_karp import MAX_PRODUCTS, LayeredSweep
from lotsched.base.decimals import Floats, whole_scale
from lotsched.errors import InputError
from lotsched.running.options import read_options
from lotsched.running.run import Run
from lotsched.schema.values import NumberRule

# With fewer products, handing each layer to threads costs as much as it gains.
THREADS_FROM = 22


def subset_setup_times(
    setup: ArrayLike,
    initial_setup: ArrayLike | None = None,
    *,
    threads: int | None = None,
    memory_limit: float | None = None,
) -> Floats:
    """The least total setup time of every set of products, each run once (Held and Karp).

    Parameters
    ----------
    setup
        A square from-to matrix, whose diagonal is ignored. None or infinity forbids a changeover.
    initial_setup
        By product; zero by default. None or infinity as an entry forbids that start.
    threads, memory_limit
        As for `lotsched.solve`.

    Returns
    -------
    numpy.ndarray
        2**n floats. Bit j of the index says whether product j is in the set. An entry is infinite
        where every order is forbidden.

    Raises
    ------
    InputError
        For bad times, or for more products than fit in memory.

    Examples
    --------
    >>> subset_setup_times([[0, 5], [1, 0]], [2, 3]).tolist()
    [0.0, 2.0, 3.0, 4.0]
    """
    times, scale = _read_times(setup, initial_setup)
    n = times.shape[1]
    with _limits(n, threads, memory_limit) as run:
        if 8 * 2**n > run.memory_limit:
            raise MemoryError(f"it needs over {8 * 2**n:,} bytes and may use {run.memory_limit:,}")
        totals = np.zeros(2**n)
        if n:
            _sweep(times, totals, scale, run)
        return totals


def best_setup_order(
    setup: ArrayLike,
    initial_setup: ArrayLike | None = None,
    subset: int | None = None,
    *,
    threads: int | None = None,
    memory_limit: float | None = None,
) -> list[int] | None:
    """An order of products with the least total setup time; None if every order is forbidden.

    Parameters
    ----------
    setup, initial_setup, threads, memory_limit
        As for `subset_setup_times`.
    subset
        The products to order, as a bit mask; all by default. Only these count towards the size.

    Returns
    -------
    list of int or None
        The products' indices in running order.

    Examples
    --------
    >>> best_setup_order([[0, 5], [1, 0]], [2, 3])
    [1, 0]
    """
    times, _ = _read_times(setup, initial_setup)
    n = times.shape[1]
    if subset is None:
        subset = 2**n - 1
    if isinstance(subset, bool) or not isinstance(subset, int | np.integer):
        raise InputError("must be a bit mask: a whole number", "subset")
    if not 0 <= int(subset) < 2**n:
        raise InputError(f"must be a bit mask over {n} products, from 0 to 2**{n} - 1", "subset")
    left = [product for product in range(n) if int(subset) >> product & 1]
    order: list[int] = []
    with _limits(len(left), threads, memory_limit) as run:
        # Each sweep settles the last place. They halve in size, so no table need be kept.
        while left and not run.done:
            ends = np.array(_sweep(times[np.ix_([*left, n], left)], None, 1, run))
            if order:
                ends += times[left, order[-1]]
            if ends.min() == math.inf:
                return None
            order.append(left.pop(int(ends.argmin())))
    return order[::-1]


def _read_times(setup: ArrayLike, initial_setup: ArrayLike | None) -> tuple[Floats, int]:
    """The matrix with the start as its last row, in whole numbers if possible, and their scale."""
    try:
        n = len(setup)  # type: ignore[arg-type]
    except TypeError:
        raise InputError("must be a square matrix", "setup") from None
    rule, axis = NumberRule(0, math.inf), ("products", n)
    times = np.zeros((n + 1, n))
    times[:n] = rule.array(setup, (axis, axis), ("setup",))
    if initial_setup is not None:
        times[n] = rule.array(initial_setup, (axis,), ("initial_setup",))
    scale = whole_scale(times, largest=2**53 / max(n, 1)) or 1
    return (np.rint(times * scale) if scale > 1 else times), scale


@contextmanager
def _limits(n: int, threads: int | None, memory_limit: float | None) -> Iterator[Run]:
    """A run that supplies threads and hears Ctrl-C."""
    if n > MAX_PRODUCTS:
        raise InputError(f"has {n} products, so 2**{n} sets; the most is {MAX_PRODUCTS}", "setup")
    run = Run(read_options(None, 0, threads, 0, None, memory_limit, None, None))
    try:
        yield run
    except MemoryError as shortage:
        raise InputError(f"{n} products are too many: {shortage}", "setup") from None
    finally:
        error = run.close()
        if error is not None:
            raise error


def _sweep(times: Floats, totals: Floats | None, scale: int, run: Run) -> list[float]:
    threads = run.threads if times.shape[1] >= THREADS_FROM else 1
    memory = run.memory_limit - (0 if totals is None else totals.nbytes)
    sweep = LayeredSweep(np.ascontiguousarray(times), totals, scale, threads, memory)
    for layer in range(sweep.layers):
        run.parallel([partial(sweep.solve_share, layer, thread) for thread in range(threads)])
    return sweep.ends()
