# The plan that the local search edits, and edits that can be undone.
#
# A route is one machine's lots in positions 1..length, between two stops at the depot, a dummy
# product. Leaving the depot costs the initial setup and returning is free. A changeover goes by the
# position that it follows, and so does the place for a new lot.
#
#     energy = sum over machines of weight * (load + penalty * max(0, late - target))
#
# where `load` is the machine's last end and `late` its objective. Quantities are always feasible.
# A forbidden changeover is merely very long, so the search can pass through it.
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memmove

from lotsched._core.common.rng cimport random_below, random_unit


cdef struct Eligible:  # a machine that can make a given product
    double unit_time, min_lot
    int machine


cdef struct Relation:  # product j's relatives are products[start[j]:start[j + 1]]
    int* start
    int* products


cdef struct SearchData:  # read-only, and shared by all threads
    int m, n
    int stride  # room for one route
    int crowded  # the length from which a route takes no second lot of a product
    bint discrete, integral, lateness, one_lot, line_design
    bint divisible  # some demand can be shared between machines
    bint bridging  # some lot can be added only to shorten a changeover
    bint repeats  # either of the two, so lots are counted by product
    double forbidden  # the length of a forbidden changeover
    # Single precision halves the cache misses. It only guides: the caller values the plans.
    float* leaving  # [machine, from, to]
    float* entering  # [machine, to, from]
    int64_t machine_stride, row_stride  # in those two; zero along an axis that only repeats
    bint own_depots  # machines that share a matrix differ in the depot, which is then n + machine
    const double* unit_time  # [machine, product]
    const double* min_lot
    const double* demand
    const double* max_quantity
    const double* due
    Eligible* options  # [product, rank], fastest first
    int* option_count
    Relation before, after


cdef struct Lot:
    int product
    float setup  # the changeover into this lot
    double quantity


cdef struct Route:
    Lot* lots
    int length
    double load, late


cdef struct Insertion:  # a place for more of a product
    int machine, position
    bint is_new  # a new lot after the position, or else more of the lot that is there
    double setup  # the setup time that it adds
    double offset  # the lots that it delays end up at most offset + unit_time * quantity late
    double unit_time, min_quantity, max_quantity


cdef struct TreeEdge:  # a machine in a tree of split lots, and its tie to its parent
    int machine, position, parent, parent_position


cdef struct SearchState:
    SearchData data
    uint64_t random
    int64_t work  # steps not yet reported to the meter
    Route* routes
    double* weight
    double target, penalty
    double noise  # how much chance may add to the cost of an insertion
    double tilt  # the cost of each step down the line, while a line is first filled
    int* held  # [product, machine]: lots; kept only if data.repeats
    int* lot_count  # by product; likewise
    # The move in progress
    int64_t move
    Route* saved
    int64_t* saved_in  # by machine: the last move that saved it
    int* touched
    int touched_count
    int64_t* changed_in  # by product, then by depot: the last move that gave it a new successor
    int* pending  # products that lost a lot
    int pending_count
    char* is_pending
    # Scratch
    int64_t visit
    int64_t* product_seen
    int64_t* machine_seen
    int* root
    TreeEdge* tree
    Insertion* candidates
    Lot* buffer
    int* relatives
    double* made
    double* allowance  # [machine, position]


cdef inline int pick(SearchState* s, int count) noexcept nogil:
    return random_below(&s.random, count)


cdef inline bint chance(SearchState* s, double probability) noexcept nogil:
    return random_unit(&s.random) <= probability


cdef inline int depot(SearchData* data, int machine) noexcept nogil:
    return data.n + machine if data.own_depots else data.n


cdef inline float* row(SearchState* s, float* table, int machine, int product) noexcept nogil:
    return table + machine * s.data.machine_stride + product * s.data.row_stride


cdef inline float changeover(SearchState* s, int machine, int source, int product) noexcept nogil:
    return row(s, s.data.leaving, machine, source)[product]


cdef inline double unit_time(SearchState* s, int machine, int product) noexcept nogil:
    return s.data.unit_time[<int64_t>machine * s.data.n + product]


