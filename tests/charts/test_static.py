import warnings
from dataclasses import replace

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure

import lotsched
from lotsched.charts.chart import SETUP_COLOUR, colour
from lotsched.charts.static.labels import Labels
from lotsched.charts.views import PLAN_VIEWS
from lotsched.cli import main
from lotsched.kinds import PACKAGES
from tests.charts.plans import book, groceries, plant, solved, weeks

AWKWARD = ["$\\nonsense{$", "_hidden"]


def drawn(problem, result, view="gantt", size=(12, 5)):
    ax = Figure(size, layout="constrained").subplots()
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
    problem, result = solved(kind)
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


def test_rows_without_times_are_timed_first():
    problem, result = plant(["A", "B"], 1)
    rows = [row | {"start": None, "end": None} for row in reversed(result.plan)]
    assert bars(drawn(problem, rows)) == [(0, 8, False), (8, 9, True), (9, 10, False)]


def test_cyclic_stock_touches_zero_and_peaks_as_the_formula_says():
    item = {"demand_rate": 1, "production_rate": 2, "holding_cost": 1, "setup_cost": 4}
    problem = lotsched.CyclicProblem([{"name": "M"}], [{"name": "A", **item}])
    levels = drawn(problem, lotsched.solve(problem), "stock").lines[0].get_ydata()
    assert (levels.min(), levels.max()) == pytest.approx((0, 2))


@pytest.mark.parametrize(
    ("carry_over", "times", "load"),
    [(True, [2, 2, 3, 1, 2, 2], "62 %"), (False, [2, 2, 3, 1, 1, 2, 2], "75 %")],
)
def test_load_is_stacked_in_running_order_against_capacity(carry_over, times, load):
    ax = drawn(*weeks(carry_over=carry_over))
    boxes = [path.get_extents() for path in ax.collections[0].get_paths()]
    unit, floor = boxes[0].height / 2, boxes[0].ymax
    assert [box.height / unit for box in boxes] == pytest.approx(times)
    assert (floor - boxes[2].ymin) / unit == pytest.approx(7)
    assert (floor - ax.lines[0].get_ydata()[::3]) / unit == pytest.approx([10, 8])
    assert labels(ax)[:2] == ["70 %", load]
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["W7", "W8"]


def test_stock_lies_above_zero_and_backlog_below():
    ax = drawn(*weeks(), "stock")
    boxes = [path.get_extents() for path in ax.collections[0].get_paths()]
    assert [(round(box.xmin), *box.intervaly) for box in boxes] == [(1, 0, 3), (2, -3, 0)]
    assert key(ax) == ["A", "B", "backlog"]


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


def labels(ax):
    return ax.findobj(Labels)[0].shown


def key(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_sixty_long_names_are_all_in_the_key_and_every_bar_is_labelled():
    names = groceries()
    ax = drawn(*plant(names), size=(12, 8))
    assert key(ax) == [f"#{number}  {name}" for number, name in enumerate(names, 1)] + ["setup"]
    shown = [" ".join(label.split()) for label in labels(ax)]
    for number, name in enumerate(names, 1):
        assert f"#{number}" in shown or any(label.startswith(name) for label in shown)


@pytest.mark.parametrize(("kind", "noun"), [("orders", "order"), ("batch", "job")])
def test_the_examples_bars_are_all_named(kind, noun):
    problem, result = solved(kind)
    shown = {label.split("\n")[0] for label in labels(drawn(problem, result))}
    for row in result.plan:
        assert {row[noun], row[noun].removeprefix("Order ")} & shown


def test_no_product_is_grey():
    for shade in range(300):
        assert max(parts := to_rgb(colour(shade))) - min(parts) > 0.2


def test_lateness_is_drawn_from_due_to_end_and_written_out():
    ax = drawn(*book(["A"], 8, ["M"], time_unit="hours"))
    assert [x for x in ax.lines[0].get_xdata() if x == x] == [0, 3, 36, 39]
    assert labels(ax).count("+3 h") == 2


@pytest.mark.parametrize(
    ("objective", "fields", "title"),
    [
        ("makespan", {"status": "optimal", "bound": 10}, "makespan 10 h, proved optimal"),
        ("makespan", {"bound": 9.879}, "makespan 10 h, which no plan beats by more than 1.3 %"),
        ("makespan", {"bound": 0}, "makespan 10 h, which no plan beats by more than 100 %"),
        ("makespan", {}, "makespan 10 h"),
        (
            "max_lateness",
            {"bound": -32.5},
            "maximum lateness -30 h, which no plan beats by more than 2.5 h",
        ),
    ],
)
def test_the_title_names_the_objective_and_the_gap(objective, fields, title):
    problem, result = plant(["A", "B"], 1, objective=objective, time_unit="hours", name="Week")
    ax = lotsched.plot(problem, replace(result, **fields), ax=Figure().subplots())
    assert ax.get_title("left") == f"Week: {title}"


@pytest.fixture
def no_fonts(monkeypatch):
    """Only Matplotlib's own fonts, and those whose paths are put in the list."""
    manager, installed = font_manager.fontManager, []
    own = [font for font in manager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(manager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: installed)
    return installed


def test_an_installed_font_supplies_the_letters_that_matplotlib_lacks(no_fonts, tmp_path):
    builder, glyphs = FontBuilder(1000), [".notdef", "letter"]
    builder.setupGlyphOrder(glyphs)
    builder.setupCharacterMap(dict.fromkeys(map(ord, "绿茶のりचय"), "letter"))
    builder.setupGlyf({name: TTGlyphPen(None).glyph() for name in glyphs})
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Eastern", "styleName": "Regular"})
    builder.setupOS2(usWeightClass=400)
    builder.setupPost()
    builder.save(tmp_path / "eastern.ttf")
    no_fonts.append(str(tmp_path / "eastern.ttf"))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph|no installed font")
        ax = drawn(*book(["绿茶", "चय"], 2, ["のり"], name="茶"))
    assert "Eastern" in ax.get_yticklabels()[0].get_fontfamily()


def test_letters_that_no_font_has_are_warned_of_once(no_fonts, tmp_path, capsys):
    lotsched.write(plant(["绿茶", "B"], 1)[0], problem := tmp_path / "problem.json")
    assert main(["solve", str(problem), "--plot", str(tmp_path / "chart.png")]) == 0
    warned = [line for line in capsys.readouterr().err.splitlines() if "warning" in line]
    assert len(warned) == 1
    assert "no installed font has 绿 茶" in warned[0]
    assert main(["solve", str(problem), "--plot", str(tmp_path / "chart.svg")]) == 0
    assert "绿茶</text>" in (tmp_path / "chart.svg").read_text("utf-8")


def test_a_rolled_book_is_drawn_from_its_moment_and_an_old_proof_is_not():
    problem = lotsched.OrdersProblem(
        {"P": {}},
        {"O": {"product": "P", "quantity": 10}},
        {"M": {"unit_time": 1, "available_from": 240}},
        start="2027-01-11",
        time_unit="hours",
    )
    result = lotsched.solve(problem, threads=1)
    ax = drawn(problem.replace(orders={"quantity": 11}), result)
    assert ax.get_xlim() == pytest.approx((240, 250.1))
    assert ax.get_xlabel() == "from 21 Jan 2027, 00:00"
    assert ax.get_xticklabels()[0].get_text() == "Thu 00:00"
    assert ax.get_title("left").endswith("but the plan breaks rules")
