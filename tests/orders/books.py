"""Random order books: tiny ones with every rule, and planted ones shaped like a plant's."""

import copy

import numpy as np

import lotsched

DURATIONS = ("unit_time", "setup_time", "initial_setup_time", "every")
MOMENTS = ("release", "due", "deadline", "available_from", "available_until", "start", "end")
PER_TIME = ("tardiness_cost", "setup_time_cost", "makespan_cost")


def tiny_book(seed):
    """A document with whole numbers and every field written out. Each rule is often absent."""
    rng = np.random.default_rng(seed)

    def often(share):
        return rng.random() < share

    def whole(low, high, shape=None, none=0.0):
        values = rng.integers(low, high + 1, shape)
        return np.where(rng.random(shape) < none, None, values).tolist()

    count, items = int(rng.integers(1, 4)), int(rng.integers(1, 4))
    splitting = often(0.5)
    names = [f"P{k}" for k in range(items)]
    machines = []
    for k in range(count):
        forbidden = 0.25 * often(0.25)
        machine = {
            "name": f"M{k}",
            "unit_time": whole(not often(0.15), 3, items, 0.15 * (count > 1)),
            "min_lot": whole(0, 4 * often(0.3), items),
            "max_lot": whole(2, 4, items, 0.4) if splitting and often(0.3) else None,
            "unit_cost": whole(0, 3 * often(0.3), items),
            "setup_time": whole(0, int(rng.choice([0, 2, 7])), (items, items), forbidden),
            "setup_cost": whole(0, 9 * often(0.3), (items, items)),
            "initial_product": str(rng.choice(names)) if often(0.5) else None,
            "initial_setup_time": whole(0, 4, items, forbidden),
            "initial_setup_cost": whole(0, 5 * often(0.3), items),
            "available_from": whole(0, 6 * often(0.3)),
            "available_until": whole(10, 50, none=0.8),
            "pauses": often(0.6),
        }
        if often(0.5):
            for item in range(items):
                machine["setup_time"][item][item] = machine["setup_cost"][item][item] = 0
        machines.append(machines[0] | {"name": f"M{k}"} if k and often(0.2) else machine)
    orders = [
        {
            "name": f"O{k}",
            "product": str(rng.choice(names)),
            "quantity": whole(not often(0.1), 4),
            "release": whole(0, 15 * often(0.4)),
            "due": whole(-3, 25, none=0.25),
            "deadline": whole(8, 45, none=0.8),
            "tardiness_cost": whole(0, 4),
            "late_cost": whole(0, 12 * often(0.3)),
            "machine": f"M{rng.integers(count)}" if often(0.15) else None,
            "max_lots": whole(1, 2 + (k == 0 and count < 3), none=0.3) if splitting else None,
        }
        for k in range(int(rng.integers(1, 4 if splitting else 7 - (count > 1))))
    ]
    downtime = []
    for _ in range(int(rng.integers(0, 4)) * often(0.7)):
        start, machine = whole(0, 14), f"M{rng.integers(count)}" if often(0.4) else None
        every = int(rng.choice([6, 8, 12, 12])) if often(0.5) else None
        end = start + whole(0, 3 if every else 8)
        downtime.append({"machine": machine, "start": start, "end": end, "every": every})
    document = {
        "kind": "orders",
        "setup_time_cost": whole(0, 2),
        "makespan_cost": whole(0, 2 * often(0.4)),
        "products": [{"name": name} for name in names],
        "orders": orders,
        "machines": machines,
        "downtime": downtime,
    }
    return lotsched.from_dict(document).to_dict()


def in_other_units(document, factor=1, shift=0):
    """The same book with times multiplied, then moments shifted. Only a makespan costs more."""

    def changed(value, key):
        if isinstance(value, dict):
            return {name: changed(entry, name) for name, entry in value.items()}
        if isinstance(value, list):
            return [changed(entry, key) for entry in value]
        if type(value) not in (int, float):
            return value
        if key in PER_TIME:
            return value / factor
        return value * factor + shift * (key in MOMENTS) if key in DURATIONS + MOMENTS else value

    return changed(document, None)


def permuted(document, rng):
    document = copy.deepcopy(document)
    order = rng.permutation(len(document["products"]))
    document["products"] = [document["products"][k] for k in order]
    for machine in document["machines"]:
        for key, value in machine.items():
            if isinstance(value, list):
                array = np.array(value, dtype=object)[order]
                machine[key] = (array[:, order] if array.ndim == 2 else array).tolist()
    for table in ("orders", "machines", "downtime"):
        document[table] = [document[table][k] for k in rng.permutation(len(document[table]))]
    return document


