"""No claim may contradict a checked plan, of the same problem or of an equivalent one."""

import math
from contextlib import suppress

import pytest
from hypothesis import given, reject, settings

import lotsched
from lotsched._core.common.control import Control
from lotsched.parallel import milp
from lotsched.parallel.bounds import quick_bound
from lotsched.parallel.exact import machine_dp, two_stage
from lotsched.parallel.instance import prepare
from lotsched.parallel.plans import to_rows
from lotsched.parallel.precision import MAX_STRETCH_BY_WAITING
from lotsched.running.options import read_options
from lotsched.running.run import Run

from . import alone
from .planted import CHANGES, equivalent, planted, traits

pytestmark = pytest.mark.mid_sized


class Ledger:
    """The plans and bounds of a plant and its equivalent, in the original's units."""

    def __init__(self, traits, changes):
        original = planted(traits)
        self.plants = original, equivalent(original, changes, traits.seed)
        self.length = max(row["end"] for row in original.rows())
        self.values, self.bounds = [], []

    def __iter__(self):
        for plant in self.plants:
            self.plant, self.problem = plant, plant.problem()
            try:
                self.instance = prepare(self.problem)
            except lotsched.InputError:  # whole times whose sums could pass 2**53
                reject()
            self.add_plan("planted", plant.rows())
            yield self.problem, self.instance

    def add_plan(self, source, rows):
        report = lotsched.check(self.problem, rows)
        assert report.feasible, (source, report.violations)
        self.values.append((*self._entry(report.objective, 1e-10), source))

    def add_bound(self, source, bound, tolerance=1e-10):
        """`tolerance` is a share of the plan's length, and does not apply to whole numbers."""
        assert not math.isnan(bound), source
        self.bounds.append((*self._entry(bound, tolerance), source))

    def add_result(self, result):
        assert result.status != "infeasible", result.message
        self.add_bound(result.method, result.bound, 2e-7)
        if result.plan is not None:
            self.add_plan(result.method, result.plan)

    def _entry(self, value, tolerance):
        plant = self.plant
        dates_error = 4 * math.ulp(plant.shift) + 64 * math.ulp(plant.wait)
        if plant.wait:
            tolerance *= MAX_STRETCH_BY_WAITING
        rounding = tolerance * self.length + dates_error / plant.factor
        is_exact = self.instance.integral and self.instance.scale == 1 and plant.factor >= 1
        return plant.to_original(value), 0 if is_exact else rounding

    def verify(self):
        for bound, bound_error, bound_source in self.bounds:
            for value, value_error, source in self.values:
                assert bound - bound_error <= value + value_error, (bound_source, source)


def quick_plan(problem):
    return lotsched.solve(problem, "local_search", threads=1, work_limit=3e6)


@settings(max_examples=18)
@given(traits(products=(4, 9, 16, 24, 46)), CHANGES)
def test_each_bound_alone(traits, changes):
    ledger = Ledger(traits, changes)
    for problem, instance in ledger:
        ledger.add_result(quick_plan(problem))
        ledger.add_bound("quick", instance.to_user(quick_bound(instance)))
        for bound in alone.lagrangian_bound, alone.column_generation_bound:
            ledger.add_bound(bound.__name__, instance.to_user(bound(instance, 2e7)))
    ledger.verify()


@settings(max_examples=3)
@given(traits(products=(6, 12, 24), machines=(1, 2, 3)), CHANGES)
def test_the_bounds_together(traits, changes):
    ledger = Ledger(traits, changes)
    for problem, instance in ledger:
        ledger.add_result(quick_plan(problem))
        ledger.add_bound("both", instance.to_user(alone.both_bounds(instance, steps=1.2e8)))
    ledger.verify()


def search_alone(ledger, method, start, steps):
    instance = ledger.instance
    if method.objection(instance) or method.size(instance)[1] > steps:
        return
    with suppress(MemoryError):
        prover, control = start(instance, alone.MEMORY), Control(budget=steps)
        while not (prover.finished or control.poll()):
            prover.advance(control)
            bound = prover.upper if prover.proved and prover.lots else prover.bound
            ledger.add_bound(start.__name__, instance.to_user(bound), 1e-8)
        if prover.lots is not None:
            ledger.add_plan(start.__name__, to_rows(instance, prover.lots))


@settings(max_examples=30)
@given(traits(products=(5, 7, 9, 12), machines=(1, 2, 3, 4)), CHANGES)
def test_branch_and_price_alone(traits, changes):
    ledger = Ledger(traits, changes)
    for problem, _ in ledger:
        ledger.add_result(quick_plan(problem))
        search_alone(ledger, two_stage, two_stage.TwoStage, 3e7)
    ledger.verify()


@settings(max_examples=10)
@given(traits(products=(16, 24, 46), machines=(8, 12)), CHANGES)
def test_branch_and_price_on_memos_alone(traits, changes):
    ledger = Ledger(traits, changes)
    for problem, _ in ledger:
        ledger.add_result(quick_plan(problem))
        search_alone(ledger, two_stage, alone.memos, 2e8)
    ledger.verify()


@settings(max_examples=30)
@given(traits(products=(3, 4, 5), machines=(2, 3, 8), max_demand=(3, 6, 14)), CHANGES)
def test_each_dynamic_program_alone(traits, changes):
    ledger = Ledger(traits, changes)
    for _ in ledger:
        search_alone(ledger, two_stage, two_stage.TwoStage, 1e7)
        search_alone(ledger, machine_dp, machine_dp.MachineDP, 2e7)
        search_alone(ledger, machine_dp, alone.all_states, 2e7)
    ledger.verify()


@settings(max_examples=5)
@given(traits(products=(4, 5, 6), machines=(1, 2)), CHANGES)
def test_the_milp_alone(traits, changes):
    ledger = Ledger(traits, changes)
    for problem, instance in ledger:
        ledger.add_result(lotsched.solve(problem, threads=1, work_limit=1e7))
        run = Run(read_options(None, 0, 1, 0, 6e7, None, None, None))
        try:
            assert not milp.improve_and_prove(instance, run)
        finally:
            run.close()
        assert not run.fault
        ledger.add_bound("milp", run.bound, 2e-7)
        if run.build_plan is not None:
            ledger.add_plan("milp", run.build_plan())
    ledger.verify()


@settings(max_examples=7)
@given(traits(products=(5, 10, 22, 46)), CHANGES)
def test_every_method(traits, changes):
    ledger = Ledger(traits, changes)
    for problem, _ in ledger:
        for method in lotsched.methods(problem):
            work = 1e8 if method == "auto" else 1e7
            limits = {"time_limit": None, "work_limit": work, "memory_limit": alone.MEMORY}
            ledger.add_result(lotsched.solve(problem, method, threads=1, **limits))
    ledger.verify()
