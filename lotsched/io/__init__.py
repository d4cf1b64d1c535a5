"""Problems and plans in files: JSON, workbooks, CSV tables and public benchmark formats."""

from lotsched.io.problems import FORMATS, read

__all__ = ["FORMATS", "read"]
