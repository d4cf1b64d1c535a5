"""The master problem of column generation, stabilised as a step of a proximal bundle method.

    maximise over p >= 0:  target . p  -  sum over machines of max over columns of cover . p
                           -  |p - centre|^2 / (2 step)

It is solved in the dual, where each machine has weights on its columns that sum to 1, and
p = max(0, centre + step * (target - weighted cover)). A sweep moves weight from each column in use
to its machine's best, and costs one pass over the columns' nonzero shares.
"""
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, poll


cdef struct Nonzero:
    double amount
    int32_t row, price

cdef struct SparseColumn:
    Nonzero* shares
    int32_t count
    double square


cdef inline double value_of(const SparseColumn* column, const double* prices) noexcept nogil:
    cdef double total = 0
    cdef int at
    for at in range(column.count):
        total += column.shares[at].amount * max(0, prices[column.shares[at].price])
    return total


cdef inline void subtract(const SparseColumn* column, double amount, double* prices) noexcept nogil:
    cdef int at
    for at in range(column.count):
        prices[column.shares[at].price] -= amount * column.shares[at].amount


cdef inline double overlap(const SparseColumn* column, const double* cover) noexcept nogil:
    cdef double total = 0
    cdef int at
    for at in range(column.count):
        total += column.shares[at].amount * cover[column.shares[at].row]
    return total


def next_prices(
    const double[:, :, ::1] covers,
    Py_ssize_t shared,
    double[:, ::1] weights,
    double[::1] prices,
    double step,
    double tolerance,
    int max_sweeps,
    Control control,
    memory_limit,
):
    """Improves `weights` until their regret is within `tolerance`.

    `covers` is by machine, column and row. The first `shared` rows have one price for all
    machines; the prices of the others follow, machine by machine. `prices` comes in as centre +
    step * target, and leaves as the answer. Returns the best columns' total value there.
    """
    cdef Py_ssize_t m = covers.shape[0], size = covers.shape[1], n = covers.shape[2]
    cdef Py_ssize_t machine, at, best, row
    cdef int64_t nonzeros = 0, work
    cdef double value, top, regret, curvature, moved, total = 0
    cdef Arena arena = Arena(memory_limit)
    cdef SparseColumn* columns = <SparseColumn*>arena.need(m * size, sizeof(SparseColumn))
    cdef SparseColumn* own
    cdef const double* flat = &covers[0, 0, 0]
    with nogil:
        for at in range(m * size * n):
            nonzeros += flat[at] != 0
    cdef Nonzero* share = <Nonzero*>arena.need(nonzeros + 1, sizeof(Nonzero))
    cdef double* p = &prices[0]
    with nogil:
        for at in range(m * size):
            columns[at].shares = share
            for row in range(n):
                if flat[at * n + row]:
                    share.amount, share.row, share.price = flat[at * n + row], row, row
                    if row >= shared:
                        share.price += at // size * (n - shared)
                    columns[at].square += share.amount * share.amount
                    columns[at].count += 1
                    share += 1
            subtract(&columns[at], step * weights[at // size, at % size], p)
        poll(&control.meter, 2 * m * size * n)

        for _ in range(max_sweeps):
            regret, work = 0, 2 * nonzeros + 4 * m * size
            for machine in range(m):
                own, top, best = columns + machine * size, -INFINITY, 0
                for at in range(size):
                    value = value_of(&own[at], p)
                    regret -= weights[machine, at] * value
                    if value > top:
                        top, best = value, at
                regret += top
                for at in range(size):
                    if at == best or not weights[machine, at]:
                        continue
                    work += 20 + 8 * own[at].count
                    value = value_of(&own[best], p) - value_of(&own[at], p)
                    curvature = own[at].square + own[best].square
                    curvature -= 2 * overlap(&own[at], &covers[machine, best, 0])
                    curvature *= step
                    moved = weights[machine, at]
                    if curvature > 0 and value < moved * curvature:
                        moved = max(value / curvature, -weights[machine, best])
                    weights[machine, at] -= moved
                    weights[machine, best] += moved
                    subtract(&own[at], -step * moved, p)
                    subtract(&own[best], step * moved, p)
            if poll(&control.meter, work) or regret <= tolerance:
                break

        for row in range(prices.shape[0]):
            p[row] = max(0, p[row])
        for machine in range(m):
            top = 0
            for at in range(size):
                top = max(top, value_of(&columns[machine * size + at], p))
            total += top
    return total
