"""The `capacitated` problem for HiGHS: whole, or by relax-and-fix and then fix-and-optimise.

Sizes have facility-location rows. A period's sequence is a walk held together by a flow, which uses
each changeover at most once; where setups do not depend on the sequence, there is none.
"""

import itertools
import math
import time

import numpy as np

from bench.harness import Answer
from bench.peers.highs import answer_of, loaded, run_highs
from lotsched.highs import Model

# Relax-and-fix takes a window for about this many seconds a nonzero, but has at least so many.
SECONDS_PER_NONZERO, WINDOWS = 1e-5, 5
# The shares of the time limit for relax-and-fix, and for one step of fix-and-optimise.
FIXING_SHARE, STEP_SHARE = 0.6, 0.08
# A window ends within the first gap. Past the second it takes time from fix-and-optimise.
WINDOW_GAP, POOR_GAP = 0.01, 0.05


def solve(problem, time_limit, threads):
    started = time.perf_counter()
    arrays = Formulation(problem).model.arrays()
    return run_highs(arrays, time_limit - (time.perf_counter() - started), threads)


class Formulation:
    """`choices` has a column for each binary: its index, machine, period and two products.

    Only walks in the `connected` periods have the rows of their flow; by default all do.
    """

    def __init__(self, problem, connected=None):
        self._connected = connected
        self.problem, self.model, self._choices = problem, Model(), [np.zeros((5, 0), int)]
        products, machines = problem.products, problem.machines
        eligible = np.isfinite(machines.unit_time)
        shape = (*eligible.shape, products.demand.shape[1])
        due = np.cumsum(products.demand, axis=1) - products.initial_stock[:, None]
        needed = np.maximum(due + products.min_stock[:, None], 0)
        self.size = self.model.variables(
            shape,
            high=np.where(eligible, np.inf, 0)[..., None],
            cost=machines.unit_cost[..., None],
            integer=problem.quantities == "discrete",
        )
        has_sequence = _has_sequence(problem)
        self.ready = self.model.variables(shape, high=eligible[..., None], integer=not has_sequence)
        for machine, own in enumerate(map(np.flatnonzero, eligible)):
            if own.size:
                (self._add_walks if has_sequence else self._add_setups)(machine, own)
                self._limit_sizes(machine, own, needed)
        self._add_stock(due, needed)
        self.choices = np.concatenate(self._choices, axis=1)

    def _choose(self, *parts):
        self._choices.append(np.array([part.ravel() for part in np.broadcast_arrays(*parts)]))

    def _add_setups(self, machine, own):
        model, data = self.model, self.problem.machines
        size, ready = self.size[machine, own].T, self.ready[machine, own].T
        paid = model.variables(cost=1)
        costs = np.tile(data.initial_setup_cost[machine, own], len(ready))
        model.rows(np.r_[paid, ready.ravel()], np.r_[-1, costs], 0, 0)
        times = np.r_[data.unit_time[machine, own], data.initial_setup_time[machine, own]]
        model.rows(np.c_[size, ready], times, high=data.capacity[machine])
        model.rows(ready, 1, high=self.problem.max_lots_per_period)
        least = np.c_[np.ones(len(own)), -data.min_lot[machine, own]]
        model.rows(np.stack((size, ready), axis=2), least, low=0)
        self._choose(ready, machine, np.arange(len(ready))[:, None], own, own)

    def _add_walks(self, machine, own):
        """The last node is where the machine starts if it is cold, or set up for no own product."""
        problem, model, data = self.problem, self.model, self.problem.machines
        count, initial = len(own), data.initial_product[machine]
        nodes, ones = np.append(own, -1), np.ones(count)
        first = np.append(own == initial, initial not in own)
        state = model.variables(count + 1, low=first, high=first)
        for period, capacity in enumerate(data.capacity[machine]):
            is_cold = initial < 0 or (period and not problem.carry_over)
            if period and not problem.carry_over:
                state = model.variables(count + 1, low=nodes < 0, high=nodes < 0)
            setup, cost = (
                np.vstack([between[own], cold if is_cold else between[initial]])[:, own]
                for between, cold in (
                    (data.setup_time[machine], data.initial_setup_time[machine]),
                    (data.setup_cost[machine], data.initial_setup_cost[machine]),
                )
            )
            allowed = (np.isfinite(setup) & (nodes[:, None] != own)) * 1.0
            arcs = model.variables(setup.shape, high=allowed, cost=cost, integer=True)
            following = model.variables(count + 1, high=1, integer=True)
            self._choose(arcs, machine, period, nodes[:, None], own)
            self._choose(following, machine, period, nodes, nodes)
            into = np.vstack([allowed.T, np.zeros(count + 1)])
            columns = np.c_[state, following, arcs, np.vstack([arcs.T, arcs[:, 0]])]
            model.rows(columns, np.c_[np.tile([1, -1], (count + 1, 1)), -allowed, into], 0, 0)

            # Each product that is set up takes a unit of a flow from the period's first setup.
            size, ready = self.size[machine, own, period], self.ready[machine, own, period]
            most = min(count, problem.max_lots_per_period)
            flow, source = (
                model.variables(setup.shape, high=allowed * most),
                model.variables(count + 1),
            )
            seen = model.variables(count, high=1)
            if self._connected is None or period in self._connected:
                tail, head = allowed.nonzero()
                model.rows(np.c_[flow[tail, head], arcs[tail, head]], [1, -most], high=0)
                model.rows(np.c_[source, state], [1, -(most + 1)], high=0)
                model.rows(np.r_[source[-1], flow[-1]], np.r_[1, -allowed[-1]], 0, 0)
                columns = np.c_[source[:-1], seen, flow.T, flow[:-1]]
                model.rows(columns, np.c_[ones, -ones, allowed.T, -allowed[:-1]], 0, 0)
                model.rows(np.c_[seen[head], arcs[tail, head]], [1, -1], low=0)

            goes_on = state[:-1]
            if problem.max_lots_per_period < math.inf:
                goes_on = model.variables(count, high=1, integer=True)
                self._choose(goes_on, machine, period, own, own)
                model.rows(np.c_[goes_on, state[:-1]], [1, -1], high=0)
                model.rows(np.r_[goes_on, arcs.ravel()], 1, high=problem.max_lots_per_period)
            model.rows(np.c_[ready, goes_on, arcs.T], np.c_[ones, -ones, -allowed.T], high=0)
            model.rows(np.c_[ready, seen], [1, -1], high=0)
            least = data.min_lot[machine, own, None] * allowed.T
            model.rows(np.c_[size, arcs.T], np.c_[ones, -least], low=0)
            times = np.r_[data.unit_time[machine, own], np.where(allowed, setup, 0).ravel()]
            model.rows(np.r_[size, arcs.ravel()], times, high=capacity)
            state = following

    def _limit_sizes(self, machine, own, needed):
        data, needed = self.problem.machines, needed[own]
        may_owe = np.isfinite(self.problem.products.backlog_cost[own, None])
        wanted = needed[:, -1:] - np.where(may_owe, 0, np.c_[np.zeros(len(own)), needed[:, :-1]])
        fits = data.capacity[machine] / np.maximum(data.unit_time[machine, own, None], 1e-12)
        most = np.minimum(np.maximum(wanted, len(own) * data.min_lot[machine, own, None]), fits)
        pairs = np.stack((self.size[machine, own], self.ready[machine, own]), axis=2)
        self.model.rows(pairs, np.stack((np.ones(most.shape), -most), axis=2), high=0)

    def _add_stock(self, due, needed):
        """`share[i, t, k]` is the part of product i's net demand in k that is made in t."""
        model, products = self.model, self.problem.products
        net, periods = np.diff(needed, prepend=0), np.arange(needed.shape[1])
        may_owe, holding = np.isfinite(products.backlog_cost), products.holding_cost[:, None]
        backlog = np.where(may_owe, products.backlog_cost, 0)[:, None]
        early, left = periods - periods[:, None], len(periods) - periods
        price = np.where(early >= 0, early * holding[..., None], -early * backlog[..., None])
        is_open = ((early >= 0) | may_owe[:, None, None]) & (net[:, None] > 0)
        share = model.variables(price.shape, high=is_open, cost=price * net[:, None])
        unmet = model.variables(net.shape, high=may_owe[:, None], cost=backlog * left * net)
        is_forced = self.problem.machines.min_lot.any(axis=0)[:, None]
        surplus = model.variables(
            net.shape, high=np.where(is_forced, np.inf, 0), cost=holding * left
        )
        model.variables(low=1, high=1, cost=(holding * (needed - due)).sum())
        model.rows(np.dstack((unmet, share.transpose(0, 2, 1)))[net > 0], 1, 1, 1)

        size, ready = self.size.transpose(1, 2, 0), self.ready.transpose(1, 2, 0)
        weights = np.dstack((-np.ones(size.shape), np.ones(net.shape), is_open * net[:, None]))
        model.rows(np.dstack((size, surplus, share)), weights, 0, 0)
        item, made, _ = is_open.nonzero()
        model.rows(
            np.c_[share[is_open], ready[item, made]], np.r_[1, -np.ones(size.shape[2])], high=0
        )

        if self.problem.storage_capacity < math.inf or np.isfinite(products.max_stock).any():
            stock = model.variables(net.shape, high=products.max_stock[:, None])
            for period in periods:
                lots = size[:, : period + 1].reshape(len(net), -1)
                weights = np.r_[1, -np.ones(lots.shape[1])]
                model.rows(np.c_[stock[:, period], lots], weights, low=-due[:, period])
            model.rows(stock.T, 1, high=self.problem.storage_capacity)


