"""Random plants: small ones with every rule, and mid-sized ones built around a plan."""

import copy

import numpy as np
from hypothesis import strategies as st

import lotsched

TRAITS = (
    *("wash", "forbidden", "big_m", "min_lots", "backlog", "storage", "stock_limits", "whole"),
    *("identical", "no_carry_over", "max_lots", "unit_costs", "rates", "shutdown", "cold"),
)
TIMES = ("capacity", "unit_time", "setup_time", "initial_setup_time")
AMOUNTS = ("demand", "initial_stock", "min_stock", "max_stock", "min_lot", "storage_capacity")
PER_UNIT = ("unit_time", "unit_cost", "holding_cost", "backlog_cost")
COSTS = ("unit_cost", "holding_cost", "backlog_cost", "setup_cost", "initial_setup_cost")


def small_documents(products=3, machines=2, periods=3):
    """Documents of up to these sizes, for the oracles."""
    return st.integers(0, 2**32).map(lambda seed: small_document(seed, products, machines, periods))


def small_document(seed, products=3, machines=2, periods=3):
    """A document with every field written out. Each rule is often absent; some have no plan."""
    rng = np.random.default_rng(seed)

    def often(share):
        return bool(rng.random() < share)

    def size(most):
        return most if often(0.5) else int(rng.integers(1, most + 1))

    def draw(low, high, shape=None, none=0.0, step=1):
        values = rng.integers(round(low / step), round(high / step) + 1, shape) * step
        return np.where(rng.random(shape) < none, None, np.round(values, 2)).tolist()

    items, periods, count = size(products), size(periods), int(rng.integers(1, machines + 1))
    discrete, may_owe = often(0.4), float(rng.choice([0, 0.5, 1]))
    step = float(rng.choice([1, 1, 1, 0.5, 0.1]))
    amount = 1 if discrete else step
    entries = []
    for item in range(items):
        demand = [q * often(0.75) for q in draw(1, 6, periods, step=amount)]
        backlog_cost = draw(0, 9, none=1 - may_owe, step=step)
        entries.append(
            {
                "name": f"P{item}",
                "demand": demand,
                "holding_cost": draw(not often(0.15), 4, step=step),
                "backlog_cost": backlog_cost,
                "initial_stock": draw(0, 7 * often(0.35), step=amount),
                "min_stock": draw(0, 3 * (backlog_cost is None and often(0.25)), step=amount),
                "max_stock": draw(1, 8, none=0.8, step=amount),
            }
        )
    load = sum(sum(entry["demand"]) for entry in entries) / periods / count
    plant = []
    for k in range(count):
        forbidden, longest = 0.35 * often(0.3), int(rng.choice([0, 2, 5]))
        room = int(2 * load + longest * items / 2) + 2
        capacity = [c * (not often(0.06)) for c in draw(0.8 * room, 1.8 * room, periods, step=step)]
        machine = {
            "name": f"M{k}",
            "capacity": [None if often(0.05) else c for c in capacity] if often(0.88) else None,
            "unit_time": draw(not often(0.1), 3, items, 0.2 if count > 1 else 0.03, step),
            "min_lot": draw(0, 5 * often(0.45), items, step=amount),
            "unit_cost": draw(0, 3 * often(0.3), items, step=step),
            "setup_time": draw(0, longest, (items, items), forbidden, step),
            "setup_cost": draw(0, 20 * often(0.85), (items, items), step=step),
            "initial_product": f"P{rng.integers(items)}" if often(0.5) else None,
            "initial_setup_time": draw(0, longest, items, forbidden / 2, step),
            "initial_setup_cost": draw(0, 20 * often(0.7), items, step=step),
        }
        if often(0.2):  # setups that do not depend on the sequence
            for key in ("setup_time", "setup_cost"):
                machine[key] = [machine[f"initial_{key}"]] * items
        elif often(0.25):  # a product that bridges the others
            for key in ("setup_time", "setup_cost"):
                for item in range(items):
                    machine[key][0][item] = machine[key][item][0] = draw(0, 1)
        plant.append(plant[0] | {"name": f"M{k}"} if k and often(0.2) else machine)
    document = {
        "kind": "capacitated",
        "quantities": "discrete" if discrete else "continuous",
        "carry_over": often(0.7),
        "storage_capacity": draw(2, 12, none=0.75, step=amount),
        "max_lots_per_period": draw(1, 4, none=0.65),
        "products": entries,
        "machines": plant,
    }
    return lotsched.from_dict(document).to_dict()


