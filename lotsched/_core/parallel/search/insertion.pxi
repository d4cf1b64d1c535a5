"""Cheapest insertion: a product's missing quantity goes where it adds the least energy.

Each eligible machine has one candidate: a new lot at its best position, or more of a lot that it
already has. The quantity goes whole to one candidate, or fills one up to the target, and the rest
is inserted again. A candidate costs O(lots on the machine); machines too slow to win are skipped.
"""
from libc.math cimport INFINITY, floor

cimport lotsched._core.parallel.search.tuning as tuning
from lotsched._core.common.rng cimport random_unit
from lotsched._core.parallel.search.routes cimport (
    Eligible,
    Insertion,
    Lot,
    Route,
    SearchState,
    duration,
    excess,
    holds,
    insert,
    last_position,
    late_from,
    lots_held,
    min_lot,
    pick,
    remove,
    resize,
    row,
)


cdef inline Eligible* options_of(SearchState* s, int product) noexcept nogil:
    return s.data.options + <Py_ssize_t>product * s.data.m


cdef inline double negligible(SearchState* s, int product) noexcept nogil:
    """A quantity that is only rounding error."""
    return 0 if s.data.discrete else 1e-14 * s.data.demand[product]


cdef inline double whole_units(SearchState* s, double quantity) noexcept nogil:
    return floor(quantity) if s.data.discrete else quantity


cdef inline double min_total(SearchState* s, int product) noexcept nogil:
    """The sum of the minimum sizes of the product's lots."""
    if not s.data.repeats or not s.lot_count[product]:
        return 0
    cdef Eligible* options = options_of(s, product)
    cdef double total = 0
    cdef int rank
    for rank in range(s.data.option_count[product]):
        total += lots_held(s, product)[options[rank].machine] * options[rank].min_lot
    s.work += 5 + s.data.m
    return total


cdef inline bint may_open(
    SearchState* s, int machine, int product, double committed
) noexcept nogil:
    """Whether the rules allow a new lot here, given the product's `min_total`."""
    if holds(s, machine, product):
        if s.data.one_lot or s.routes[machine].length >= s.data.crowded:
            return False
    cdef double limit = s.data.max_quantity[product] + negligible(s, product)
    return committed == 0 or committed + min_lot(s, machine, product) <= limit


cdef inline double total_made(SearchState* s, int product) noexcept nogil:
    """Totals the lots of a product that may be short; without repeats it then has none."""
    if not s.data.repeats or not s.lot_count[product]:
        return 0
    cdef double total = 0
    cdef int machine, position
    cdef Route* route
    for machine in range(s.data.m):
        if lots_held(s, product)[machine]:
            route = &s.routes[machine]
            for position in range(1, route.length + 1):
                if route.lots[position].product == product:
                    total += route.lots[position].quantity
            s.work += 15 + route.length
    s.work += s.data.m
    return total


cdef inline void shed_surplus(SearchState* s, int product, int last_machine) noexcept nogil:
    """Shrinks the product's lots to its demand, as far as their minimums allow."""
    cdef double surplus = total_made(s, product) - s.data.demand[product], smaller
    cdef int step, machine, position
    cdef Lot* lot
    for step in range(1, s.data.m + 1):
        if surplus <= negligible(s, product):
            return
        machine = (last_machine + step) % s.data.m
        if not holds(s, machine, product):
            continue
        for position in range(1, s.routes[machine].length + 1):
            lot = &s.routes[machine].lots[position]
            if lot.product == product and surplus > 0:
                smaller = max(lot.quantity - surplus, min_lot(s, machine, product))
                surplus -= lot.quantity - smaller
                resize(s, machine, position, smaller)
        s.work += 20 + s.routes[machine].length


cdef void open_lot(
    SearchState* s, int machine, int position, int product, double quantity
) noexcept nogil:
    """Adds a lot that `may_open` allows, at the expense of the product's other lots."""
    insert(s, machine, position, product, max(quantity, min_lot(s, machine, product)))
    shed_surplus(s, product, machine)


cdef inline void position_for_makespan(
    SearchState* s, Insertion* insertion, int product, int skip
) noexcept nogil:
    cdef Route* route = &s.routes[insertion.machine]
    cdef Lot* lots = route.lots
    cdef float* into = row(s, s.data.entering, insertion.machine, product)
    cdef float* out_of = row(s, s.data.leaving, insertion.machine, product)
    cdef double added, least = INFINITY
    cdef int position, best = 0
    for position in range(route.length + 1):
        added = <double>into[lots[position].product] + out_of[lots[position + 1].product]
        added -= lots[position + 1].setup
        if added < least and position != skip:
            least, best = added, position
    insertion.position, insertion.setup, insertion.offset = best, least, route.load + least
    s.work += 30 + 2 * route.length