def _has_sequence(problem):
    data, same = problem.machines, np.eye(len(problem.products), dtype=bool)
    pairs = (data.setup_time, data.initial_setup_time), (data.setup_cost, data.initial_setup_cost)
    return (
        problem.carry_over
        or (data.initial_product >= 0).any()
        or not np.isfinite(data.initial_setup_time).all()
        or not all(((between == cold[:, None]) | same).all() for between, cold in pairs)
    )


def relax_and_fix(problem, time_limit, threads):
    """Only the first window's bound holds for the whole problem."""
    deadline = time.perf_counter() + time_limit
    formulation = Formulation(problem)
    arrays, (index, _, period, *_) = formulation.model.arrays(), formulation.choices
    count = max(
        WINDOWS, FIXING_SHARE * time_limit // (SECONDS_PER_NONZERO * len(arrays["columns"]))
    )
    windows = np.array_split(np.arange(period.max() + 1), int(min(count, period.max() + 1)))
    values, bound, position, low = np.zeros(len(arrays["cost"])), None, 0, 0
    while position < len(windows):
        share = deadline - (1 - FIXING_SHARE) * time_limit - time.perf_counter()
        seconds = max(share / (len(windows) - position), STEP_SHARE * time_limit)
        integer = arrays["integer"].copy()
        if position + 1 < len(windows):
            integer[:] = 0
            integer[index[period <= windows[position][-1]]] = 1
        # The relaxed periods need no flow, which is most of the model.
        light = Formulation(problem, range(windows[position][-1] + 1)).model.arrays()
        part = _fixed(light | {"integer": integer}, index[period < low], values)
        left = deadline - time.perf_counter()
        answer, found = _run(part, left / (len(windows) - position), threads, seconds)
        if answer.status == "unknown":
            answer, found = _run(part, deadline - time.perf_counter(), threads, 0)
        bound = answer.bound if position == 0 else bound
        if answer.status == "infeasible" and low:  # frees the window before, too
            low = max(window[0] for window in windows if window[0] < low)
        elif found is None:
            return Answer(answer.status, bound=bound)
        else:
            values, low, position = found, windows[position][-1] + 1, position + 1

    best = answer.objective
    for is_free in _neighbourhoods(formulation.choices):
        if (left := deadline - time.perf_counter()) < 0.01 * time_limit:
            break
        part = _fixed(arrays, index[~is_free], values)
        answer, found = _run(part, min(left, STEP_SHARE * time_limit), threads, start=values)
        if found is not None and answer.objective < best:
            best, values = answer.objective, found
    return Answer("feasible", best, bound)


