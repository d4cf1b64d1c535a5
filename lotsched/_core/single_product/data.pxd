from lotsched._core.common.arena cimport Arena
from lotsched._core.single_product.wide cimport Wide, round_down, round_up


cdef struct Machine:
    double time  # for one unit
    double low, top  # of one lot; `top` is cut to what the demand can use
    double limit  # the most worth making: the least volume that meets the demand, if any does


cdef class ProblemData:
    cdef Arena arena
    cdef Machine* machines
    cdef double* volume  # the best plan so far
    cdef readonly Py_ssize_t count  # of machines
    cdef readonly double demand
    cdef readonly double quantity_scale  # the units here in one of the user's
    cdef readonly bint many  # whether a machine may run several lots
    cdef readonly bint discrete
    cdef readonly bint on_grid  # whether the quantities are whole
    cdef readonly bint whole  # whether the times are too
    cdef double allowance  # shrinks a quotient, so that rounding adds no lot
    cdef object divisor  # from a time here to the user's; an int on the grid
    cdef object to_user(self, Wide time, bint whole)


cdef inline double most_within(const Machine* machine, double volume) noexcept nogil:
    """The largest volume that the machine can make without passing this one."""
    if volume >= machine.limit:
        return machine.limit
    if volume < machine.low:
        return 0
    if volume <= machine.top or machine.top >= 2 * machine.low:
        return volume
    return min(volume, round_down(volume / machine.low) * machine.top)


cdef inline double fewest_lots(
    const Machine* machine, double volume, double allowance
) noexcept nogil:
    return round_up(volume / machine.top * allowance) if volume > 0 else 0


cdef inline double least_from(
    const Machine* machine, double volume, double allowance
) noexcept nogil:
    """The least volume that the machine can make from this one, at most its limit, upwards."""
    return max(volume, fewest_lots(machine, volume, allowance) * machine.low)
