# Putting a product's missing quantity back into a plan, where it adds the least energy.
#
# Each eligible machine makes one offer: its best gap, or more of a lot that it already has. The
# quantity goes whole to one offer, or fills one up to the target and is then offered again.
# An offer costs O(lots on the machine); machines too slow to win are never asked.
from libc.math cimport INFINITY, floor

from lotsched._core.parallel.search.precedence cimport allowances, find_allowances
from lotsched._core.parallel.search.routes cimport (
    Lot,
    Offer,
    Option,
    Route,
    State,
    duration,
    excess,
    holds,
    insert,
    last_position,
    late_from,
    lots_held,
    min_lot,
    pick,
    resize,
    row,
)
from lotsched._core.common.rng cimport random_unit


cdef enum:
    BLINK = 8  # one offer in this many overlooks a gap, so that ties and near ties vary
    MANY_MACHINES = 32  # beyond this, only so many with room are asked, and no full ones
    PARTNERS = 6  # offers considered for the rest of a split


cdef inline Option* options_of(State* s, int product) noexcept nogil:
    return s.plant.options + <Py_ssize_t>product * s.plant.m


cdef inline double negligible(State* s, int product) noexcept nogil:
    """A quantity that is only rounding error."""
    return 0 if s.plant.discrete else 1e-14 * s.plant.demand[product]


cdef inline double whole_units(State* s, double quantity) noexcept nogil:
    return floor(quantity) if s.plant.discrete else quantity


cdef inline double total_made(State* s, int product) noexcept nogil:
    """For a product that may be short; without repeats that means absent."""
    if not s.plant.repeats or not s.lot_count[product]:
        return 0
    cdef double total = 0
    cdef int machine, position
    cdef Route* route
    for machine in range(s.plant.m):
        if lots_held(s, product)[machine]:
            route = &s.routes[machine]
            for position in range(1, route.length + 1):
                if route.lots[position].product == product:
                    total += route.lots[position].quantity
            s.work += 15 + route.length
    s.work += s.plant.m
    return total


cdef inline double least_total(State* s, int product) noexcept nogil:
    """The sum of the minimum sizes of the product's lots."""
    if not s.plant.repeats or not s.lot_count[product]:
        return 0
    cdef Option* options = options_of(s, product)
    cdef double total = 0
    cdef int rank
    for rank in range(s.plant.option_count[product]):
        total += lots_held(s, product)[options[rank].machine] * options[rank].min_lot
    s.work += 5 + s.plant.m
    return total


cdef inline bint may_open(State* s, int machine, int product, double committed) noexcept nogil:
    """Whether the rules allow a new lot here, given the product's `least_total`."""
    if holds(s, machine, product):
        if s.plant.one_lot or s.routes[machine].length >= s.plant.crowded:
            return False
    cdef double limit = s.plant.max_quantity[product] + negligible(s, product)
    return committed == 0 or committed + min_lot(s, machine, product) <= limit


cdef inline void shed_surplus(State* s, int product, int last_machine) noexcept nogil:
    """Shrinks the product's lots to its demand, as far as their minimums allow."""
    cdef double surplus = total_made(s, product) - s.plant.demand[product], smaller
    cdef int step, machine, position
    cdef Lot* lot
    for step in range(1, s.plant.m + 1):
        if surplus <= negligible(s, product):
            return
        machine = (last_machine + step) % s.plant.m
        if not holds(s, machine, product):
            continue
        for position in range(1, s.routes[machine].length + 1):
            lot = &s.routes[machine].lots[position]
            if lot.product == product and surplus > 0:
                smaller = max(lot.quantity - surplus, min_lot(s, machine, product))
                surplus -= lot.quantity - smaller
                resize(s, machine, position, smaller)
        s.work += 20 + s.routes[machine].length


cdef inline void open_lot(
    State* s, int machine, int gap, int product, double quantity
) noexcept nogil:
    """Adds a lot that `may_open` allows, at the expense of the product's other lots."""
    insert(s, machine, gap, product, max(quantity, min_lot(s, machine, product)))
    shed_surplus(s, product, machine)


cdef inline void gap_for_makespan(State* s, Offer* offer, int product, int skip) noexcept nogil:
    cdef Route* route = &s.routes[offer.machine]
    cdef Lot* lots = route.lots
    cdef float* into = row(s, s.plant.entering, offer.machine, product)
    cdef float* out_of = row(s, s.plant.leaving, offer.machine, product)
    cdef double added, least = INFINITY
    cdef int gap, best = 0
    for gap in range(route.length + 1):
        added = <double>into[lots[gap].product] + out_of[lots[gap + 1].product]
        added -= lots[gap + 1].setup
        if added < least and gap != skip:
            least, best = added, gap
    offer.gap, offer.setup, offer.offset = best, least, route.load + least
    s.work += 30 + 2 * route.length


