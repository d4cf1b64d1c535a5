"""Planted plans and equivalent lines, too large for exhaustive search: no bound passes a plan."""

import copy
import math
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotsched
from lotsched._core.common.control import Control
from lotsched._core.streaming.search import Annealer
from lotsched.running.options import read_options
from lotsched.running.run import Run
from lotsched.streaming.bounds import raise_table_bound
from lotsched.streaming.exact import LotSearch, UnitSearch, sweep_size
from lotsched.streaming.incumbent import Incumbent
from lotsched.streaming.instance import Instance
from tests.streaming.strategies import line

pytestmark = pytest.mark.mid_sized

MEMORY = 2**28
TIMES = ("unit_time", "setup_time", "transfer_time")
TRAITS = ("equal", "rates", "wide", "setups", "huge_setups", "assembly", "min_lot", "caps", "cents")

seeds = st.integers(0, 2**32)
traits = st.lists(st.booleans(), min_size=len(TRAITS), max_size=len(TRAITS)).map(
    lambda flags: {trait for trait, flag in zip(TRAITS, flags, strict=True) if flag}
)


def planted(random, quantities, traits, machines, sizes, max_lots):
    """A line, and the rows of a plan that uses up its budget and its other limits exactly."""
    m, quantity = int(random.choice(machines)), int(random.choice(sizes))
    unit = random.integers(1, 20, m)
    if "wide" in traits:
        unit = np.ceil(10 ** random.uniform(0, 4, m)) * (random.random(m) < 0.9)
    if "equal" in traits:
        unit = random.choice(unit[:2], m)
    if "rates" in traits:
        unit = np.where(unit > 0, 60 / np.maximum(unit, 1), 0)
    fields = {"quantities": quantities}
    if "setups" in traits:
        batch = int(unit.max() * quantity) + 2
        fields["setup_time"] = (
            random.integers(batch, size=m) * random.integers(2, size=m)
        ).tolist()
        fields["transfer_time"] = random.integers(batch // 20 + 2, size=m).tolist()
        if "huge_setups" in traits:
            fields["setup_time"][random.integers(m)] = 10**9
    if "assembly" in traits:
        fields["feeds"] = [f"M{min(m, k + random.integers(1, 4))}" for k in range(1, m)]
    counts = random.integers(1, max_lots + 1, m - 1)
    growth = random.choice([1, 1, 0.8, 1.3])
    if random.random() < 0.5:
        counts[:] = counts.max()
    lots = [_lots(quantity, count, growth, quantities) for count in counts]
    if "min_lot" in traits:
        fields["min_transfer"] = min(map(min, lots))
    if "caps" in traits:
        fields["max_transfers"] = [len(own) if random.random() < 0.5 else None for own in lots]
    prices = random.integers(1, 2000 if "cents" in traits else 8, m - 1).tolist()
    prices = [prices[0]] * (m - 1) if "equal" in traits else prices
    prices = [Fraction(price, 100 if "cents" in traits else 1) for price in prices]
    budget = float(sum(price * len(own) for price, own in zip(prices, lots, strict=True)))
    document = line(quantity, unit.tolist(), budget, transfer_cost=[*map(float, prices)], **fields)
    rows = [{"machine": f"M{k}", "quantity": lot} for k, own in enumerate(lots, 1) for lot in own]
    return document, rows


def _lots(quantity, count, growth, quantities):
    shares = growth ** np.arange(count)
    if quantities == "continuous":
        return (quantity * shares / shares.sum()).tolist()
    ends = sorted({0, *np.rint(quantity * shares.cumsum() / shares.sum()).astype(int).tolist()})
    return [end - start for start, end in pairwise(ends)]


def changed(document, keys, change):
    document = copy.deepcopy(document)
    for row in (document, *document["machines"]):
        row |= {key: change(row[key]) for key in keys if key in row}
    return document


def reordered(random, document):
    """The machines of an assembly in another order in which each still precedes its successor."""
    waiting, listed = list(document["machines"]), []
    while waiting:
        fed = {machine.get("feeds") for machine in waiting}
        ready = [machine for machine in waiting if machine["name"] not in fed]
        listed.append(ready[random.integers(len(ready))])
        waiting.remove(listed[-1])
    return document | {"machines": listed}


def mirrored(document):
    """Without setups, a line run backwards in time takes as long."""
    machines = document["machines"][::-1]
    moves = [*machines[1:], {}]
    own = [{key: machine[key] for key in ("name", "unit_time")} for machine in machines]
    return document | {"machines": [move | x for move, x in zip(moves, own, strict=True)]}


def equivalents(random, document):
    """The same line in other words, each with the factor and the shift of its makespans."""
    f, machines = float(random.choice([1 / 60, 1000])), document["machines"]
    useless = {"name": "Store", "unit_time": 0, "transfer_cost": 0, "max_transfers": 1}
    started = document | {"machines": [{"setup_time": 0} | machine for machine in machines]}
    variants = [
        (changed(document, TIMES, lambda time: time * f), f, 0),
        (changed(document, ("budget", "transfer_cost"), lambda cost: cost * f), 1, 0),
        (changed(started, ["setup_time"], lambda time: time + 86_400), 1, 86_400),
        (document | {"machines": [useless, *machines]}, 1, 0),
    ]
    if "feeds" in machines[0]:
        variants.append((reordered(random, document), 1, 0))
    elif "setup_time" not in machines[0]:
        variants.append((mirrored(document), 1, 0))
    if document["quantities"] == "continuous":
        larger = changed(document, ("quantity", "min_transfer"), lambda size: size * f)
        variants.append((changed(larger, ["unit_time"], lambda time: time / f), 1, 0))
    return variants


def checked_makespan(problem, rows):
    report = lotsched.check(problem, rows)
    assert report.feasible, report.violations
    return report.objective


class Claims:
    """Bounds and makespans, in the terms of the first of some equivalent lines."""

    def __init__(self, document, rows):
        self.bounds = {}
        self.makespans = {"planted": checked_makespan(lotsched.from_dict(document), rows)}

    def add(self, name, problem, bound, rows, factor, shift):
        assert math.isfinite(bound)
        makespan = checked_makespan(problem, rows)
        # An unfinished search claims its bound outright, and a proof holds to 1e-9.
        tolerance = 1e-9 if bound >= makespan * (1 - 1e-12) else 1e-14
        if isinstance(bound, int) and problem.quantities == "discrete" and factor >= 1:
            tolerance = 1e-14
        self.bounds[name] = (bound * (1 - tolerance) - shift) / factor
        # A continuous lot may be a step of the grid under min_transfer, which the checker allows.
        on_grid = problem.quantities == "continuous" and problem.min_transfer
        self.makespans[name] = (makespan * (1 + (1e-10 if on_grid else 1e-14)) - shift) / factor
        assert max(self.bounds.values()) <= min(self.makespans.values()), vars(self)


@pytest.mark.parametrize("quantities", ["discrete", "continuous"])
@settings(max_examples=16)
@given(seeds, traits)
def test_no_method_bounds_a_line_above_an_equivalent_plan(quantities, seed, traits):
    random = np.random.default_rng(seed)
    sizes = [40, 250, 5000, 10**6, 10**9 + 7]
    document, rows = planted(random, quantities, traits, [2, 3, 4, 6, 10, 30], sizes, 9)
    claims = Claims(document, rows)
    for number, (variant, *units) in enumerate([(document, 1, 0), *equivalents(random, document)]):
        problem = lotsched.from_dict(variant)
        others = sorted(set(lotsched.methods(problem)) - {"auto", "milp"})
        for method in ("auto", str(random.choice(others))):
            result = lotsched.solve(problem, method, threads=1, seed=seed, work_limit=1e7)
            assert result.plan, result.message
            claims.add((number, method), problem, result.bound, result.plan, *units)


def _prove(best, prover):
    for steps in (1e5, 1e6, 1e7):
        if not (prover.finished or best.done):
            finding = prover.advance(best.cutoff, Control(budget=steps))
            if finding.cuts:
                best.offer(finding.cuts)
            best.raise_bound(finding.bound, rounded=False)


def quick_table(best):
    raise_table_bound(best)


def branch_and_bound(best):
    table = raise_table_bound(best, thorough=True)
    if table.can_list:
        _prove(best, LotSearch(best, table, MEMORY))


def sweep(best):
    if sweep_size(best.instance) < math.inf:
        _prove(best, UnitSearch(best, MEMORY))


def annealing(best):
    search = Annealer(best.instance.data, best.cuts, best.bound, 0, MEMORY)
    search.reshape(0.003 * best.value, 3_000_000, Control())
    search.nudge(0.1 * max(best.instance.unit), 1_000_000, Control())
    assert best.instance.allows(search.cuts())
    best.offer(search.cuts())


@pytest.mark.parametrize("quantities", ["discrete", "continuous"])
@settings(max_examples=25)
@given(seeds, traits)
def test_no_bound_alone_passes_what_any_search_finds_alone(quantities, seed, traits):
    random = np.random.default_rng(seed)
    sizes = [15, 30, 60, 400, 10**7]
    document, rows = planted(random, quantities, traits, [3, 4, 4, 5, 7], sizes, 4)
    claims = Claims(document, rows)
    for number, (variant, *units) in enumerate([(document, 1, 0), *equivalents(random, document)]):
        problem = lotsched.from_dict(variant)
        for search in (quick_table, branch_and_bound, sweep, annealing):
            run = Run(read_options(threads=1))
            best = Incumbent(Instance(problem), run)
            if not best.done:
                search(best)
            assert not run.fault
            claims.add((number, search.__name__), problem, run.bound, best.rows(), *units)


@settings(max_examples=6)
@given(seeds, traits)
def test_the_milp_and_the_exact_searches_do_not_refute_each_other(seed, traits):
    random = np.random.default_rng(seed)
    document, rows = planted(random, "discrete", traits - {"huge_setups"}, [3, 4], [12, 18], 4)
    claims, others = Claims(document, rows), equivalents(random, document)
    variant, *units = others[random.integers(len(others))]
    problem = lotsched.from_dict(variant)
    for method in sorted({"milp", "exact"} & set(lotsched.methods(problem))):
        result = lotsched.solve(problem, method, threads=1, work_limit=2e8)
        claims.add(method, problem, result.bound, result.plan, *units)


@settings(max_examples=12)
@given(seeds, traits)
def test_whole_lots_never_beat_the_continuous_bound(seed, traits):
    random = np.random.default_rng(seed)
    document, rows = planted(random, "discrete", traits, [2, 3, 5, 12], [60, 10**4, 10**11], 6)
    claims = Claims(document, rows)
    whole = lotsched.solve(lotsched.from_dict(document), threads=1, work_limit=2e7)
    claims.makespans["whole"] = whole.objective
    problem = lotsched.from_dict(document | {"quantities": "continuous"})
    result = lotsched.solve(problem, threads=1, work_limit=2e7)
    claims.add("continuous", problem, result.bound, result.plan, 1, 0)
