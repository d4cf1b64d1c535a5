from lotsched._core.common.control cimport Meter
from lotsched._core.parallel.exact.shared cimport Pattern, Plant, Prices, Rules


cdef bint adapt_route(
    Plant* plant, Rules* rules, Prices* prices, double target, Pattern* start, bint neighbours,
    Pattern* best, Meter* meter,
) noexcept nogil