cdef inline double min_lot(SearchState* s, int machine, int product) noexcept nogil:
    return s.data.min_lot[<int64_t>machine * s.data.n + product]


cdef inline int* lots_held(SearchState* s, int product) noexcept nogil:
    return s.held + <int64_t>product * s.data.m


cdef inline bint holds(SearchState* s, int machine, int product) noexcept nogil:
    return s.data.repeats and lots_held(s, product)[machine] > 0


cdef inline double duration(SearchState* s, int machine, Lot* lot) noexcept nogil:
    return lot.setup + unit_time(s, machine, lot.product) * lot.quantity


cdef inline int last_position(SearchState* s, int machine, int product) noexcept nogil:
    """Where the machine last makes a product that it holds."""
    cdef Route* route = &s.routes[machine]
    cdef int position = route.length
    while route.lots[position].product != product:
        position -= 1
    s.work += 8 + route.length - position
    return position


cdef inline void retime(SearchState* s, int machine, Route* route) noexcept nogil:
    """Evaluates a route from its lots."""
    cdef double end = 0, late = -INFINITY
    cdef int position
    for position in range(1, route.length + 1):
        end += duration(s, machine, &route.lots[position])
        late = max(late, end - s.data.due[route.lots[position].product])
    route.load = end
    route.late = late if s.data.lateness else end
    s.work += 5 + 2 * route.length


cdef inline double late_from(SearchState* s, int machine, int first) noexcept nogil:
    """The objective over the lots from position `first` on."""
    cdef Route* route = &s.routes[machine]
    if not s.data.lateness:
        return route.load
    cdef double end = route.load, late = -INFINITY
    cdef int position
    for position in range(route.length, first - 1, -1):
        late = max(late, end - s.data.due[route.lots[position].product])
        end -= duration(s, machine, &route.lots[position])
    s.work += 5 + 2 * (route.length - first)
    return late


cdef inline double excess(SearchState* s, double late) noexcept nogil:
    return max(late - s.target, 0.0)


cdef inline double energy(SearchState* s, int machine, Route* route) noexcept nogil:
    return s.weight[machine] * (route.load + s.penalty * excess(s, route.late))


cdef inline double energy_change(SearchState* s) noexcept nogil:
    cdef double change = 0
    cdef int index, machine
    for index in range(s.touched_count):
        machine = s.touched[index]
        change += energy(s, machine, &s.routes[machine]) - energy(s, machine, &s.saved[machine])
    return change


cdef inline void copy_route(Route* copy, Route* route) noexcept nogil:
    memcpy(copy.lots, route.lots, (route.length + 2) * sizeof(Lot))
    copy.length, copy.load, copy.late = route.length, route.load, route.late


cdef inline void count_lot(SearchState* s, int machine, int product, int change) noexcept nogil:
    if s.data.repeats:
        lots_held(s, product)[machine] += change
        s.lot_count[product] += change


cdef inline void replace_route(SearchState* s, int machine, Route* other) noexcept nogil:
    cdef Route* route = &s.routes[machine]
    cdef int position
    if s.data.repeats:
        for position in range(1, route.length + 1):
            count_lot(s, machine, route.lots[position].product, -1)
        for position in range(1, other.length + 1):
            count_lot(s, machine, other.lots[position].product, 1)
        s.work += 20 + route.length + other.length
    copy_route(route, other)
    s.work += 15 + other.length // 2


cdef inline Route* edit(SearchState* s, int machine) noexcept nogil:
    """The machine's route, saved for `undo` the first time that a move asks."""
    if s.saved_in[machine] != s.move:
        s.saved_in[machine] = s.move
        s.touched[s.touched_count] = machine
        s.touched_count += 1
        copy_route(&s.saved[machine], &s.routes[machine])
        s.work += 15 + s.routes[machine].length // 2
    return &s.routes[machine]


cdef inline void keep(SearchState* s) noexcept nogil:
    s.move += 1
    s.touched_count = 0


