"""What branch and cut reads: a graph in which plans are closed walks from a depot."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict

from lotsched.base.decimals import Floats
from lotsched.parallel.instance import Indices, Lots

DEPOT = 0
NO_GROUP = -1
EVERY_MACHINE = -1


class Graph(ABC):
    """Columns, most of them arcs, and the visits that a walk owes to the vertices.

    Attributes
    ----------
    tails, heads, signs, costs, uppers
        The columns, and how often each may be used. No cost is negative. A loop of sign 1 counts as
        a visit, and one of sign -1 allows a visit beyond the least. A column of sign 0 is no
        arc, has both ends at the depot, and need not be whole.
    machine_count, machines, loads
        The number of machines whose loads must each total 0, and each column's machine, or
        `EVERY_MACHINE`, and load. All are 0 for a single machine.
    least_visits, most_visits
        By vertex. The depot has one visit. With several machines only the groups ask for visits.
    groups
        By vertex, `NO_GROUP` or a rising number. A group's vertices have one visit between them.
    fixed
        The time that a plan takes beyond what its walk's cost stands for.
    """

    tails: Indices
    heads: Indices
    signs: Indices
    costs: Floats
    uppers: Floats
    machine_count: int
    machines: Indices
    loads: Floats
    least_visits: Floats
    most_visits: Floats
    groups: Indices
    fixed: float

    @abstractmethod
    def clusters(self) -> Indices:
        """Returns each vertex's cluster on each level, a number under that of the vertices.

        No two are equal on level 0. With several machines, level 1 is the vertex's machine.
        """

    @abstractmethod
    def lots(self, arcs: list[tuple[int, int]]) -> Lots:
        """Returns the plan of a walk, given as its arcs in any order, without the loops."""


def euler_tour(arcs: list[tuple[int, int]]) -> list[int]:
    """The vertices between leaving the depot and returning. Arcs out of its reach are left out."""
    unused = defaultdict(list)
    for tail, head in arcs:
        unused[tail].append(head)
    path, tour = [DEPOT], []
    while path:
        if unused[path[-1]]:
            path.append(unused[path[-1]].pop())
        else:
            tour.append(path.pop())
    return tour[-2:0:-1]
