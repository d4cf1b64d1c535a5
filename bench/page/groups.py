"""Which saved runs the benchmark page shows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from typing import Literal

from bench.harness import Row
from bench.report import RESULTS, load


@dataclass(frozen=True)
class Group:
    """Problems that are summed up together: the cases of a suite that match `cases` and `where`.

    `reference` names the source of the rows' reference values, to show them as if from a peer.
    `at` shows lotsched's runs as they stood at that checkpoint.
    `peers` keeps only the cases that a peer ran ("required"), or only lotsched's runs ("hidden").
    """

    label: str
    suite: str
    cases: str = "*"
    reference: str = ""
    at: int | None = None
    where: Callable[[Row], bool] = lambda _: True
    peers: Literal["shown", "required", "hidden"] = "shown"

    def runs(self) -> dict[str, dict[str, Row]]:
        """By solver, lotsched first, and then by case. Empty if the suite has not been run."""
        path = RESULTS / f"{self.suite}.csv"
        if not path.exists():
            return {}
        rows = [row for row in load(path)[0] if fnmatch(row.case, self.cases) and self.where(row)]
        theirs = [row for row in rows if not row.is_ours]
        own = [row for row in rows if row.solver == "lotsched"]
        if self.peers == "required":
            own = [row for row in own if any(row.case == peer.case for peer in theirs)]
        if self.reference:
            theirs += [Row(row.case, self.reference, 0, objective=row.reference) for row in own]
        runs: dict[str, dict[str, Row]] = {}
        for row in [*map(self._cut, own), *([] if self.peers == "hidden" else theirs)]:
            runs.setdefault(row.solver, {})[row.case] = row
        return runs

    def _cut(self, row: Row) -> Row:
        if self.at is None:
            return row
        if row.seconds > self.at:
            earlier = {key: row.extra[f"{key}@{self.at}"] for key in ("objective", "bound")}
            row = replace(row, status="feasible", **earlier)
        return replace(row, time_limit=self.at)


# Each key fills the block of that name in docs/benchmarks.md.
SECTIONS = {
    "orders": [
        Group("Order books of 12 to 50 orders", "orders-books"),
        Group("Order books of 120 to 1,000 orders, three seeds each", "orders-large"),
        Group("Two of those, of 350 and 1,000 orders", "orders-longer"),
        Group("Pessoa's 40 jobs on 2 and 4 machines", "orders-pessoa", "wt40*", "Known optima"),
        Group("The same with 100 jobs", "orders-pessoa", "wt100*", "Published best"),
        Group(
            "Cicirello's 60 jobs on one machine, optimum above 0",
            "orders-wtsds",
            reference="Known optima",
            where=lambda row: row.reference != 0,
        ),
        Group(
            "The same with an optimum of 0, which needs no bound",
            "orders-wtsds",
            reference="Known optima",
            where=lambda row: row.reference == 0,
        ),
        Group("150 orders with calendars, deadlines and every cost", "orders-plants", "shifts*"),
        Group("100 and 150 orders that may be split", "orders-plants", "split*"),
        Group("A pouch plant's 57 orders, split over 14 lines", "orders-plants", "pouch*"),
        Group("500 orders, each tied to one of 50 machines", "orders-plants", "tied*"),
        Group("100 orders without dates", "orders-plants", "no dates*"),
        Group("100 to 10,000 orders", "orders-growth"),
    ],
    "capacitated": [
        Group(
            "A real plant's 8 to 26 products over 16 weeks",
            "capacitated-glsppl",
            reference="Published best",
        ),
        Group("The same after 10 s", "capacitated-glsppl", reference="Published best", at=10),
        Group("CLSD, 15 products over 5 periods", "capacitated-clsd", "Data1-15-5-*"),
        Group(
            "CLSD, 15 and 25 products over 5 to 15 periods",
            "capacitated-clsd",
            reference="HiGHS after 60 s",
            at=5,
        ),
        Group(
            "Trigeiro's 6 to 24 items with setup times",
            "capacitated-trigeiro",
            reference="Known optima",
        ),
        Group("12 to 200 products over 8 to 52 weeks", "capacitated-growth", "*", "Planted plans"),
    ],
    "parallel": [
        Group("Plants of 3 to 18 products", "parallel-proofs"),
        Group("Similar machines, 18 products, makespan", "parallel-reach", "makespan, 18*"),
        Group("Similar machines, 24 products, makespan", "parallel-reach", "makespan, 24*"),
        Group("Similar machines, 20 to 40 products, makespan", "parallel-similar"),
        Group("Very different machines, 40 products, makespan", "parallel-forty", "makespan*"),
        Group("Similar machines, 14 products, lateness", "parallel-reach", "max_lateness*"),
        Group("Very different machines, 22 products, lateness", "parallel-forty", "max_lateness*"),
        Group("Small plants with ties and long numbers", "cliffs", "parallel*"),
        Group(
            "Two plants of 30 and 60 products, the larger also continuous",
            "parallel-plants",
            "*span",
        ),
        Group("The plant of 30 products, for lateness", "parallel-plants", "*lateness"),
        Group("Other plants of 60 products", "parallel-sixty"),
        Group("Plants of 300 products on 20 machines", "parallel-large-plants", "makespan*"),
        Group("Plants of 60 to 500 products, lateness", "parallel-large-plants", "lateness*"),
        Group("Plants of 50 to 1,581 products on 30 machines", "parallel-growth"),
        Group("Public files of up to 17 jobs", "parallel-public-small"),
        Group("Vallada, 50 jobs on 10 to 25 machines", "parallel-fifty"),
        Group(
            "Vallada, 50 to 250 jobs",
            "parallel-vallada-large",
            reference="Baumgratz's values",
            at=10,
        ),
        Group("Rabadi, 40 to 120 jobs", "parallel-rabadi-large", reference="Arnaout's values"),
        Group("TSPLIB tours, 17 to 171 cities", "parallel-atsp"),
        Group("One machine, 44 to 170 products in families", "parallel-colours"),
        Group("A file each of Vallada, Rabadi and TSPLIB", "parallel-peers"),
    ],
    "batch": [
        Group("CSPLib lot sizing, 15 to 200 periods", "dlsp-csplib"),
        Group("ddo lot sizing, 50 to 200 periods", "dlsp-ddo"),
        Group("Udine lot sizing, 200 to 500 periods", "dlsp-udine"),
        Group("A sample of the public lot sizing files", "dlsp-peers"),
        Group("Generated, 60 periods with setup times", "dlsp-setup-times"),
        Group("Generated, 40 jobs in groups of families", "cliffs", "batch*"),
        Group("Generated, 300 jobs in 30 families", "batch-large"),
    ],
    "cyclic": [
        Group("Cycles of 16 items, linear models", "cyclic-small", peers="required"),
        Group("16 items on 4 machines, all models", "cyclic-small", peers="hidden"),
        Group("40 items on 2 machines, linear models", "cyclic-two-machines", peers="required"),
        Group("40 items on 2 machines, all models", "cyclic-two-machines", peers="hidden"),
        Group("200 items on 2 machines", "cyclic-reach"),
        Group("60 and 1,000 items, linear models", "cyclic-large", peers="required"),
        Group("60 items on 5 machines, all models", "cyclic-large", "60 *", peers="hidden"),
        Group("1,000 items on 20 machines", "cyclic-large", "1000 *", peers="hidden"),
    ],
    "single_product": [
        Group("1,000 machines, makespan", "single-highs", "makespan*"),
        Group("1,000 machines, total time", "single-highs", "total*"),
        Group("1,000 machines, total time, lots of up to 10¹⁰", "single-total-time"),
        Group("200,000 machines, makespan", "single-makespan", "*200,000*"),
    ],
    "streaming": [
        Group("4 machines, 30 units, 3 to 8 lots a stage", "streaming-highs"),
        Group("4 machines, 30 units, 2 to 20 lots a stage", "streaming-small"),
        Group("2 machines, up to 10¹⁵ units", "streaming-pairs"),
        Group("5 to 12 machines, up to 10⁶ units", "streaming-long"),
    ],
}
