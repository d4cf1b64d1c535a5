from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter
from lotsched._core.parallel.exact.branching cimport Decision
from lotsched._core.parallel.exact.lot_sizing cimport RoutePlan
from lotsched._core.parallel.exact.model cimport DensePlant, NodeRules, Sums


cdef struct Sizing:  # a node whose master solution has settled on routes
    DensePlant* plant
    NodeRules* rules
    Sums* sums
    RoutePlan* plan
    const double* amount  # [machine][product]
    double target


cdef void set_sum_rows(Sums* sums, Decision* decisions, int count) noexcept nogil
cdef bint propose_sum(Sizing* node, int slot, Decision* choice) noexcept nogil
cdef void size_by_lattice(Sizing* node, Decision* choice, Arena arena, Meter* meter) noexcept nogil
