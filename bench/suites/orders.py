"""Order books: against peers, on public files, with every rule, and as they grow."""

from collections import defaultdict
from statistics import mean

from bench.harness import Case, Suite, data_cases, run_lotsched, run_peer
from bench.order_books import colour_book, family_book, shift_book, wide_book
from bench.peers import orders_prototype
from bench.regressions import first_plans
from bench.report import markdown

SEEDS = range(3)
GROWTH = ((100, 30, 3), (1000, 100, 12), (3000, 300, 25), (10_000, 1000, 50))
SMALL = 50


def seeded(case, seed):
    return case._replace(name=f"{case.name}, seed {seed}")


def by_size(cases):
    return sorted(cases, key=lambda case: len(case.problem.orders))


def data_books(data):
    return by_size(data_cases(data, "orders/book-*") + data_cases(data, "orders/nights-*"))


def books(data):
    from bench.peers import orders_cpsat, orders_pyjobshop

    for case in by_size(data_cases(data, "orders/book-*")):
        if len(case.problem.orders) <= SMALL:
            yield run_lotsched(case, 10, checkpoints=[0.3])
            yield run_peer(case, 30, "CP-SAT", orders_cpsat.solve)
        if len(case.problem.orders) == SMALL:
            yield run_peer(case, 30, "PyJobShop", orders_pyjobshop.solve)


def large_books(data):
    cases = [case for case in data_books(data) if len(case.problem.orders) > SMALL]
    cases += [
        Case("colours-m5-n160, nights", colour_book(160, 5, 1, nights=True)),
        Case("families-m10-n500", family_book(500, 10, 1)),
        Case("colours-m14-n1000", colour_book(1000, 14, 1)),
    ]
    for case in by_size(cases):
        for seed in SEEDS:
            own = seeded(case, seed)
            row = run_lotsched(own, 10, seed=seed)
            row.extra["objective in 1 s"] = run_lotsched(own, 1, seed=seed).objective
            yield row
            yield orders_prototype.run(data, own, 10, seed)


def seeds_table(rows):
    """For each book, means over the seeds, and how far apart those are."""
    runs = defaultdict(list)
    for row in rows:
        runs[row.case.rpartition(", seed")[0], row.is_ours].append(row)

    def cost(rows):
        costs = [row.objective for row in rows]
        return f"{mean(costs):,.0f} ({100 * (max(costs) / min(costs) - 1):.1f} %)"

    lines = [
        [
            name,
            f"{mean(row.extra['objective in 1 s'] for row in own):,.0f}",
            cost(own),
            cost(runs[name, False]),
            f"{mean(row.gap for row in own):.1f} %",
        ]
        for (name, is_ours), own in list(runs.items())
        if is_ours
    ]
    header = ["Book", "lotsched, 1 s", "lotsched, 10 s", "Prototype, 10 s", "Proved gap, 10 s"]
    return markdown(header, lines)


def longer_limit(data):
    for case in data_books(data):
        if case.name in ("book-m8-p40-n350", "nights-m12-p80-n1000"):
            yield run_lotsched(case, 60)


def in_turn(pattern):
    """Runs each file once, with the seeds in turn."""

    def measure(data):
        for index, case in enumerate(data_cases(data, pattern)):
            yield run_lotsched(case, 10, seed=index % len(SEEDS), checkpoints=[1])

    return measure


def plants(data):
    cases = [
        *data_cases(data, "orders/pouch-*"),
        Case("shifts-m6-n150", shift_book(150, 6, 1)),
        Case("split, shifts-m5-n100", shift_book(100, 5, 2, max_lots=3)),
        Case("split, families-m6-n150", family_book(150, 6, 2, max_lots=2)),
        Case("tied, 500 orders on 50 machines", wide_book(500, 60, 50, tied=True)),
        Case("no dates, 100 orders on 4 machines", wide_book(100, 40, 4, dates=False)),
    ]
    for index, case in enumerate(cases):
        yield run_lotsched(case, 10, seed=index % len(SEEDS))


def growth(_):
    for size in GROWTH:
        name = "{:,} orders of {:,} products on {} machines".format(*size)
        yield run_lotsched(Case(name, wide_book(*size)), 5, checkpoints=[2])


SUITES = [
    Suite(
        "orders-books",
        "Small order books against peers",
        "Three generated books of 12 to 50 orders, with 10 s for lotsched and 30 s for a peer.",
        books,
    ),
    Suite(
        "orders-large",
        "Large order books against a dedicated search",
        "Eight generated books of 120 to 1,000 orders, three seeds each. lotsched has 10 s, and "
        "1 s in a solve of its own. The prototype has 10 s on each core, and its best plan counts.",
        large_books,
        table=seeds_table,
    ),
    Suite(
        "orders-longer",
        "A longer limit",
        "Two of those books, 60 s each.",
        longer_limit,
    ),
    Suite(
        "orders-wtsds",
        "Weighted tardiness with setups",
        "Cicirello's odd-numbered files of 60 jobs, 10 s each with three seeds in turn, against "
        "Tanaka and Araki's optima.",
        in_turn("wtsds/*"),
    ),
    Suite(
        "orders-pessoa",
        "Weighted tardiness on identical machines",
        "Twenty files of 40 and 100 jobs, 10 s each with three seeds in turn, against the best "
        "published values.",
        in_turn("pessoa/*"),
    ),
    Suite(
        "orders-plants",
        "Calendars, costs, splits and ties",
        "A real pouch plant and five generated books, 10 s each with three seeds in turn.",
        plants,
    ),
    Suite(
        "orders-growth",
        "Growth of order books",
        "Generated books of 100 to 10,000 orders, a matrix for each machine, 5 s each. The peak "
        "memory includes the problem.",
        growth,
        lambda rows: first_plans(rows, 2, 2048),
    ),
]