cdef inline void gap_for_lateness(
    State* s, Offer* offer, int product, int skip, double quantity
) noexcept nogil:
    cdef Route* route = &s.routes[offer.machine]
    cdef Lot* lots = route.lots
    cdef float* into = row(s, s.plant.entering, offer.machine, product)
    cdef float* out_of = row(s, s.plant.leaving, offer.machine, product)
    cdef double end = route.load, later = -INFINITY, least = INFINITY
    cdef double setup, added, offset, score
    cdef int gap
    for gap in range(route.length, -1, -1):
        setup = into[lots[gap].product]
        added = setup + out_of[lots[gap + 1].product] - lots[gap + 1].setup
        offset = max(end + setup - s.plant.due[product], later + added)
        # Among gaps that meet the target, those that leave slack are slightly better.
        score = added + s.penalty * excess(s, offset + offer.unit_time * quantity) + 0.01 * offset
        if score < least and gap != skip:
            least = score
            offer.gap, offer.setup, offer.offset = gap, added, offset
        if gap:
            later = max(later, end - s.plant.due[lots[gap].product])
            end -= duration(s, offer.machine, &lots[gap])
    s.work += 30 + 5 * route.length


cdef inline bint gap_in_line(
    State* s, Offer* offer, int product, int skip, double quantity, bint may_be_new
) noexcept nogil:
    """Takes the least setup per unit that precedence allows; false if it allows nothing."""
    cdef Route* route = &s.routes[offer.machine]
    cdef Lot* lots = route.lots
    cdef float* into = row(s, s.plant.entering, offer.machine, product)
    cdef float* out_of = row(s, s.plant.leaving, offer.machine, product)
    cdef double* allowed = allowances(s, offer.machine)
    cdef double added, score, least = INFINITY
    cdef bint is_new
    cdef int gap
    for gap in range(route.length + 1):
        is_new = lots[gap].product != product
        if allowed[gap] < (offer.least if is_new else 1) or (is_new and not may_be_new):
            continue
        added = <double>into[lots[gap].product] + out_of[lots[gap + 1].product]
        added -= lots[gap + 1].setup
        score = (added + 1e-9 * s.plant.forbidden) / min(quantity, allowed[gap])
        if score < least and (gap != skip or least == INFINITY):
            least = score
            offer.gap, offer.setup, offer.is_new, offer.most = gap, added, is_new, allowed[gap]
    s.work += 20 + 2 * route.length
    if least == INFINITY:
        return False
    offer.offset = route.load + offer.setup
    if not offer.is_new:
        offer.least = 0
    return True


cdef inline bint make_offer(
    State* s, Offer* offer, Option* option, int product, double quantity, bint may_be_new,
    bint in_line
) noexcept nogil:
    """Fills in one machine's offer, and says whether it has one."""
    cdef int machine = option.machine, length = s.routes[option.machine].length
    cdef int skip = pick(s, BLINK * (length + 1)) if length and s.noise else -1
    offer.machine, offer.unit_time = machine, option.unit_time
    offer.gap, offer.setup, offer.offset = 0, 0, 0
    offer.is_new, offer.least, offer.most = True, option.min_lot, INFINITY
    if in_line:
        return gap_in_line(s, offer, product, skip, quantity, may_be_new)
    if holds(s, machine, product):
        offer.is_new, offer.least = False, 0
        offer.gap = last_position(s, machine, product)
        offer.offset = late_from(s, machine, offer.gap)
    elif not may_be_new:
        return False
    elif s.plant.lateness:
        gap_for_lateness(s, offer, product, skip, max(quantity, offer.least))
    else:
        gap_for_makespan(s, offer, product, skip)
    return True


cdef inline double offer_cost(State* s, Offer* offer, double quantity) noexcept nogil:
    cdef double time = offer.unit_time * max(quantity, offer.least)
    cdef double worse = excess(s, offer.offset + time) - excess(s, s.routes[offer.machine].late)
    if s.plant.lateness:
        worse = max(worse, 0.0)  # the latest lot may lie before the gap
    return s.weight[offer.machine] * (offer.setup + time + s.penalty * worse)


cdef inline double handicap(State* s, Offer* offer) noexcept nogil:
    return s.noise * random_unit(&s.random) + s.tilt * offer.machine


cdef inline bint is_hopeless(State* s, Option* option, double quantity, double best) noexcept nogil:
    """Whether the processing alone costs too much, on a machine with no bad changeover to mend."""
    cdef Route* route = &s.routes[option.machine]
    cdef double time = option.unit_time * quantity
    if not (s.plant.divisible or s.plant.lateness):
        time += s.penalty * (excess(s, route.late + time) - excess(s, route.late))
    return s.weight[option.machine] * time > best and route.load < s.plant.forbidden


