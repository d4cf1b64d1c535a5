"""Which methods run, and in what order."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from itertools import chain

from lotsched._core.common.control import UNLIMITED, Control
from lotsched.running.rounds import Round, Task, round_lengths, work_in_rounds
from lotsched.streaming import tuning
from lotsched.streaming.bounds import raise_table_bound
from lotsched.streaming.exact import (
    LotSearch,
    UnitSearch,
    economise,
    sweep_size,
)
from lotsched.streaming.incumbent import FREE_ROWS, Finding, Incumbent
from lotsched.streaming.pair import solve_pair
from lotsched.streaming.partitions import minimal
from lotsched.streaming.procedures import equal_lots, greedy, partition_dp, saturate
from lotsched.streaming.search import anneal
from lotsched.streaming.sublots import sublots


def auto(best: Incumbent) -> None:
    _solve(best, search=True, prove=True)


def exact(best: Incumbent) -> None:
    _solve(best, search=False, prove=True)


def local_search(best: Incumbent) -> None:
    _solve(best, search=True, prove=False)


def _solve(best: Incumbent, search: bool, prove: bool) -> None:
    instance, run = best.instance, best.run
    if instance.stages == 1:
        solve_pair(best)
        if not best.done:
            raise_table_bound(best)
        return
    greedy(best, [minimal])
    provers: list[UnitSearch | LotSearch] = []
    if prove and sweep_size(instance) < math.inf:
        provers.append(UnitSearch(best, run.memory_limit / 3))
        if sweep_size(instance) <= tuning.INSTANT_BITS and not best.done:
            with run.control.slice(tuning.FIRST_ROUND) as control:
                best.learn(_advance(provers, best.cutoff, control))
    if not best.done:
        _construct(best)
    table = None if best.done else raise_table_bound(best, thorough=True)
    if prove and table is not None and table.can_list:
        provers.append(LotSearch(best, table, run.memory_limit / 6))
    # Writing out a very long plan takes time that an open-ended search would not leave.
    if sum(map(len, best.cuts)) <= FREE_ROWS:
        lengths = round_lengths(tuning.FIRST_ROUND, UNLIMITED, lambda steps: 2 * steps)
        work_in_rounds(run, _Team(best, search, provers), lengths)
    if run.proved:
        economise(best)


def _construct(best: Incumbent) -> None:
    """Runs all of the paper's procedures."""
    procedures: list[Callable[[Incumbent], object]] = [saturate, greedy, raise_table_bound]
    if best.instance.serial:
        procedures += [partition_dp, sublots]
    for procedure in [*procedures, equal_lots]:
        if best.done:
            break
        try:
            procedure(best)
        except MemoryError as shortage:
            best.run.out_of_memory(f"the memory limit stopped a procedure: {shortage}")


class _Team:
    """The exact searches on one thread, and annealers on the others."""

    def __init__(
        self, best: Incumbent, search: bool, provers: list[UnitSearch | LotSearch]
    ) -> None:
        self._best, self._search, self._provers = best, search, provers
        self._coolings = 0
        self._steps_without_gain = 0.0

    def next_round(self, steps: float) -> Round[list[Finding]] | None:
        best, run = self._best, self._best.run
        provers = [prover for prover in self._provers if not prover.finished]
        is_searching = self._search and self._steps_without_gain < tuning.PATIENCE
        if best.settled or not (provers or is_searching):
            return None
        tasks: list[Task[list[Finding]]] = []
        if provers:
            tasks.append(partial(_advance, provers, best.cutoff))
        else:
            steps = min(steps, tuning.MAX_COOLING_STEPS)
        if self._search:
            annealers = max(1, run.threads - len(tasks))
            for _ in range(annealers):
                self._coolings += 1
                seed = (run.seed * 1_000_003 + self._coolings) % 2**64
                tasks.append(partial(anneal, best, seed, run.memory_limit / 4 / annealers))
        return Round(tasks, steps)

    def exchange(self, findings: list[list[Finding]], steps: float) -> None:
        before = self._best.value
        self._best.learn(chain.from_iterable(findings))
        has_gained = self._best.value != before
        self._steps_without_gain = 0 if has_gained else self._steps_without_gain + steps


def _advance(
    provers: list[UnitSearch | LotSearch], cutoff: float, control: Control
) -> list[Finding]:
    findings = []
    for prover in provers:
        share = 1.0
        if prover is not provers[-1]:
            promising = sweep_size(prover.instance) <= tuning.PROMISING_BITS
            share = tuning.PROMISING_SHARE if promising else tuning.DOUBTFUL_SHARE
        with control.slice(share * control.left) as own:
            findings.append(prover.advance(cutoff, own))
        if isinstance(prover, UnitSearch) and prover.finished:
            break
    return findings
