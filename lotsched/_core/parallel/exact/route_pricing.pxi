"""Pricing by labelling: a machine's most valuable route and lots, each by due + target.

Routes are extended depth first. A label holds the best value of a route as a function of the time
at which it ends: all lots at their smallest, then pieces of extra time in order of value per unit
of time. So a further lot shifts the function, merges one piece, and cuts the least valuable time
back to its deadline. A label is dropped if an earlier one with the same products and the same last
lot is worth as much at every time, or if the preemptive schedule of what remains cannot win.

Only a product's last lot on a machine need exceed the minimum, as moving quantity later delays no
last lot. The earlier ones, the bridges, are tried only where every shortcut past them is longer.
"""
from libc.math cimport INFINITY, floor
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter, poll
from lotsched._core.common.platform cimport lowest_bit
from lotsched._core.parallel.data cimport CAPACITY, ProblemData
from lotsched._core.parallel.exact.model cimport (
    BRIDGE,
    PRODUCT,
    MasterColumn,
    NodeRules,
    Prices,
    bit,
    has_shortcut,
    occupy,
    usable,
)
from lotsched._core.parallel.exact.tuning cimport LABELS_AFTER_A_FIND, MAX_COMPARED_LABELS


cdef struct Bucket:
    uint32_t stamp
    int32_t first


cdef struct LabelStore:  # the labels of one search, as chains in `words`
    Bucket* buckets
    double* words
    void* labels  # one for each depth
    int bits
    uint32_t stamp
    int64_t used, capacity


cdef struct ValuePiece:
    double slope, length
    int product


cdef struct RouteLabel:
    int count
    ValuePiece pieces[CAPACITY]


cdef struct Offer:  # a product's share in the bound
    double slope, length, worth
    int product
    bint if_needed  # its extra time if the route must have it; otherwise the whole lot with setup


cdef struct StoredLabel:  # a stored label; `count` pairs of slope and length follow it
    uint64_t done, bridged, twice
    double time, value
    int32_t next
    uint8_t last, count


cdef struct Labelling:
    ProblemData* data
    NodeRules* rules
    Prices* prices
    LabelStore* store
    Completion* completion
    Meter* meter
    MasterColumn* best
    int64_t effort
    bint found
    int count, offer_count
    int by_deadline[CAPACITY]
    double deadline[CAPACITY]
    double size[CAPACITY]  # the product's total if its last lot came now, at its smallest
    double size_time[CAPACITY]  # of that lot
    uint8_t bridges[CAPACITY]
    Offer offers[2 * CAPACITY]
    uint8_t route[2080]  # CAPACITY (CAPACITY + 1) / 2


cdef bint open_store(LabelStore* store, int n, Arena arena) noexcept nogil:
    """Takes room to suit n products, and at most an eighth of what the arena has left."""
    store.bits = min(n + 1, 20)
    while store.bits > 4 and (<int64_t>2200 << store.bits) > arena.limit - arena.used:
        store.bits -= 1
    store.capacity = <int64_t>32 << store.bits
    store.buckets = <Bucket*>arena.take(1 << store.bits, sizeof(Bucket))
    store.words = <double*>arena.take(store.capacity, sizeof(double))
    store.labels = arena.take(n + 1, sizeof(RouteLabel))
    return store.buckets != NULL and store.words != NULL and store.labels != NULL


cdef bint best_route(
    LabelStore* store, Completion* completion, ProblemData* data, NodeRules* rules, Prices* prices,
    double target, MasterColumn* best, int64_t* effort, Meter* meter,
) noexcept nogil:
    """Replaces `best` if some column is worth more than `best.value`.

    Visits at most `effort` labels, and leaves it negative if that did not complete the search.
    """
    cdef Labelling search
    search.data, search.rules, search.prices, search.store = data, rules, prices, store
    search.meter, search.best, search.effort, search.found = meter, best, effort[0], False
    search.completion = completion
    store.stamp += 1
    store.used = 1
    if store.stamp == 0:
        memset(store.buckets, 0, sizeof(Bucket) << store.bits)
        store.stamp = 1
    cdef uint64_t candidates = prepare(&search, target)
    cdef RouteLabel* label = <RouteLabel*>store.labels
    label.count = 0
    extend_route(&search, label, 0, 0, 0, candidates, 0, 0)
    effort[0] = search.effort
    return search.found


