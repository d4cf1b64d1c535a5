"""Lagrangian relaxation of "each item on one machine", with a price (multiplier) q_j on item j.

It bounds machine cycles on any number of machines:

    bound = sum_j q_j + sum_i z_i,
    z_i = min over cycles T of the fractional knapsack with costs K_j / T + F_ij T - q_j
          and weights r_ij + s_j / T.

Each speed keeps a partition of the cycles into segments, split where the minimum falls. A
segment's knapsack is bounded at the ends of its chord by a price on time, kept from one value to
the next. The ascent moves the item prices in groups. One value costs O(speeds x segments x n).

Values reuse the segments' earlier bounds, so they only guide the ascent. The best one's prices are
kept as a certificate, and `verify` works the bound out again from those alone.
"""
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Alarm, Control, Meter, poll
from lotsched._core.cyclic.data cimport (
    Data,
    ProblemData,
    Share,
    cycle_range,
    item_on,
    nothing,
    priced_capacity,
)
from lotsched._core.cyclic.interval cimport Chord, can_split, chord_of, middle, shrinkage


cdef extern from "cyclic/prices.h" nogil:
    ctypedef struct Offers "ls_offers":
        int count
        double* load
        double* holding
        double* setup_cost
        double* setup_time
        double* price
    void take_plain "ls_take_plain"(const Offers*, double, double, double, double*, double*)
    void take_avx2 "ls_take_avx2"(const Offers*, double, double, double, double*, double*)


# Tuning.
cdef enum:
    MAX_SEGMENTS = 256  # for one speed
    MAX_TANGENTS = 60  # in the search for one segment's price on time
    VERIFYING_GRACE = 20_000_000  # items times segments that are verified even after the alarm

cdef double PRECISION = 1e-3  # of the ascent, as a share of the gap
# The lowest segment is split while its chord loses more than this share of the relative gap,
# which counts as at most MAX_GAP, and more than MIN_LOSS.
cdef double SEGMENT_LOSS = 0.03, MAX_GAP = 0.02, MIN_LOSS = 1e-7
cdef double FIRST_STRIDE = 0.03, STRIDE_GROWTH = 4  # to bracket a price on time, as a share of it


cdef struct Segment:
    double low, high, price
    double floor  # a bound on its knapsack at the current item prices
    Chord chord


cdef struct PricedInterval:  # a segment in the certificate
    double low, high, price


cdef struct Speed:
    int machine, machines, count, winner, certified_count
    Segment segments[MAX_SEGMENTS]
    PricedInterval certified[MAX_SEGMENTS]


cdef struct Tangent:  # to a segment's bound, as a function of the price on time
    double price, value, slope
    int end


