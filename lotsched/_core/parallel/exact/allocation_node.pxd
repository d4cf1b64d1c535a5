from libc.stdint cimport uint8_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter
from lotsched._core.parallel.exact.allocation_ahead cimport Ahead
from lotsched._core.parallel.exact.allocation_master cimport Master
from lotsched._core.parallel.exact.allocation_routes cimport Memo
from lotsched._core.parallel.exact.allocation_sets cimport SetTable
from lotsched._core.parallel.exact.shared cimport MOST, Pattern, Plant, Prices, Rules


cdef enum Verdict:
    REFUTED  # no plan at this node meets the target
    MIXED  # the master's basis mixes patterns that do, as far as can be told
    INTERRUPTED


cdef struct Relaxation:
    Plant* plant
    Rules* rules  # by machine
    SetTable* tables  # by machine
    Ahead* ahead  # by machine
    Memo memo
    Master master
    Prices prices
    Pattern* pool  # by the master's slot, and then one to write into
    double* born  # by slot: the target that the pattern was made for; infinite if it is free
    uint8_t* lives  # by slot: how many more times it is spared when room is needed
    int hand  # the next slot to consider for that
    int hardest  # the machine on which a full search last found something
    int* seeds  # by machine
    double* ceiling  # by machine: no pattern is worth more
    double* price  # by linking row
    double* late
    int first_pair_row
    int cap_row[MOST]  # -1 where max_quantity cannot bind
    double per_unit[MOST]  # what a unit adds to its product's demand row
    double importance[MOST]  # each product's recent share in refutations


cdef bint open_relaxation(
    Relaxation* relaxation, Plant* plant, Rules* rules, SetTable* tables, Ahead* ahead, Arena arena
) noexcept nogil
cdef Verdict relax(Relaxation* relaxation, double target, Meter* meter) noexcept nogil
