"""Pictures of plans. Matplotlib and Plotly are loaded when first used."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from lotsched.charts.views import PLAN_VIEWS
from lotsched.errors import InputError, import_extra, unknown
from lotsched.kinds import kind_of
from lotsched.replanning import as_result, is_for_another
from lotsched.result import Result
from lotsched.schema import Problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["plot"]


def plot(problem: Problem, result: Any, *, view: str = "gantt", ax: Axes | None = None) -> Axes:
    """Draws a result.

    Parameters
    ----------
    problem
        The problem that was solved.
    result
        A result or a plan's rows; for ``budget``, what `streaming.budget_curve` returned.
    view
        ``gantt``, which for `capacitated` is the load by period; ``stock`` for `capacitated`,
        `dlsp` and `cyclic`; ``budget`` for `streaming`; or ``progress``, a result's plan and bound
        over time.
    ax
        Where to draw; by default a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    import_extra("matplotlib", "plot")
    from lotsched.charts import static

    kind = kind_of(problem).problem.kind
    views = [*PLAN_VIEWS[kind], "progress"]
    if kind == "streaming":
        views.append("budget")
    if view not in views:
        raise InputError(unknown("view", view, views), "view")
    if view == "progress" and not isinstance(result, Result):
        raise InputError("needs a result from `solve`", "view")
    if view == "progress" and isinstance(result, Result) and is_for_another(problem, result):
        raise InputError("needs a result for this problem, which has changed since", "view")
    if view in PLAN_VIEWS[kind] and isinstance(result, Result) and result.plan is None:
        raise InputError(f"there is no plan to draw: the result is {result.status}")
    if view == "gantt" and isinstance(result, Result):
        result = as_result(problem, result)
    return static.draw_view(problem, result, view, ax)
