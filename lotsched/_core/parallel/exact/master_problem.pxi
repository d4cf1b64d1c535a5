"""The restricted master problem: weights on each machine's columns that meet the linking rows.

    min  sum of weight[r] shortfall[r]
    such that   sum of a[r][c] z[c] + shortfall[r] - surplus[r] = goal[r]      for each linking row
                sum of z[c] over a machine's columns = 1                       for each machine

A revised primal simplex on a dense inverse, O(rows^2 + entries) a pivot. It starts afresh at every
node, so errors do not build up, and nothing is pruned on its word: it only proposes prices.
"""
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter, poll

cdef double SMALLEST_GAIN = 1e-13
cdef double SMALLEST_PIVOT = 1e-10
cdef double OVERSHOOT = 1e-13
cdef double LONGEST_EDGE = 1e12


cdef struct Master:
    int links, size  # the linking rows; those and one row for each machine
    int slots, width  # columns, and the most entries in one
    int* entries  # by slot: how many; 0 for a slot that is not in use
    int* row  # [slot][entry]
    double* coefficient
    double* goal  # by row
    double* weight  # the cost of a linking row's shortfall
    uint8_t* in_basis  # by slot
    int* basic  # by position: a slot, or a row's surplus or shortfall, which are negative
    double* level  # by position
    double* inverse
    double* dual
    double* direction
    double* edge  # Devex's squared lengths: by slot, then by row
    double shortfall


cdef enum:
    NOTHING = 0x7fffffff


cdef inline int surplus_of(int row) noexcept nogil:
    return -2 * row - 2


cdef inline int shortfall_of(int row) noexcept nogil:
    return -2 * row - 1


cdef inline int row_of(int variable) noexcept nogil:
    return (-variable - 1) // 2


cdef bint open_master(
    Master* master, int links, int machines, int slots, int width, Arena arena
) noexcept nogil:
    cdef int64_t size = links + machines
    master.links, master.size, master.slots, master.width = links, size, slots, width
    master.entries = <int*>arena.take(<int64_t>slots * (width + 1) + size, sizeof(int))
    master.coefficient = <double*>arena.take(<int64_t>slots * width, sizeof(double))
    master.in_basis = <uint8_t*>arena.take(slots, 1)
    master.goal = <double*>arena.take(size * (size + 6) + slots, sizeof(double))
    if not (master.entries and master.coefficient and master.in_basis and master.goal):
        return False
    master.basic = master.entries + slots
    master.row = master.basic + size
    master.weight = master.goal + size
    master.level = master.weight + size
    master.dual = master.level + size
    master.direction = master.dual + size
    master.inverse = master.direction + size
    master.edge = master.inverse + size * size
    return True


cdef void start_basis(Master* master, const int* slots) noexcept nogil:
    """Starts from one column for each machine, whose last entry is its machine's row."""
    cdef int64_t size = master.size, at
    cdef int r, k, slot, links = master.links
    memset(master.inverse, 0, size * size * sizeof(double))
    memset(master.in_basis, 0, master.slots)
    for r in range(size):
        master.level[r] = master.goal[r] if r < links else 1
        master.inverse[r * size + r] = 1
    for r in range(links, size):
        slot = master.basic[r] = slots[r - links]
        master.in_basis[slot] = True
        for k in range(master.entries[slot] - 1):
            at = <int64_t>slot * master.width + k
            master.level[master.row[at]] -= master.coefficient[at]
            master.inverse[master.row[at] * size + r] = -master.coefficient[at]
    for r in range(links):
        master.basic[r] = shortfall_of(r)
        if master.level[r] < 0:
            master.basic[r], master.level[r] = surplus_of(r), -master.level[r]
            for k in range(size):
                master.inverse[r * size + k] *= -1


