"""The moves of the local search. Each leaves every product's quantity feasible.

The main one removes a few short strings of lots from machines that compete for the same products,
and puts them back greedily (after Christiaens and Vanden Berghe, "Slack induction by string
removals for vehicle routing problems"). The rest tidy up after it, or are kicks: random changes
through which every plan can be reached.
"""
from libc.math cimport INFINITY

cimport lotsched._core.parallel.search.tuning as tuning
from lotsched._core.common.rng cimport random_unit
from lotsched._core.parallel.search.routes cimport (
    Eligible,
    Insertion,
    Lot,
    Route,
    SearchState,
    chance,
    energy_change,
    exchange_segments,
    holds,
    last_position,
    min_lot,
    pick,
    remove,
    resize,
    row,
    unit_time,
)


cdef struct LotPosition:
    int machine, position


cdef inline LotPosition random_lot(SearchState* s) noexcept nogil:
    """Draws a lot at random. The plan must have one."""
    cdef int machine = pick(s, s.data.m)
    while not s.routes[machine].length:
        machine = (machine + 1) % s.data.m
    return LotPosition(machine, 1 + pick(s, s.routes[machine].length))


cdef inline Lot* lot_at(SearchState* s, LotPosition spot) noexcept nogil:
    return &s.routes[spot.machine].lots[spot.position]


cdef inline Eligible* good_option(SearchState* s, int product) noexcept nogil:
    """Draws an eligible machine; the faster, the likelier."""
    cdef int rank = 0, count = s.data.option_count[product]
    if chance(s, tuning.ANY_MACHINE):
        return options_of(s, product) + pick(s, count)
    while rank + 1 < count and chance(s, tuning.NEXT_FASTEST_MACHINE):
        rank += 1
    return options_of(s, product) + rank


