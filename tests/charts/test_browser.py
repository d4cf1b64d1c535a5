"""The plan page in Chromium, opened from a file as a planner would."""

import os
import shutil
from dataclasses import replace

import pytest

import lotsched
from lotsched.charts.views import PLAN_VIEWS
from tests.charts.plans import AWKWARD, book, solved, weeks

FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
FLAGS += ["--disable-component-update", "--disable-sync"]
CLOCK = {"time_unit": "hours", "start": "2027-03-13T22:00"}


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no chromium on PATH")
    if os.environ.get("LOTSCHED_SANITIZE"):
        pytest.skip("Chromium cannot run under the address sanitizer")
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=FLAGS)
        # This zone's clocks go forward during the plans that start at CLOCK.
        yield chromium.new_context(
            viewport={"width": 1280, "height": 1100}, timezone_id="America/New_York", offline=True
        )
        chromium.close()


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a plan's page. Any error, or any request but for the file, fails the test."""
    tab, file, trouble = browser.new_page(), tmp_path / "plan.html", []
    tab.on("pageerror", trouble.append)
    tab.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    tab.on("request", lambda request: request.url != file.as_uri() and trouble.append(request.url))

    def open_page(problem, result):
        lotsched.write_plan(problem, result, file)
        tab.goto(file.as_uri())
        tab.wait_for_selector("body.drawn", timeout=120_000)
        return tab

    yield open_page
    tab.close()
    assert trouble == []


def label(tab, text):
    return tab.locator(".bartext", has_text=text).first


def middle(element):
    box = element.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def details_at(tab, element):
    tab.mouse.move(*middle(element))
    tab.wait_for_selector(".tip:visible")
    keys, values = (tab.locator(f".tip {tag}").all_text_contents() for tag in ("dt", "dd"))
    return dict(zip(keys, values, strict=True))


# The script knows no kinds. These two have the marks that the tests below lack.
@pytest.mark.parametrize("kind", ["dlsp", "cyclic"])
def test_schedules_and_stocks_are_drawn(opened, kind):
    charts = opened(*solved(kind)).locator(".plot").all()
    assert len(charts) == len(PLAN_VIEWS[kind])
    assert charts[0].locator(".bartext").count()
    for chart in charts:
        assert chart.locator(".point path, .js-line").count()


def test_each_lot_of_a_column_has_its_own_details_and_an_empty_one_no_height(opened):
    problem, rows = weeks()
    tab = opened(problem, [*rows[:3], rows[3] | {"quantity": 0}])
    details = details_at(tab, label(tab, "B3"))
    assert (details["Product"], details["Period"], details["Quantity"]) == ("B", "W7", "3")
    assert tab.locator(".xtick").all_text_contents() == ["W7", "W8"] * 2
    bars = tab.locator(".plot").first.locator(".point path")
    heights = bars.evaluate_all("paths => paths.map(path => path.getBBox().height)")
    assert {round(3 * height / max(heights)) for height in heights} == {0, 1, 2, 3}


def test_names_stay_text_and_times_keep_the_plants_clock(opened):
    problem, result = book(AWKWARD, 6, AWKWARD, name=AWKWARD[0], **CLOCK)
    tab = opened(problem, replace(result, notes=AWKWARD))
    assert tab.title() == tab.locator("h1").text_content() == AWKWARD[0]
    for place in (".ytick", ".key button", "li"):
        assert tab.locator(place).all_text_contents() == AWKWARD
    assert label(tab, "O3").text_content() == "O3" + AWKWARD[3]
    assert details_at(tab, label(tab, "O3")) == {
        "Order": "O3",
        "Machine": AWKWARD[3],
        "Product": AWKWARD[3],
        "Quantity": "6",
        "Start": "Sat 13 Mar 2027, 23:00",
        "End": "Sun 14 Mar 2027, 05:00",
        "Due": "Sun 14 Mar 2027, 14:00",
    }
    tick = tab.locator(".xtick", has_text="02:00")
    assert middle(label(tab, "O3"))[0] == pytest.approx(middle(tick)[0], abs=3)
    assert tab.locator("img, b").count() == 0
    assert tab.evaluate("window.broken") is None


def test_two_thousand_lots_can_be_zoomed_searched_and_read(opened):
    products, machines = [f"P{k}" for k in range(60)], [f"M{k}" for k in range(10)]
    tab = opened(*book(products, 2000, machines, **CLOCK))
    assert tab.locator(".point path").count() >= 4000
    assert tab.locator("section:has(h2:text('Late orders')) tbody tr").count() == 286
    assert label(tab, "O1003").count() == 0

    area = tab.locator(".nsewdrag").bounding_box()
    tab.mouse.move(area["x"] + 0.48 * area["width"], area["y"] + 50)
    tab.mouse.down()
    tab.mouse.move(area["x"] + 0.52 * area["width"], area["y"] + 50, steps=3)
    tab.mouse.up()
    assert details_at(tab, label(tab, "O1003"))["Machine"] == "M3"

    tab.locator("input").fill("o100")
    tab.wait_for_selector("output:text('11 found')")
    tab.locator("[data-title^='Reset']").click()
    label(tab, "O1003").wait_for(state="detached")
    assert tab.locator(".point path").count() >= 4000


@pytest.mark.parametrize(
    ("start", "second", "hours"),
    [("2027-03-27T22:00", "2027-03-28T07:00", 9), ("2027-10-30T22:00", "2027-10-31T05:00", 7)],
)
def test_the_axis_is_the_plants_wall_clock(opened, start, second, hours):
    orders = {"name": ["X", "Y"], "product": "A", "quantity": 8}
    clock = {"time_unit": "hours", "start": start, "time_zone": "Europe/Berlin"}
    problem = lotsched.OrdersProblem(None, orders, {"M": {"unit_time": 1}}, **clock)
    tab = opened(problem, [{"machine": "M", "order": name, "quantity": 8} for name in "XY"])
    traces = tab.locator(".plot").first.evaluate("plot => plot.data")
    bars = next(trace for trace in traces if len(trace.get("base", ())) == 2)
    assert [base[:16] for base in bars["base"]] == [start, second]
    assert bars["x"] == [hours * 3_600_000, 8 * 3_600_000]
