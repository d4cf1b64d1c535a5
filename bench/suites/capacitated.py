"""Plans by period: three public sets against HiGHS and relax-and-fix, and growth with size."""

import lotsched
from bench.harness import Case, Suite, compare, data_cases, run_lotsched, run_peer
from bench.regressions import first_plans

GROWTH = ((12, 2, 8), (40, 4, 16), (100, 6, 26), (200, 10, 52))
GROWTH_TRAITS = ("min_lots", "rates", "unit_costs", "stock_limits")


def peers():
    from bench.peers import capacitated_highs

    return {"HiGHS": capacitated_highs.solve, "Relax and fix": capacitated_highs.relax_and_fix}


def glsppl(data):
    for number, case in enumerate(data_cases(data, "glsppl/P*")):
        yield run_lotsched(case, 60, checkpoints=[10])
        for label, peer in peers().items() if number % 2 == 0 else ():
            yield run_peer(case, 30, label, peer)


def is_small(name):
    return name.startswith("Data1-15-5-")


def clsd(data):
    for case in data_cases(data, "clsd/*"):
        yield from compare([case], 60 if is_small(case.name) else 5, peers(), 5, checkpoints=[5])


def trigeiro(data):
    yield from compare(data_cases(data, "trigeiro/*"), 5, {"HiGHS": peers()["HiGHS"]})


def growth(_):
    from tests.capacitated.plants import planted

    for size in GROWTH:
        document, rows = planted(0, *size, GROWTH_TRAITS, slack=0.08)
        problem = lotsched.from_dict(document)
        name = "{} products on {} machines over {} periods".format(*size)
        case = Case(name, problem, lotsched.check(problem, rows).objective)
        yield run_lotsched(case, 5)


SUITES = [
    Suite(
        "capacitated-glsppl",
        "Plans by period: a real plant",
        "The four real files of Araujo et al., 60 s each. On every other one, HiGHS on a flow "
        "model with facility-location rows has 30 s, and so has relax-and-fix with "
        "fix-and-optimise.",
        glsppl,
    ),
    Suite(
        "capacitated-clsd",
        "Plans by period: sequence-dependent setups",
        "Eight files of James and Almada-Lobo, with 5 s for lotsched and the same two peers. On "
        "the two with 15 products and 5 periods lotsched goes on for up to 60 s.",
        clsd,
    ),
    Suite(
        "capacitated-trigeiro",
        "Plans by period: Trigeiro's setup times",
        "27 files of 6 to 24 items, with 5 s for lotsched and for HiGHS on the facility-location "
        "model.",
        trigeiro,
    ),
    Suite(
        "capacitated-growth",
        "Growth of plans by period",
        "Plants with families, minimum lots and no backlog, each built around a plan that uses "
        "92 % of the time; 5 s each. The peak memory includes the problem.",
        growth,
        lambda rows: first_plans(rows, 2, 2048),
    ),
]