cdef inline int related_position(SearchState* s, int machine, int product) noexcept nogil:
    """The best of a few random lots for the product to replace."""
    cdef Route* route = &s.routes[machine]
    cdef float* into = row(s, s.data.entering, machine, product)
    cdef float* out_of = row(s, s.data.leaving, machine, product)
    cdef float setups, least = INFINITY
    cdef bint is_eligible = not s.data.line_design or unit_time(s, machine, product) < INFINITY
    cdef int position, best = 1, samples = 1 + pick(s, 4 + route.length // 4)
    for _ in range(samples):
        position = 1 + pick(s, route.length)
        setups = into[route.lots[position - 1].product] + out_of[route.lots[position + 1].product]
        if not is_eligible:  # a line may name any station; as if both changeovers were forbidden
            setups = position < route.length
        if setups < least:
            least, best = setups, position
    s.work += 20 + 6 * samples
    return best


cdef inline int position_due_near(SearchState* s, int machine, double due) noexcept nogil:
    """The first lot, give or take one, that is due no sooner."""
    cdef Route* route = &s.routes[machine]
    cdef int position = 1
    while position < route.length and s.data.due[route.lots[position].product] < due:
        position += 1
    s.work += 20 + position
    return max(1, min(position + pick(s, 3) - 1, route.length))


cdef inline void withdraw(SearchState* s, int machine, int position) noexcept nogil:
    cdef int product = s.routes[machine].lots[position].product
    remove(s, machine, position)
    if not s.is_pending[product]:
        s.is_pending[product] = True
        s.pending[s.pending_count] = product
        s.pending_count += 1


cdef inline LotPosition seed_lot(SearchState* s) noexcept nogil:
    """A random lot, now and then sought on a machine that misses the target."""
    cdef LotPosition spot = random_lot(s)
    if chance(s, tuning.SEEK_LATE_MACHINE):
        for _ in range(tuning.LATE_MACHINE_DRAWS):
            if s.routes[spot.machine].late <= s.target:
                spot = random_lot(s)
    return spot


cdef inline LotPosition related_lot(SearchState* s, int product, int machine) noexcept nogil:
    """Draws a place where a product that has left `machine` could go, if room were made."""
    if s.data.line_design and chance(s, tuning.NEIGHBOURING_STATION):
        machine = max(0, min(machine + pick(s, 3) - 1, s.data.m - 1))
    else:
        machine = good_option(s, product).machine
    if not s.routes[machine].length:
        return LotPosition(machine, 0)
    if s.data.lateness and chance(s, tuning.NEAR_DUE_DATE):
        return LotPosition(machine, position_due_near(s, machine, s.data.due[product]))
    return LotPosition(machine, related_position(s, machine, product))


cdef inline void ruin(SearchState* s) noexcept nogil:
    cdef LotPosition spot = seed_lot(s)
    cdef int longest = tuning.LONG_STRING if chance(s, tuning.LONG_STRINGS) else tuning.SHORT_STRING
    cdef int string, machine, lots, length, start, product, index
    for string in range(1 + pick(s, tuning.MAX_STRINGS)):
        if string:
            product = s.pending[s.pending_count - 1 - pick(s, min(2, s.pending_count))]
            spot = related_lot(s, product, spot.machine)
        lots = s.routes[spot.machine].length
        length = min(1 + pick(s, longest), lots)
        start = max(1, min(spot.position - pick(s, length), lots - length + 1))
        for _ in range(length):
            withdraw(s, spot.machine, start)
    if not s.data.divisible:
        return
    for index in range(s.pending_count):
        product = s.pending[index]
        if 0 < s.lot_count[product] < tuning.FEW_LOTS and chance(s, tuning.REMOVE_ALL_LOTS):
            for machine in range(s.data.m):
                while holds(s, machine, product):
                    remove(s, machine, last_position(s, machine, product))


cdef inline double urgency(SearchState* s, int product, bint by_due) noexcept nogil:
    if by_due:
        return -s.data.due[product]
    return options_of(s, product).unit_time * s.data.demand[product]


cdef inline void recreate(SearchState* s) noexcept nogil:
    """Places the pending products: mostly in random order, else by due date or by size."""
    cdef double penalty = s.penalty
    cdef bint may_split = s.data.divisible and chance(s, tuning.ALLOW_SPLITS)
    cdef bint by_due = s.data.lateness and chance(s, tuning.ORDER_BY_DUE_DATE)
    cdef bint in_order = by_due or chance(s, tuning.ORDER_BY_SIZE)
    cdef int index, other, product
    # An overloaded machine may yet shed work through its split lots, which insertions cannot see.
    if s.data.divisible and chance(s, tuning.RELAX_PENALTY):
        s.penalty *= tuning.MAX_RELAXED_PENALTY * random_unit(&s.random)
    while s.pending_count:
        index = pick(s, s.pending_count)
        if in_order:
            for other in range(s.pending_count):
                if urgency(s, s.pending[other], by_due) > urgency(s, s.pending[index], by_due):
                    index = other
        product = s.pending[index]
        s.pending_count -= 1
        s.pending[index] = s.pending[s.pending_count]
        s.is_pending[product] = False
        place(s, product, True, may_split)
    s.penalty = penalty


cdef void merge_neighbours(SearchState* s, int machine) noexcept nogil:
    cdef Lot* lots = s.routes[machine].lots
    cdef int position
    for position in range(s.routes[machine].length, 1, -1):
        if lots[position].product == lots[position - 1].product:
            resize(s, machine, position - 1, lots[position - 1].quantity + lots[position].quantity)
            remove(s, machine, position)
    s.work += 5 + s.routes[machine].length


cdef inline void merge_lot(SearchState* s) noexcept nogil:
    """Gives up one lot of a split product."""
    cdef LotPosition spot
    for _ in range(tuning.MERGE_DRAWS):
        spot = random_lot(s)
        s.work += 12
        if s.lot_count[lot_at(s, spot).product] > 1:
            drop_lot(s, spot.machine, spot.position)
            return


cdef inline void split_lot(SearchState* s) noexcept nogil:
    """Starts a smallest lot of some product on another machine, for the sizing to fill."""
    cdef LotPosition spot = random_lot(s)
    cdef Lot lot = lot_at(s, spot)[0]
    cdef Eligible* option = good_option(s, lot.product)
    cdef Insertion insertion
    if option.machine == spot.machine:
        option = good_option(s, lot.product)
    if holds(s, option.machine, lot.product):
        return
    if may_open(s, option.machine, lot.product, min_total(s, lot.product)):
        find_insertion(s, &insertion, option, lot.product, lot.quantity / 2, True, False)
        open_lot(s, option.machine, insertion.position, lot.product, 0)


cdef inline void shift_quantity(SearchState* s, LotPosition source) noexcept nogil:
    """Moves one unit, all that can be spared or a random part to another lot of the product."""
    cdef int product = lot_at(s, source).product, machine, position
    cdef int skipped = pick(s, s.lot_count[product])
    cdef double size = lot_at(s, source).quantity, least = min_lot(s, source.machine, product)
    cdef double part = size - least
    if chance(s, tuning.SHIFT_PART):
        if chance(s, tuning.SHIFT_ONE_UNIT):
            part = 1
        else:
            part = whole_units(s, part * random_unit(&s.random))
    part = min(part, size - least)
    for machine in range(s.data.m):
        if not holds(s, machine, product):
            continue
        for position in range(1, s.routes[machine].length + 1):
            if s.routes[machine].lots[position].product == product:
                if not skipped:
                    resize(s, source.machine, source.position, max(size - part, least))
                    resize(s, machine, position, s.routes[machine].lots[position].quantity + part)
                    return
                skipped -= 1


cdef inline void add_anywhere(SearchState* s, int product, double quantity) noexcept nogil:
    if not s.data.option_count[product]:
        return
    cdef int machine = options_of(s, product)[pick(s, s.data.option_count[product])].machine
    if may_open(s, machine, product, min_total(s, product)):
        open_lot(s, machine, pick(s, s.routes[machine].length + 1), product, quantity)


cdef inline void kick(SearchState* s) noexcept nogil:
    """One random change."""
    cdef LotPosition spot = random_lot(s)
    cdef Lot lot = lot_at(s, spot)[0]
    cdef int length = s.routes[spot.machine].length, first, middle, last, span, product
    cdef double quantity
    cdef int kind = pick(s, 5 if s.data.repeats else 2)
    s.work += 40 + s.data.m
    if kind == 0:
        remove(s, spot.machine, spot.position)
        add_anywhere(s, lot.product, lot.quantity)
        if s.data.repeats:  # otherwise the one lot is always allowed
            place(s, lot.product, True, False)
    elif kind == 1 and length > 1:
        middle = 1 + pick(s, length - 1)
        span = 2 + pick(s, length)
        last = middle + 1 + pick(s, min(length - middle, span))
        first = middle - 1 - pick(s, min(middle, span))
        exchange_segments(s, spot.machine, first, middle, last)
    elif kind == 2:
        product = pick(s, s.data.n)
        quantity = whole_units(s, s.data.demand[product] * random_unit(&s.random))
        add_anywhere(s, product, quantity * pick(s, 2))
    elif kind == 3:
        drop_lot(s, spot.machine, spot.position)
    elif kind == 4:
        shift_quantity(s, spot)


cdef bint propose(SearchState* s, double bridge_share, double kick_share) noexcept nogil:
    """Changes the plan, and says whether that took a bridging lot."""
    cdef bint bridged = False, kicked = chance(s, kick_share)
    cdef int index
    if kicked:
        for _ in range(1 + pick(s, tuning.MAX_KICKS)):
            kick(s)
    elif s.data.divisible and chance(s, tuning.MERGE_OR_SPLIT):
        if chance(s, tuning.MERGE):
            merge_lot(s)
        if not s.touched_count or chance(s, tuning.SPLIT_AFTER_MERGE):
            split_lot(s)
        if chance(s, tuning.RUIN_AFTER_SPLIT):
            ruin(s)
            recreate(s)
    else:
        ruin(s)
        recreate(s)
        if not s.data.divisible and energy_change(s) == 0 and chance(s, 1 - bridge_share):
            return False  # most likely every lot is back in its place

    cdef bint repair = not kicked or chance(s, tuning.REPAIR_AFTER_KICK)
    if repair and s.data.bridging and chance(s, bridge_share):
        for index in range(s.touched_count):
            bridged |= rebuild_bridges(s, s.touched[index])
    repair &= not s.data.lateness or chance(s, tuning.EXCHANGE_UNDER_LATENESS)
    for index in range(s.touched_count):
        if repair:
            improve_order(s, s.touched[index])
        if s.data.repeats:
            merge_neighbours(s, s.touched[index])
    if s.data.divisible and chance(
        s, tuning.SIZE_AFTER_KICK_OR_IN_LINE if kicked or s.data.line_design else tuning.SIZE
    ):
        size_touched(s)
        if chance(s, tuning.SPLIT_FOR_RELIEF) and split_for_relief(s):
            size_touched(s)
    return bridged
