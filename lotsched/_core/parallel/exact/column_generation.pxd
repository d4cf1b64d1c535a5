from libc.stdint cimport uint8_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter
from lotsched._core.parallel.exact.completion_bounds cimport Completion
from lotsched._core.parallel.exact.master_problem cimport Master
from lotsched._core.parallel.exact.model cimport (
    CAPACITY,
    DensePlant,
    MasterColumn,
    NodeRules,
    Prices,
    Sums,
)
from lotsched._core.parallel.exact.route_pricing cimport LabelStore
from lotsched._core.parallel.exact.set_table cimport SetTable


cdef enum Verdict:
    REFUTED  # no plan at this node meets the target
    UNREFUTED  # the master solution meets it, as far as can be told
    INTERRUPTED  # by a limit, or because it has `overflowed`


cdef struct NodeRelaxation:
    DensePlant* plant
    bint overflowed  # some set of products is too large for the memory
    NodeRules* rules  # by machine
    SetTable* tables  # by machine
    Completion* completion  # by machine
    LabelStore store
    Master master
    Prices prices
    Sums sums
    MasterColumn* pool  # by the master's slot, and then one to write into
    double* born  # by slot: the target that the column was made for; infinite if it is free
    uint8_t* lives  # by slot: how many more times it is spared when room is needed
    int hand  # the next slot to consider for that
    int hardest  # the machine on which a full search last found something
    int* seeds  # by machine
    double* ceiling  # by machine: no column is worth more
    double* price  # by linking row
    double* late
    int first_pair_row, first_sum_row
    int cap_row[CAPACITY]  # -1 where max_quantity cannot bind
    double per_unit[CAPACITY]  # what a unit adds to its product's demand row
    double importance[CAPACITY]  # each product's recent share in refutations


cdef bint open_relaxation(
    NodeRelaxation* relaxation, DensePlant* plant, NodeRules* rules, SetTable* tables,
    Completion* completion, Arena arena,
) noexcept nogil
cdef Verdict relax(
    NodeRelaxation* relaxation, double target, Arena arena, Meter* meter
) noexcept nogil