cdef inline void position_for_lateness(
    SearchState* s, Insertion* insertion, int product, int skip, double quantity
) noexcept nogil:
    cdef Route* route = &s.routes[insertion.machine]
    cdef Lot* lots = route.lots
    cdef float* into = row(s, s.data.entering, insertion.machine, product)
    cdef float* out_of = row(s, s.data.leaving, insertion.machine, product)
    cdef double end = route.load, later = -INFINITY, least = INFINITY
    cdef double setup, added, offset, score
    cdef int position
    for position in range(route.length, -1, -1):
        setup = into[lots[position].product]
        added = setup + out_of[lots[position + 1].product] - lots[position + 1].setup
        offset = max(end + setup - s.data.due[product], later + added)
        # Among positions that meet the target, those that leave slack are slightly better.
        score = added + s.penalty * excess(s, offset + insertion.unit_time * quantity)
        score += tuning.SLACK_WEIGHT * offset
        if score < least and position != skip:
            least = score
            insertion.position, insertion.setup, insertion.offset = position, added, offset
        if position:
            later = max(later, end - s.data.due[lots[position].product])
            end -= duration(s, insertion.machine, &lots[position])
    s.work += 30 + 5 * route.length


cdef inline bint position_in_line(
    SearchState* s, Insertion* insertion, int product, int skip, double quantity, bint may_be_new
) noexcept nogil:
    """Takes the least setup per unit that precedence allows; false if it allows nothing."""
    cdef Route* route = &s.routes[insertion.machine]
    cdef Lot* lots = route.lots
    cdef float* into = row(s, s.data.entering, insertion.machine, product)
    cdef float* out_of = row(s, s.data.leaving, insertion.machine, product)
    cdef double* allowed = allowances(s, insertion.machine)
    cdef double added, score, least = INFINITY
    cdef bint is_new
    cdef int position
    for position in range(route.length + 1):
        is_new = lots[position].product != product
        if allowed[position] < (insertion.min_quantity if is_new else 1):
            continue
        if is_new and not may_be_new:
            continue
        added = <double>into[lots[position].product] + out_of[lots[position + 1].product]
        added -= lots[position + 1].setup
        score = (added + 1e-9 * s.data.forbidden) / min(quantity, allowed[position])
        if score < least and (position != skip or least == INFINITY):
            least = score
            insertion.position, insertion.setup, insertion.is_new = position, added, is_new
            insertion.max_quantity = allowed[position]
    s.work += 20 + 2 * route.length
    if least == INFINITY:
        return False
    insertion.offset = route.load + insertion.setup
    if not insertion.is_new:
        insertion.min_quantity = 0
    return True


cdef bint find_insertion(
    SearchState* s, Insertion* insertion, Eligible* option, int product, double quantity,
    bint may_be_new, bint in_line
) noexcept nogil:
    """Fills in one machine's candidate, and says whether it has one."""
    cdef int machine = option.machine, length = s.routes[option.machine].length
    cdef int skip = pick(s, tuning.BLINK_PERIOD * (length + 1)) if length and s.noise else -1
    insertion.machine, insertion.unit_time = machine, option.unit_time
    insertion.position, insertion.setup, insertion.offset = 0, 0, 0
    insertion.is_new = True
    insertion.min_quantity, insertion.max_quantity = option.min_lot, INFINITY
    if in_line:
        return position_in_line(s, insertion, product, skip, quantity, may_be_new)
    if holds(s, machine, product):
        insertion.is_new, insertion.min_quantity = False, 0
        insertion.position = last_position(s, machine, product)
        insertion.offset = late_from(s, machine, insertion.position)
    elif not may_be_new:
        return False
    elif s.data.lateness:
        position_for_lateness(s, insertion, product, skip, max(quantity, insertion.min_quantity))
    else:
        position_for_makespan(s, insertion, product, skip)
    return True


cdef inline double insertion_cost(
    SearchState* s, Insertion* insertion, double quantity
) noexcept nogil:
    cdef double time = insertion.unit_time * max(quantity, insertion.min_quantity)
    cdef double late = s.routes[insertion.machine].late
    cdef double worse = excess(s, insertion.offset + time) - excess(s, late)
    if s.data.lateness:
        worse = max(worse, 0.0)  # the latest lot may lie before the new one
    return s.weight[insertion.machine] * (insertion.setup + time + s.penalty * worse)


cdef inline double perturbation(SearchState* s, Insertion* insertion) noexcept nogil:
    return s.noise * random_unit(&s.random) + s.tilt * insertion.machine


cdef inline bint is_hopeless(
    SearchState* s, Eligible* option, double quantity, double best
) noexcept nogil:
    """Whether the processing alone costs too much, on a machine with no forbidden changeover."""
    cdef Route* route = &s.routes[option.machine]
    cdef double time = option.unit_time * quantity
    if not (s.data.divisible or s.data.lateness):
        time += s.penalty * (excess(s, route.late + time) - excess(s, route.late))
    return s.weight[option.machine] * time > best and route.load < s.data.forbidden


cdef inline bint is_full(SearchState* s, Eligible* option, int product) noexcept nogil:
    if s.data.lateness and not holds(s, option.machine, product):
        return False  # there may be room after its latest lot
    cdef double unit = 1 if s.data.discrete else 1e-6 * s.data.demand[product]
    return s.data.divisible and s.routes[option.machine].late + option.unit_time * unit > s.target