cdef class LagrangianBound:
    """An ascent that can pause. Item j's price is base[j] + scale[j] * x[group[j]]."""

    cdef ProblemData problem
    cdef Arena arena
    cdef Ascent ascent
    cdef const Data* data
    cdef Meter* meter
    cdef Alarm alarm
    cdef const double[::1] base, scale
    cdef const int[::1] group
    cdef Offers offers
    cdef Speed* speeds
    cdef int speed_count
    cdef double* price
    cdef double* best
    cdef double* slope
    cdef double upper, total_price
    cdef double claimed  # the best value, which `bound` follows once it is verified
    cdef readonly double bound
    cdef readonly bint active

    def __init__(self, ProblemData problem, base, scale, group, memory_limit):
        cdef int i, n = problem.data.n, padded = (n + 3) // 4 * 4, groups = int(group.max()) + 1
        cdef Speed* speed = NULL
        self.problem, self.data, self.arena = problem, &problem.data, Arena(memory_limit)
        self.base, self.scale, self.group, self.active = base, scale, group, True
        self.price = <double*>self.arena.need(7 * <int64_t>padded, sizeof(double))
        self.best = self.price + padded
        self.offers.count, self.offers.load = padded, self.best + padded
        self.offers.holding = self.offers.load + padded
        self.offers.setup_cost = self.offers.holding + padded
        self.offers.setup_time = self.offers.setup_cost + padded
        self.offers.price = self.offers.setup_time + padded
        self.slope = <double*>self.arena.need(groups, sizeof(double))
        self.ascent = Ascent(groups, self.arena)
        self.ascent.start(self.slope, 1)
        self.speeds = <Speed*>self.arena.need(problem.data.m, sizeof(Speed))
        for i in range(problem.data.m):
            if i == 0 or self.data.speed[i] != self.data.speed[i - 1]:
                speed = &self.speeds[self.speed_count]
                speed.machine = i
                self.speed_count += 1
            speed.machines += 1

    def advance(self, Control control, double upper):
        """Works until the control says stop. `upper`, a plan's cost, sets the precision."""
        cdef double value, precision
        self.meter, self.alarm, self.upper = &control.meter, control.alarm, upper
        with nogil:
            while self.active and not poll(self.meter, 0):
                value = self.value()
                if self.claimed < value < INFINITY:
                    self.claimed = value
                    self.keep_certificate()
                precision = PRECISION * min(upper - self.claimed, self.claimed)
                precision = max(1e-11 * self.claimed, precision)
                poll(self.meter, self.ascent.move(self.slope, precision))
                self.active = not self.ascent.settled()
            if self.claimed > self.bound:
                self.claimed = self.bound = max(self.bound, min(self.claimed, self.verify()))

    def item_prices(self):
        cdef int j
        return [self.best[j] for j in range(self.data.n)]

    cdef void keep_certificate(self) noexcept nogil:
        cdef Speed* speed
        cdef Segment* segment
        cdef int s, k
        memcpy(self.best, self.price, self.data.n * sizeof(double))
        for s in range(self.speed_count):
            speed = &self.speeds[s]
            speed.certified_count = speed.count
            for k in range(speed.count):
                segment = &speed.segments[k]
                speed.certified[k] = PricedInterval(segment.low, segment.high, segment.price)

    cdef double verify(self) noexcept nogil:
        """The certificate's bound; minus infinity if it is not finite, or the alarm cuts in."""
        cdef double total = 0, weight = 0, least, value, time
        cdef int64_t work = 0
        cdef int j, s, k, end
        cdef PricedInterval interval
        cdef Chord chord
        for j in range(self.data.n):
            total, weight = total + self.best[j], weight + fabs(self.best[j])
        for s in range(self.speed_count):
            self.offer_to(&self.speeds[s], self.best)
            least = 0  # the machine may stay empty
            for k in range(self.speeds[s].certified_count):
                work += self.data.n
                if work > VERIFYING_GRACE and self.alarm.rings():
                    return -INFINITY
                interval = self.speeds[s].certified[k]
                chord = chord_of(interval.low, interval.high)
                for end in range(2):
                    value = self.knapsack_bound(&chord, end, interval.price, &time)
                    if not (interval.price >= 0 and fabs(value) < INFINITY):
                        return -INFINITY
                    least = min(least, value)
            total += self.speeds[s].machines * least
        total -= self.rounding(weight)
        return total if total < INFINITY else -INFINITY

    cdef inline double rounding(self, double total_price) noexcept nogil:
        return 1e-15 * (self.data.n + 100) * self.data.m * total_price

    cdef inline double knapsack_bound(
        self, const Chord* chord, int end, double price, double* time
    ) noexcept nogil:
        """At one end of a chord and a price on time. Sets the time that the items would take."""
        cdef double value
        if self.meter.avx2:
            take_avx2(&self.offers, chord.length[end], chord.rate[end], price, &value, time)
        else:
            take_plain(&self.offers, chord.length[end], chord.rate[end], price, &value, time)
        return value - price * priced_capacity(self.data)

    cdef double value(self) noexcept nogil:
        """The bound at the ascent's point, and its `slope`. Only the alarm cuts it short."""
        cdef double price, rise = 0, value = 0
        cdef int j, k, s
        self.total_price = 0
        for k in range(self.ascent.size):
            self.slope[k] = 0
        for j in range(self.data.n):
            price = self.base[j] + self.scale[j] * self.ascent.point[self.group[j]]
            rise += max(0.0, price - self.price[j])
            self.price[j] = price
            self.slope[self.group[j]] += self.scale[j]
            self.total_price += fabs(price)
            value += price
        for s in range(self.speed_count):
            for k in range(self.speeds[s].count):
                self.speeds[s].segments[k].floor -= rise
        for s in range(self.speed_count):
            if poll(self.meter, 6 * self.data.n) and self.alarm.rings():
                return -INFINITY
            value += self.speeds[s].machines * self.least_knapsack(&self.speeds[s])
        return value - self.rounding(self.total_price)

    cdef double least_knapsack(self, Speed* speed) noexcept nogil:
        """z for one speed. Takes the items that it uses off the slope."""
        cdef Tangent sides[2]
        cdef Tangent winning[2]
        cdef Segment* segment
        cdef double least, share, gap = min(MAX_GAP, 1 - self.claimed / self.upper)
        cdef int k, position, first
        self.offer_to(speed, self.price)
        while True:
            least, first = INFINITY, speed.winner
            for k in range(speed.count):
                position = (first + k) % speed.count
                segment = &speed.segments[position]
                if segment.floor < least:
                    if poll(self.meter, 0) and self.alarm.rings():
                        return -INFINITY
                    self.price_time(segment, least, sides)
                    if segment.floor < least:
                        least, speed.winner = segment.floor, position
                        winning[0], winning[1] = sides[0], sides[1]
            segment = &speed.segments[speed.winner]
            if least == INFINITY:
                return -INFINITY
            if (
                speed.count == MAX_SEGMENTS
                or least > -1e-12 * self.total_price
                or 1 - shrinkage(segment.low, segment.high) < max(MIN_LOSS, SEGMENT_LOSS * gap)
                or not can_split(segment.low, segment.high)
            ):
                break
            speed.segments[speed.count] = segment[0]
            place_segment(
                &speed.segments[speed.count], middle(segment.low, segment.high), segment.high
            )
            place_segment(segment, segment.low, speed.segments[speed.count].low)
            speed.count += 1
        share = 1
        if winning[0].slope > 0 > winning[1].slope:
            share = winning[1].slope / (winning[1].slope - winning[0].slope)
        self.use(segment, winning[0], speed.machines * share)
        self.use(segment, winning[1], speed.machines * (1 - share))
        return least

    cdef void offer_to(self, Speed* speed, const double* price) noexcept nogil:
        cdef Share item
        cdef double low, high
        cdef int j
        if not speed.count:
            cycle_range(self.data, speed.machine, &low, &high)
            place_segment(speed.segments, low, high)
            speed.count = 1
        for j in range(self.data.n):
            item, self.offers.price[j] = nothing(), 0
            if self.data.slowest[j] <= speed.machine:
                item, self.offers.price[j] = item_on(self.data, speed.machine, j), price[j]
            self.offers.load[j], self.offers.holding[j] = item.load, item.holding
            self.offers.setup_cost[j], self.offers.setup_time[j] = item.setup_cost, item.setup_time

    cdef Tangent tangent(self, const Segment* segment, double price) noexcept nogil:
        cdef Tangent lower = Tangent(price, INFINITY, 0, 0)
        cdef double value, time
        cdef int end
        poll(self.meter, 30 + self.data.n)
        for end in range(2):
            value = self.knapsack_bound(&segment.chord, end, price, &time)
            if value < lower.value:
                lower = Tangent(price, value, time - 1, end)
        return lower

    cdef void price_time(self, Segment* segment, double enough, Tangent* sides) noexcept nogil:
        """Raises the segment's floor to its maximum, between `sides`, or as far as `enough`."""
        cdef Tangent latest = self.tangent(segment, segment.price)
        cdef double price, ceiling, precision = 1e-9 * self.total_price / self.data.m
        cdef double stride = FIRST_STRIDE * segment.price + 1e4 * precision
        segment.floor, sides[0], sides[1] = latest.value, latest, latest
        for _ in range(MAX_TANGENTS):
            if segment.floor >= enough or latest.slope == 0:
                break
            if sides[1].slope > 0:
                price = sides[1].price + stride
            elif sides[0].slope < 0:
                if sides[0].price == 0:
                    break
                price = max(0.0, sides[0].price - stride)
            else:
                price = sides[1].value - sides[0].value
                price -= sides[1].slope * (sides[1].price - sides[0].price)
                price = max(0.0, price / (sides[0].slope - sides[1].slope))
                ceiling = sides[0].value + sides[0].slope * price
                if ceiling - segment.floor <= precision:
                    break
                price += sides[0].price
            stride *= STRIDE_GROWTH
            latest = self.tangent(segment, price)
            if latest.value > segment.floor:
                segment.floor, segment.price = latest.value, price
            if latest.slope >= 0:
                sides[0] = latest
                if sides[1].slope > 0:
                    sides[1] = latest
            else:
                sides[1] = latest
                if sides[0].slope < 0:
                    sides[0] = latest

    cdef void use(self, const Segment* segment, Tangent tangent, double times) noexcept nogil:
        """Takes the items of a knapsack off the slope, `times` over."""
        cdef double length = segment.chord.length[tangent.end]
        cdef double weight, cost, rate = segment.chord.rate[tangent.end]
        cdef int j
        if not times:
            return
        for j in range(self.data.n):
            weight = self.offers.load[j] + self.offers.setup_time[j] * rate
            cost = self.offers.setup_cost[j] * rate + self.offers.holding[j] * length
            if (cost - self.offers.price[j]) + tangent.price * weight < 0:
                self.slope[self.group[j]] -= times * self.scale[j]


cdef inline void place_segment(Segment* segment, double low, double high) noexcept nogil:
    segment.low, segment.high, segment.chord = low, high, chord_of(low, high)
    segment.floor = -INFINITY
