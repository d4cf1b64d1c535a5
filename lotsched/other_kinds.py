"""Says which kind can honour a field that the problem's own kind cannot."""

from __future__ import annotations

from functools import cache

from lotsched.kinds import PACKAGES, kind_named
from lotsched.schema import Rows

# What plants often have, and no kind models.
UNSUPPORTED = (
    *("capacity", "storage_capacity", "initial_stock", "min_stock", "max_stock", "safety_stock"),
    *("backlog_cost", "carry_over", "max_lots_per_period", "shelf_life", "lot_multiple"),
)


@cache
def fields_by_kind() -> dict[str, list[str]]:
    """The kinds that have each setting, table or column."""
    kinds: dict[str, list[str]] = {key: [] for key in UNSUPPORTED}
    for name in PACKAGES:
        fields = kind_named(name).problem.fields
        tables = [field.table.fields for field in fields.values() if isinstance(field, Rows)]
        for key in dict.fromkeys(key for keys in (fields, *tables) for key in keys):
            kinds.setdefault(key, []).append(name)
    return kinds


def out_of_reach(key: str, kind: str) -> str | None:
    """Why `kind` cannot take the field `key`; None if it can, or if no such field is known."""
    kinds = fields_by_kind().get(key)
    if kinds is None or kind in kinds:
        return None
    cause = f"the kind {kind!r} cannot honour {key}"
    if not kinds:
        return f"{cause}, nor can any other"
    if kind == "parallel" and "orders" in kinds:  # the same plant, with more rules
        kinds = ["orders"]
    return f"{cause}; the kind {' or '.join(map(repr, kinds))} can"