cdef inline bint is_full(State* s, Option* option, int product) noexcept nogil:
    if s.plant.lateness and not holds(s, option.machine, product):
        return False  # there may be room after its latest lot
    cdef double unit = 1 if s.plant.discrete else 1e-6 * s.plant.demand[product]
    return s.plant.divisible and s.routes[option.machine].late + option.unit_time * unit > s.target


cdef inline double fitting(State* s, Offer* offer, double quantity) noexcept nogil:
    """How much of the quantity the offer takes within the target, as a proper part; else 0."""
    if offer.unit_time == 0:
        return 0
    cdef double part = min(whole_units(s, (s.target - offer.offset) / offer.unit_time), offer.most)
    return part if max(offer.least, 1e-6 * quantity) <= part < quantity else 0


cdef inline double cost_elsewhere(
    State* s, int count, int taken, int favourite, double quantity
) noexcept nogil:
    """The least that a quantity costs on the first few offers, or the favourite, but `taken`."""
    cdef double least = INFINITY
    cdef int index
    if favourite != taken:
        least = offer_cost(s, &s.offers[favourite], quantity)
    for index in range(min(count, <int>PARTNERS)):
        if index != taken:
            least = min(least, offer_cost(s, &s.offers[index], quantity))
    s.work += 5 * min(count, <int>PARTNERS)
    return least


cdef inline double place_part(
    State* s, int product, double quantity, bint may_be_new, bint may_split, bint in_line
) noexcept nogil:
    """Places some or all of a quantity and returns how much; 0 if no machine offers."""
    cdef Option* options = options_of(s, product)
    cdef bint is_capped = s.plant.max_quantity[product] < INFINITY
    cdef double committed = least_total(s, product) if is_capped else 0
    cdef double best = INFINITY, cost, rest, part, chosen_part = 0
    cdef int rank = 0, index, count = 0, with_room = 0, chosen = -1
    cdef Offer* offer
    cdef bint is_open
    for rank in range(s.plant.option_count[product]):
        if with_room == MANY_MACHINES:
            break
        if is_hopeless(s, &options[rank], quantity, best):
            continue
        if s.plant.m > MANY_MACHINES and count >= PARTNERS and is_full(s, &options[rank], product):
            continue
        offer = &s.offers[count]
        is_open = may_be_new and may_open(s, options[rank].machine, product, committed)
        if make_offer(s, offer, &options[rank], product, quantity, is_open, in_line):
            part = min(quantity, offer.most)
            cost = offer_cost(s, offer, part) * (quantity / part) + handicap(s, offer)
            if cost < best or chosen < 0:
                best, chosen, chosen_part = cost, count, part
            count += 1
            with_room += offer.offset + offer.unit_time * offer.least < s.target
    s.work += 20 + 3 * rank + 15 * count
    if chosen < 0:
        return 0

    cdef int favourite = chosen
    for index in range(count if may_split else 0):
        offer = &s.offers[index]
        part = fitting(s, offer, quantity)
        if part:
            cost = offer_cost(s, offer, part)
            rest = cost_elsewhere(s, count, index, favourite, quantity - part)
            if in_line:  # this part may open stations further down, which made no offer
                rest = min(rest, cost * (quantity - part) / part)
            cost += rest + handicap(s, offer)
            if cost < best:
                best, chosen, chosen_part = cost, index, part
        s.work += 10

    offer = &s.offers[chosen]
    chosen_part = max(chosen_part, offer.least)
    if offer.is_new:
        insert(s, offer.machine, offer.gap, product, chosen_part)
    else:
        part = s.routes[offer.machine].lots[offer.gap].quantity
        resize(s, offer.machine, offer.gap, part + chosen_part)
    return chosen_part


cdef inline void place(State* s, int product, bint may_be_new, bint may_split) noexcept nogil:
    """Makes up the product's demand. If not `may_be_new`, it must still have a lot."""
    cdef double missing = s.plant.demand[product] - total_made(s, product), placed
    cdef int parts_left = 2 * s.plant.m + 2
    while missing > negligible(s, product):
        placed = 0
        # The limits are polled only between moves, so a very long one is cut short.
        parts_left = parts_left - 1 if s.work < 100_000_000 else 0
        may_split &= parts_left > 0
        if s.plant.line_design and (parts_left > 0 or missing == s.plant.demand[product]):
            find_allowances(s, product)
            placed = place_part(s, product, missing, may_be_new, may_split, True)
        if not placed:
            placed = place_part(s, product, missing, may_be_new, may_split, False)
        if not placed:
            return
        missing -= placed
    if missing < 0 and s.plant.repeats and s.lot_count[product] > 1:
        shed_surplus(s, product, pick(s, s.plant.m))
