"""Declarative problem documents: one declaration validates, serialises and lays out tables."""

from lotsched.schema.columns import Column, Flags, MatrixLike, Numbers, Reference
from lotsched.schema.forms import FrameLike
from lotsched.schema.periods import Headings
from lotsched.schema.problem import FORMAT, Problem, Start, TimeZone
from lotsched.schema.record import stored_once
from lotsched.schema.settings import Choice, Flag, Number, Pairs, Setting, TimeUnit
from lotsched.schema.tables import Rows, Table, TableLike

__all__ = [
    "FORMAT",
    "Choice",
    "Column",
    "Flag",
    "Flags",
    "FrameLike",
    "Headings",
    "MatrixLike",
    "Number",
    "Numbers",
    "Pairs",
    "Problem",
    "Reference",
    "Rows",
    "Setting",
    "Start",
    "Table",
    "TableLike",
    "TimeUnit",
    "TimeZone",
    "stored_once",
]