cdef uint64_t prepare(Labelling* search, double target) noexcept nogil:
    """Sorts the products that could matter, by deadline and by value, and returns them."""
    cdef NodeRules* rules = search.rules
    cdef uint64_t candidates = rules.allowed & (rules.required | rules.shortening)
    cdef int j, k, n = search.data.n
    cdef const double* lead_in = search.completion.lead_in
    cdef double price, unit_time, units, extra
    for j in range(n):
        search.bridges[j] = 0
        if rules.allowed & bit(j) and search.prices.useful[j] > 0:
            candidates |= bit(j)
    search.count = search.offer_count = 0
    for j in range(n):
        if not candidates & bit(j):
            continue
        search.deadline[j] = target + search.data.due[j]
        resize(search, j)
        k = search.count
        while k and search.deadline[search.by_deadline[k - 1]] > search.deadline[j]:
            search.by_deadline[k] = search.by_deadline[k - 1]
            k -= 1
        search.by_deadline[k] = j
        search.count += 1
        price, unit_time, units = search.prices.useful[j], rules.unit_time[j], rules.useful[j]
        if price > 0 and lead_in[j] < INFINITY:
            if unit_time * units > search.deadline[j] - lead_in[j] and unit_time > 0:
                units = max(rules.least[j], (search.deadline[j] - lead_in[j]) / unit_time)
            extra = units - rules.least[j]
            add_offer(search, j, True, unit_time * extra, price * extra)
            if not rules.required & bit(j):
                add_offer(search, j, False, lead_in[j] + unit_time * units, price * units)
    search.meter.spent += 4 * n * search.count
    return candidates


cdef inline void add_offer(
    Labelling* search, int product, bint if_needed, double length, double worth
) noexcept nogil:
    if worth <= 0:
        return
    cdef double slope = worth / length if length else INFINITY
    cdef int k = search.offer_count
    while k and search.offers[k - 1].slope < slope:
        search.offers[k] = search.offers[k - 1]
        k -= 1
    search.offers[k] = Offer(slope, length, worth, product, if_needed)
    search.offer_count += 1


cdef inline void resize(Labelling* search, int j) noexcept nogil:
    cdef NodeRules* rules = search.rules
    cdef double made = search.bridges[j] * rules.min_lot[j]
    search.size[j] = max(rules.least[j], made + rules.min_lot[j])
    search.size_time[j] = rules.unit_time[j] * (search.size[j] - made)


cdef inline double worth_of(Labelling* search, int j, double price, double total) noexcept nogil:
    cdef double useful = min(total, search.rules.useful[j])
    return price * useful + search.prices.surplus[j] * (total - useful)


cdef void extend_route(
    Labelling* search, RouteLabel* label, int length, double time, double value,
    uint64_t candidates, uint64_t done, uint64_t bridged,
) noexcept nogil:
    """Tries ending the route here, then each further lot."""
    cdef NodeRules* rules = search.rules
    cdef uint64_t needed = (rules.required | bridged) & ~done, favoured = 0, rest
    cdef int j, k, turn, n = search.data.n
    cdef int last = search.route[length - 1] & PRODUCT if length else n
    cdef double ready
    search.effort -= 1
    if search.effort < 0 or poll(search.meter, 30 + 3 * search.count):
        return
    if not needed:
        record(search, label, length, value, done)
    if length:
        rest = candidates
        while rest:
            j = lowest_bit(rest)
            rest &= rest - 1
            ready = time + search.completion.lead_in[j] + search.size_time[j]
            if ready > search.deadline[j] or rules.not_after[j] & done:
                candidates ^= bit(j)
    if needed & ~candidates or not candidates:
        return
    if length:
        candidates = narrow(search, label, last, time, value, candidates, needed, &favoured)
        if not candidates:
            return
        if done & bit(last) and dominated(search, label, time, value, done, bridged, last):
            return

    for turn in range(2):
        for k in range(search.count):
            j = search.by_deadline[k]
            if not candidates & bit(j) & (~favoured if turn else favoured):
                continue
            ready = time + rules.setup[last * n + j]
            if ready + search.size_time[j] > search.deadline[j]:
                continue
            if has_shortcut(rules.setup, n, search.route, length, j):
                continue
            if may_follow(rules, length, j):
                add_last_lot(search, label, length, ready, value, candidates, done, bridged, j)
            if (
                rules.returning & bit(j)
                and (search.bridges[j] + 2) * rules.min_lot[j] <= rules.most[j]
                and may_follow(rules, length, j + BRIDGE)
            ):
                search.route[length] = j + BRIDGE
                search.bridges[j] += 1
                resize(search, j)
                ready += rules.unit_time[j] * rules.min_lot[j]
                extend_route(
                    search, label, length + 1, ready, value, candidates, done, bridged | bit(j)
                )
                search.bridges[j] -= 1
                resize(search, j)


cdef inline bint may_follow(NodeRules* rules, int length, int lot) noexcept nogil:
    if length < rules.prefix_length:
        return lot == rules.prefix[length]
    return length > rules.prefix_length or not rules.not_next[lot >= BRIDGE] & bit(lot & PRODUCT)


