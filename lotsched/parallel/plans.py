"""Turns the methods' lots into a plan's rows, and back."""

from __future__ import annotations

from collections.abc import Sequence

from lotsched.base.decimals import plain
from lotsched.parallel.instance import Instance, Lots
from lotsched.result import Row


def to_rows(instance: Instance, lots: Lots) -> list[Row]:
    """Names the lots, and gives each its earliest times in the user's units."""
    return [
        {
            "machine": instance.machine_names[machine],
            "product": instance.product_names[product],
            "quantity": plain(quantity),
            "start": plain(instance.to_user(start)),
            "end": plain(instance.to_user(end)),
        }
        for machine, own in enumerate(lots)
        for product, quantity, start, end in instance.timed(machine, own)
    ]


def to_lots(instance: Instance, rows: Sequence[Row]) -> Lots:
    """Reads the lots of a checked plan."""
    machines = {name: index for index, name in enumerate(instance.machine_names)}
    products = {name: index for index, name in enumerate(instance.product_names)}
    lots: Lots = [[] for _ in machines]
    for row in rows:
        lots[machines[row["machine"]]].append((products[row["product"]], row["quantity"]))
    return lots
