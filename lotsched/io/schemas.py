"""A JSON Schema of each kind's saved document, made from the declarations of its fields."""

from __future__ import annotations

import math
from typing import Any

from lotsched.base.decimals import plain
from lotsched.errors import InputError, unknown
from lotsched.io.tables.meanings import common_meaning
from lotsched.kinds import PACKAGES, kind_named
from lotsched.schema import (
    FORMAT,
    Choice,
    Flag,
    Flags,
    Headings,
    Number,
    Numbers,
    Pairs,
    Reference,
    Rows,
)
from lotsched.schema.record import Field
from lotsched.schema.settings import TIME_UNITS
from lotsched.schema.tables import singular
from lotsched.schema.values import LARGEST, NumberRule

Schema = dict[str, Any]

DIALECT = "https://json-schema.org/draft/2020-12/schema"


def json_schema(kind: str) -> dict[str, Any]:
    """A JSON Schema of a kind's saved document, with an explanation of each field.

    It covers what `write` saves: plain numbers, of which one may stand for a list or a matrix.
    Rules that span fields, such as the lengths of lists, are left to `from_dict`.

    Parameters
    ----------
    kind
        The name of a kind, such as ``"orders"``.

    Returns
    -------
    dict
        A JSON-ready schema in draft 2020-12.

    Raises
    ------
    InputError
        If there is no such kind.
    """
    if not isinstance(kind, str) or kind not in PACKAGES:
        raise InputError(unknown("kind", kind, PACKAGES))
    problem = kind_named(kind).problem
    common: dict[str, Schema] = {
        "format": {"enum": [FORMAT, None]},
        "kind": {"const": kind},
        "name": {"type": ["string", "null"]},
        "time_unit": {"enum": [*TIME_UNITS, None]},
        "start": {"type": ["string", "null"]},
        "time_zone": {"type": ["string", "null"]},
    }
    for key, schema in common.items():
        schema["description"] = problem._meanings.get(key) or common_meaning(key)
    summary = (problem.__doc__ or "").partition("\n")[0]
    title = {"$schema": DIALECT, "title": problem.__name__, "description": summary}
    return title | _object(problem.fields, common, ["kind"])


def _object(fields: dict[str, Field[Any]], common: Schema, required: list[str]) -> Schema:
    return {
        "type": "object",
        "properties": common | {key: _field(field) for key, field in fields.items()},
        "required": required + [key for key, field in fields.items() if _is_required(field)],
        "additionalProperties": False,
    }


def _is_required(field: Field[Any]) -> bool:
    return not field.optional if isinstance(field, Rows) else field.default is None


def _field(field: Field[Any]) -> Schema:
    schema = _value(field)
    if not _is_required(field):
        _allow_null(schema)
    if isinstance(field, Choice | Flag | Flags):
        schema["default"] = field.default
    elif isinstance(field, Number | Numbers) and field.default is not None:
        schema["default"] = None if field.default == math.inf else plain(field.default)
    return {"description": field.means} | schema if field.means else schema


def _value(field: Field[Any]) -> Schema:
    match field:
        case Choice():
            return {"type": ["string"], "enum": list(field.options)}
        case Flag() | Flags():
            return {"type": ["boolean"]}
        case Number():
            return _number(field.rule)
        case Numbers():
            return _numbers(field)
        case Reference():
            return _name()
        case Headings():
            return {"type": ["array"], "items": _name(), "uniqueItems": True}
        case Pairs():
            pair = {"type": "array", "items": _name(), "minItems": 2, "maxItems": 2}
            return {"type": ["array"], "items": pair}
        case Rows():
            return _table(field)
    raise TypeError(f"no schema is known for a field of type {type(field).__name__}")


def _table(rows: Rows[Any]) -> Schema:
    means = f"An entry for each {singular(rows.key)}."
    if rows.ordered:
        means += " Their order is part of the problem."
    return {"description": means, "type": ["array"], "items": _entry(rows), "minItems": rows.least}


def _entry(rows: Rows[Any]) -> Schema:
    if not rows.named:
        return _object(rows.table.fields, {}, [])
    name = {"description": common_meaning("entry")} | _name()
    labels = {
        "description": "Text that is copied to the plan's rows, by heading.",
        "type": ["object", "null"],
        "additionalProperties": {"type": ["string", "null"]},
    }
    return _object(rows.table.fields, {"name": name, "labels": labels}, ["name"])


def _numbers(field: Numbers) -> Schema:
    """One number, or lists that nest as deep as the field has axes."""
    rule, single = field.rule, _number(field.rule)
    if not field.over:
        return single
    items = _number(rule)
    ignores_diagonal = len(field.over) == 2 and not rule.diagonal
    if rule.null is not None or ignores_diagonal:
        _allow_null(items)
    for _ in field.over[1:]:
        items = {"type": "array", "items": items}
    return single | {"type": [*single["type"], "array"], "items": items}


def _number(rule: NumberRule) -> Schema:
    lowest = "exclusiveMinimum" if rule.positive else "minimum"
    return {
        "type": ["integer" if rule.whole else "number"],
        lowest: -LARGEST if rule.signed else 0,
        "maximum": LARGEST,
    }


def _name() -> Schema:
    return {"type": ["string"], "minLength": 1}


def _allow_null(schema: Schema) -> None:
    schema["type"].append("null")
    if "enum" in schema:
        schema["enum"].append(None)
