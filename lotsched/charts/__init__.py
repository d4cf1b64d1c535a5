"""Pictures of plans, drawn with Matplotlib, which is loaded when first used."""

from __future__ import annotations

import importlib
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lotsched.checking import read_rows
from lotsched.errors import InputError, import_extra, unknown
from lotsched.kinds import kind_of
from lotsched.result import Result
from lotsched.schema import Problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["plot"]

# The views of a plan of each kind, the default first: functions in the module of that name here.
PLAN_VIEWS = {
    "orders": ("gantt",),
    "parallel": ("gantt",),
    "single_product": ("gantt",),
    "batch": ("gantt",),
    "dlsp": ("gantt", "stock"),
    "cyclic": ("gantt", "stock"),
    "streaming": ("gantt",),
}


def plot(problem: Problem, result: Any, *, view: str = "gantt", ax: Axes | None = None) -> Axes:
    """Draws a result.

    Parameters
    ----------
    problem
        The problem that was solved.
    result
        A result or a plan's rows; for ``budget``, what `streaming.budget_curve` returned.
    view
        ``gantt``; ``stock`` for `dlsp` and `cyclic`; ``budget`` for `streaming`; or ``progress``,
        a result's plan and bound over time.
    ax
        Where to draw; by default a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    import_extra("matplotlib", "plot")
    from lotsched.charts import drawing

    columns = kind_of(problem).plan_columns
    views = [*PLAN_VIEWS[problem.kind], "progress"] + ["budget"] * (problem.kind == "streaming")
    if view not in views:
        raise InputError(unknown("view", view, views), "view")
    if view == "progress" and not isinstance(result, Result):
        raise InputError("needs a result from `solve`", "view")
    if view in PLAN_VIEWS[problem.kind]:
        if isinstance(result, Result) and result.plan is None:
            raise InputError(f"there is no plan to draw: the result is {result.status}")
        data = read_rows(result, columns)
    else:
        data = result
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(10, 4.5), layout="constrained")[1]
    module = "progress" if view == "progress" else problem.kind
    getattr(importlib.import_module(f"{__name__}.{module}"), view)(ax, problem, data)
    drawing.add_title(ax, problem, result if view == "gantt" else None)
    return ax


def save_chart(problem: Problem, result: Result, path: Path) -> None:
    """Saves every view of the plan, one below another, without needing a screen."""
    from matplotlib.figure import Figure

    from lotsched.io.atomic import replacing

    views = PLAN_VIEWS[problem.kind]
    figure = Figure(layout="constrained")
    axes = list(figure.subplots(len(views), squeeze=False)[:, 0])
    for view, ax in zip(views, axes, strict=True):
        plot(problem, result, view=view, ax=ax)
    for ax in axes[1:]:
        ax.set_title("", loc="left")
    lanes = abs(axes[0].get_ylim()[0])
    figure.set_size_inches(12, len(views) * min(max(3.2, 1.3 + 0.33 * lanes), 11))
    with replacing(path) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=130)
