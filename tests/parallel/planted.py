"""Plants built around a known plan, and problems that are equivalent to them."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from hypothesis import strategies as st

import lotsched

BIG_M = 10**9
UNIX_TIME = 1_797_000_000
WASH = 0


@dataclass(frozen=True)
class Traits:
    seed: int
    machines: int
    products: int
    variant: str  # an objective, or "line"
    quantities: str
    wash: str | None  # product 0 runs between "families", or between "all" lots
    closed: float  # what stands for a changeover that is ruled out
    closed_share: float
    families: int
    identical: bool
    rates: bool
    max_demand: int
    one_lot: bool
    tight: bool  # the planted plan has the best machines and changeovers, and no slack
    unsplit: bool = False  # with demands of 1, every product has room for one lot only


def traits(products, machines=(1, 2, 3, 5), max_demand=(1, 12, 400, 400, 2_000_000, 10**11)):
    return st.builds(
        Traits,
        seed=st.integers(0, 2**32),
        machines=st.sampled_from(machines),
        products=st.sampled_from(products),
        variant=st.sampled_from(["makespan", "max_lateness"] * 2 + ["line"]),
        quantities=st.sampled_from(["discrete", "discrete", "continuous"]),
        wash=st.sampled_from(["all", "families", None, None]),
        closed=st.sampled_from([np.inf, np.inf, 600, BIG_M]),
        closed_share=st.sampled_from([0, 0, 0.3, 0.9]),
        families=st.sampled_from([1, 3, 6]),
        identical=st.booleans(),
        rates=st.booleans(),
        max_demand=st.sampled_from(max_demand),
        one_lot=st.sampled_from([False, False, False, True]),
        tight=st.booleans(),
    )


@dataclass(frozen=True)
class Plant:
    """A problem's arrays, and a plan for it. `setup` has the initial setups as its last row."""

    settings: dict
    demand: np.ndarray
    max_quantity: np.ndarray
    due: np.ndarray
    unit_time: np.ndarray
    min_lot: np.ndarray
    setup: np.ndarray
    precedence: list
    lots: list
    # A value here is `factor` times that of the original plant, less `shift`.
    factor: float = 1
    shift: float = 0
    wait: float = 0  # before any machine starts

    def problem(self):
        return lotsched.ParallelProblem(
            {
                "name": [f"P{j}" for j in range(len(self.demand))],
                "demand": self.demand,
                "max_quantity": self.max_quantity,
                "due": self.due,
            },
            {
                "name": [f"M{machine}" for machine in range(len(self.lots))],
                "unit_time": self.unit_time,
                "min_lot": self.min_lot,
                "initial_setup": self.setup[:, -1],
                "setup": self.setup[:, :-1],
            },
            precedence=[(f"P{before}", f"P{after}") for before, after in self.precedence],
            **self.settings,
        )

    def timed_lots(self):
        for machine, own in enumerate(self.lots):
            end, last = 0.0, -1
            for product, size in own:
                start = end + self.setup.item(machine, last, product)
                end, last = start + self.unit_time.item(machine, product) * size, product
                yield machine, product, size, start, end

    def rows(self):
        return [
            {"machine": f"M{at}", "product": f"P{j}", "quantity": size, "start": start, "end": end}
            for at, j, size, start, end in self.timed_lots()
        ]

    def to_original(self, value):
        return (value + self.shift) / self.factor


