"""A single-product problem in the units that its kernels share, and its best plan so far.

With k lots a machine makes any volume in [k * low, k * top]. Times and quantities are each scaled
by the power of ten that makes them whole, so that comparisons are exact; quantities such as thirds
by their common denominator. `on_grid` says that this worked for the quantities, `whole` that it
worked for both. Off the grid, quantities are scaled by a power of two that puts the demand near
2**51.
"""
from libc.math cimport INFINITY, fabs, floor, frexp, ldexp, rint

from lotsched._core.common.arena cimport Arena
from lotsched._core.single_product.wide cimport Wide, fits, round_down


# A volume stays below twice the demand, so this keeps volumes exact.
MAX_DEMAND = 2**52
cdef double MAX_GRID = MAX_DEMAND
# Past this, a scaled decimal may round to a neighbour of the true whole number.
cdef double MAX_SCALED = 2.0**50
# A value stands for a fraction if they agree to the 15 digits that a spreadsheet saves,
cdef double DIGITS = 6e-15
# and volumes are so few of those fractions that such errors cannot add up to one.
cdef double MAX_FRACTIONS = 2.0**40


class Doubtful(ValueError):
    """Screened data that need a full validation."""


cdef struct Scale:
    double factor  # 0 once no power of ten will do
    double largest


cdef inline void admit(Scale* scale, double value) noexcept nogil:
    """Raises the factor until it makes this value whole too."""
    scale.largest = max(scale.largest, value)
    if scale.factor == 0 or round_down(value) == value:
        return
    while rint(value * scale.factor) / scale.factor != value:
        scale.factor *= 10
        if scale.factor > 1e22 or value * scale.factor > MAX_SCALED:
            scale.factor = 0
            return


cdef inline double admit_fraction(double factor, double value, double most) noexcept nogil:
    """A multiple of the factor that makes this value whole too, or infinity if it passes `most`.

    The candidates are the denominators of the value's continued fraction.
    """
    cdef double whole = value * factor, rest = whole, denominator = 1, before = 0
    while factor * denominator <= most:
        if fabs(rint(whole * denominator) - whole * denominator) <= DIGITS * whole * denominator:
            return factor * denominator
        rest = 1 / (rest - floor(rest))
        denominator, before = floor(rest) * denominator + before, denominator
    return INFINITY


cdef inline bint succeeded(const Scale* scale) noexcept nogil:
    return scale.factor == 1 or 0 < scale.factor and scale.largest * scale.factor <= MAX_SCALED


cdef inline bint ordinary(double value, bint whole) noexcept nogil:
    if not (value == 0 or 1e-30 <= value <= MAX_GRID):
        return False
    return not whole or round_down(value) == value


cdef class ProblemData:
    """With `screen`, raises Doubtful unless every value is plainly valid."""

    def __init__(
        self,
        double demand,
        const double[:] unit_time not None,
        const double[:] min_lot,
        const double[:] max_lot,
        bint discrete,
        bint one_lot,
        bint screen=False,
    ):
        cdef Py_ssize_t i, count = unit_time.shape[0]
        cdef bint has_min = min_lot is not None, has_max = max_lot is not None
        if not count or has_min and min_lot.shape[0] != count:
            raise Doubtful
        if has_max and max_lot.shape[0] != count:
            raise Doubtful
        self.arena = Arena(INFINITY)
        self.machines = <Machine*>self.arena.need(count, sizeof(Machine))
        self.volume = <double*>self.arena.need(count, sizeof(double))
        self.count, self.discrete, self.many = count, discrete, not one_lot

        cdef Machine* machine
        cdef Scale time = Scale(1, 0), quantity = Scale(1, 0)
        cdef bint plain = ordinary(demand, discrete)
        with nogil:
            for i in range(count):
                machine = &self.machines[i]
                machine.time = unit_time[i]
                machine.low = min_lot[i] if has_min else 0
                machine.top = max_lot[i] if has_max else INFINITY
                plain = (
                    plain
                    and ordinary(machine.time, False)
                    and ordinary(machine.low, discrete)
                    and (machine.top == INFINITY or ordinary(machine.top, discrete))
                    and machine.low <= machine.top
                )
        if screen and not plain:
            raise Doubtful

        cdef int exponent
        cdef bint whole_times
        cdef double most
        with nogil:
            admit(&quantity, demand)
            for i in range(count):
                machine = &self.machines[i]
                machine.top = min(machine.top, max(machine.low, demand))
                admit(&time, machine.time)
                admit(&quantity, machine.low)
                admit(&quantity, machine.top)
            whole_times = succeeded(&time) and fits(time.largest)
            self.on_grid = succeeded(&quantity) and demand <= MAX_GRID
            if not self.on_grid and not discrete:
                most = MAX_FRACTIONS / max(quantity.largest, 1)
                quantity.factor = admit_fraction(1, demand, most)
                for i in range(count):
                    quantity.factor = admit_fraction(quantity.factor, self.machines[i].low, most)
                    quantity.factor = admit_fraction(quantity.factor, self.machines[i].top, most)
                self.on_grid = quantity.factor <= most
            self.whole = self.on_grid and whole_times
            if not whole_times:
                time.factor = 1
            if not self.on_grid:
                frexp(demand, &exponent)
                quantity.factor = ldexp(1, 51 - exponent)
            self.allowance = 1 if self.on_grid else 1 - ldexp(1, -50)
            self.quantity_scale = quantity.factor
            self.demand = scaled(demand, quantity.factor, self.on_grid)
            for i in range(count):
                machine = &self.machines[i]
                machine.time = scaled(machine.time, time.factor, whole_times)
                machine.low = scaled(machine.low, quantity.factor, self.on_grid)
                machine.top = scaled(machine.top, quantity.factor, self.on_grid)
                machine.limit = machine.top if demand else 0
                if self.many and machine.top > 0:
                    machine.limit = least_from(machine, self.demand, self.allowance)
        if self.on_grid:
            self.divisor = int(time.factor) * int(quantity.factor)
        else:
            self.divisor = time.factor * quantity.factor

    cdef object to_user(self, Wide time, bint whole):
        """A time in the user's units: an exact int where it can be one."""
        if whole:
            units = int(time.head) + int(time.tail)
            return units / self.divisor if units % self.divisor else units // self.divisor
        cdef double value = time.head / <double>self.divisor
        return int(value) if fits(value) and round_down(value) == value else value

    def write_machines(self, double[::1] unit_time, double[::1] low, double[::1] top):
        """Fills the arrays with the scaled unit times, least lots and largest lots."""
        cdef Py_ssize_t i
        if not unit_time.shape[0] == low.shape[0] == top.shape[0] == self.count:
            raise ValueError("the arrays must have an entry for each machine")
        for i in range(self.count):
            unit_time[i] = self.machines[i].time
            low[i] = self.machines[i].low
            top[i] = self.machines[i].top

    def write_plan(self, double[::1] volume, double[::1] lots):
        """Fills the arrays with each machine's volume in the user's units, and its lots."""
        cdef Py_ssize_t i
        if not volume.shape[0] == lots.shape[0] == self.count:
            raise ValueError("the arrays must have an entry for each machine")
        for i in range(self.count):
            volume[i] = self.volume[i] / self.quantity_scale
            lots[i] = fewest_lots(&self.machines[i], self.volume[i], self.allowance)


cdef inline double scaled(double value, double factor, bint to_whole) noexcept nogil:
    return rint(value * factor) if to_whole and factor != 1 else value * factor
