from libc.stdint cimport uint8_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter
from lotsched._core.parallel.exact.shared cimport Plant


cdef struct Plan:
    int* length  # by machine
    uint8_t* route  # [machine][plant.longest]
    double* extra  # [machine][product]: what the last lot has above the minimum
    double value


cdef bint open_plan(Plan* plan, Plant* plant, Arena arena) noexcept nogil
cdef void copy_plan(Plan* copy, Plan* plan, Plant* plant) noexcept nogil
cdef double route_value(Plan* plan, Plant* plant, int machine) noexcept nogil
cdef void finish_plan(Plan* plan, Plant* plant) noexcept nogil
cdef void size_lots(
    Plan* plan, Plant* plant, double cutoff, Arena arena, Meter* meter
) noexcept nogil
