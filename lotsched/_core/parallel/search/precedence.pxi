"""Line design in the local search: how far a plan breaks precedence, and where a lot may go."""
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memset

from lotsched._core.parallel.search.routes cimport Lot, Relation, Route, SearchState


cdef inline double* allowances(SearchState* s, int machine) noexcept nogil:
    return s.allowance + <int64_t>machine * s.data.stride


cdef double precedence_violation(SearchState* s) noexcept nogil:
    """Zero if precedence holds; else between 1/2 and 1 for each time that a lot runs ahead."""
    if not s.data.line_design:
        return 0
    cdef Relation* before = &s.data.before
    cdef double total = 0, ahead
    cdef int machine, position, index, product
    memset(s.made, 0, s.data.n * sizeof(double))
    for machine in range(s.data.m):
        for position in range(1, s.routes[machine].length + 1):
            product = s.routes[machine].lots[position].product
            s.made[product] += s.routes[machine].lots[position].quantity
            for index in range(before.start[product], before.start[product + 1]):
                ahead = s.made[product] - s.made[before.products[index]]
                if ahead > 0:
                    total += 0.5 + 0.5 * ahead / s.made[product]
    s.work += 4 * s.data.n + 2 * before.start[s.data.n]
    return total


cdef inline int gather_relatives(
    SearchState* s, Relation* relation, int product, int* found
) noexcept nogil:
    """Lists the nearest placed relatives, looking past pending ones, and marks all it meets."""
    cdef int count = 0, placed = 0, done = 0, index, other
    s.visit += 1
    while True:
        for index in range(relation.start[product], relation.start[product + 1]):
            other = relation.products[index]
            if s.product_seen[other] != s.visit:
                s.product_seen[other] = s.visit
                found[count] = other
                count += 1
        while done < count and not s.is_pending[found[done]]:
            s.made[found[done]] = 0
            found[placed] = found[done]
            placed += 1
            done += 1
        if done == count:
            s.work += 20 + 5 * count
            return placed
        product = found[done]
        done += 1


cdef void find_allowances(SearchState* s, int product) noexcept nogil:
    """Says how many more units of the product may go after each position.

    They must not overtake a predecessor there or later, and must come before the first lot of a
    successor that is still short of them.
    """
    gather_relatives(s, &s.data.after, product, s.relatives)
    cdef int64_t successor = s.visit
    cdef int count = gather_relatives(s, &s.data.before, product, s.relatives)
    cdef int64_t predecessor = s.visit
    cdef double own = 0, supplied = 0 if count else s.data.demand[product]
    cdef int machine, position, index, closed_machine = s.data.m, closed_position = 0
    cdef Lot* lot
    for machine in range(s.data.m):
        allowances(s, machine)[0] = supplied - own
        for position in range(1, s.routes[machine].length + 1):
            lot = &s.routes[machine].lots[position]
            if lot.product == product:
                own += lot.quantity
            elif s.product_seen[lot.product] >= successor and not s.is_pending[lot.product]:
                s.made[lot.product] += lot.quantity
                if s.product_seen[lot.product] == predecessor:
                    supplied = INFINITY
                    for index in range(count):
                        supplied = min(supplied, s.made[s.relatives[index]])
                    s.work += count
                elif s.made[lot.product] > own and closed_machine == s.data.m:
                    closed_machine, closed_position = machine, position
            allowances(s, machine)[position] = supplied - own
        s.work += 15 + 3 * s.routes[machine].length

    cdef double least = INFINITY
    cdef bint closed
    for machine in range(s.data.m - 1, -1, -1):
        for position in range(s.routes[machine].length, -1, -1):
            least = min(least, allowances(s, machine)[position])
            closed = machine > closed_machine or (
                machine == closed_machine and position >= closed_position
            )
            allowances(s, machine)[position] = 0 if closed else least


cdef bint may_overtake(
    SearchState* s, Route* route, int first, int middle, int last
) noexcept nogil:
    """Whether no lot in positions (middle, last] has a predecessor in (first, middle]."""
    cdef Relation* before = &s.data.before
    cdef int position, index, product
    s.visit += 1
    s.work += 10 + 3 * (last - first)
    for position in range(first + 1, middle + 1):
        s.product_seen[route.lots[position].product] = s.visit
    for position in range(middle + 1, last + 1):
        product = route.lots[position].product
        for index in range(before.start[product], before.start[product + 1]):
            if s.product_seen[before.products[index]] == s.visit:
                return False
    return True
