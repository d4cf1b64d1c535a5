# The moves of the local search. Each leaves every product's quantity feasible.
#
# The main one removes a few short strings of lots from machines that compete for the same
# products, and puts them back greedily (after Christiaens and Vanden Berghe, "Slack induction by
# string removals for vehicle routing problems"). The rest tidy up after it, or change the plan
# blindly so that every plan can be reached.
from libc.math cimport INFINITY

from lotsched._core.parallel.search.insertion cimport (
    least_total,
    make_offer,
    may_open,
    open_lot,
    options_of,
    place,
    whole_units,
)
from lotsched._core.parallel.search.precedence cimport may_overtake
from lotsched._core.parallel.search.routes cimport (
    Lot,
    Offer,
    Option,
    Route,
    State,
    chance,
    changeover,
    energy,
    energy_change,
    exchange,
    gap_stamp,
    holds,
    last_position,
    min_lot,
    pick,
    remove,
    resize,
    row,
    unit_time,
)
from lotsched._core.parallel.search.sizing cimport size_touched, split_for_relief
from lotsched._core.common.rng cimport random_unit


cdef enum:
    MOST_STRINGS = 4
    SHORT_STRING = 2
    LONG_STRING = 6
    FEW_LOTS = 4  # a product with no more lots than this may lose them all at once
    MOST_VETOES = 3  # exchanges that due dates or precedence may refuse before a gap is given up


cdef struct Spot:
    int machine, position


cdef inline Spot random_lot(State* s) noexcept nogil:
    """A lot of a plan that has some."""
    cdef int machine = pick(s, s.plant.m)
    while not s.routes[machine].length:
        machine = (machine + 1) % s.plant.m
    return Spot(machine, 1 + pick(s, s.routes[machine].length))


cdef inline Lot* lot_at(State* s, Spot spot) noexcept nogil:
    return &s.routes[spot.machine].lots[spot.position]


cdef inline Option* good_option(State* s, int product) noexcept nogil:
    """An eligible machine; the faster, the likelier."""
    cdef int rank = 0, count = s.plant.option_count[product]
    if chance(s, 0.1):
        return options_of(s, product) + pick(s, count)
    while rank + 1 < count and chance(s, 0.5):
        rank += 1
    return options_of(s, product) + rank