def planted(traits):
    rng = np.random.default_rng(traits.seed)
    m, n, line = traits.machines, traits.products, traits.variant == "line"
    if line:  # every unit may need a changeover, and their sum must stay under 2**53
        closed = 10**6 if traits.closed == BIG_M else traits.closed
        traits = replace(traits, closed=closed, max_demand=min(traits.max_demand, 400))
    family = rng.integers(0, traits.families, n)
    demand = rng.integers(max(1, traits.max_demand // 8), traits.max_demand + 1, n).astype(float)
    lots = _sequences(rng, traits, family, demand)
    if traits.wash:
        demand[WASH] = rng.choice([0, 0, 1])

    unit_time = rng.integers(2, 9, (m, n)).astype(float)
    if traits.rates:
        unit_time = 60 / rng.integers(7, 60, (m, n))
    unit_time[rng.random((m, n)) < rng.choice([0, 0.3])] = np.inf
    min_lot = np.floor(rng.random((m, n)) * demand * rng.choice([0, 0.3, 1.2]))
    if traits.wash:
        unit_time[:, WASH], min_lot[:, WASH] = rng.choice([0, 1, 60]), rng.choice([0, 1])
    setup = _setups(rng, traits, family)
    if traits.identical:
        unit_time[:], min_lot[:], setup[:] = unit_time[0], min_lot[0], setup[0]

    made = np.zeros(n)
    for machine, own in enumerate(lots):
        alike = slice(None) if traits.identical else machine
        for (last, _), (product, size) in pairwise([(-1, 0), *own]):
            made[product] += size
            min_lot[alike, product] = min(min_lot[machine, product], size)
            if traits.tight or unit_time[machine, product] == np.inf:
                unit_time[alike, product] = min(unit_time[:, product].min(), 3)
            if traits.tight or setup[machine, last, product] >= traits.closed:
                setup[alike, last, product] = min(setup[machine, last, product], 2)
    demand = np.minimum(demand, made)
    capped = rng.random(n) < (1 if line or traits.unsplit else rng.choice([0, 0.3, 1]))
    plant = Plant(
        {
            "objective": "makespan" if line else traits.variant,
            "quantities": "discrete" if line else traits.quantities,
            "one_lot_per_machine": traits.one_lot and not traits.wash,
        },
        demand,
        np.where(capped, made, np.inf),
        np.zeros(n),
        unit_time,
        min_lot,
        setup,
        _precedence(rng, lots, demand, made) if line else [],
        lots,
    )
    _set_dates(rng, traits, plant)
    return plant


def _sequences(rng, traits, family, demand):
    """Cuts one sequence, family by family, into the machines' shares, splitting some lots."""
    order = [j for j in np.argsort(family, kind="stable").tolist() if j != WASH or not traits.wash]
    if traits.variant == "line":
        demand[:] = rng.choice(demand[:2], len(demand))
    lots = [
        [(j, demand.item(j)) for j in share.tolist()]
        for share in np.array_split(np.array(order), traits.machines)
    ]
    for own, following in pairwise(lots):
        if own and own[-1][1] > 1 and rng.random() < 0.6:
            product, size = own.pop()
            own.append((product, size // 2))
            following.insert(0, (product, size - size // 2))
    for own in lots if traits.wash else ():
        for at in range(len(own) - 1, 0, -1):
            if traits.wash == "all" or family[own[at - 1][0]] != family[own[at][0]]:
                own.insert(at, (WASH, 1.0))
    return lots


def _setups(rng, traits, family):
    n = traits.products
    shape = traits.machines, n + 1, n
    apart = np.append(family, -1)[:, None] != family
    setup = rng.integers(2, rng.choice([3, 30]), shape) + apart * rng.choice([15.0, 200.0])
    setup[rng.random(shape) < traits.closed_share] = traits.closed
    if traits.wash:
        setup[:, :n][:, apart[:n] | (traits.wash == "all")] = traits.closed
        setup[:, WASH] = setup[:, :, WASH] = rng.choice([0, 10])
    return setup


def _precedence(rng, lots, demand, made):
    order = list(dict.fromkeys(j for own in lots for j, _ in own if j != WASH))
    pairs = [
        (before, after)
        for at, after in enumerate(order)
        for before in order[max(0, at - 3) : at]
        if demand[before] == demand[after] == made[before]
    ]
    return [pair for pair in pairs if rng.random() < 0.5] or pairs[:1]


def _set_dates(rng, traits, plant):
    """Levels the machines if the plan is to be tight, and puts due dates near its ends."""
    ends = {machine: end for machine, *_, end in plant.timed_lots()}
    length = max(ends.values())
    if traits.tight and not traits.identical:
        for machine, end in ends.items():
            plant.setup[machine, -1] += np.floor(length - end)
    for _, product, _, _, end in plant.timed_lots():
        plant.due[product] = max(plant.due[product], np.ceil(end))
    if not traits.tight:
        step = np.ceil(length / rng.choice([1, 4, 100]))
        plant.due[:] = np.ceil(plant.due / step + rng.random(len(plant.due))) * step
    plant.due[:] -= rng.integers(-50, 200)
    if rng.random() < 0.2:  # a product with no real due date
        plant.due[rng.integers(len(plant.due))] = rng.choice([BIG_M, 10**13])


TIME_FACTORS = {"hours": 1 / 60, "thousand": 1000, "tiny times": 1e-12, "huge times": 1e7 * np.pi}
QUANTITY_FACTORS = {"huge quantities": 1e9, "tiny quantities": 1e-9}
SHIFTS = {"unix dates": UNIX_TIME, "far dates": 1000 * UNIX_TIME, "past dates": -UNIX_TIME}
CHANGES = st.sets(
    st.sampled_from(
        ["permute", "useless", "unpaid", "late start", *TIME_FACTORS, *QUANTITY_FACTORS, *SHIFTS]
    ),
    min_size=1,
)


def equivalent(plant, changes, seed):
    """Applies the changes that suit the plant, and at most one from each table."""
    rng = np.random.default_rng(seed)

    def pick(table):
        wanted = [value for change, value in table.items() if change in changes]
        return wanted[rng.integers(len(wanted))] if wanted else None

    is_lateness = plant.settings["objective"] == "max_lateness"
    if "unpaid" in changes:
        plant = _with_unpaid_times(plant)
    if "useless" in changes:
        plant = _with_useless_machine(rng, plant)
    if "permute" in changes:
        plant = _permuted(rng, plant)
    if factor := pick(TIME_FACTORS):
        times = {key: getattr(plant, key) * factor for key in ("due", "unit_time", "setup")}
        plant = replace(plant, factor=factor, **times)
    if (factor := pick(QUANTITY_FACTORS)) and plant.settings["quantities"] == "continuous":
        plant = _in_other_quantities(plant, factor)
    if (shift := pick(SHIFTS)) and is_lateness:
        shift *= min(plant.factor, 1)  # or tiny times would vanish in the dates' rounding
        plant = replace(plant, due=plant.due + shift, shift=shift)
    if "late start" in changes:
        plant = _started_late(plant, UNIX_TIME * min(plant.factor, 1), is_lateness)
    return plant


def _with_unpaid_times(plant):
    """Writes what is forbidden as a time so long that no good plan takes it."""
    length = max(end for *_, end in plant.timed_lots())
    huge = 1000 * np.ceil(length + np.ptp(plant.due))
    if plant.precedence:  # every unit may need a changeover, and their sum must stay under 2**53
        return plant
    return replace(plant, setup=np.where(plant.setup == np.inf, huge, plant.setup))


def _started_late(plant, wait, is_lateness):
    """Makes every machine wait, as where times are dates, and moves the due dates along."""
    setup = plant.setup.copy()
    setup[:, -1] += wait
    if is_lateness:
        return replace(plant, setup=setup, due=plant.due + wait, wait=wait)
    return replace(plant, setup=setup, shift=plant.shift - wait, wait=wait)


def _in_other_quantities(plant, factor):
    amounts = {key: getattr(plant, key) * factor for key in ("demand", "max_quantity", "min_lot")}
    lots = [[(product, size * factor) for product, size in own] for own in plant.lots]
    return replace(plant, unit_time=plant.unit_time / factor, lots=lots, **amounts)


def _with_useless_machine(rng, plant):
    """It can make nothing, or cannot start."""
    at = rng.integers(len(plant.lots) + 1)
    unit_time, start = (np.inf, 0) if rng.random() < 0.5 else (1, np.inf)
    setup = np.insert(plant.setup, at, 0, axis=0)
    setup[at, -1] = start
    return replace(
        plant,
        unit_time=np.insert(plant.unit_time, at, unit_time, axis=0),
        min_lot=np.insert(plant.min_lot, at, 0, axis=0),
        setup=setup,
        lots=[*plant.lots[:at], [], *plant.lots[at:]],
    )


def _permuted(rng, plant):
    m, n = plant.unit_time.shape
    products = rng.permutation(n)
    machines = np.arange(m) if plant.precedence else rng.permutation(m)
    moved = products.argsort().tolist()
    return replace(
        plant,
        demand=plant.demand[products],
        max_quantity=plant.max_quantity[products],
        due=plant.due[products],
        unit_time=plant.unit_time[np.ix_(machines, products)],
        min_lot=plant.min_lot[np.ix_(machines, products)],
        setup=plant.setup[np.ix_(machines, [*products, n], products)],
        precedence=[(moved[before], moved[after]) for before, after in plant.precedence],
        lots=[[(moved[j], size) for j, size in plant.lots[machine]] for machine in machines],
    )
