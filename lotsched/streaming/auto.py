"""Which methods run, and in what order."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from lotsched._core.common.control import Control
from lotsched._core.streaming.search import Annealer
from lotsched.streaming.bounds import raise_table_bound
from lotsched.streaming.exact import (
    PROMISING_BITS,
    Finding,
    LotSearch,
    UnitSearch,
    economise,
    sweep_size,
)
from lotsched.streaming.incumbent import FREE_ROWS, Incumbent
from lotsched.streaming.pair import solve_pair
from lotsched.streaming.partitions import minimal
from lotsched.streaming.procedures import equal_lots, greedy, partition_dp, saturate
from lotsched.streaming.sublots import sublots

# Tuning. Work is in steps, and doubles from round to round.
FIRST_ROUND, MAX_COOLING_STEPS = 1_000_000, 1_000_000_000
PATIENCE = 3_000_000_000  # without gain; it ends a local search with no exact one to wait for
# By `sweep_size`: up to here the sweep is tried before the procedures, as it ends sooner.
INSTANT_BITS = 16
# The sweep's share of the exact searches' work, up to PROMISING_BITS and beyond.
PROMISING_SHARE, DOUBTFUL_SHARE = 0.85, 0.3
# First temperatures: of a mean lot's time over the lots a stage, and of a unit's time.
RESHAPE_HEAT, NUDGE_HEAT = 0.04, 0.12
# Moving whole units matters more as lots get smaller: it gets NUDGE_UNITS over the mean lot as
# its share of a cooling, within these limits.
NUDGE_UNITS, MIN_NUDGE_SHARE, MAX_NUDGE_SHARE = 8, 0.03, 0.7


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
        if sweep_size(instance) <= INSTANT_BITS and not best.done:
            _round(best, [partial(_advance, provers, best.cutoff)], FIRST_ROUND)
    if not best.done:
        _construct(best)
    table = None if best.done else raise_table_bound(best, thorough=True)
    if prove and table is not None and table.can_list:
        provers.append(LotSearch(best, table, run.memory_limit / 6))
    # Writing out a very long plan takes time that an open-ended search would not leave.
    if sum(map(len, best.cuts)) <= FREE_ROWS:
        _rounds(best, search, provers)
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


def _rounds(best: Incumbent, search: bool, provers: list[UnitSearch | LotSearch]) -> None:
    """Runs the searches side by side in rounds of doubling work, and pools what they find."""
    run, steps, idle, number = best.run, FIRST_ROUND, 0, 0
    while not best.done:
        provers = [prover for prover in provers if not prover.finished]
        if not provers and (not search or idle >= PATIENCE):
            return
        tasks: list[Callable[[Control], list[Finding]]] = []
        if provers:
            tasks.append(partial(_advance, provers, best.cutoff))
        searchers = max(1, run.threads - len(tasks)) if search else 0
        for _ in range(searchers):
            number += 1
            seed = (run.seed * 1_000_003 + number) % 2**64
            tasks.append(partial(_anneal, best, seed, run.memory_limit / 4 / searchers))
        before = best.value
        _round(best, tasks, steps)
        idle = idle + steps if best.value == before else 0
        steps = 2 * steps if provers else min(2 * steps, MAX_COOLING_STEPS)


def _round(best: Incumbent, tasks: list[Callable[[Control], list[Finding]]], steps: int) -> None:
    for findings in best.run.parallel(tasks, steps):
        for finding in findings:
            if finding.cuts:
                best.offer(finding.cuts)
            best.raise_bound(finding.bound, rounded=False)


def _advance(
    provers: list[UnitSearch | LotSearch], cutoff: float, control: Control
) -> list[Finding]:
    findings = []
    for prover in provers:
        share = 1.0
        if prover is not provers[-1]:
            promising = sweep_size(prover.instance) <= PROMISING_BITS
            share = PROMISING_SHARE if promising else DOUBTFUL_SHARE
        with control.slice(share * control.left) as own:
            findings.append(prover.advance(cutoff, own))
        if isinstance(prover, UnitSearch) and prover.finished:
            break
    return findings


def _anneal(best: Incumbent, seed: int, memory_limit: float, control: Control) -> list[Finding]:
    instance = best.instance
    search = Annealer(instance.line, best.cuts, best.bound, seed, memory_limit)
    unit = sum(instance.unit) / len(instance.unit)
    lots = sum(map(len, best.cuts)) / instance.stages
    lot = instance.units / lots
    whole_share = max(MIN_NUDGE_SHARE, min(MAX_NUDGE_SHARE, NUDGE_UNITS / lot))
    while not control.poll(10_000) and search.value > best.bound:
        steps = min(control.left, MAX_COOLING_STEPS)
        search.reshape(RESHAPE_HEAT * unit * lot / lots, int((1 - whole_share) * steps), control)
        search.nudge(NUDGE_HEAT * unit, int(whole_share * steps) + 1, control)
    return [Finding(search.cuts() if search.value < best.value else None)]
