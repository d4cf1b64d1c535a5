"""Problems and plans in files: JSON, workbooks, CSV tables and public benchmark formats."""

from lotsched.io.plans import read_plan, write_plan
from lotsched.io.problems import FORMATS, from_tables, read, to_tables, write

__all__ = ["FORMATS", "from_tables", "read", "read_plan", "to_tables", "write", "write_plan"]