cdef inline double fitting(SearchState* s, Insertion* insertion, double quantity) noexcept nogil:
    """How much of the quantity fits there within the target, as a proper part; else 0."""
    if insertion.unit_time == 0:
        return 0
    cdef double part = whole_units(s, (s.target - insertion.offset) / insertion.unit_time)
    part = min(part, insertion.max_quantity)
    return part if max(insertion.min_quantity, 1e-6 * quantity) <= part < quantity else 0


cdef inline double cost_elsewhere(
    SearchState* s, int count, int taken, int favourite, double quantity
) noexcept nogil:
    """The least that a quantity costs on the first few candidates or the favourite, bar `taken`."""
    cdef double least = INFINITY
    cdef int index
    if favourite != taken:
        least = insertion_cost(s, &s.candidates[favourite], quantity)
    for index in range(min(count, tuning.SPLIT_PARTNERS)):
        if index != taken:
            least = min(least, insertion_cost(s, &s.candidates[index], quantity))
    s.work += 5 * min(count, tuning.SPLIT_PARTNERS)
    return least


cdef inline double place_part(
    SearchState* s, int product, double quantity, bint may_be_new, bint may_split, bint in_line
) noexcept nogil:
    """Places some or all of a quantity and returns how much; 0 if no machine has a candidate."""
    cdef Eligible* options = options_of(s, product)
    cdef bint is_capped = s.data.max_quantity[product] < INFINITY
    cdef double committed = min_total(s, product) if is_capped else 0
    cdef double best = INFINITY, cost, rest, part, chosen_part = 0
    cdef int rank = 0, index, count = 0, with_room = 0, chosen = -1
    cdef Insertion* insertion
    cdef bint is_open
    for rank in range(s.data.option_count[product]):
        if with_room == tuning.MANY_MACHINES:
            break
        if is_hopeless(s, &options[rank], quantity, best):
            continue
        if s.data.m > tuning.MANY_MACHINES and count >= tuning.SPLIT_PARTNERS:
            if is_full(s, &options[rank], product):
                continue
        insertion = &s.candidates[count]
        is_open = may_be_new and may_open(s, options[rank].machine, product, committed)
        if find_insertion(s, insertion, &options[rank], product, quantity, is_open, in_line):
            part = min(quantity, insertion.max_quantity)
            cost = insertion_cost(s, insertion, part) * (quantity / part)
            cost += perturbation(s, insertion)
            if cost < best or chosen < 0:
                best, chosen, chosen_part = cost, count, part
            count += 1
            with_room += insertion.offset + insertion.unit_time * insertion.min_quantity < s.target
    s.work += 20 + 3 * rank + 15 * count
    if chosen < 0:
        return 0

    cdef int favourite = chosen
    if may_split:
        for index in range(count):
            insertion = &s.candidates[index]
            part = fitting(s, insertion, quantity)
            if part:
                cost = insertion_cost(s, insertion, part)
                rest = cost_elsewhere(s, count, index, favourite, quantity - part)
                if in_line:  # this part may open stations further down, which had no candidate
                    rest = min(rest, cost * (quantity - part) / part)
                cost += rest + perturbation(s, insertion)
                if cost < best:
                    best, chosen, chosen_part = cost, index, part
            s.work += 10

    insertion = &s.candidates[chosen]
    chosen_part = max(chosen_part, insertion.min_quantity)
    if insertion.is_new:
        insert(s, insertion.machine, insertion.position, product, chosen_part)
    else:
        part = s.routes[insertion.machine].lots[insertion.position].quantity
        resize(s, insertion.machine, insertion.position, part + chosen_part)
    return chosen_part


cdef void place(SearchState* s, int product, bint may_be_new, bint may_split) noexcept nogil:
    """Makes up the product's demand. If not `may_be_new`, it must still have a lot."""
    cdef double missing = s.data.demand[product] - total_made(s, product), placed
    cdef int parts_left = 2 * s.data.m + 2
    while missing > negligible(s, product):
        placed = 0
        # The limits are polled only between moves, so a very long one is cut short.
        parts_left = parts_left - 1 if s.work < tuning.MAX_PLACING_WORK else 0
        may_split &= parts_left > 0
        if s.data.line_design and (parts_left > 0 or missing == s.data.demand[product]):
            find_allowances(s, product)
            placed = place_part(s, product, missing, may_be_new, may_split, True)
        if not placed:
            placed = place_part(s, product, missing, may_be_new, may_split, False)
        if not placed:
            return
        missing -= placed
    if missing < 0 and s.data.repeats and s.lot_count[product] > 1:
        shed_surplus(s, product, pick(s, s.data.m))


cdef void drop_lot(SearchState* s, int machine, int position) noexcept nogil:
    """Gives a lot's quantity to the product's other lots, if the plan can do without it."""
    cdef int product = s.routes[machine].lots[position].product
    if s.lot_count[product] > 1 or s.data.demand[product] == 0:
        remove(s, machine, position)
        place(s, product, False, False)