def uncapacitated_document(seed):
    """A small document that Wagner and Whitin's recursion can take."""
    document = small_document(seed, 1 + seed % 3, 3, 6)
    document |= {"storage_capacity": None, "max_lots_per_period": None}
    count = len(document["products"])
    for product in document["products"]:
        product["max_stock"] = None
    for machine in document["machines"]:
        machine |= {"capacity": None, "min_lot": 0}
        if count > 1:
            document["carry_over"] = False
            machine |= {"initial_product": None, "setup_time": 2, "initial_setup_time": 1}
            machine["setup_cost"] = [machine["initial_setup_cost"]] * count
    return lotsched.from_dict(document).to_dict()


def planted(seed, products, machines, periods, traits=(), slack=0.03):
    """A document with these `TRAITS`, and the rows of a plan that it was built around.

    The plan leaves the share `slack` of each period's time unused, and meets all demand in time.
    """
    assert set(traits) <= set(TRAITS), traits
    rng = np.random.default_rng(seed)
    family = rng.integers(0, max(2, products // 4), products)
    home = np.arange(products) % machines
    plant = [_machine(rng, family, home == k, traits) for k in range(machines)]
    if "identical" in traits:
        plant = [_machine(rng, family, home >= 0, traits)] * machines
    rows, made, load = [], np.zeros((products, periods)), np.zeros((machines, periods))
    is_used = np.tile(np.eye(products, dtype=bool), (machines, 1, 1))
    for k, machine in enumerate(plant):
        own = np.flatnonzero(home == k % products)
        for period, last, item, size, time in _lots(rng, machine, own, family, periods, traits):
            row = {"machine": f"M{k}", "period": period + 1, "product": f"P{item}"}
            rows.append(row | {"quantity": size})
            made[item, period] += size
            load[k, period] += time
            is_used[k, item if last is None else last, item] = True
    if "identical" in traits:
        load[:], is_used[:] = load.max(axis=0), is_used.any(axis=0)
    luck = rng.random((products, products))
    for k, machine in enumerate(plant):
        setup = machine["setup_time"].astype(float)
        setup[~is_used[k] & (luck < 0.3 * ("forbidden" in traits))] = np.inf
        cost = np.where(
            ~is_used[k] & (luck > 1 - 0.2 * ("big_m" in traits)), 10**7, 12 * machine["setup_time"]
        )
        capacity = np.ceil(load[k] / (1 - slack))
        plant[k] = machine | {
            "name": f"M{k}",
            "capacity": capacity,
            "setup_time": setup,
            "setup_cost": cost,
        }

    # Each lot is sold over the periods until the next, and the opening stock until the first.
    demand, opening = np.zeros((products, periods)), np.zeros(products)
    for item in range(products):
        times = np.flatnonzero(made[item]).tolist()
        for first, end in zip(times, [*times[1:], periods], strict=False):
            shares = rng.dirichlet(np.full(end - first, 4))
            demand[item, first:end] = rng.multinomial(int(made[item, first]), shares)
        if times and times[0]:
            demand[item, : times[0]] = rng.poisson(demand[item, times[0] :].mean(), times[0])
            opening[item] = demand[item, : times[0]].sum()
    if "wash" in traits:
        demand[0], opening[0] = 0, 0
    may_owe = (rng.random(products) < 0.8) & ("backlog" in traits)
    is_limited = (rng.random(products) < 0.5) & ("stock_limits" in traits)
    safety = rng.integers(5, 30, products) * (is_limited & ~may_owe)
    stock = (opening + safety)[:, None] + np.cumsum(made - demand, axis=1)
    holding = rng.integers(1, 6, products) * (0.35 if "rates" in traits else 1)
    lots = np.unique([(row["machine"], row["period"]) for row in rows], axis=0, return_counts=True)
    document = {
        "kind": "capacitated",
        "quantities": "discrete" if "whole" in traits else "continuous",
        "carry_over": "no_carry_over" not in traits,
        "storage_capacity": stock.sum(axis=0).max() if "storage" in traits else None,
        "max_lots_per_period": lots[1].max() if "max_lots" in traits else None,
        "products": {
            "name": [f"P{item}" for item in range(products)],
            "demand": demand,
            "holding_cost": holding.round(2),
            "backlog_cost": np.where(may_owe, (10 * holding).round(2), np.inf),
            "initial_stock": opening + safety,
            "min_stock": safety,
            "max_stock": np.where(is_limited, stock.max(axis=1) + 10, np.inf),
        },
        "machines": plant,
    }
    return lotsched.from_dict(document).to_dict(), rows


def _machine(rng, family, is_own, traits):
    count = len(family)
    makes = is_own | (rng.random(count) < 0.4) | (not is_own.any())
    setup = rng.integers(3, 10, (count, count)) + 25 * (family[:, None] != family)
    if "wash" in traits:  # product 0 bridges any two others
        makes[0], setup[0], setup[:, 0] = True, 2, 2
    pace = 60 / rng.integers(25, 70, count) if "rates" in traits else rng.integers(1, 4, count)
    initial = rng.choice(np.flatnonzero(makes))
    return {
        "unit_time": np.where(makes, pace, np.inf),
        "min_lot": np.where(np.arange(count) == 0, 3, rng.integers(10, 40, count))
        * ("min_lots" in traits),
        "unit_cost": rng.integers(0, 4, count) * ("unit_costs" in traits),
        "setup_time": setup,
        "initial_product": None if "cold" in traits else f"P{initial}",
        "initial_setup_time": rng.integers(10, 30, count),
        "initial_setup_cost": rng.integers(120, 360, count),
    }


def _lots(rng, machine, own, family, periods, traits):
    """(period, setup before, product, size, time) for lots that go round `own` by family."""
    wheel = sorted(own.tolist(), key=family.__getitem__)
    if "wash" in traits and wheel != [0]:
        wheel = [item for item in wheel if item]
    setup, per_period = machine["setup_time"], max(1, round(len(wheel) / 2.5))
    last = machine["initial_product"] and int(machine["initial_product"][1:])
    turn = 0
    shut = int(rng.integers(1, periods)) if "shutdown" in traits and periods > 1 else None
    for period in (period for period in range(periods) if period != shut):
        last = None if period and "no_carry_over" in traits else last
        count = min(len(wheel), per_period + int(rng.integers(0, 2)))
        run = [wheel[(turn + step) % len(wheel)] for step in range(count)]
        turn += max(1, count - int(rng.integers(0, 2)))
        for item, share in zip(run, rng.dirichlet(np.full(count, 6)), strict=True):
            steps = [(item, int(share * 160 * (per_period + 0.5) / machine["unit_time"][item]))]
            if "wash" in traits and last and item and family[last] != family[item]:
                steps.insert(0, (0, 0))
            for made, size in steps:
                size = int(max(size, machine["min_lot"][made]))
                time = size * machine["unit_time"][made]
                if last is None:
                    time += machine["initial_setup_time"][made]
                elif last != made:
                    time += setup[last, made]
                yield period, last, made, size, time
                last = made


def equivalents(document, seed=0):
    """Documents with the same optimum: permuted, in other units, and with a useless machine."""
    rng = np.random.default_rng(seed)
    time = float(rng.choice([60, 1000, 1 / 64]))
    found = [permuted(document, rng), _scaled(document, dict.fromkeys(TIMES, time))]
    if document.get("quantities") != "discrete":
        amount = float(rng.choice([1024, 1 / 8]))
        factors = dict.fromkeys(AMOUNTS, amount) | dict.fromkeys(PER_UNIT, 1 / amount)
        found.append(_scaled(document, factors))
    # It has no time, or else no product to start with.
    useless = (
        {"capacity": 0}
        if rng.integers(2)
        else {"initial_setup_time": [None] * len(document["products"])}
    )
    machines = [{"name": "useless", "unit_time": 1, **useless}, *document["machines"]]
    found.append(document | {"machines": machines})
    return [lotsched.from_dict(each).to_dict() for each in found]


def in_odd_units(document, seed):
    """The document with badly scaled numbers, and the factor on each plan's cost."""
    rng = np.random.default_rng(seed)
    time, cost = rng.choice([1, 1 / 3, 1 / 60, 1e-4, 3600, 1e6], 2).tolist()
    document = _scaled(document, dict.fromkeys(TIMES, time))
    document = _scaled(document, dict.fromkeys(COSTS, cost))
    if document["quantities"] != "discrete":
        amounts = rng.choice([1, 1 / 3, 1e-3, 1e3, 1e6, 1e7 / 3], len(document["products"]))
        document = in_other_amounts(document, amounts)
    return lotsched.from_dict(document).to_dict(), cost


def in_other_money(document, factor):
    return _scaled(document, dict.fromkeys(COSTS, factor))


def in_other_amounts(document, amounts):
    """Counts each product in pieces that are so many times smaller; whole ones allow more plans."""
    document = copy.deepcopy(document)
    if document["storage_capacity"] is not None:  # which adds up the products
        amounts[:] = amounts[0]
        document["storage_capacity"] *= amounts[0]
    for item, amount in enumerate(amounts.tolist()):
        factors = dict.fromkeys(AMOUNTS, amount) | dict.fromkeys(PER_UNIT, 1 / amount)
        document["products"][item] = _scaled(document["products"][item], factors)
        for machine in document["machines"]:
            for key in machine.keys() & factors:
                machine[key][item] = _scaled(machine[key][item], factors, key)
    return document


def with_unpaid_costs(document, rows, price):
    """Raises to `price` each setup, unit, holding and backlog cost that this plan does not pay."""
    document = copy.deepcopy(document)
    stock = lotsched.check(lotsched.from_dict(document), rows).tables["stock"]
    place = {product["name"]: item for item, product in enumerate(document["products"])}
    for product in document["products"]:
        for column, key in (("stock", "holding_cost"), ("backlog", "backlog_cost")):
            is_paid = any(row[column] for row in stock if row["product"] == product["name"])
            if not is_paid and product[key] is not None:
                product[key] = price
    for machine in document["machines"]:
        own = [row for row in rows if row["machine"] == machine["name"]]
        lots = [place[row["product"]] for row in own]
        steps = set(zip([place.get(machine["initial_product"]), *lots], lots, strict=False))
        for head in place.values():
            if head not in lots:
                machine["unit_cost"][head] = machine["initial_setup_cost"][head] = price
            for tail in place.values():
                if (tail, head) not in steps:
                    machine["setup_cost"][tail][head] = price
    return document


def permuted(document, rng):
    document = copy.deepcopy(document)
    order = rng.permutation(len(document["products"]))
    document["products"] = [document["products"][k] for k in order]
    for machine in document["machines"]:
        for key, value in machine.items():
            if isinstance(value, list) and key != "capacity":
                array = np.array(value, dtype=object)[order]
                machine[key] = (array[:, order] if array.ndim == 2 else array).tolist()
    rng.shuffle(document["machines"])
    return document


def _scaled(value, factors, key=None):
    if isinstance(value, dict):
        return {name: _scaled(entry, factors, name) for name, entry in value.items()}
    if isinstance(value, list):
        return [_scaled(entry, factors, key) for entry in value]
    return value * factors[key] if key in factors and value is not None else value
