"""Chooses the models, runs HiGHS on them, and decides what its answers prove."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from lotsched._core.common.control import Control
from lotsched.base.decimals import Floats
from lotsched.highs import has_room, model_fits, solve_milp
from lotsched.parallel import conflicts, incumbent
from lotsched.parallel.bounds import quick_bound
from lotsched.parallel.instance import Instance
from lotsched.parallel.milp import flow_model, slot_model
from lotsched.parallel.milp.formulation import PRECISION, Formulation, max_lots, time_span
from lotsched.parallel.precision import Tolerance
from lotsched.parallel.search import first_plan
from lotsched.running.run import Run
from lotsched.running.watch import Stopped, Watch
from lotsched.schema import stored_once

HIGHS_OPTIONS = {"mip_feasibility_tolerance": 1e-7, "mip_abs_gap": 1e-7}
STEPS_TO_BUILD_A_NONZERO = 100
# The work spent on a line's relaxation before the model that can find its plans.
RELAXATION_STEPS = 1e9


def milp(instance: Instance, run: Run) -> None:
    """Starts HiGHS from a quick plan."""
    incumbent.raise_bound(instance, run, quick_bound(instance))
    first_plan(instance, run)
    if improve_and_prove(instance, run):
        run.prove_infeasible(conflicts.explain(instance))


def fits(instance: Instance, memory_limit: float) -> bool:
    """Whether the first model is likely to stay within the limit."""
    return model_fits(flow_model.nonzeros(instance), memory_limit)


def improve_and_prove(instance: Instance, run: Run) -> bool:
    """Offers plans and bounds until `run` is done. Returns True if it proves there is no plan."""
    least = quick_bound(instance)
    if least == math.inf:  # no machine can make some product
        return True
    incumbent.raise_bound(instance, run, least)
    if run.done or not has_room(run, flow_model.nonzeros(instance)):
        return False
    if run.objective == math.inf and _Feasibility(instance, run).solve() == math.inf:
        return True
    optimisation, span = _Optimisation(instance, run, least), math.inf
    # A much better plan allows finer units, and with them a sharper proof.
    while run.objective < math.inf and not run.done and optimisation.span < span / 2:
        span = optimisation.span
        optimisation.solve()
    if not (run.done or run.message or run.highs_failed or run.fault):
        run.message = "the remaining gap is below the precision of HiGHS at this scale"
    return False


class _Phase(ABC):
    """Solves the models of `modelled`, whose plans are also plans of `instance`."""

    def __init__(self, instance: Instance, modelled: Instance, run: Run) -> None:
        self.instance, self.modelled, self.run = instance, modelled, run
        self._watch = Watch(run.control.alarm)

    @property
    @abstractmethod
    def window(self) -> tuple[float, float]:
        """A proved bound and the best value known, for the modelled instance."""

    @property
    def is_over(self) -> bool:
        return self.run.done or self.run.highs_failed

    @property
    def span(self) -> float:
        return time_span(self.modelled, self.window[1])

    @abstractmethod
    def report(self, bound: float, span: float) -> None:
        """Takes a bound on all plans, from a model with this span."""

    def solve(self) -> float:
        """Returns a bound on all plans: inf if there are none."""
        try:
            return self._solve_all()
        except Stopped:
            return -math.inf

    def _solve_all(self) -> float:
        run, flow = self.run, flow_model.FlowModel(self.modelled, *self.window, self._watch)
        if not len(self.modelled.precedence):
            return self._solve_model(flow, run.control)
        with run.control.slice(min(RELAXATION_STEPS, run.control.left / 2)) as control:
            bound = self._solve_model(flow, control)
        return self._solve_line() if bound < math.inf else bound

    def _solve_line(self) -> float:
        """Widens the stations' slots until no plan with more lots can be better."""
        line, run, bound = self.modelled, self.run, -math.inf
        slots, enough = line.eligible.sum(axis=1).tolist(), list[int]()
        while bound < math.inf and slots != enough and not self.is_over:
            span, growth = self.span, 2 if enough else 1
            enough = [max_lots(line, station, span) for station in range(line.m)]
            slots = [min(growth * count, most) for count, most in zip(slots, enough, strict=True)]
            if not has_room(run, slot_model.nonzeros(line, slots)):
                break
            bound = self._solve_model(
                slot_model.SlotModel(line, *self.window, self._watch, slots), run.control
            )
            if slots != enough:
                beyond = flow_model.FlowModel(line, *self.window, self._watch, more_lots_than=slots)
                bound = min(bound, self._solve_model(beyond, run.control))
            self.report(bound, span)
        return bound

    def _solve_model(self, formulation: Formulation, control: Control) -> float:
        """Offers a model's plans, and returns a bound on those it covers: inf if there are none."""
        instance, run, model = self.instance, self.run, formulation.model
        for machine in range(instance.m):
            built = model.nonzeros
            formulation.add_machine(machine)
            if control.poll(STEPS_TO_BUILD_A_NONZERO * (model.nonzeros - built)) or self.is_over:
                return -math.inf
        formulation.close()
        bounds = [-math.inf]

        def on_solution(values: Floats) -> None:
            if (lots := formulation.plan(values)) is not None:
                incumbent.offer(instance, run, lots)

        def on_bound(excess: float) -> None:
            bounds.append(formulation.bound(excess))
            if formulation.covers_all_plans:
                self.report(bounds[-1], formulation.span)

        start = formulation.start(incumbent.best_lots(instance, run))
        outcome = solve_milp(
            model, run, on_solution, on_bound, start=start, control=control, options=HIGHS_OPTIONS
        )
        if formulation.covers_all_plans:  # the last plan may have come after the last bound
            self.report(max(bounds), formulation.span)
        return math.inf if outcome.status == "infeasible" else max(bounds)


