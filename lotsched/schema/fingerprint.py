"""A digest of a problem's content, by which a result names the problem that it belongs to.

Saved results hold these digests, so the recipe must not change. Fields at their defaults are left
out, which keeps a problem's digest the same when its kind gains a field.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsched.schema.record import Record, stored_once
from lotsched.schema.tables import Table

DIGITS = 24


def fingerprint_of(record: Record, header: Mapping[str, object]) -> str:
    """Digests the fields of `record`, and the plain values in `header`."""
    digest = hashlib.sha256(_encoded(header))
    for piece in _pieces(record):
        digest.update(piece)
    return digest.hexdigest()[:DIGITS]


def _pieces(record: Record, prefix: str = "") -> Iterator[bytes | memoryview]:
    for key, field in sorted(record.fields.items()):
        value, path = getattr(record, key), prefix + key
        if field.is_default(value):
            continue
        if isinstance(value, Table):
            yield _encoded([path, value.name])
            yield from _pieces(value, f"{path}.")
        elif isinstance(value, np.ndarray):
            cells = _without_repeats(value)
            yield _encoded([path, value.shape, cells.shape])
            yield np.ascontiguousarray(cells, "<f8").data
        else:
            yield _encoded([path, field.write(value, {}) if isinstance(value, float) else value])


def _without_repeats(array: NDArray[Any]) -> NDArray[Any]:
    """Cuts each axis that only repeats to length 1, however the array happens to be stored."""
    array = stored_once(array)
    for axis in range(array.ndim):
        slices = np.moveaxis(array, axis, 0)
        # Two slices usually differ, which saves a pass over all.
        if len(slices) > 1 and (slices[1] == slices[0]).all() and (slices == slices[0]).all():
            array = array.take([0], axis)
    return array


def _encoded(value: object) -> bytes:
    return json.dumps(value, sort_keys=True).encode()
