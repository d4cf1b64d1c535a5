from lotsched._core.common.control cimport Meter
from lotsched._core.parallel.exact.model cimport DensePlant, MasterColumn, NodeRules, Prices


cdef bint adapt_route(
    DensePlant* plant, NodeRules* rules, Prices* prices, double target, MasterColumn* start,
    bint neighbours, MasterColumn* best, Meter* meter,
) noexcept nogil
