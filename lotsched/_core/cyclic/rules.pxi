"""The inner loops of the priority rules: first fit in O(n m), and a 0-1 knapsack."""
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.cyclic.data cimport Data, ProblemData, Share, item_on, plus, shortest_cycle


cdef enum:
    # This much work is done whatever the limits, so that there is a first plan.
    GRACE = 20_000_000


def first_fit(
    ProblemData problem, const int[::1] order, double cycle, int[::1] machine, Control control
):
    """Puts each item without a machine (-1) on the slowest that still fits within `cycle`."""
    cdef const Data* data = &problem.data
    cdef Meter* meter = &control.meter
    cdef Arena arena = Arena(INFINITY)
    cdef Share* sums = <Share*>arena.need(data.m, sizeof(Share))
    cdef Share fuller
    cdef double shortest
    cdef int64_t tries = 0
    cdef int i = 0, j, position
    with nogil:
        for j in range(data.n):
            if machine[j] >= 0:
                sums[machine[j]] = plus(sums[machine[j]], item_on(data, machine[j], j))
        for position in range(order.shape[0]):
            j = order[position]
            if machine[j] >= 0:
                continue
            for i in range(data.slowest[j], data.m):
                fuller = plus(sums[i], item_on(data, i, j))
                shortest = shortest_cycle(fuller)
                if shortest <= cycle and shortest < INFINITY:
                    sums[i], machine[j] = fuller, i
                    break
            tries += i + 1
            if poll(meter, 3 * (i + 1)) and tries > GRACE:
                break


def knapsack(
    const double[::1] value,
    const double[::1] weight,
    double capacity,
    uint8_t[::1] best,
    Control control,
):
    """Marks in `best` the most valuable set that fits; items come by falling value per weight.

    Depth-first search, taking before leaving, pruned by the fractional knapsack. The first dive
    gives the greedy set; if the control stops the search after it, the best set so far stands.
    """
    cdef int n = value.shape[0], depth = 0, k
    cdef Meter* meter = &control.meter
    cdef Arena arena = Arena(INFINITY)
    cdef uint8_t* taken = <uint8_t*>arena.need(n, 1)
    cdef double* room = <double*>arena.need(2 * (<int64_t>n + 1), sizeof(double))
    cdef double* gain = room + n + 1
    cdef double bound, left, most = -1
    room[0] = capacity
    with nogil:
        while n:
            bound, left, k = gain[depth], room[depth], depth
            while k < n and weight[k] <= left:
                bound, left, k = bound + value[k], left - weight[k], k + 1
            if k < n:
                bound += value[k] * left / weight[k]
            if bound > most * (1 + 1e-12):
                while depth < min(k + 1, n):
                    taken[depth] = depth < k
                    room[depth + 1], gain[depth + 1] = room[depth], gain[depth]
                    if taken[depth]:
                        room[depth + 1] -= weight[depth]
                        gain[depth + 1] += value[depth]
                    depth += 1
                poll(meter, 10)
                if depth < n:
                    continue
                if gain[n] > most:
                    most = gain[n]
                    memcpy(&best[0], taken, n)
            while depth and not taken[depth - 1]:
                depth -= 1
            if poll(meter, 10 + 2 * (k - depth)) or not depth:
                break
            taken[depth - 1] = False
            room[depth], gain[depth] = room[depth - 1], gain[depth - 1]
