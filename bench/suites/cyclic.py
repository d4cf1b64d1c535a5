"""Economic lot scheduling: generated plants, and the experiment of Haksöz and Pinedo."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from statistics import mean

import numpy as np

import lotsched
from bench.harness import Case, Row, Suite, run_lotsched, run_peer
from bench.report import markdown
from lotsched.cyclic.rules import RULES

MODELS = ("common_cycle", "machine_cycles", "independent")
# Each model, and whether its setups take time.
VARIANTS = (*((model, False) for model in MODELS), *((model, True) for model in MODELS[:2]))
BOMBERGER = Path(__file__).parents[2] / "tests" / "cases" / "cyclic-bomberger-independent.json"

DATA = """Setup and holding costs are uniform on [0, 5] and demand rates exponential with mean 5, as
in the paper; loads are exponential, scaled to 90 % of capacity. Where setups take time, they would
need about twice the spare time at the best common cycle, so they decide the cycles."""
PEER = """HiGHS solves the generalised assignment model, to the same relative gap of 1e-9, for the
two variants that are linear."""


def _items(random: np.random.Generator, load: np.ndarray) -> dict[str, np.ndarray]:
    demand = random.exponential(5, len(load))
    return {
        "demand_rate": demand,
        "production_rate": demand / load,
        "holding_cost": random.uniform(0, 5, len(load)),
        "setup_cost": random.uniform(0, 5, len(load)),
    }


def plant(n: int, speeds: Iterable[float], model: str, timed: bool, seed: int) -> Case:
    random, speed = np.random.default_rng(seed), np.array(speeds, dtype=float)
    load = random.exponential(1, n)
    items = _items(random, load * 0.9 * speed.sum() / load.sum())
    if timed:
        items["setup_time"] = random.uniform(0, 0.25, n) * len(speed) / n
    name = f"{n} × {len(speed)} {model}{' with setup times' * timed}, seed {seed}"
    return Case(name, lotsched.CyclicProblem({"speed": speed}, items, model=model))


def paper_sample(seed: int, model: str) -> Case:
    """Items with a mean load of 0.095 until 95 % of the speeds 1 and 3 is used, but not all."""
    random, load = np.random.default_rng(seed), []
    while sum(load) < 3.8:
        if sum(load) + (drawn := random.exponential(0.095)) < 4:
            load.append(drawn)
    items = _items(random, np.array(load))
    return Case(f"{model} {seed}", lotsched.CyclicProblem({"speed": [1, 3]}, items, model=model))


def _against_highs(case: Case, seconds: float) -> Iterator[Row]:
    from bench.peers import cyclic_highs

    yield run_lotsched(case, seconds)
    if cyclic_highs.applies(case.problem):
        yield run_peer(case, seconds, "HiGHS", cyclic_highs.assignment)


def _series(n: int, speeds: list[float], seconds: float) -> Iterator[Row]:
    for model, timed in VARIANTS:
        for seed in range(10):
            case = plant(n, speeds, model, timed, seed)
            yield from _against_highs(case, seconds) if seed < 3 else [run_lotsched(case, seconds)]


def measure_reach(_: Path) -> Iterator[Row]:
    for model in MODELS:
        for seed in range(3):
            yield run_lotsched(plant(200, [1, 3], model, False, seed), 2)


def measure_large(_: Path) -> Iterator[Row]:
    for model, timed in VARIANTS:
        yield from _against_highs(plant(60, [1, 1.5, 2, 2.5, 3], model, timed, 0), 2)
    for model, timed in (*VARIANTS[1:], ("free", True)):
        yield from _against_highs(plant(1000, np.linspace(1, 3, 20), model, timed, 0), 9.5)


def measure_bomberger(_: Path) -> Iterator[Row]:
    document = json.loads(BOMBERGER.read_text())
    for model in ("common_cycle", "independent", "free"):
        yield run_lotsched(Case(model, lotsched.from_dict(document | {"model": model})), 5)
    yield run_lotsched(
        Case("free in 10 ms", lotsched.from_dict(document | {"model": "free"})), 0.01
    )


def measure_paper(_: Path) -> Iterator[Row]:
    for seed in range(20):
        for model in MODELS:
            case = paper_sample(seed, model)
            best = run_lotsched(case, 2)
            yield best
            for rule in RULES:
                result = lotsched.solve(case.problem, rule)
                figures = (result.status, result.objective, result.bound, best.bound)
                yield Row(case.name, rule, result.seconds, *figures)
        yield run_lotsched(paper_sample(seed, "free"), 0.5)


def _of(rows: list[Row], model: str, solver: str = "lotsched") -> list[Row]:
    return [row for row in rows if row.case.startswith(model) and row.solver == solver]


def models_table(rows: list[Row]) -> str:
    cost = {model: mean(row.objective for row in _of(rows, model)) for model in (*MODELS, "free")}
    lines = [
        [f"`{model}` against `{other}`", f"{100 * (1 - cost[model] / cost[other]):.1f} %", paper]
        for model, other, paper in (
            ("machine_cycles", "common_cycle", "about 8 %"),
            ("independent", "machine_cycles", "about 9 %"),
            ("free", "machine_cycles", ""),
        )
    ]
    return markdown(["Models", "Saving in mean cost", "In the paper"], lines)


def rules_table(rows: list[Row]) -> str:
    def cell(model: str, rule: str) -> str:
        runs = _of(rows, model, rule)
        excess = [row.excess for row in runs if row.objective is not None]
        unpacked = f", {len(runs) - len(excess)} not packed" if len(excess) < len(runs) else ""
        return f"{mean(excess):.2f} ({max(excess):.2f}){unpacked}" if excess else "not packed"

    lines = [[f"`{rule}`", *(cell(model, rule) for model in MODELS)] for rule in RULES]
    return markdown(["Per cent above the optimum: mean (worst)", *MODELS], lines)


SUITES = [
    Suite(
        "cyclic-small",
        "Cyclic: 16 items on 4 machines",
        f"Speeds 1, 1.5, 2 and 3; ten seeds for each model. {DATA} {PEER}",
        lambda _: _series(16, [1, 1.5, 2, 3], 1),
    ),
    Suite(
        "cyclic-two-machines",
        "Cyclic: 40 items on 2 machines",
        "Speeds 1 and 3; the data and the peer are as for 16 items.",
        lambda _: _series(40, [1, 3], 2),
    ),
    Suite(
        "cyclic-reach",
        "Cyclic: 200 items on 2 machines",
        "Speeds 1 and 3; three seeds for each model, without setup times.",
        measure_reach,
    ),
    Suite(
        "cyclic-large",
        "Cyclic: larger plants",
        "Speeds evenly spaced from 1 to 3; 2 s for 60 items and 9.5 s for 1,000. The data and the "
        "peer are as for 16 items.",
        measure_large,
    ),
    Suite(
        "cyclic-bomberger",
        "Cyclic: Bomberger's ten items",
        "One press at 88 % load; the costs are per day.",
        measure_bomberger,
    ),
    Suite(
        "cyclic-paper",
        "Cyclic: the paper's rules and models",
        "The experiment of Haksöz and Pinedo: 20 samples on speeds 1 and 3, with items drawn until "
        "95 % of the capacity is used. Their production rates cannot give the 40 or so items that "
        "they report, so loads here are exponential with mean 0.095. `free` gets 0.5 s.",
        measure_paper,
        table=lambda rows: f"{models_table(rows)}\n\n{rules_table(rows)}",
    ),
]
