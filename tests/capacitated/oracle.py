"""Two exact models of small documents, which share nothing with the package.

`optimum` lists every sequence of lots that a machine can run in a period, and lets a MILP pick and
size them. `slot_optimum` has no such list: its MILP decides each changeover in a slot of its own.
Both return None if there is no plan. They suit figures of ordinary size.
"""

import math
from collections import defaultdict, deque
from itertools import product
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

INF = math.inf


def optimum(document):
    plant, model = _plant(document), _Model()
    made = defaultdict(list)
    for machine in plant.machines:
        leading_to = {machine.initial: []}
        for period in range(plant.periods):
            if period and not plant.carry_over:
                leading_to = {plant.cold: []}
            picks, following = [], defaultdict(list)
            for state, earlier in leading_to.items():
                runs = _sequences(plant, machine, state, machine.capacity[period])
                own = [(model.variable(run.cost, 1, True), run) for run in runs]
                total = float(not earlier)
                model.row([(v, 1) for v, _ in own] + [(v, -1) for v in earlier], total, total)
                for variable, run in own:
                    following[run.last].append(variable)
                picks += own
            time = [(variable, run.time) for variable, run in picks]
            for item in machine.eligible:
                size = model.variable(machine.unit_cost[item], whole=plant.discrete)
                least = [(v, -run.least[item]) for v, run in picks]
                most = [
                    (v, -max(plant.need[item], r.least[item])) for v, r in picks if item in r.made
                ]
                model.row([(size, 1), *least], low=0)
                model.row([(size, 1), *most], high=0)
                time.append((size, machine.unit_time[item]))
                made[item, period].append(size)
            model.row(time, high=machine.capacity[period])
            leading_to = following
    return _with_stock(plant, model, made)


class _Run(NamedTuple):
    """A sequence of lots: its last setup, its products, and the least of each that it makes."""

    last: int
    made: frozenset
    least: tuple
    time: float
    cost: float
    lots: int


def _sequences(plant, machine, state, capacity):
    """Every sequence, but for those that another equals or beats in all respects."""
    idle = _Run(state, frozenset(), (0,) * plant.cold, 0, 0, 0)
    waiting, kept = deque([idle]), []
    if state in machine.eligible:
        waiting.appendleft(idle._replace(made=frozenset({state}), lots=1))

    def beats(one, other):
        return (
            (one.last == other.last and one.made >= other.made)
            and (one.time <= other.time and one.cost <= other.cost)
            and (one.lots <= other.lots or plant.max_lots == INF)
            and all(a <= b for a, b in zip(one.least, other.least, strict=True))
        )

    while waiting:
        run = waiting.popleft()
        if run.time > capacity + 1e-9 or run.lots > plant.max_lots:
            continue
        if any(beats(other, run) for other in kept):
            continue
        kept = [other for other in kept if not beats(run, other)] + [run]
        for item in machine.eligible:
            if item != run.last and machine.setup_time[run.last, item] < INF:
                least = list(run.least)
                least[item] += machine.min_lot[item]
                time = run.time + machine.setup_time[run.last, item]
                cost = run.cost + machine.setup_cost[run.last, item]
                waiting.append(
                    _Run(item, run.made | {item}, tuple(least), time, cost, run.lots + 1)
                )
    return kept


def slot_optimum(document):
    plant, model = _plant(document), _Model()
    made = defaultdict(list)
    for machine in plant.machines:
        states = sorted({*machine.eligible, machine.initial, plant.cold})
        steps = [
            (a, b)
            for a, b in product(states, states)
            if a == b or (b in machine.eligible and machine.setup_time[a, b] < INF)
        ]
        for period in range(plant.periods):
            if not period or not plant.carry_over:
                first = plant.cold if period else machine.initial
                is_in = {s: [model.variable(0, s == first, low=s == first)] for s in states}
            lots, changes, time = [], [], []
            for item in machine.eligible:  # a first lot that continues the setup
                lots.append((item, [goes_on := model.variable(0, 1, True)], 0))
                model.row([(goes_on, 1), *((v, -1) for v in is_in[item])], high=0)
            for _ in range(_most_changeovers(plant, machine)):
                slot = {
                    (a, b): model.variable(machine.setup_cost[a, b] * (a != b), 1, True)
                    for a, b in steps
                }
                for state in states:
                    leaving = [(v, 1) for (a, _), v in slot.items() if a == state]
                    model.row(leaving + [(v, -1) for v in is_in[state]], 0, 0)
                is_in = {s: [v for (_, b), v in slot.items() if b == s] for s in states}
                moves = {(a, b): v for (a, b), v in slot.items() if a != b}
                if changes:  # empty slots come last
                    model.row([(v, 1) for v in moves.values()] + [(v, -1) for v in changes], high=0)
                changes = list(moves.values())
                time += [(v, machine.setup_time[step]) for step, v in moves.items()]
                for item in machine.eligible:
                    into = [v for (_, b), v in moves.items() if b == item]
                    lots.append((item, into, machine.min_lot[item]))
            for item, causes, least in lots:
                size = model.variable(machine.unit_cost[item], whole=plant.discrete)
                model.row([(size, 1), *((v, -least) for v in causes)], low=0)
                model.row(
                    [(size, 1), *((v, -max(plant.need[item], least)) for v in causes)], high=0
                )
                time.append((size, machine.unit_time[item]))
                made[item, period].append(size)
            model.row([(v, 1) for _, causes, _ in lots for v in causes], high=plant.max_lots)
            model.row(time, high=machine.capacity[period])
    return _with_stock(plant, model, made)


