"""Each method and bound on its own, held to the optimum of a document, which is None if none."""

import math
import threading
from unittest import mock

import pytest

import lotsched
from lotsched._core.common.control import Control
from lotsched.capacitated import conflicts, methods, tuning
from lotsched.capacitated.bounds.decomposition import Decomposition
from lotsched.capacitated.exact.formulation import Formulation
from lotsched.capacitated.exact.prover import Prover
from lotsched.capacitated.instance import prepare
from lotsched.capacitated.plans import plan_rows
from lotsched.running.options import read_options
from lotsched.running.run import Run

MEMORY = 2**30


def solve(document, method="auto", work=2e9, **options):
    problem = lotsched.from_dict(document)
    return lotsched.solve(problem, method, None, threads=1, work_limit=work, **options)


def same(value):
    return value if value is None else pytest.approx(value, rel=1e-7, abs=1e-10)


def is_within(bound, cost):
    return cost is None or bound <= cost * (1 + 1e-7) + 1e-10


def searched_instance(document):
    """None where the methods answer before any search."""
    instance = prepare(lotsched.from_dict(document))
    return instance if instance.routes and not conflicts.evident(instance) else None


def proved_by(document, best, method, **options):
    result = solve(document, method, **options)
    status = "infeasible" if best is None else "optimal"
    assert (result.status, result.objective) == (status, same(best)), result
    assert best is not None or ("period " in result.message and "'P" in result.message), result


def proved_by_auto(document, best):
    proved_by(document, best, "auto")


def proved_by_branch_and_cut(document, best):
    proved_by(document, best, "branch_and_cut")


def proved_by_milp(document, best):
    """Without the first plan, which is often the best."""
    with mock.patch.object(methods.Team, "begin"):
        proved_by(document, best, "milp", work=None)


def found_by_local_search(document, best):
    """It is told to stop at the optimum."""
    cancel = threading.Event()

    def watch(seconds, objective, bound):
        if best is not None and objective == same(best):
            cancel.set()

    work = 1e7 if best is None else 1e9
    result = solve(document, "local_search", work, cancel=cancel, on_progress=watch)
    assert result.objective == same(best), result
    assert best is None or is_within(result.bound, best), result


def bounded_before_any_search(document, best):
    run = Run(read_options(threads=1))
    methods._start(lotsched.from_dict(document), run)
    run.close()
    assert not run.fault
    assert best is None or (not run.infeasible and is_within(run.bound, best))


def bounded_by_the_root(document, best):
    """No cutoff hides a cut that goes too far."""
    if best is not None and (instance := searched_instance(document)):
        tree = Prover(Formulation(instance), MEMORY).tree
        tree.advance(Control(budget=1e8), math.inf, 1)
        assert is_within(instance.real_cost(tree.bound), best)


def grown_tree(instance, best, known=math.inf, work=2e9):
    """In short slices, after each of which the bound must hold. `best` may be any plan's cost."""
    prover, control = Prover(Formulation(instance), MEMORY), Control(budget=work)
    prover.learn(None, known)
    steps = 2e4
    while prover.tree.open_nodes and not control.poll():
        with control.slice(steps) as own:
            prover.advance(own)
        steps *= 1.3
        assert is_within(min(instance.real_cost(prover.tree.bound), prover.cost), best)
    if prover.plan:
        report = lotsched.check(instance.problem, plan_rows(instance, prover.plan))
        assert (report.violations, report.objective) == ([], same(prover.cost))
    return prover


def proved_by_the_tree(document, best, known=math.inf):
    if instance := searched_instance(document):
        prover = grown_tree(instance, best, known)
        assert prover.tree.bound == math.inf
        assert prover.cost == same(math.inf if best is None else best)


def found_by_the_tree_under_a_close_cutoff(document, best):
    """Reduced costs then rule out all that they can."""
    if best is not None and (instance := searched_instance(document)):
        proved_by_the_tree(document, best, best + (instance.cost_step or 1e-4 * (best or 1)))


def eager_side_searches():
    settings = {"STEPS_BEFORE_SIDE_SEARCHES": 0, "STEPS_BETWEEN_SIDE_SEARCHES": 1e5}
    return mock.patch.multiple(tuning, GUIDING_GAP=1, FIRST_FREED=3, LEAST_FREED=2, **settings)


def proved_between_side_searches(document, best):
    with eager_side_searches():
        proved_by_the_tree(document, best)


def bounded_by_decomposition(document, best):
    """A target far above the optimum sends the prices far afield."""
    if best is not None and (instance := searched_instance(document)):
        decomposition = Decomposition(instance, MEMORY)
        decomposition.advance(Control(), 2 * instance.scaled_cost(best) + 1, iterations=40)
        assert is_within(instance.real_cost(decomposition.bound), best)


CHECKS = (
    proved_by_auto,
    proved_by_branch_and_cut,
    proved_by_milp,
    found_by_local_search,
    proved_by_the_tree,
    found_by_the_tree_under_a_close_cutoff,
    proved_between_side_searches,
    bounded_before_any_search,
    bounded_by_the_root,
    bounded_by_decomposition,
)