cdef bint minimise(Master* master, double enough, Meter* meter) noexcept nogil:
    """Pivots until optimal or the shortfall is at most `enough`. False if it could not finish."""
    cdef int pivots, entering, k, leaving = 0, patience = 20 * master.size
    cdef double last_edge = 0
    for k in range(master.slots + master.links):
        master.edge[k] = 1
    for pivots in range(20 * patience):
        set_duals(master)
        if master.shortfall <= enough:
            return True
        entering = best_entering(master, leaving, last_edge, pivots > patience, meter)
        if entering == NOTHING:
            return True
        leaving = first_blocking(master, entering, pivots > patience)
        if leaving < 0 or poll(meter, master.size * (6 + master.size // 4)):
            return False
        last_edge = min(edge_of(master, entering)[0], LONGEST_EDGE)
        edge_of(master, master.basic[leaving])[0] = 1
        pivot(master, entering, leaving)
    return False


cdef inline double* edge_of(Master* master, int variable) noexcept nogil:
    return master.edge + (variable if variable >= 0 else master.slots + row_of(variable))


cdef inline void set_duals(Master* master) noexcept nogil:
    cdef int64_t size = master.size
    cdef double* dual = master.dual
    cdef double weight
    cdef int r, k
    memset(dual, 0, size * sizeof(double))
    master.shortfall = 0
    for r in range(size):
        if master.basic[r] < 0 and master.basic[r] & 1:
            weight = master.weight[row_of(master.basic[r])]
            master.shortfall += weight * master.level[r]
            for k in range(size):
                dual[k] += weight * master.inverse[r * size + k]


cdef inline int best_entering(
    Master* master, int pivoted, double last_edge, bint cautious, Meter* meter
) noexcept nogil:
    """The variable that gains most along its edge; if `cautious`, the first, by Bland's rule.

    On the way it brings the edges up to date with the last pivot, as in Harris's Devex.
    """
    cdef int r, slot, k, steps = 0, best = NOTHING
    cdef double gain, along, most = 0
    cdef const double* dual = master.dual
    cdef const double* source = master.inverse + <int64_t>pivoted * master.size
    cdef const double* coefficient
    cdef const int* row
    cdef double* edge = master.edge + master.slots
    for r in range(master.links - 1, -1, -1):
        gain = max(-dual[r], dual[r] - master.weight[r])
        edge[r] = max(edge[r], source[r] * source[r] * last_edge)
        if gain > SMALLEST_GAIN and gain * gain > most * edge[r]:
            most, best = gain * gain / edge[r], surplus_of(r) if dual[r] < 0 else shortfall_of(r)
            if cautious:
                return best
    edge = master.edge
    for slot in range(master.slots):
        if not master.entries[slot] or master.in_basis[slot]:
            continue
        row = master.row + <int64_t>slot * master.width
        coefficient = master.coefficient + <int64_t>slot * master.width
        gain = along = 0
        for k in range(master.entries[slot]):
            gain += dual[row[k]] * coefficient[k]
            along += source[row[k]] * coefficient[k]
        steps += master.entries[slot] + 4
        edge[slot] = max(edge[slot], along * along * last_edge)
        if gain > SMALLEST_GAIN and gain * gain > most * edge[slot]:
            most, best = gain * gain / edge[slot], slot
            if cautious:
                break
    meter.spent += steps + master.slots
    return best


cdef inline int first_blocking(Master* master, int entering, bint cautious) noexcept nogil:
    """Fills `direction`, and of the positions that reach 0 about first takes the largest pivot."""
    cdef int64_t size = master.size, at
    cdef double* direction = master.direction
    cdef const double* column
    cdef double factor, step = INFINITY
    cdef int r, k, best = -1
    memset(direction, 0, size * sizeof(double))
    if entering >= 0:
        for k in range(master.entries[entering]):
            at = <int64_t>entering * master.width + k
            column, factor = master.inverse + master.row[at], master.coefficient[at]
            for r in range(size):
                direction[r] += factor * column[r * size]
    else:
        column, factor = master.inverse + row_of(entering), 1 if entering & 1 else -1
        for r in range(size):
            direction[r] += factor * column[r * size]
    for r in range(size):
        if direction[r] > SMALLEST_PIVOT:
            step = min(step, (master.level[r] + OVERSHOOT) / direction[r])
    for r in range(size):
        if direction[r] > SMALLEST_PIVOT and master.level[r] <= step * direction[r]:
            if best < 0 or (
                master.basic[r] < master.basic[best] if cautious else direction[r] > direction[best]
            ):
                best = r
    return best


cdef inline void pivot(Master* master, int entering, int leaving) noexcept nogil:
    cdef int64_t size = master.size
    cdef double* source = master.inverse + leaving * size
    cdef double* changed
    cdef double factor = 1 / master.direction[leaving]
    cdef double step = master.level[leaving] * factor
    cdef int r, k
    for k in range(size):
        source[k] *= factor
    for r in range(size):
        factor = master.direction[r]
        if r != leaving and factor != 0:
            master.level[r] = max(0.0, master.level[r] - factor * step)
            changed = master.inverse + r * size
            for k in range(size):
                changed[k] -= factor * source[k]
    if master.basic[leaving] >= 0:
        master.in_basis[master.basic[leaving]] = False
    if entering >= 0:
        master.in_basis[entering] = True
    master.basic[leaving], master.level[leaving] = entering, step
