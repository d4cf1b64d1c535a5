"""Saving a plan as a page or a chart."""

from __future__ import annotations

from pathlib import Path

from lotsched.io.atomic import replacing
from lotsched.result import Result
from lotsched.schema import Problem


def save_page(problem: Problem, result: Result, path: Path) -> None:
    from lotsched.charts.page import page

    _save(page(problem, result).encode(), path)


def save_chart(problem: Problem, result: Result, path: Path) -> None:
    from lotsched.charts.static import picture

    _save(picture(problem, result, path.suffix[1:].lower()), path)


def _save(content: bytes, path: Path) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)
