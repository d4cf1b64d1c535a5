"""A realistic starting problem of each kind."""

import json
from importlib import resources

from lotsched.errors import InputError, unknown
from lotsched.kinds import PACKAGES, from_dict
from lotsched.schema import Problem


def example(kind: str) -> Problem:
    """A small, realistic problem of the given kind."""
    if kind not in PACKAGES:
        raise InputError(unknown("kind", kind, PACKAGES))
    return from_dict(json.loads((resources.files(__name__) / f"{kind}.json").read_bytes()))
