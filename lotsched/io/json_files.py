"""JSON, read strictly and written for people to read."""

from __future__ import annotations

import json
import re
from collections import Counter
from typing import Any

import numpy as np

from lotsched.errors import InputError, shown
from lotsched.io import limits

_START = re.compile(r'\s*+(\{|\[\s*+[\[\]{"\d])')
_STRING = re.compile(rb'"[^"]*"?')
_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def looks_like_json(text: str) -> bool:
    return _START.match(text) is not None


def parse(text: str) -> Any:
    _refuse_deep_nesting(text)
    try:
        return json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        cause = f"not valid JSON: {error.msg.removesuffix(' at').removesuffix(' starting')}"
        raise InputError(cause, f"line {error.lineno}, column {error.colno}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("holds a number with thousands of digits") from None


def encoded(document: Any) -> bytes:
    return f"{_laid_out(document, '')}\n".encode()


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries = dict(pairs)
    if len(entries) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        owner = f"the entry {shown(entries['name'])}" if "name" in entries else "one object"
        raise InputError(f"the key {shown(key)} appears twice in {owner}")
    return entries


def _refuse_deep_nesting(text: str) -> None:
    if text.count("[") + text.count("{") <= limits.NESTING:
        return
    unescaped = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    steps = _STRING.sub(b"", unescaped).translate(_STEPS, _NOT_BRACKETS)
    depth = 0
    for start in range(0, len(steps), 2**16):
        depths = depth + np.frombuffer(steps[start : start + 2**16], np.int8).cumsum()
        if depths.max() > limits.NESTING:
            raise InputError(f"is nested deeper than the limit of {limits.NESTING} levels")
        depth = depths[-1]


def _laid_out(value: Any, indent: str) -> str:
    """Gives each flat row or list one line, so that a matrix looks like one."""
    inner = indent + "  "
    if isinstance(value, dict) and (not indent or {list, dict} & set(map(type, value.values()))):
        lines = [f"{inner}{json.dumps(key)}: {_laid_out(v, inner)}" for key, v in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        return "[\n" + ",\n".join(inner + _laid_out(v, inner) for v in value) + f"\n{indent}]"
    return json.dumps(value, ensure_ascii=False, allow_nan=False)