def _most_changeovers(plant, machine):
    """A period's k-th new product is at most k changeovers on, and its last setup n - 1 more."""
    own, count = machine.eligible, len(machine.eligible)
    has_shortcuts = any(
        setups[a, b] + setups[b, c] < setups[a, c]
        for setups in (machine.setup_time, machine.setup_cost)
        for a, b, c in product([*own, machine.initial, plant.cold], own, own)
        if len({a, b, c}) == 3
    )
    return int(min(plant.max_lots, count * (count + 1) // 2 if has_shortcuts else count))


def _with_stock(plant, model, made):
    for period in range(plant.periods):
        stocks = []
        for item, entry in enumerate(plant.products):
            owed = _given(entry, "backlog_cost", None)
            low, high = _given(entry, "min_stock", 0), _given(entry, "max_stock", INF)
            if low > high:
                return None
            stock = model.variable(_given(entry, "holding_cost", 0), high, low=low)
            backlog = model.variable(owed or 0, 0 if owed is None else INF)
            lots = [(size, 1) for t in range(period + 1) for size in made[item, t]]
            due = sum(entry["demand"][: period + 1]) - _given(entry, "initial_stock", 0)
            model.row([*lots, (stock, -1), (backlog, 1)], due, due)
            stocks.append((stock, 1))
        model.row(stocks, high=plant.storage)
    return model.minimum()


def _given(holder, key, default):
    return default if holder.get(key) is None else holder[key]


def _plant(document):
    """The document with its defaults filled in. The last row of a matrix is from a cold machine."""
    products = document["products"]
    count, periods = len(products), len(products[0]["demand"])

    def array(entry, key, default, *shape, null=None):
        values = np.broadcast_to(np.array(_given(entry, key, default), dtype=float), shape)
        return np.where(np.isnan(values), default if null is None else null, values)

    def machine_of(entry):
        machine = SimpleNamespace(capacity=array(entry, "capacity", INF, periods))
        for key, default in (("unit_time", INF), ("min_lot", 0), ("unit_cost", 0)):
            setattr(machine, key, array(entry, key, default, count))
        for key, null in (("setup_time", INF), ("setup_cost", 0)):
            first = array(entry, f"initial_{key}", 0, count, null=null)
            setattr(machine, key, np.vstack([array(entry, key, 0, count, count, null=null), first]))
        machine.setup_cost = np.c_[machine.setup_cost, np.zeros(count + 1)]
        machine.eligible = np.flatnonzero(machine.unit_time < INF).tolist()
        machine.initial = [*(p["name"] for p in products), None].index(entry.get("initial_product"))
        return machine

    return SimpleNamespace(
        products=products,
        periods=periods,
        cold=count,
        need=[sum(entry["demand"]) + _given(entry, "min_stock", 0) for entry in products],
        machines=list(map(machine_of, document["machines"])),
        discrete=document.get("quantities") == "discrete",
        carry_over=_given(document, "carry_over", True),
        storage=_given(document, "storage_capacity", INF),
        max_lots=_given(document, "max_lots_per_period", INF),
    )


class _Model:
    def __init__(self):
        self.variables, self.entries, self.sides = [], [], []

    def variable(self, cost, high=INF, whole=False, low=0):
        self.variables.append((cost, low, high, whole))
        return len(self.variables) - 1

    def row(self, terms, low=-INF, high=INF):
        self.entries += [(len(self.sides), column, weight) for column, weight in terms]
        self.sides.append((low, high))

    def minimum(self):
        cost, low, high, whole = np.array(self.variables, dtype=float).T
        rows, columns, weights = zip(*self.entries, strict=True)
        matrix = coo_array(
            (np.array(weights, float), (rows, columns)), (len(self.sides), len(cost))
        )
        rules = LinearConstraint(matrix.tocsr(), *np.array(self.sides, dtype=float).T)
        # HiGHS's presolve now and then cuts off an optimum.
        options = {"mip_rel_gap": 0, "presolve": False}
        found = milp(
            cost, integrality=whole, bounds=Bounds(low, high), constraints=rules, options=options
        )
        if found.status == 2:
            return None
        assert found.status == 0, found.message
        # Solving again with the choices fixed removes the effect of its tolerance on them.
        low, high = (np.where(whole, np.round(found.x), side) for side in (low, high))
        sized = milp(cost, bounds=Bounds(low, high), constraints=rules)
        assert sized.status == 0, sized.message
        return float(sized.fun)
