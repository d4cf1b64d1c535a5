"""A plan as one HTML page that needs no network. Plotly's script, inside it, draws the charts."""

from __future__ import annotations

from collections.abc import Iterator
from importlib.resources import files

from lotsched.base.display import cell_html
from lotsched.charts import wording
from lotsched.charts.chart import Chart
from lotsched.charts.page.figures import chart_section
from lotsched.charts.page.tables import cards, heading, listed, load_table, section, table
from lotsched.charts.views import PLAN_VIEWS, describe, rows_to_draw
from lotsched.checking import Report
from lotsched.errors import import_extra
from lotsched.kinds import check
from lotsched.plans.annotations import labelled
from lotsched.result import STOPS, Result, Row
from lotsched.schema import Problem
from lotsched.schema.tables import singular

# The browser itself refuses any request, whatever a script may try.
POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:"


def page(problem: Problem, result: Result) -> str:
    library = import_extra("plotly.offline", "plot").get_plotlyjs()
    own, name = files(__name__), cell_html(problem.name or "Production plan")
    if result.plan is None:
        found = "It is proved that no plan keeps every rule."
        body = [_verdict(found if result.status == "infeasible" else "No plan was found.", "bad")]
        scripts = []
    else:
        body = list(_plan_sections(problem, result))
        scripts = [library, (own / "page.js").read_text("utf-8")]
    # A checked plan's message only repeats its broken rules.
    message = "" if result.method == "check" else result.message
    notes = [*filter(None, [message]), *dict.fromkeys([*result.notes, *problem.notes])]
    if notes:
        body.append(section("Notes", listed(notes)))
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<title>{name}</title>\n<link rel="icon" href="data:,">',
            f"<style>\n{(own / 'page.css').read_text('utf-8')}</style>\n</head>\n<body>",
            f"<header><h1>{name}</h1><p>{cell_html(_origin(problem, result))}</p></header>",
            *body,
            *(f"<script>{script}</script>" for script in scripts),
            "</body>\n</html>\n",
        ]
    )


def _origin(problem: Problem, result: Result) -> str:
    facts = [f"lotsched, {problem.kind}"]
    if problem.start:
        facts.insert(0, f"From {wording.moment(problem, 0)} {problem.time_zone or ''}".rstrip())
    if result.bound is not None:
        stop = f", stopped by {STOPS[result.stopped_by]}" if result.stopped_by else ""
        facts.append(f"planned in {wording.number(result.seconds, 2)} s{stop}")
    return " · ".join(facts)


def _plan_sections(problem: Problem, result: Result) -> Iterator[str]:
    rows, report = rows_to_draw(problem, result), check(problem, result)
    if report.feasible:
        yield _verdict(wording.proof(problem, result), "good" if result.status == "optimal" else "")
    else:
        yield _verdict("This plan cannot be run as it stands: it breaks the rules below.", "bad")
    yield cards(_key_figures(problem, result, report))
    if report.violations:
        yield section("Broken rules", listed(report.violations))
    known = _known(problem, rows)
    first, *others = (describe(problem, known, view) for view in PLAN_VIEWS[problem.kind])
    yield chart_section(problem, first)
    if first.late is not None:
        yield _late_section(problem, first)
    if report.machines:
        yield section("Machine loads", load_table(problem, report.machines, first))
    yield from (chart_section(problem, chart) for chart in others)
    if headings := dict(enumerate(first.periods or (), 1)):
        rows = [row | {"period": headings.get(row["period"], row["period"])} for row in rows]
    for name, entries in ({"plan": rows} | report.tables).items():
        summary = f"<summary>{heading(name)}: {len(entries):,} rows</summary>"
        yield f"<section><details>{summary}{table(problem, entries)}</details></section>"


def _known(problem: Problem, rows: list[Row]) -> list[Row]:
    """The rows that can be drawn. An unknown name is among the broken rules."""
    for key in problem._tables():
        noun, entries = singular(key), getattr(problem, key)
        rows = [row for row in rows if row.get(noun) is None or row[noun] in entries.position]
    return rows


def _verdict(sentence: str, mood: str) -> str:
    return f'<p class="verdict {mood}">{cell_html(sentence)}</p>'


def _key_figures(problem: Problem, result: Result, report: Report) -> dict[str, str]:
    objective = wording.objective_key(problem)
    parts = {key: value for key, value in report.parts.items() if value or key == "late_orders"}
    figures = {
        heading(key): wording.figure(problem, key, value)
        for key, value in ({objective: report.objective} | parts).items()
        if value is not None
    }
    if result.status != "optimal" and result.bound is not None and result.objective is not None:
        first, *rest = figures.items()
        gap = wording.distance(problem, result.objective, result.bound)
        return dict([first, ("Proved gap", gap), *rest])
    return figures


def _late_section(problem: Problem, chart: Chart) -> str:
    title = {"orders": "Late orders", "capacitated": "Backlog"}.get(problem.kind, "Late products")
    if not chart.late:
        return section(title, "<p>Nothing is late.</p>")
    rows = sorted(labelled(problem, chart.late), key=lambda row: -row.get("late_by", 0))
    return section(f"{title} ({len(rows):,})", table(problem, rows))
