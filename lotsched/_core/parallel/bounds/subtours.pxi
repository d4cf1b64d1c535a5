"""Separates subtour elimination cuts from one machine's part of the master solution.

That part is a flow from the start. A product's share may not exceed the flow into any set around
it, and the set with the least is the product's side of a minimum cut (Edmonds and Karp). A route
could dodge the dual of so tight a set by way of a close neighbour, so the set then takes in its
nearest predecessors one by one, and keeps the size at which shortfall times the cheapest way in is
greatest. The flow is over the k products in use; a product costs O(k^2) a path and O(n) a member.
"""
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, poll
from lotsched._core.parallel.data cimport Setups, setup_time


cdef enum:
    MAX_GROWTH = 64  # products that a set may take in

cdef struct Growth:
    void* setups
    int machine
    const double* flow  # from and to `size` places
    const int64_t* nodes  # each place's product; the last is the start
    int32_t* place  # each product's place, or -1
    int32_t* members
    double* distance  # from each product into the set; -1 inside it
    int n, size, count
    double entering


def spread_duals(
    const unsigned char[:, ::1] members,
    const double[::1] duals,
    const int64_t[::1] products,
    double[::1] lot_duals,
    double[:, ::1] arc_duals,
):
    """Adds each cut's dual to the lots in its set, and to the arcs within it, among `products`."""
    cdef Py_ssize_t cut, at, other, count
    cdef Arena arena = Arena(INFINITY)
    cdef int32_t* inside = <int32_t*>arena.need(products.shape[0] + 1, sizeof(int32_t))
    with nogil:
        for cut in range(duals.shape[0]):
            if not duals[cut]:
                continue
            count = 0
            for at in range(products.shape[0]):
                inside[count] = at
                count += members[cut, products[at]]
            for at in range(count):
                lot_duals[inside[at]] += duals[cut]
                for other in range(count):
                    arc_duals[inside[at], inside[other]] += duals[cut]


def violated_subtours(
    const double[:, ::1] flow,
    const double[::1] cover,
    const int64_t[::1] nodes,
    Setups setups not None,
    int machine,
    double margin,
    Control control,
):
    """Pairs (product, members) where less flow enters the members than the product's cover.

    `flow` and `cover` are by position in `nodes`, which ends with the start. Shortfalls up to
    `margin` do not count.
    """
    cdef int size = nodes.shape[0], n = setups.n, target, at, reached = 0
    cdef Arena arena = Arena(INFINITY)
    cdef double* room = <double*>arena.need(<int64_t>size * size, sizeof(double))
    cdef int32_t* toward = <int32_t*>arena.need(size, sizeof(int32_t))
    cdef int32_t* queue = <int32_t*>arena.need(size, sizeof(int32_t))
    cdef double missing
    cdef Growth growth
    growth.setups, growth.machine = <void*>setups, machine
    growth.flow, growth.nodes = &flow[0, 0], &nodes[0]
    growth.n, growth.size = n, size
    growth.place = <int32_t*>arena.need(n + 1, sizeof(int32_t))
    growth.members = <int32_t*>arena.need(n, sizeof(int32_t))
    growth.distance = <double*>arena.need(n + 1, sizeof(double))
    for at in range(n + 1):
        growth.place[at] = -1
    for at in range(size):
        growth.place[nodes[at]] = at

    found = {}
    for _, target in sorted([(-cover[at], at) for at in range(size - 1)]):
        if nodes[target] in found or cover[target] <= margin:
            continue
        with nogil:
            memcpy(room, &flow[0, 0], <int64_t>size * size * sizeof(double))
            missing = cover[target] - margin
            while missing > 0:
                reached = search_back(room, size, target, toward, queue)
                poll(&control.meter, size * (reached + 1))
                if toward[size - 1] < 0:
                    reached = grow(&growth, queue, reached, cover[target], margin)
                    poll(&control.meter, 4 * n * reached)
                    break
                missing -= augment(room, size, target, toward)
        if missing > 0:
            members = [growth.members[at] for at in range(growth.count)]
            for product in members:
                at = growth.place[product]
                if at >= 0 and cover[at] > growth.entering + margin:
                    found.setdefault(product, members)
    return list(found.items())


cdef int grow(
    Growth* growth, const int32_t* places, int count, double cover, double margin
) noexcept nogil:
    """Leaves the best set that starts from `places`; returns the size that it tried last."""
    cdef int product, nearest, best_count = count, tried
    cdef double gain, best_gain = -1, best_entering = INFINITY
    growth.count, growth.entering = 0, 0
    for product in range(growth.n + 1):
        growth.distance[product] = INFINITY
    for product in range(count):
        admit(growth, growth.nodes[places[product]])
    while growth.entering < cover - margin:
        nearest = growth.n
        for product in range(growth.n):
            if 0 <= growth.distance[product] < growth.distance[nearest]:
                nearest = product
        gain = (cover - growth.entering) * growth.distance[nearest]
        if gain > best_gain:
            best_gain, best_count, best_entering = gain, growth.count, growth.entering
        if nearest == growth.n or growth.count == count + MAX_GROWTH:
            break
        admit(growth, nearest)
    tried, growth.count, growth.entering = growth.count, best_count, best_entering
    return tried


cdef void admit(Growth* growth, int product) noexcept nogil:
    cdef int other, size = growth.size
    cdef int64_t own = growth.place[product]
    growth.members[growth.count], growth.distance[product] = product, -1
    growth.count += 1
    for other in range(growth.n + 1):
        growth.distance[other] = min(
            growth.distance[other],
            setup_time(<Setups>growth.setups, growth.machine, other, product),
        )
    if own < 0:
        return
    for other in range(size):
        if growth.distance[growth.nodes[other]] >= 0:
            growth.entering += growth.flow[<int64_t>other * size + own]
        elif other != own:
            growth.entering -= growth.flow[own * size + other]


cdef int search_back(
    const double* room, Py_ssize_t size, int target, int32_t* toward, int32_t* queue
) noexcept nogil:
    """Queues the nodes with room to send flow to `target`, until the start is among them."""
    cdef int head = 0, tail = 1, node
    for node in range(size):
        toward[node] = -1
    toward[target] = queue[0] = target
    while head < tail and toward[size - 1] < 0:
        for node in range(size):
            if toward[node] < 0 and room[node * size + queue[head]] > 1e-6:
                toward[node], queue[tail] = queue[head], node
                tail += 1
        head += 1
    return tail


cdef double augment(
    double* room, Py_ssize_t size, int target, const int32_t* toward
) noexcept nogil:
    cdef double amount = INFINITY
    cdef Py_ssize_t node = size - 1
    while node != target:
        amount, node = min(amount, room[node * size + toward[node]]), toward[node]
    node = size - 1
    while node != target:
        room[node * size + toward[node]] -= amount
        room[toward[node] * size + node] += amount
        node = toward[node]
    return amount
