from lotsched._core.common.control cimport Meter
from lotsched._core.parallel.exact.model cimport Column, DensePlant, Prices, Rules


cdef bint adapt_route(
    DensePlant* plant, Rules* rules, Prices* prices, double target, Column* start, bint neighbours,
    Column* best, Meter* meter,
) noexcept nogil
