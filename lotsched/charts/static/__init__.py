"""Charts drawn with Matplotlib."""

from __future__ import annotations

import io
import warnings
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lotsched.charts import wording
from lotsched.charts.static import curves, drawing, fonts
from lotsched.charts.views import PLAN_VIEWS, describe, rows_to_draw
from lotsched.result import Result
from lotsched.schema import Problem


def draw_view(problem: Problem, result: Any, view: str, ax: Axes | None) -> Axes:
    chart = None
    if view in PLAN_VIEWS[problem.kind]:
        chart = describe(problem, rows_to_draw(problem, result), view)
    if ax is None:
        from matplotlib import pyplot

        size = drawing.size_for([chart]) if chart else (10, [4.5])
        ax = pyplot.subplots(figsize=(size[0], size[1][0]), layout="constrained")[1]
    if chart:
        drawing.draw(ax, problem, chart)
    else:
        getattr(curves, view)(ax, problem, result)
    drawing.add_title(ax, wording.title(problem, result if view == "gantt" else None))
    fonts.warn_of(fonts.cover(ax))
    return ax


def picture(problem: Problem, result: Result, file_format: str) -> bytes:
    """Every view of the plan, one below another, made without a screen."""
    rows = rows_to_draw(problem, result)
    charts = [describe(problem, rows, view) for view in PLAN_VIEWS[problem.kind]]
    width, heights = drawing.size_for(charts)
    figure = Figure(figsize=(width, sum(heights)), layout="constrained")
    axes = figure.subplots(len(charts), squeeze=False, height_ratios=heights)[:, 0]
    for ax, chart in zip(axes, charts, strict=True):
        drawing.draw(ax, problem, chart)
    drawing.add_title(axes[0], wording.title(problem, result))
    missing = set().union(*map(fonts.cover, axes))
    # An SVG file can leave its letters to the fonts of whoever opens it.
    as_text = bool(missing) and file_format == "svg"
    if not as_text:
        fonts.warn_of(missing)
    file = io.BytesIO()
    with (
        warnings.catch_warnings(),
        matplotlib.rc_context({"svg.fonttype": "none"} if as_text else {}),
    ):
        if missing:  # Matplotlib would say it again for each letter
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure.savefig(file, format=file_format, dpi=130)
    return file.getvalue()
