from libc.stdint cimport uint8_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter
from lotsched._core.parallel.exact.model cimport DensePlant


cdef struct RoutePlan:
    int* length  # by machine
    uint8_t* route  # [machine][plant.longest]
    double* extra  # [machine][product]: what the last lot has above the minimum
    double value


cdef bint open_plan(RoutePlan* plan, DensePlant* plant, Arena arena) noexcept nogil
cdef void copy_plan(RoutePlan* copy, RoutePlan* plan, DensePlant* plant) noexcept nogil
cdef double route_value(RoutePlan* plan, DensePlant* plant, int machine) noexcept nogil
cdef void finish_plan(RoutePlan* plan, DensePlant* plant) noexcept nogil
cdef void size_lots(
    RoutePlan* plan, DensePlant* plant, double cutoff, Arena arena, Meter* meter
) noexcept nogil