cdef inline void undo(SearchState* s) noexcept nogil:
    cdef int index
    for index in range(s.touched_count):
        replace_route(s, s.touched[index], &s.saved[s.touched[index]])
    keep(s)


cdef inline int64_t* changeover_stamp(SearchState* s, int machine, int position) noexcept nogil:
    """Points to a stamp that equals `s.move` while the next changeover is new and unexamined."""
    cdef int source = s.routes[machine].lots[position].product if position else s.data.n + machine
    return &s.changed_in[source]


cdef inline void lengthen(SearchState* s, int machine, double time) noexcept nogil:
    cdef Route* route = &s.routes[machine]
    if s.data.lateness:
        retime(s, machine, route)
    else:
        route.load += time
        route.late = route.load


cdef inline double join(SearchState* s, int machine, int position) noexcept nogil:
    """Looks up the changeover after a position whose lots have changed; returns the time added."""
    cdef Lot* lot = s.routes[machine].lots + position
    cdef double old = lot[1].setup
    lot[1].setup = changeover(s, machine, lot[0].product, lot[1].product)
    changeover_stamp(s, machine, position)[0] = s.move
    return lot[1].setup - old


cdef inline void insert(
    SearchState* s, int machine, int position, int product, double quantity
) noexcept nogil:
    cdef Route* route = edit(s, machine)
    cdef Lot* lot = route.lots + position + 1
    memmove(lot + 1, lot, (route.length + 1 - position) * sizeof(Lot))
    route.length += 1
    lot[0] = Lot(product, 0, quantity)
    count_lot(s, machine, product, 1)
    cdef double setups = join(s, machine, position) + join(s, machine, position + 1)
    lengthen(s, machine, setups + unit_time(s, machine, product) * quantity)
    s.work += 25 + route.length // 4


cdef inline void remove(SearchState* s, int machine, int position) noexcept nogil:
    cdef Route* route = edit(s, machine)
    cdef Lot* lot = route.lots + position
    cdef double time = duration(s, machine, lot)
    count_lot(s, machine, lot.product, -1)
    memmove(lot, lot + 1, (route.length + 1 - position) * sizeof(Lot))
    route.length -= 1
    lengthen(s, machine, join(s, machine, position - 1) - time)
    s.work += 25 + route.length // 4


cdef inline void resize(SearchState* s, int machine, int position, double quantity) noexcept nogil:
    cdef Lot* lot = edit(s, machine).lots + position
    cdef double added = quantity - lot.quantity
    lot.quantity = quantity
    lengthen(s, machine, unit_time(s, machine, lot.product) * added)
    s.work += 8


cdef inline void exchange_segments(
    SearchState* s, int machine, int first, int middle, int last
) noexcept nogil:
    """Swaps the lots in positions (first, middle] with those in (middle, last]."""
    cdef Lot* lots = edit(s, machine).lots
    cdef int front = middle - first, back = last - middle
    memcpy(s.buffer, lots + first + 1, front * sizeof(Lot))
    memmove(lots + first + 1, lots + middle + 1, back * sizeof(Lot))
    memcpy(lots + first + 1 + back, s.buffer, front * sizeof(Lot))
    cdef double setups = join(s, machine, first) + join(s, machine, first + back)
    lengthen(s, machine, setups + join(s, machine, last))
    s.work += 40 + last - first


cdef inline bint order_changed(SearchState* s) noexcept nogil:
    """Whether the move in progress has changed more than sizes."""
    cdef int index, position
    cdef Route* route
    cdef Route* saved
    for index in range(s.touched_count):
        route, saved = &s.routes[s.touched[index]], &s.saved[s.touched[index]]
        if route.length != saved.length:
            return True
        for position in range(1, route.length + 1):
            if route.lots[position].product != saved.lots[position].product:
                return True
    return False


cdef inline bint beats(SearchState* s, double value) noexcept nogil:
    """Whether every machine is done before `value`."""
    cdef int index
    for index in range(s.touched_count):
        if s.routes[s.touched[index]].late >= value:
            return False
    for index in range(s.data.m):
        if s.routes[index].late >= value and s.routes[index].length:
            return False
    return True