cdef void add_last_lot(
    Labelling* search, RouteLabel* label, int length, double ready, double value,
    uint64_t candidates, uint64_t done, uint64_t bridged, int j,
) noexcept nogil:
    cdef NodeRules* rules = search.rules
    cdef RouteLabel* longer = label + 1
    cdef double price = search.prices.useful[j], unit_time = rules.unit_time[j]
    cdef double size = search.size[j], time = ready + search.size_time[j]
    cdef double room = usable(rules, search.deadline[j] - time)
    cdef uint64_t rest = done if search.prices.late else 0
    while rest:
        price -= search.prices.late[j * search.data.n + lowest_bit(rest)]
        rest &= rest - 1
    cdef ValuePiece own = ValuePiece(0, 0, j)
    if price > 0 and size < rules.useful[j]:
        if unit_time == 0:
            search.size[j] = rules.useful[j]
        else:
            own.slope, own.length = price / unit_time, unit_time * (rules.useful[j] - size)
            if search.data.discrete:
                own.length = min(own.length, unit_time * floor(room / unit_time + 1e-9))
    if not merge(rules, label, own, room, longer):
        search.size[j] = size
        return
    search.route[length] = j
    value += worth_of(search, j, price, search.size[j])
    extend_route(
        search, longer, length + 1, time, value, candidates ^ bit(j), done | bit(j), bridged
    )
    search.size[j] = size


cdef inline bint merge(
    NodeRules* rules, RouteLabel* label, ValuePiece own, double room, RouteLabel* longer
) noexcept nogil:
    """Adds a piece and cuts the sum back to `room`. False if that leaves a lot worse than useless.

    So it is if its extra time is all cut, and so much better time too that its smallest size would
    be better spent on that. Dropping it then delays nothing, unless it shortens a changeover.
    """
    cdef uint64_t optional = ~(rules.required | rules.shortening)
    cdef ValuePiece piece
    cdef int j, k = 0
    longer.count = 0
    while own.length > 0 or k < label.count:
        if own.length > 0 and (k == label.count or own.slope > label.pieces[k].slope):
            piece, own.length = own, 0
        else:
            piece, k = label.pieces[k], k + 1
        j = piece.product
        if room > 0:
            longer.pieces[longer.count] = ValuePiece(piece.slope, min(piece.length, room), j)
            longer.count += 1
        elif optional & bit(j) and rules.unit_time[j] * rules.least[j] <= -room:
            return False
        room -= piece.length
    return True


cdef inline void record(
    Labelling* search, RouteLabel* label, int length, double value, uint64_t done
) noexcept nogil:
    cdef MasterColumn* best = search.best
    cdef ValuePiece* piece
    cdef int j, k
    for k in range(label.count):
        value += label.pieces[k].slope * label.pieces[k].length
    if not value > best.value:
        return
    search.found, best.value, best.members, best.length = True, value, done, length
    search.effort = min(search.effort, <int64_t>LABELS_AFTER_A_FIND)
    memcpy(best.route, search.route, length)
    for k in range(length):
        j = search.route[k] & PRODUCT
        best.amount[j], best.lots[j] = search.size[j], search.bridges[j] + 1
    for k in range(label.count):
        piece = &label.pieces[k]
        best.amount[piece.product] += piece.length / search.rules.unit_time[piece.product]


cdef inline uint64_t narrow(
    Labelling* search, RouteLabel* label, int last, double time, double value,
    uint64_t candidates, uint64_t needed, uint64_t* favoured,
) noexcept nogil:
    """The candidates that are left once the most urgent ones that cannot pay are struck off.

    The label's time must all precede the most urgent product that follows, which is what makes a
    route that starts with long, late-due lots look as poor as it is.
    """
    cdef double reach = time
    cdef uint64_t assumed
    cdef bint final
    cdef int j, k
    for k in range(label.count):
        reach += label.pieces[k].length
    for k in range(search.count):
        j = search.by_deadline[k]
        if not candidates & bit(j):
            continue
        search.meter.spent += 8 * search.count
        # Past the label's reach it delays nothing, so one bound serves for all that remain.
        final = search.deadline[j] >= reach or needed & bit(j) != 0
        assumed = needed if final else needed | bit(j)
        if route_upper_bound(
            search, label, last, time, value, candidates, assumed, favoured
        ) > search.best.value:
            return candidates
        if final:
            break
        candidates ^= bit(j)
    return 0