cdef inline int related_position(State* s, int machine, int product) noexcept nogil:
    """The best of a few random lots for the product to replace."""
    cdef Route* route = &s.routes[machine]
    cdef float* into = row(s, s.plant.entering, machine, product)
    cdef float* out_of = row(s, s.plant.leaving, machine, product)
    cdef float setups, least = INFINITY
    cdef int position, best = 1, samples = 1 + pick(s, 4 + route.length // 4)
    for _ in range(samples):
        position = 1 + pick(s, route.length)
        setups = into[route.lots[position - 1].product] + out_of[route.lots[position + 1].product]
        if setups < least:
            least, best = setups, position
    s.work += 20 + 6 * samples
    return best


cdef inline int position_due_near(State* s, int machine, double due) noexcept nogil:
    """The first lot, give or take one, that is due no sooner."""
    cdef Route* route = &s.routes[machine]
    cdef int position = 1
    while position < route.length and s.plant.due[route.lots[position].product] < due:
        position += 1
    s.work += 20 + position
    return max(1, min(position + pick(s, 3) - 1, route.length))


cdef inline void withdraw(State* s, int machine, int position) noexcept nogil:
    cdef int product = s.routes[machine].lots[position].product
    remove(s, machine, position)
    if not s.is_pending[product]:
        s.is_pending[product] = True
        s.pending[s.pending_count] = product
        s.pending_count += 1


cdef inline Spot first_spot(State* s) noexcept nogil:
    """A random lot, now and then sought on a machine that misses the target."""
    cdef Spot spot = random_lot(s)
    for _ in range(4 if chance(s, 0.15) else 0):
        if s.routes[spot.machine].late <= s.target:
            spot = random_lot(s)
    return spot


cdef inline Spot related_spot(State* s, int product, int machine) noexcept nogil:
    """Where a product that has left `machine` could go, if room were made."""
    if s.plant.line_design and chance(s, 0.7):
        machine = max(0, min(machine + pick(s, 3) - 1, s.plant.m - 1))
    else:
        machine = good_option(s, product).machine
    if not s.routes[machine].length:
        return Spot(machine, 0)
    if s.plant.lateness and chance(s, 0.5):
        return Spot(machine, position_due_near(s, machine, s.plant.due[product]))
    return Spot(machine, related_position(s, machine, product))


cdef inline void ruin(State* s) noexcept nogil:
    cdef Spot spot = first_spot(s)
    cdef int longest = LONG_STRING if chance(s, 0.1) else SHORT_STRING
    cdef int string, machine, lots, length, start, product, index
    for string in range(1 + pick(s, MOST_STRINGS)):
        if string:
            product = s.pending[s.pending_count - 1 - pick(s, min(2, s.pending_count))]
            spot = related_spot(s, product, spot.machine)
        lots = s.routes[spot.machine].length
        length = min(1 + pick(s, longest), lots)
        start = max(1, min(spot.position - pick(s, length), lots - length + 1))
        for _ in range(length):
            withdraw(s, spot.machine, start)
    for index in range(s.pending_count if s.plant.divisible else 0):
        product = s.pending[index]
        if 0 < s.lot_count[product] < FEW_LOTS and chance(s, 0.5):
            for machine in range(s.plant.m):
                while holds(s, machine, product):
                    remove(s, machine, last_position(s, machine, product))


cdef inline double urgency(State* s, int product, bint by_due) noexcept nogil:
    if by_due:
        return -s.plant.due[product]
    return options_of(s, product).unit_time * s.plant.demand[product]


cdef inline void recreate(State* s) noexcept nogil:
    """Places the pending products: mostly in random order, else by due date or by size."""
    cdef double penalty = s.penalty
    cdef bint may_split = s.plant.divisible and chance(s, 0.7)
    cdef bint by_due = s.plant.lateness and chance(s, 0.2), in_order = by_due or chance(s, 0.2)
    cdef int index, other, product
    # An overloaded machine may yet shed work through its split lots, which offers cannot see.
    if s.plant.divisible and chance(s, 0.3):
        s.penalty *= 0.3 * random_unit(&s.random)
    while s.pending_count:
        index = pick(s, s.pending_count)
        for other in range(s.pending_count if in_order else 0):
            if urgency(s, s.pending[other], by_due) > urgency(s, s.pending[index], by_due):
                index = other
        product = s.pending[index]
        s.pending_count -= 1
        s.pending[index] = s.pending[s.pending_count]
        s.is_pending[product] = False
        place(s, product, True, may_split)
    s.penalty = penalty


cdef inline bint exchange_pays(
    State* s, int machine, int first, int middle, int last
) noexcept nogil:
    """Whether an exchange that saves setup time also suits the due dates and precedence."""
    cdef Route* route = &s.routes[machine]
    if s.plant.line_design:
        return may_overtake(s, route, first, middle, last)
    cdef Route trial = Route(NULL, 0, 0, -INFINITY)
    cdef int step, position, previous = s.plant.n
    cdef Lot* lot
    for step in range(1, route.length + 1):
        position = step
        if first < step <= last:
            position += middle - first if step - first <= last - middle else middle - last
        lot = &route.lots[position]
        trial.load += changeover(s, machine, previous, lot.product)
        trial.load += unit_time(s, machine, lot.product) * lot.quantity
        trial.late = max(trial.late, trial.load - s.plant.due[lot.product])
        previous = lot.product
    s.work += 15 + 3 * route.length
    return energy(s, machine, &trial) < energy(s, machine, route)


cdef inline bint mend_gap(State* s, int machine, int gap) noexcept nogil:
    """Makes the best exchange of two neighbouring runs of lots that replaces this changeover.

    The route is read as a cycle through the depot, and cut at `gap`, `second` and `third` in turn.
    A saving exchange can be started at a cut whose own new changeover is shorter.
    """
    cdef Lot* lots = s.routes[machine].lots
    cdef int gaps = s.routes[machine].length + 1
    cdef float* from_first = row(s, s.plant.leaving, machine, lots[gap].product)
    cdef float* closing = row(s, s.plant.entering, machine, lots[gap + 1].product)
    cdef float* from_second
    cdef double opening, saving, best = 1e-15 * s.plant.forbidden
    cdef int second = gap, third, low, high, vetoes = 0
    cdef int best_low = -1, best_middle = 0, best_high = 0
    cdef bint is_vetted = s.plant.lateness or s.plant.line_design
    s.work += 15 + 2 * gaps
    while vetoes < MOST_VETOES:
        second = second + 1 if second + 1 < gaps else 0
        if second == gap:
            break
        opening = <double>lots[gap + 1].setup - from_first[lots[second + 1].product]
        if opening <= 0:
            continue
        opening += lots[second + 1].setup
        from_second = row(s, s.plant.leaving, machine, lots[second].product)
        s.work += 15 + 2 * (gap - second if gap > second else gap - second + gaps)
        third = second + 1 if second + 1 < gaps else 0
        while third != gap:
            saving = opening - from_second[lots[third + 1].product]
            saving += <double>lots[third + 1].setup - closing[lots[third].product]
            if saving > best:
                low, high = min(gap, second, third), max(gap, second, third)
                if is_vetted and not exchange_pays(
                    s, machine, low, gap + second + third - low - high, high
                ):
                    vetoes += 1
                    if vetoes == MOST_VETOES:
                        break
                else:
                    best, best_low, best_high = saving, low, high
                    best_middle = gap + second + third - low - high
            third = third + 1 if third + 1 < gaps else 0
    if best_low >= 0:
        exchange(s, machine, best_low, best_middle, best_high)
    return best_low >= 0


cdef inline void reorder(State* s, int machine) noexcept nogil:
    """Mends the machine's new changeovers, and those that the mending makes."""
    cdef int gap, length = s.routes[machine].length
    cdef bint improved = length > 1
    while improved and s.work < 5_000_000:  # the limits are polled only between moves
        improved = False
        for gap in range(length + 1):
            if gap_stamp(s, machine, gap)[0] == s.move:
                gap_stamp(s, machine, gap)[0] = 0
                improved |= mend_gap(s, machine, gap)
        s.work += 10 + length


cdef inline void merge_neighbours(State* s, int machine) noexcept nogil:
    cdef Lot* lots = s.routes[machine].lots
    cdef int position
    for position in range(s.routes[machine].length, 1, -1):
        if lots[position].product == lots[position - 1].product:
            resize(s, machine, position - 1, lots[position - 1].quantity + lots[position].quantity)
            remove(s, machine, position)
    s.work += 5 + s.routes[machine].length


cdef inline void drop_lot(State* s, int machine, int position) noexcept nogil:
    """Gives a lot's quantity to the product's other lots, if the plan can do without it."""
    cdef int product = s.routes[machine].lots[position].product
    if s.lot_count[product] > 1 or s.plant.demand[product] == 0:
        remove(s, machine, position)
        place(s, product, False, False)


cdef inline double surplus_time(
    State* s, int machine, int product, double committed
) noexcept nogil:
    """The time that a smallest lot spends beyond the demand, given the others' `least_total`."""
    cdef double least = min_lot(s, machine, product)
    cdef double surplus = min(least, committed + least - s.plant.demand[product])
    return unit_time(s, machine, product) * max(surplus, 0.0)


cdef inline bint bridge_gap(State* s, int machine, int gap) noexcept nogil:
    """Adds the smallest lot that shortens this changeover most, if there is one."""
    cdef Lot* lots = s.routes[machine].lots
    cdef float* into = row(s, s.plant.leaving, machine, lots[gap].product)
    cdef float* out_of = row(s, s.plant.entering, machine, lots[gap + 1].product)
    cdef double least = lots[gap + 1].setup, time, committed
    cdef int product, best = -1
    for product in range(s.plant.n):
        time = <double>into[product] + out_of[product]
        if time < least:
            committed = least_total(s, product)
            time += surplus_time(s, machine, product, committed)
            if time < least and may_open(s, machine, product, committed):
                least, best = time, product
    s.work += 20 + s.plant.n
    if best >= 0:
        open_lot(s, machine, gap, best, 0)
    return best >= 0


cdef inline bint rebuild_bridges(State* s, int machine) noexcept nogil:
    """Bridges the machine's new changeovers and drops idle bridges; says whether it added any."""
    cdef Route* route = &s.routes[machine]
    cdef Lot* lots = route.lots
    cdef int gap, position, product
    cdef double saving, others
    cdef bint added = False
    for gap in range(route.length - 1, -1, -1):
        if gap_stamp(s, machine, gap)[0] == s.move or lots[gap + 1].setup >= s.plant.forbidden:
            added |= bridge_gap(s, machine, gap)
    for position in range(route.length, 0, -1):
        product = lots[position].product
        if s.lot_count[product] > 1 or s.plant.demand[product] == 0:
            if lots[position].quantity == min_lot(s, machine, product):
                others = least_total(s, product) - lots[position].quantity
                saving = <double>lots[position].setup + lots[position + 1].setup
                saving += surplus_time(s, machine, product, others)
                if saving > changeover(
                    s, machine, lots[position - 1].product, lots[position + 1].product
                ):
                    drop_lot(s, machine, position)
    s.work += 10 + 4 * route.length
    return added


cdef inline void merge_lot(State* s) noexcept nogil:
    """Gives up one lot of a split product."""
    cdef Spot spot
    for _ in range(8):
        spot = random_lot(s)
        s.work += 12
        if s.lot_count[lot_at(s, spot).product] > 1:
            drop_lot(s, spot.machine, spot.position)
            return


cdef inline void split_lot(State* s) noexcept nogil:
    """Starts a smallest lot of some product on another machine, for the sizing to fill."""
    cdef Spot spot = random_lot(s)
    cdef Lot lot = lot_at(s, spot)[0]
    cdef Option* option = good_option(s, lot.product)
    cdef Offer offer
    if option.machine == spot.machine:
        option = good_option(s, lot.product)
    if holds(s, option.machine, lot.product):
        return
    if may_open(s, option.machine, lot.product, least_total(s, lot.product)):
        make_offer(s, &offer, option, lot.product, lot.quantity / 2, True, False)
        open_lot(s, option.machine, offer.gap, lot.product, 0)


cdef inline void shift_quantity(State* s, Spot source) noexcept nogil:
    """Moves one unit, all that can be spared or a random part to another lot of the product."""
    cdef int product = lot_at(s, source).product, machine, position
    cdef int skipped = pick(s, s.lot_count[product])
    cdef double size = lot_at(s, source).quantity, least = min_lot(s, source.machine, product)
    cdef double part = size - least
    if chance(s, 0.7):
        part = 1 if chance(s, 0.4) else whole_units(s, part * random_unit(&s.random))
    part = min(part, size - least)
    for machine in range(s.plant.m):
        for position in range(1, s.routes[machine].length + 1 if holds(s, machine, product) else 0):
            if s.routes[machine].lots[position].product == product:
                if not skipped:
                    resize(s, source.machine, source.position, max(size - part, least))
                    resize(s, machine, position, s.routes[machine].lots[position].quantity + part)
                    return
                skipped -= 1


cdef inline void add_anywhere(State* s, int product, double quantity) noexcept nogil:
    if not s.plant.option_count[product]:
        return
    cdef int machine = options_of(s, product)[pick(s, s.plant.option_count[product])].machine
    if may_open(s, machine, product, least_total(s, product)):
        open_lot(s, machine, pick(s, s.routes[machine].length + 1), product, quantity)


cdef inline void kick(State* s) noexcept nogil:
    """One blind change."""
    cdef Spot spot = random_lot(s)
    cdef Lot lot = lot_at(s, spot)[0]
    cdef int length = s.routes[spot.machine].length, first, middle, last, span, product
    cdef double quantity
    cdef int kind = pick(s, 5 if s.plant.repeats else 2)
    s.work += 40 + s.plant.m
    if kind == 0:
        remove(s, spot.machine, spot.position)
        add_anywhere(s, lot.product, lot.quantity)
        if s.plant.repeats:  # otherwise the one lot is always allowed
            place(s, lot.product, True, False)
    elif kind == 1 and length > 1:
        middle = 1 + pick(s, length - 1)
        span = 2 + pick(s, length)
        last = middle + 1 + pick(s, min(length - middle, span))
        first = middle - 1 - pick(s, min(middle, span))
        exchange(s, spot.machine, first, middle, last)
    elif kind == 2:
        product = pick(s, s.plant.n)
        quantity = whole_units(s, s.plant.demand[product] * random_unit(&s.random))
        add_anywhere(s, product, quantity * pick(s, 2))
    elif kind == 3:
        drop_lot(s, spot.machine, spot.position)
    elif kind == 4:
        shift_quantity(s, spot)


cdef inline bint propose(State* s, double bridge_share, double kick_share) noexcept nogil:
    """Changes the plan, and says whether that took a bridging lot."""
    cdef bint bridged = False, blind = chance(s, kick_share)
    cdef int index
    if blind:
        for _ in range(1 + pick(s, 3)):
            kick(s)
    elif s.plant.divisible and chance(s, 0.3):
        if chance(s, 0.5):
            merge_lot(s)
        if not s.touched_count or chance(s, 0.5):
            split_lot(s)
        if chance(s, 0.3):
            ruin(s)
            recreate(s)
    else:
        ruin(s)
        recreate(s)
        if not s.plant.divisible and energy_change(s) == 0 and chance(s, 1 - bridge_share):
            return False  # most likely every lot is back in its place

    cdef bint mend = not blind or chance(s, 0.5)
    if mend and s.plant.bridging and chance(s, bridge_share):
        for index in range(s.touched_count):
            bridged |= rebuild_bridges(s, s.touched[index])
    mend &= not s.plant.lateness or chance(s, 0.15)  # due dates refuse most exchanges
    for index in range(s.touched_count):
        if mend:
            reorder(s, s.touched[index])
        if s.plant.repeats:
            merge_neighbours(s, s.touched[index])
    if s.plant.divisible and chance(s, 0.5 if blind or s.plant.line_design else 0.95):
        size_touched(s)
        if chance(s, 0.25) and split_for_relief(s):
            size_touched(s)
    return bridged
