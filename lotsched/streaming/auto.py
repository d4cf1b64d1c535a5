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
from lotsched.streaming.exact import LotSearch, UnitSearch, economise, sweep_size
from lotsched.streaming.incumbent import FREE_ROWS, Finding, Incumbent
from lotsched.streaming.pair import solve_pair
from lotsched.streaming.partitions import minimal
from lotsched.streaming.procedures import equal_lots, greedy, partition_dp, saturate
from lotsched.streaming.search import anneal
from lotsched.streaming.sublots import sublots


def auto(incumbent: Incumbent) -> None:
    _solve(incumbent, search=True, prove=True)


def exact(incumbent: Incumbent) -> None:
    _solve(incumbent, search=False, prove=True)


def local_search(incumbent: Incumbent) -> None:
    _solve(incumbent, search=True, prove=False)


def _solve(incumbent: Incumbent, search: bool, prove: bool) -> None:
    instance, run = incumbent.instance, incumbent.run
    if instance.stages == 1:
        solve_pair(incumbent)
        if not incumbent.done:
            raise_table_bound(incumbent)
        return
    greedy(incumbent, [minimal])
    provers: list[UnitSearch | LotSearch] = []
    if prove and sweep_size(instance) < math.inf:
        provers.append(UnitSearch(incumbent, run.memory_limit / 3))
        if sweep_size(instance) <= tuning.INSTANT_BITS and not incumbent.done:
            with run.control.slice(tuning.FIRST_ROUND) as control:
                incumbent.learn(_advance(provers, incumbent.cutoff, control))
    if not incumbent.done:
        run.announce("the constructive procedures start")
        _construct(incumbent)
    table = None if incumbent.done else raise_table_bound(incumbent, thorough=True)
    if prove and table is not None and table.can_list:
        provers.append(LotSearch(incumbent, table, run.memory_limit / 6))
    # Writing out a very long plan takes time that an open-ended search would not leave.
    if sum(map(len, incumbent.cuts)) <= FREE_ROWS:
        run.announce("the search starts" + (", beside exact methods" if provers else ""))
        lengths = round_lengths(tuning.FIRST_ROUND, UNLIMITED, lambda steps: 2 * steps)
        work_in_rounds(run, _Team(incumbent, search, provers), lengths)
    if run.proved:
        economise(incumbent)


def _construct(incumbent: Incumbent) -> None:
    """Runs all of the paper's procedures."""
    procedures: list[Callable[[Incumbent], object]] = [saturate, greedy, raise_table_bound]
    if incumbent.instance.serial:
        procedures += [partition_dp, sublots]
    for procedure in [*procedures, equal_lots]:
        if incumbent.done:
            break
        try:
            procedure(incumbent)
        except MemoryError as shortage:
            incumbent.run.out_of_memory(f"the memory limit stopped a procedure: {shortage}")


class _Team:
    """The exact searches on one thread, and annealers on the others."""

    def __init__(
        self, incumbent: Incumbent, search: bool, provers: list[UnitSearch | LotSearch]
    ) -> None:
        self._incumbent, self._search, self._provers = incumbent, search, provers
        self._coolings = 0
        self._steps_without_gain = 0.0

    def next_round(self, steps: float) -> Round[list[Finding]] | None:
        incumbent, run = self._incumbent, self._incumbent.run
        provers = [prover for prover in self._provers if not prover.finished]
        is_searching = self._search and self._steps_without_gain < tuning.PATIENCE
        if incumbent.settled or not (provers or is_searching):
            return None
        tasks: list[Task[list[Finding]]] = []
        if provers:
            tasks.append(partial(_advance, provers, incumbent.cutoff))
        else:
            steps = min(steps, tuning.MAX_COOLING_STEPS)
        if self._search:
            annealers = max(1, run.threads - len(tasks))
            for _ in range(annealers):
                self._coolings += 1
                seed = (run.seed * 1_000_003 + self._coolings) % 2**64
                tasks.append(partial(anneal, incumbent, seed, run.memory_limit / 4 / annealers))
        return Round(tasks, steps)

    def exchange(self, findings: list[list[Finding]], steps: float) -> None:
        before = self._incumbent.value
        self._incumbent.learn(chain.from_iterable(findings))
        has_gained = self._incumbent.value != before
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