def _neighbourhoods(choices):
    """Masks of the binaries to free: two periods, a machine for a while, or a few products."""
    _, machine, period, before, after = choices
    rng, periods = np.random.default_rng(0), period.max() + 1
    products = np.unique(after[after >= 0])
    for turn in itertools.count():
        yield (period - turn) % periods < 2
        if machine.max():
            first = rng.integers(max(periods - 5, 1))
            yield (machine == rng.choice(machine)) & (period >= first) & (period < first + 6)
        chosen = rng.permutation(products)[:3]
        yield np.isin(before, chosen) | np.isin(after, chosen) | (period == rng.integers(periods))


def _fixed(arrays, columns, values):
    low, high = arrays["low"].copy(), arrays["high"].copy()
    low[columns] = high[columns] = np.round(values[columns])
    return arrays | {"low": low, "high": high}


def _run(arrays, seconds, threads, enough=math.inf, start=None):
    """The answer and the solution. After `enough` seconds, a plan that is not poor ends it."""
    end = time.perf_counter() + enough
    highs = loaded(arrays, max(seconds, 0), threads, mip_rel_gap=WINDOW_GAP if start is None else 0)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

    def stop_with_a_fair_plan(event):
        if time.perf_counter() > end and event.data_out.mip_gap < POOR_GAP:
            event.interrupt()

    highs.cbMipInterrupt.subscribe(stop_with_a_fair_plan)
    answer = answer_of(highs)
    return answer, None if answer.objective is None else np.array(highs.getSolution().col_value)
