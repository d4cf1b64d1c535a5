"""The next prices to try, from the routes seen so far: the step of a proximal bundle method.

    maximise over p >= 0:  target . p  -  sum over machines of max over routes of cover . p
                           -  |p - centre|^2 / (2 step)

It is solved in the dual, where each machine mixes its routes with weights that sum to 1, and
p = max(0, centre + step * (target - mixed cover)). A sweep moves weight from each route in use to
its machine's best, and costs one pass over the routes' nonzero shares.
"""
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, poll


cdef struct Share:
    double amount
    int32_t column, price

cdef struct Route:
    Share* shares
    int32_t count
    double square


cdef inline double earnings(const Route* route, const double* prices) noexcept nogil:
    cdef double total = 0
    cdef int at
    for at in range(route.count):
        total += route.shares[at].amount * max(0, prices[route.shares[at].price])
    return total


cdef inline void mix_in(const Route* route, double amount, double* prices) noexcept nogil:
    cdef int at
    for at in range(route.count):
        prices[route.shares[at].price] -= amount * route.shares[at].amount


cdef inline double overlap(const Route* route, const double* cover) noexcept nogil:
    cdef double total = 0
    cdef int at
    for at in range(route.count):
        total += route.shares[at].amount * cover[route.shares[at].column]
    return total


def next_prices(
    const double[:, :, ::1] covers,
    Py_ssize_t shared,
    double[:, ::1] weights,
    double[::1] prices,
    double step,
    double tolerance,
    int most_sweeps,
    Control control,
    memory_limit,
):
    """Improves `weights` until their regret is within `tolerance`, and returns the earnings.

    `covers` is by machine, route and column. The first `shared` columns have one price for all
    machines; the prices of the others follow, machine by machine. `prices` comes in as centre +
    step * target, and leaves as the answer, at which each machine's best route earns.
    """
    cdef Py_ssize_t m = covers.shape[0], size = covers.shape[1], n = covers.shape[2]
    cdef Py_ssize_t machine, at, best, column
    cdef int64_t nonzeros = 0, work
    cdef double value, top, regret, curvature, moved, total = 0
    cdef Arena arena = Arena(memory_limit)
    cdef Route* routes = <Route*>arena.need(m * size, sizeof(Route))
    cdef Route* own
    cdef const double* flat = &covers[0, 0, 0]
    with nogil:
        for at in range(m * size * n):
            nonzeros += flat[at] != 0
    cdef Share* share = <Share*>arena.need(nonzeros + 1, sizeof(Share))
    cdef double* p = &prices[0]
    with nogil:
        for at in range(m * size):
            routes[at].shares = share
            for column in range(n):
                if flat[at * n + column]:
                    share.amount, share.column, share.price = flat[at * n + column], column, column
                    if column >= shared:
                        share.price += at // size * (n - shared)
                    routes[at].square += share.amount * share.amount
                    routes[at].count += 1
                    share += 1
            mix_in(&routes[at], step * weights[at // size, at % size], p)
        poll(&control.meter, 2 * m * size * n)

        for _ in range(most_sweeps):
            regret, work = 0, 2 * nonzeros + 4 * m * size
            for machine in range(m):
                own, top, best = routes + machine * size, -INFINITY, 0
                for at in range(size):
                    value = earnings(&own[at], p)
                    regret -= weights[machine, at] * value
                    if value > top:
                        top, best = value, at
                regret += top
                for at in range(size):
                    if at == best or not weights[machine, at]:
                        continue
                    work += 20 + 8 * own[at].count
                    value = earnings(&own[best], p) - earnings(&own[at], p)
                    curvature = own[at].square + own[best].square
                    curvature -= 2 * overlap(&own[at], &covers[machine, best, 0])
                    curvature *= step
                    moved = weights[machine, at]
                    if curvature > 0 and value < moved * curvature:
                        moved = max(value / curvature, -weights[machine, best])
                    weights[machine, at] -= moved
                    weights[machine, best] += moved
                    mix_in(&own[at], -step * moved, p)
                    mix_in(&own[best], step * moved, p)
            if poll(&control.meter, work) or regret <= tolerance:
                break

        for column in range(prices.shape[0]):
            p[column] = max(0, p[column])
        for machine in range(m):
            top = 0
            for at in range(size):
                top = max(top, earnings(&routes[machine * size + at], p))
            total += top
    return total