cdef double route_upper_bound(
    Labelling* search, RouteLabel* label, int last, double time, double value,
    uint64_t candidates, uint64_t needed, uint64_t* favoured,
) noexcept nogil:
    """The most that a label can grow to if lots may be interrupted and setups shared out.

    room[k] is the time left before the k-th deadline; the label's own time counts against all.
    These limits are nested, so taking the most valuable time first is optimal. `favoured` receives
    the products that get some.
    """
    cdef double room[CAPACITY]
    cdef int place[CAPACITY]
    cdef Completion* completion = search.completion
    cdef uint64_t members = 0
    cdef double size, detours = 0
    cdef int j, k, count = 0
    for k in range(search.count):
        j = search.by_deadline[k]
        if not candidates & bit(j):
            continue
        if needed & bit(j):
            time += search.completion.lead_in[j] + search.size_time[j]
            # Its offer starts from `least`, so what bridges add to that would count twice.
            size = search.rules.least[j] if search.prices.useful[j] > 0 else search.size[j]
            value += worth_of(search, j, search.prices.useful[j], size)
            time -= search.rules.unit_time[j] * (search.size[j] - size)
            if completion.times:
                members |= bit(completion.place[j])
                detours = completion.times[members * completion.count + completion.place[last]]
        place[j], room[count] = count, search.deadline[j] - time - detours
        if room[count] < 0:
            return -INFINITY
        count += 1
    for k in range(count - 2, -1, -1):
        room[k] = min(room[k], room[k + 1])

    cdef Offer* offer
    cdef int piece = 0
    favoured[0] = needed
    for k in range(search.offer_count):
        offer = &search.offers[k]
        j = offer.product
        if not candidates & bit(j) or offer.if_needed != (needed & bit(j) != 0):
            continue
        while piece < label.count and label.pieces[piece].slope > offer.slope:
            value += occupy(room, count, 0, label.pieces[piece].length) * label.pieces[piece].slope
            piece += 1
        if offer.length == 0:
            value += offer.worth
        elif room[place[j]] > 0:
            value += occupy(room, count, place[j], offer.length) * offer.slope
            favoured[0] |= bit(j)
        elif room[count - 1] <= 0:
            break
    for k in range(piece, label.count):
        value += occupy(room, count, 0, label.pieces[k].length) * label.pieces[k].slope
    return value


cdef bint dominated(
    Labelling* search, RouteLabel* label, double time, double value,
    uint64_t done, uint64_t bridged, int last,
) noexcept nogil:
    """Whether an earlier label makes this one useless. If not, it is stored while there is room."""
    cdef LabelStore* store = search.store
    cdef uint64_t twice = 0, rest
    cdef int j, k
    bridged &= ~done
    rest = bridged
    while rest:
        j = lowest_bit(rest)
        rest &= rest - 1
        if search.bridges[j] > 2:
            return False
        twice |= <uint64_t>(search.bridges[j] - 1) << j
    cdef uint64_t key = (done * 67 + last + bridged * 0x632BE59BD9B4E019ULL) * 0x9E3779B97F4A7C15ULL
    cdef Bucket* bucket = &store.buckets[key >> (64 - store.bits)]
    if bucket.stamp != store.stamp:
        bucket.stamp, bucket.first = store.stamp, 0
    cdef StoredLabel* entry
    cdef int32_t at = bucket.first
    for _ in range(MAX_COMPARED_LABELS):
        if not at:
            break
        entry = <StoredLabel*>(store.words + at)
        search.meter.spent += 10
        if (
            entry.done == done and entry.last == last and entry.time <= time
            and entry.bridged == bridged and entry.twice == twice
            # Otherwise whole units might lose more of its time at a later deadline.
            and usable(search.rules, time - entry.time) == time - entry.time
            and covers(entry, label, time, value)
        ):
            return True
        at = entry.next
    cdef int words = sizeof(StoredLabel) // sizeof(double) + 2 * label.count
    if store.used + words <= store.capacity:
        entry = <StoredLabel*>(store.words + store.used)
        entry[0] = StoredLabel(done, bridged, twice, time, value, bucket.first, last, label.count)
        for k in range(label.count):
            (<double*>(entry + 1))[2 * k] = label.pieces[k].slope
            (<double*>(entry + 1))[2 * k + 1] = label.pieces[k].length
        bucket.first = <int32_t>store.used
        store.used += words
    return False


cdef inline bint covers(
    StoredLabel* entry, RouteLabel* label, double time, double value
) noexcept nogil:
    """Compares at the label's corners, which suffices because the entry's function is concave."""
    cdef const double* pieces = <double*>(entry + 1)
    cdef double corner = entry.time, worth = entry.value
    cdef int k, piece = 0
    for k in range(label.count + 1):
        while piece < entry.count and corner + pieces[2 * piece + 1] <= time:
            corner += pieces[2 * piece + 1]
            worth += pieces[2 * piece] * pieces[2 * piece + 1]
            piece += 1
        if worth + (pieces[2 * piece] * (time - corner) if piece < entry.count else 0) < value:
            return False
        if k < label.count:
            time += label.pieces[k].length
            value += label.pieces[k].slope * label.pieces[k].length
    return True