def with_useless_machine(document):
    useless = {"name": "useless", "unit_time": 1, "initial_setup_cost": 1e12}
    # A roomier machine would lower the default of max_lots, and so change the book.
    useless["max_lot"] = document["machines"][0]["max_lot"]
    return document | {"machines": [*document["machines"], useless]}


def planted_book(seed, orders, machines, traits=()):
    """A document, and the rows of a plan that it was built around."""
    rng = np.random.default_rng(seed)
    items = max(3, orders // int(rng.integers(1, 5)))
    family = rng.integers(0, 4, items)
    entries = []
    for k in range(machines):
        setup = rng.integers(3, 12, (items, items)) + 45 * (family[:, None] != family)
        np.fill_diagonal(setup, 10 * ("tanks" in traits))
        if "wash" in traits:
            setup[0], setup[:, 0] = 1, 1
        pace = rng.integers(1, 4, items)
        entry = {
            "name": f"M{k}",
            "unit_time": (60 / rng.integers(20, 70, items) if "rates" in traits else pace).tolist(),
            "setup_time": setup.tolist(),
            "initial_product": f"P{rng.integers(items)}",
            "min_lot": 10 * ("splits" in traits),
            "max_lot": 40 if "tanks" in traits else None,
            "unit_cost": (rng.integers(0, 3, items) * ("costs" in traits)).tolist(),
            "pauses": "no_pause" not in traits,
        }
        entries.append(
            copy.deepcopy(entries[0]) | {"name": f"M{k}"} if k and "identical" in traits else entry
        )

    day = 480 if "nights" in traits or "no_pause" in traits else None
    book, rows, used = [], [], set()
    for k, machine in enumerate(entries):
        now, last = 0, int(machine["initial_product"][1:])
        for _ in range(k, orders, machines):
            item, quantity, name = (
                int(rng.integers(items)),
                int(rng.integers(20, 80)),
                f"O{len(book)}",
            )
            first = None
            for size in (
                [40, max(quantity - 40, 10)] if "tanks" in traits and quantity > 40 else [quantity]
            ):
                now = _after(now, machine["setup_time"][last][item], day, machine["pauses"])[1]
                start, now = _after(now, size * machine["unit_time"][item], day, machine["pauses"])
                rows.append(
                    {
                        "machine": f"M{k}",
                        "order": name,
                        "quantity": size,
                        "start": start,
                        "end": now,
                    }
                )
                used.add((k, last, item))
                first, last = start if first is None else first, item
            order = {"name": name, "product": f"P{item}", "quantity": quantity}
            order["release"] = int(max(0, first - rng.integers(0, 600))) * (
                "no_dates" not in traits
            )
            if "no_dates" not in traits:
                order["due"] = int(now + rng.integers(-120, 200))
                order["tardiness_cost"] = int(rng.integers(1, 5))
                order["late_cost"] = 50 * ("costs" in traits)
            if "deadlines" in traits:
                order["deadline"] = int(now + rng.integers(1, 300))
            if "splits" in traits and quantity > 60:
                order["max_lots"] = 2
            book.append(order)
    for trait, value in (("forbidden", None), ("big_m", 10**7)):
        for k, before, after in np.argwhere(rng.random((machines, items, items)) < 0.15).tolist():
            if trait in traits and before != after and (k, before, after) not in used:
                entries[k]["setup_time"][before][after] = value
    document = {
        "kind": "orders",
        "makespan_cost": 2 * ("makespan" in traits),
        "quantities": "continuous" if "continuous" in traits else "discrete",
        "products": [{"name": f"P{k}"} for k in range(items)],
        "orders": book,
        "machines": entries,
        "downtime": [{"start": day, "end": 720, "every": 720}] if day else [],
    }
    return lotsched.from_dict(document).to_dict(), rows


def _after(now, length, day, pauses):
    """The start and end of work in days of `day` working minutes out of 720."""
    if day is None or not length:
        return now, now + length
    if now % 720 >= day or (not pauses and now % 720 + length > day):
        now += 720 - now % 720
    return now, now + length + (720 - day) * (now % 720 + length > day + 1e-9)
