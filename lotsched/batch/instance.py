"""Either kind of problem in the kernels' units: whole times, and whole costs if possible."""

from __future__ import annotations

import math
from decimal import Context, Decimal
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lotsched._core.batch.data import ProblemData
from lotsched.base.decimals import LARGEST_EXACT, Floats, plain, whole_scale
from lotsched.batch.convert import unit_jobs
from lotsched.batch.problem import BatchProblem, DlspProblem

Ints = NDArray[np.int64]
# The test for regenerative branching takes families**3 steps.
MAX_REGENERATIVE_FAMILIES = 120
# Values to reduce before looking whether their common divisor is already 1.
CHUNK = 2**14


class Instance:
    """A problem with at least one job. Families without jobs are left out.

    Jobs are sorted by family and then in running order. Matrices are [from][to], with the idle
    machine as the last row. With `kin`, each of the problem's families counts as the one it names.

    Attributes
    ----------
    table, families
        The problem's families or items, and the rows of those that are searched.
    jobs, own_family, family
        By job: its row in the problem, its family's row, and the family that it is searched as.
    cost_scale
        The units of cost in one of the user's.
    cost_step
        Every timetable's cost is a multiple of this; 0 if there is no such number.
    holds_alike
        Whether all families have the same holding cost.
    ceiling
        No timetable costs more.
    overstated, understated
        In the user's units: the most by which rounding can put the optimum here above the true one,
        and a timetable's cost here below the checker's. Both are 0 for short decimals.
    least_cost
        Where they are not: the least that a setup, or holding a job for its own length, can cost.
    """

    def __init__(self, problem: BatchProblem | DlspProblem, kin: Ints | None = None) -> None:
        self.problem = problem
        self.resets = problem.idle == "resets_setup"
        due: Ints | Floats
        if isinstance(problem, DlspProblem):
            family, due = unit_jobs(problem)
            duration, table = np.ones(len(family)), problem.items
        else:
            jobs, table = problem.jobs, problem.families  # type: ignore[assignment]
            family, due, duration = jobs.family, jobs.deadline, jobs.duration
        self.table, self.kin = table, np.arange(len(table)) if kin is None else kin
        self.jobs = np.lexsort((due, self.kin[family]))
        self.own_family = family[self.jobs]
        family = self.kin[self.own_family]
        deadline, duration = due[self.jobs].astype(np.float64, copy=False), duration[self.jobs]
        counts = np.bincount(family)
        self.families = used = np.flatnonzero(counts)
        self.counts = counts[used]
        self.family = np.repeat(np.arange(len(used)), self.counts)
        self.by_deadline = np.argsort(deadline, kind="stable")

        self._scale_times(
            deadline, duration, _square(problem.setup_time, table.initial_setup_time, used)
        )
        holding = table.holding_cost[used]
        self._scale_costs(
            holding, duration, _square(problem.setup_cost, table.initial_setup_cost, used)
        )
        self.holds_alike = bool(holding.min() == holding.max())
        self._regenerative = self.holds_alike and self._shortcuts_never_lose()

    @cached_property
    def data(self) -> ProblemData:
        """The kernels' copy. Their sums can overflow if `conflicts.late_job` finds a job."""
        return ProblemData(
            self.counts,
            self.deadline,
            self.duration,
            self.weight,
            self.setup_time,
            self.setup_cost,
            self.resets,
            self._regenerative,
        )

    def merged(self) -> Instance:
        """The instance in which families that no setup tells apart are one, if that loses nothing.

        Of two such jobs out of deadline order, move the first to just after the second, and all
        between them earlier. As in regenerative branching, that costs no more.
        """
        count = len(self.counts)
        if not self._regenerative or np.count_nonzero(self.setup_cost[:-1]) == count * (count - 1):
            return self
        problem, table, used = self.problem, self.table, self.families
        time = _square(problem.setup_time, table.initial_setup_time, used)
        cost = _square(problem.setup_cost, table.initial_setup_cost, used)
        setups = np.hstack((time.T, cost.T, time[:-1], cost[:-1]))
        kin, firsts = self.kin.copy(), dict[bytes, int]()
        for family, own in zip(used.tolist(), setups, strict=True):
            kin[family] = firsts.setdefault(own.tobytes(), family)
        return self if len(firsts) == count else Instance(problem, kin)

    def _scale_times(self, deadline: Floats, duration: Floats, setup: Floats) -> None:
        """Sets the longest tick that divides all times, and an origin just before any work."""
        jobs = len(deadline)
        times = np.concatenate((deadline, duration, setup.ravel()))
        beyond = np.flatnonzero(times > deadline.max())
        # A float that is past the last deadline only by its own rounding may yet fit.
        may_fit = beyond[times[beyond] <= deadline.max() * (1 + 2**-51)]
        too_long = np.setdiff1d(beyond, may_fit[times[may_fit] % 1 > 0], assume_unique=True)
        times[too_long] = 0
        scale, self.epoch = _whole_scale(times), 0
        if scale is None:
            self.epoch = _subtract_epoch(times, jobs)
            scale = _whole_scale(times) if self.epoch else None
        self.exact_times = scale is not None
        if scale is not None:
            self.time_scale = scale
            whole = _scaled(times, scale).astype(np.int64)
        else:
            # Rounding at the fifteenth digit, in the direction that loses no plan.
            self.time_scale = 10 ** math.floor(math.log10(2**50 / times[:jobs].max()))
            times *= float(self.time_scale)
            whole = np.concatenate((np.ceil(times[:jobs]), times[jobs:])).astype(np.int64)
        self.tick = _common_divisor(whole) or 1
        if self.tick > 1:
            whole //= self.tick
        longest_setup = int(whole[2 * jobs :].max())
        whole[too_long] = whole.max() + 1
        self.deadline, self.duration = whole[:jobs], whole[jobs : 2 * jobs]
        self.setup_time = whole[2 * jobs :].reshape(setup.shape)
        # In a best timetable, the first run of work reaches one of its jobs' deadlines.
        busy = sum(self.duration.tolist()) + (jobs + 1) * longest_setup
        self.origin = max(0, int(self.deadline.min()) - busy)
        self.deadline -= self.origin
        self.horizon = int(self.deadline.max())

    def _scale_costs(self, holding: Floats, duration: Floats, setup: Floats) -> None:
        holding_scale, setup_scale = _whole_scale(holding), _whole_scale(setup)
        self.cost_scale: float = 1
        self.cost_step = 0.0
        if self.exact_times and holding_scale and setup_scale:
            weight_scale = holding_scale * self.time_scale**2
            self.cost_scale = scale = max(weight_scale, setup_scale)
            rate = np.rint(holding * holding_scale) * float(self.tick**2 * (scale // weight_scale))
            self.weight = rate[self.family] * self.duration
            self.setup_cost = _scaled(setup, setup_scale)
            self.setup_cost *= float(scale // setup_scale)
            if max(self.weight.max(), self.setup_cost.max()) < LARGEST_EXACT:
                self.cost_step = float(_common_divisor(self.weight, self.setup_cost.ravel()))
        else:
            tick = self.tick / self.time_scale
            # The bounds and dominance rules need a family's weights in step with its durations.
            length = duration if self.exact_times else self.duration * tick
            self.weight = holding[self.family] * length * tick
            self.setup_cost = setup
        self._allow_for_rounding(holding, duration)
        dearest = float(self.weight.sum()) * self.horizon + len(duration) * self.setup_cost.max()
        self.ceiling = float(dearest) * (1 + 1e-9)

    def _allow_for_rounding(self, holding: Floats, duration: Floats) -> None:
        """Rounding moves each time by less than `error`, which changes how long jobs are held.

        A true plan stays feasible with its ends where they are, and only its deadlines later. Under
        ``resets_setup`` its blocks must also close up, by two errors a job. The other way round, a
        timetable may have to move that much earlier, and its jobs weigh a little more.
        """
        self.overstated = self.understated = self.least_cost = 0.0
        if self.exact_times and not self.epoch:
            return
        span = self.horizon * self.tick / self.time_scale
        error = 0 if self.exact_times else 1.5 / self.time_scale
        holding = holding[self.family]
        held, setups = holding * duration**2, self.setup_cost / self.cost_scale
        self.least_cost = min(own.min(initial=math.inf, where=own > 0) for own in (held, setups))
        weight, drift = float(holding @ duration), (2 * len(duration) + 1) * error
        self.overstated = weight * (drift if self.resets else error)
        self.understated = weight * drift + float(holding.sum()) * error * span
        if self.resets:
            # The checker may take a setup that all but fits, and count the move that makes it fit.
            last = self.user_time(self.horizon)
            doubt = 1e-13 * min(last, span + 2) + 8 * math.ulp(last)
            self.understated += weight * len(duration) * doubt
            if not self.epoch and doubt > duration.min(initial=math.inf, where=duration > 0):
                self.overstated = math.inf  # even where there is no room to move

    def _shortcuts_never_lose(self) -> bool:
        """Whether taking a batch out from between two others never adds setup time or cost.

        With equal holding costs, some optimum then starts no batch of a family that has stock.
        """
        if len(self.counts) > MAX_REGENERATIVE_FAMILIES:
            return False
        time, cost = self.setup_time, self.setup_cost
        via_time, via_cost = time[:, :, None] + time[:-1], cost[:, :, None] + cost[:-1]
        cheaper = cost[:, None, :] <= via_cost
        by_direct = cheaper & (time[:, None, :] <= via_time)
        if not self.resets:
            return bool(by_direct.all())
        by_reset = (time[-1] <= via_time) & (cost[-1] <= via_cost)
        return bool((by_reset | (cheaper & (time[:, None, :] == via_time))).all())

    def below(self, cost: float) -> float:
        """The most that a cheaper timetable can cost."""
        return min(cost - self.cost_step, math.nextafter(cost, -math.inf))

    def user_time(self, time: int) -> float:
        units = (time + self.origin) * self.tick + self.epoch * self.time_scale
        return units if self.time_scale == 1 else plain(units / self.time_scale)


def prepare(problem: BatchProblem | DlspProblem) -> Instance:
    """The instance to search, in which families that are alike are one."""
    return Instance(problem).merged()


def _subtract_epoch(times: Floats, jobs: int) -> int:
    """Takes a whole time before any work from the deadlines, which come first, and returns it.

    This leaves their digits for the fractions. It works on the decimals as written, from which a
    float the size of a Unix time is up to 1e-7 away.
    """
    deadline, duration, setup = times[:jobs], times[jobs : 2 * jobs], times[2 * jobs :]
    busy = float(duration.sum() + (jobs + 1) * setup.max())
    epoch = math.floor(float(deadline.min()) - busy * (1 + 1e-9)) - 1
    if epoch < deadline.max() / 2:  # it would not gain a digit
        return 0
    subtract = Context(prec=40).subtract
    deadline[:] = [float(subtract(Decimal(repr(time)), epoch)) for time in deadline.tolist()]
    return epoch


def _square(changeover: Floats, initial: Floats, used: Ints) -> Floats:
    """The changeovers between the families that are `used`, and last the initial setups."""
    if len(used) < len(initial):
        changeover = changeover.take(used, axis=0).take(used, axis=1)
    return np.concatenate((changeover, initial[None, used]))


# Thousands of families have millions of setups, so these three make few passes over them.


def _whole_scale(values: Floats) -> int | None:
    return whole_scale(values.max(), values[np.rint(values) != values])


def _scaled(values: Floats, scale: int) -> Floats:
    return values if scale == 1 else np.rint(values * scale)


def _common_divisor(*arrays: Ints | Floats) -> int:
    divisor = 0
    for values in arrays:
        for first in range(0, len(values), CHUNK):
            chunk = values[first : first + CHUNK].astype(np.int64)
            divisor = math.gcd(divisor, int(np.gcd.reduce(chunk)))
            if divisor == 1:
                return 1
    return divisor
