import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import lotsched
from lotsched.charts import PLAN_VIEWS
from lotsched.charts.drawing import SETUP_COLOUR
from lotsched.cli import main
from lotsched.kinds import PACKAGES

AWKWARD = ["$\\nonsense{$", "_hidden"]


def drawn(problem, result, view="gantt"):
    ax = Figure(layout="constrained").subplots()
    assert lotsched.plot(problem, result, view=view, ax=ax) is ax
    ax.figure.draw_without_rendering()
    return ax


def bars(ax):
    """(start, end, is a setup) for each bar."""
    boxes = ax.collections[0]
    return [
        (*path.get_extents().intervalx, to_hex(face) == SETUP_COLOUR)
        for path, face in zip(boxes.get_paths(), boxes.get_facecolors(), strict=True)
    ]


@pytest.mark.parametrize("kind", PACKAGES)
def test_every_view_of_every_kind_has_content(kind):
    problem = lotsched.example(kind)
    result = lotsched.solve(problem, work_limit=1e7)
    for view in (*PLAN_VIEWS[kind], "progress"):
        ax = drawn(problem, result, view)
        assert ax.has_data()
        assert ax.get_xlabel()


def test_setups_lie_before_their_lots_and_names_stay_text():
    problem = lotsched.ParallelProblem(
        {"name": AWKWARD, "demand": [2, 3]},
        [{"name": AWKWARD[0], "unit_time": 1, "initial_setup": [1, 9], "setup": 4}],
        name=AWKWARD[0],
    )
    ax = drawn(problem, lotsched.solve(problem).plan)
    assert bars(ax) == [(0, 1, True), (1, 3, False), (3, 7, True), (7, 10, False)]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [*AWKWARD, "setup"]


def test_cyclic_stock_touches_zero_and_peaks_as_the_formula_says():
    item = {"demand_rate": 1, "production_rate": 2, "holding_cost": 1, "setup_cost": 4}
    problem = lotsched.CyclicProblem([{"name": "M"}], [{"name": "A", **item}])
    levels = drawn(problem, lotsched.solve(problem), "stock").lines[0].get_ydata()
    assert (levels.min(), levels.max()) == pytest.approx((0, 2))


def test_the_budget_curve_is_drawn():
    problem = lotsched.StreamingProblem(8, {"unit_time": [1, 1]}, budget=2)
    curve = lotsched.streaming.budget_curve(problem, [1, 2, 4])
    assert list(drawn(problem, curve, "budget").lines[0].get_ydata()) == [16, 12, 10]


def test_what_cannot_be_drawn_is_refused():
    problem = lotsched.example("dlsp")
    nothing = lotsched.Result(status="unknown", method="auto", seconds=0)
    with pytest.raises(lotsched.InputError, match="no plan to draw"):
        lotsched.plot(problem, nothing)
    with pytest.raises(lotsched.InputError, match="did you mean 'stock'"):
        lotsched.plot(problem, nothing, view="stocks")


@pytest.mark.parametrize(("suffix", "mark"), [("png", b"PNG"), ("svg", b"<svg"), ("pdf", b"%PDF")])
def test_the_command_saves_a_chart(tmp_path, suffix, mark):
    problem, chart = tmp_path / "problem.json", tmp_path / f"chart.{suffix}"
    main(["example", "dlsp", str(problem)])
    assert main(["solve", str(problem), "--plot", str(chart)]) == 0
    assert mark in chart.read_bytes()[:400]