class _Feasibility(_Phase):
    """Seeks any plan. Whether there is one does not depend on times, so they are all taken as 0.

    No scale of time can then mislead HiGHS into calling the problem infeasible.
    """

    def __init__(self, instance: Instance, run: Run) -> None:
        def timeless(times: Floats) -> Floats:
            return np.where(times < np.inf, 0, np.inf)

        matrices = instance.changeover
        modelled = replace(
            instance,
            due=np.zeros(instance.n),
            unit_time=timeless(instance.unit_time),
            initial_setup=timeless(instance.initial_setup),
            changeover=np.broadcast_to(timeless(stored_once(matrices)), matrices.shape),
        )
        super().__init__(instance, modelled, run)

    @property
    def window(self) -> tuple[float, float]:
        return 0, math.inf

    @property
    def is_over(self) -> bool:
        return super().is_over or self.run.objective < math.inf

    def report(self, bound: float, span: float) -> None:
        """A bound without times says nothing."""


class _Optimisation(_Phase):
    """Improves on the run's plan, from a bound of at least `least`."""

    def __init__(self, instance: Instance, run: Run, least: float) -> None:
        super().__init__(instance, instance, run)
        self._least = least
        self._tolerance = Tolerance(instance, 1.2 * PRECISION)

    @property
    def window(self) -> tuple[float, float]:
        instance, run = self.instance, self.run
        lower = instance.round_bound(max(self._least, instance.from_user(run.bound)))
        return lower, instance.from_user(run.objective)

    def report(self, bound: float, span: float) -> None:
        instance, upper = self.instance, self.window[1]
        if bound > upper + 4 * math.ulp(upper):  # HiGHS has erred by more than its margin
            return
        incumbent.raise_bound(instance, self.run, min(bound, upper))
        # Values that are not short decimals are proved only to within the solver's precision.
        is_decimal = instance.integral and 10**15 % instance.scale == 0
        is_sharp = not is_decimal and span <= 2 * self.span
        if is_sharp and upper - bound <= self._tolerance(span):
            self.run.prove_optimal()
