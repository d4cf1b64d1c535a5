"""Whether a node can meet the target: a Dantzig-Wolfe relaxation, solved by column generation.

The linking rows are, each scaled to about 1 and written as "at least":

    demand         the useful amounts of a product reach its demand
    max_quantity   its amounts stay under the limit
    precedence     by pair and station, the paper's (10)
    sums           the node's branches on sums of amounts (sums.pxi)

For any prices p >= 0, a plan has  p . goal <= sum over machines of its column's value at p.  So
the node is refuted once p . goal exceeds the sum of the machines' best values, and that test alone
prunes. Prices come from the master, whose columns are generated and kept in a pool.
"""
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memset

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter, poll
from lotsched._core.common.platform cimport lowest_bit
from lotsched._core.parallel.data cimport CAPACITY, ProblemData
from lotsched._core.parallel.exact.model cimport (
    BRIDGE,
    MAX_SUMS,
    PRODUCT,
    MasterColumn,
    NodeRules,
    Prices,
    Sums,
    bit,
    least_lots_total,
)
from lotsched._core.parallel.exact.tuning cimport (
    BASIC_LIVES,
    COLUMNS_PER_ROW,
    MIN_GAIN_PERCENT,
    NEW_LIVES,
    PARTIAL_PRICING_LABELS,
    REFUTATIONS_IN_MEAN,
    ROUNDS_PER_ROW,
)


cdef enum Verdict:
    REFUTED  # no plan at this node meets the target
    UNREFUTED  # the master solution meets it, as far as can be told
    INTERRUPTED  # by a limit, or because it has `overflowed`


cdef struct NodeRelaxation:
    ProblemData* data
    bint overflowed  # some set of products is too large for the memory
    NodeRules* rules  # by machine
    SetTable* tables  # by machine
    Completion* completion  # by machine
    LabelStore store
    Master master
    Prices prices
    Sums sums
    MasterColumn* pool  # by the master's slot, and then one to write into
    double* born  # by slot: the target that the column was made for; infinite if it is free
    uint8_t* lives  # by slot: how many more times it is spared when room is needed
    int hand  # the next slot to consider for that
    int hardest  # the machine on which a full search last found something
    int* seeds  # by machine
    double* ceiling  # by machine: no column is worth more
    double* price  # by linking row
    double* late
    int first_pair_row, first_sum_row
    int cap_row[CAPACITY]  # -1 where max_quantity cannot bind
    double per_unit[CAPACITY]  # what a unit adds to its product's demand row
    double importance[CAPACITY]  # each product's recent share in refutations


cdef double NEGLIGIBLE = 1e-11  # a shortfall
cdef double ROUNDING = 1e-13  # relative to the sum of a refutation's terms
cdef int64_t FULL_SEARCH = 1 << 62  # labels


cdef bint open_relaxation(
    NodeRelaxation* relaxation, ProblemData* data, NodeRules* rules, SetTable* tables,
    Completion* completion, Arena arena,
) noexcept nogil:
    """Lays out the rows for the rules at the root. False if memory is short."""
    cdef int j, machine, slot, m = data.m, n = data.n, links = n
    cdef bint routes = False
    relaxation.data, relaxation.rules, relaxation.tables = data, rules, tables
    relaxation.completion = completion
    for j in range(n):
        relaxation.cap_row[j] = links if may_exceed(data, j) else -1
        links += relaxation.cap_row[j] >= 0
        relaxation.per_unit[j] = 1 / data.demand[j] if data.demand[j] > 0 else 0
    relaxation.first_pair_row = links
    links += data.pairs * m
    cdef int slots = COLUMNS_PER_ROW * (n + m) + links + m
    cdef Sums* sums = &relaxation.sums
    if data.discrete and not data.pairs:
        sums.multiples = <double*>arena.take(<int64_t>(MAX_SUMS + 1) * m * n, sizeof(double))
    if sums.multiples:
        # Each row can put one more column in the basis, and the pool must keep some that are not.
        sums.room = min(<int>MAX_SUMS, COLUMNS_PER_ROW * (n + m) // 2)
    relaxation.first_sum_row = links
    links += sums.room
    relaxation.pool = <MasterColumn*>arena.take(slots + 1, sizeof(MasterColumn))
    relaxation.seeds = <int*>arena.take(m, sizeof(int))
    cdef double* numbers = <double*>arena.take(
        <int64_t>(slots + 1) * (n + 1) + m + links + n * n, sizeof(double)
    )
    cdef uint8_t* codes = <uint8_t*>arena.take(slots + 1, n + data.longest + 1)
    if not (relaxation.pool and relaxation.seeds and numbers and codes):
        return False
    relaxation.born, relaxation.lives = numbers, codes
    relaxation.ceiling = numbers + slots + 1
    relaxation.price = relaxation.ceiling + m
    relaxation.late = relaxation.price + links
    numbers, codes = relaxation.late + n * n, codes + slots + 1
    for slot in range(slots + 1):
        relaxation.born[slot] = INFINITY
        relaxation.pool[slot].amount, relaxation.pool[slot].lots = numbers, codes
        relaxation.pool[slot].route = codes + n
        numbers, codes = numbers + n, codes + n + data.longest
    for machine in range(m):
        routes = routes or rules[machine].by_route or rules[machine].returning
    if not open_master(&relaxation.master, links, m, slots, links + 1, arena):
        return False
    set_goals(relaxation)
    return not routes or open_store(&relaxation.store, n, arena)


cdef bint may_exceed(ProblemData* data, int j) noexcept nogil:
    """Whether cutting lots back might not be enough to keep a product within its max_quantity."""
    cdef int k
    for k in range(2 * data.pairs):
        if data.precedence[k] == j:
            return data.max_quantity[j] > 0
    return least_lots_total(data, j) > data.max_quantity[j]


cdef void set_goals(NodeRelaxation* relaxation) noexcept nogil:
    """Weighs each shortfall by about its product's time, which is where prices will lie."""
    cdef ProblemData* data = relaxation.data
    cdef Master* master = &relaxation.master
    cdef NodeRules* rules
    cdef int i, j, machine, row, n = data.n
    cdef double least, mean = 0
    for j in range(n):
        least = INFINITY
        for machine in range(data.m):
            rules = &relaxation.rules[machine]
            if not rules.allowed & bit(j):
                continue
            for i in range(n + 1):
                least = min(least, rules.setup[i * n + j] + rules.unit_time[j] * data.demand[j])
        master.weight[j] = least if least < INFINITY else 0
        mean += master.weight[j] / n
    for row in range(n, master.links):
        master.weight[row] = 1
    for j in range(n):
        master.weight[j] = 0.1 + (master.weight[j] / mean if mean > 0 else 1)
        master.goal[j] = data.demand[j] > 0
        relaxation.price[j] = master.weight[j]
        relaxation.importance[j] = master.weight[j] / n
        if relaxation.cap_row[j] >= 0:
            master.goal[relaxation.cap_row[j]] = -1


cdef void set_sum_goals(NodeRelaxation* relaxation) noexcept nogil:
    cdef Master* master = &relaxation.master
    cdef int r
    master.links = relaxation.first_sum_row + relaxation.sums.count
    master.size = master.links + relaxation.data.m
    for r in range(relaxation.sums.count):
        master.goal[relaxation.first_sum_row + r] = (
            sum_scale(&relaxation.sums, r) * relaxation.sums.rows[r].limit
        )


cdef inline double sum_scale(Sums* sums, int r) noexcept nogil:
    return sums.rows[r].sign / sums.size[sums.rows[r].slot]


cdef inline double* sum_multiples(NodeRelaxation* relaxation, int r, int machine) noexcept nogil:
    cdef int64_t slot = relaxation.sums.rows[r].slot
    return relaxation.sums.multiples + (slot * relaxation.data.m + machine) * relaxation.data.n


cdef Verdict relax(
    NodeRelaxation* relaxation, double target, Arena arena, Meter* meter
) noexcept nogil:
    """Generates columns, by the cheapest means that finds any, until the node is decided."""
    cdef Master* master = &relaxation.master
    cdef int machine, r, _round, found, m = relaxation.data.m
    cdef double allowance
    set_sum_goals(relaxation)
    load_pool(relaxation, target, meter)
    for machine in range(m):
        if relaxation.seeds[machine] < 0:
            if not generate(relaxation, machine, target, -INFINITY, FULL_SEARCH, arena, meter):
                return INTERRUPTED if is_cut_short(relaxation, meter) else REFUTED
            relaxation.seeds[machine] = keep(relaxation, target)
            master.in_basis[relaxation.seeds[machine]] = True
    start_basis(master, relaxation.seeds)

    for _round in range(ROUNDS_PER_ROW * master.size):
        if not minimise(master, NEGLIGIBLE, meter) or master.shortfall <= NEGLIGIBLE:
            break
        for r in range(master.links):
            relaxation.price[r] = max(0.0, master.dual[r])
        # Columns that gain less than this could not make up the shortfall even together.
        allowance = <int>MIN_GAIN_PERCENT / 100.0 * master.shortfall / m
        for machine in range(m):
            relaxation.ceiling[machine] = INFINITY
        found = (
            adapt(relaxation, target, allowance, False, meter)
            or adapt(relaxation, target, allowance, True, meter)
            or search_machines(relaxation, target, allowance, PARTIAL_PRICING_LABELS, arena, meter)
            or search_machines(relaxation, target, allowance, FULL_SEARCH, arena, meter)
        )
        if is_cut_short(relaxation, meter):
            break
        if refutes(relaxation):
            note_basis(relaxation)
            note_importance(relaxation)
            return REFUTED
        if not found:
            break
    note_basis(relaxation)
    return INTERRUPTED if is_cut_short(relaxation, meter) else UNREFUTED


cdef inline bint is_cut_short(NodeRelaxation* relaxation, Meter* meter) noexcept nogil:
    return relaxation.overflowed or poll(meter, 0)


cdef bint refutes(NodeRelaxation* relaxation) noexcept nogil:
    cdef double excess = 0, size = 0
    cdef int k
    for k in range(relaxation.master.links):
        excess += relaxation.price[k] * relaxation.master.goal[k]
        size += relaxation.price[k]
    for k in range(relaxation.data.m):
        excess -= relaxation.ceiling[k]
        size += fabs(relaxation.ceiling[k])
    return excess > ROUNDING * size


cdef void note_basis(NodeRelaxation* relaxation) noexcept nogil:
    cdef int r
    for r in range(relaxation.master.size):
        if relaxation.master.basic[r] >= 0:
            relaxation.lives[relaxation.master.basic[r]] = BASIC_LIVES


cdef void note_importance(NodeRelaxation* relaxation) noexcept nogil:
    cdef double change, total = 1e-30
    cdef int j
    for j in range(relaxation.data.n):
        total += relaxation.price[j]
    for j in range(relaxation.data.n):
        change = relaxation.price[j] / total - relaxation.importance[j]
        relaxation.importance[j] += change / <int>REFUTATIONS_IN_MEAN


cdef int adapt(
    NodeRelaxation* relaxation, double target, double allowance, bint neighbours, Meter* meter
) noexcept nogil:
    """Seeks gainful columns by adapting the routes in the basis, and counts them."""
    cdef Master* master = &relaxation.master
    cdef MasterColumn* best = &relaxation.pool[master.slots]
    cdef MasterColumn* start
    cdef int r, found = 0
    for r in range(master.size):
        if master.basic[r] < 0:
            continue
        start = &relaxation.pool[master.basic[r]]
        if relaxation.rules[start.machine].by_route:
            set_prices(relaxation, start.machine)
            best.machine = start.machine
            best.value = allowance - master.dual[master.links + start.machine]
            if adapt_route(
                relaxation.data, &relaxation.rules[start.machine], &relaxation.prices, target,
                start, neighbours, best, meter,
            ):
                keep(relaxation, target)
                found += 1
                if neighbours:
                    break
    return found


cdef int search_machines(
    NodeRelaxation* relaxation, double target, double allowance, int64_t effort, Arena arena,
    Meter* meter,
) noexcept nogil:
    """Seeks gainful columns on the machines that have no ceiling yet, and counts them."""
    cdef int turn, machine, found = 0, m = relaxation.data.m
    cdef double threshold
    for turn in range(m):
        machine = (relaxation.hardest + turn) % m
        threshold = allowance - relaxation.master.dual[relaxation.master.links + machine]
        if relaxation.ceiling[machine] == INFINITY and generate(
            relaxation, machine, target, threshold, effort, arena, meter
        ):
            keep(relaxation, target)
            found += 1
            if effort == FULL_SEARCH:
                # It may well do so again, which would waste the full searches that come before it.
                relaxation.hardest = machine
                break
    return found


cdef bint generate(
    NodeRelaxation* relaxation, int machine, double target, double threshold, int64_t effort,
    Arena arena, Meter* meter,
) noexcept nogil:
    """Seeks a column worth more than `threshold`, and sets the ceiling if the search completes."""
    cdef MasterColumn* best = &relaxation.pool[relaxation.master.slots]
    cdef NodeRules* rules = &relaxation.rules[machine]
    cdef bint found
    if relaxation.overflowed:  # the search is over, and other machines would fill their memos
        return False
    set_prices(relaxation, machine)
    best.machine, best.value = machine, threshold
    if rules.by_route:
        found = best_route(
            &relaxation.store, &relaxation.completion[machine], relaxation.data, rules,
            &relaxation.prices, target, best, &effort, meter,
        )
    else:
        found = best_set(
            &relaxation.tables[machine], relaxation.data, rules, &relaxation.prices, target, best,
            &effort, arena, meter,
        )
        relaxation.overflowed |= has_overflowed(&relaxation.tables[machine])
    relaxation.ceiling[machine] = best.value if effort >= 0 else INFINITY
    return found


cdef void set_prices(NodeRelaxation* relaxation, int machine) noexcept nogil:
    cdef ProblemData* data = relaxation.data
    cdef double* price = relaxation.price
    cdef double* useful = relaxation.prices.useful
    cdef double charge
    cdef int j, r, pair, station, before, after, n = data.n
    for j in range(n):
        charge = 0
        if relaxation.cap_row[j] >= 0:
            charge = price[relaxation.cap_row[j]] / data.max_quantity[j]
        useful[j] = price[j] * relaxation.per_unit[j] - charge
        relaxation.prices.surplus[j] = -charge
    for r in range(relaxation.sums.count):
        charge = price[relaxation.first_sum_row + r] * sum_scale(&relaxation.sums, r)
        for j in range(n):
            useful[j] += charge * sum_multiples(relaxation, r, machine)[j]
    if data.pairs:
        relaxation.prices.late = <double*>memset(relaxation.late, 0, n * n * sizeof(double))
    for pair in range(data.pairs):
        before, after = data.precedence[2 * pair], data.precedence[2 * pair + 1]
        for station in range(machine, data.m):
            charge = price[relaxation.first_pair_row + pair * data.m + station]
            charge *= relaxation.per_unit[before]
            useful[before] += charge
            useful[after] -= charge
            if station == machine:
                relaxation.late[before * n + after] += charge


cdef int keep(NodeRelaxation* relaxation, double target) noexcept nogil:
    """Moves the column just generated into the pool, in place of one that has long been idle."""
    cdef Master* master = &relaxation.master
    cdef int slot
    while True:
        slot = relaxation.hand
        relaxation.hand = (slot + 1) % master.slots
        if master.in_basis[slot]:
            continue
        if not relaxation.lives[slot] or relaxation.born[slot] > target:
            break
        relaxation.lives[slot] -= 1
    cdef MasterColumn* pool = relaxation.pool
    pool[slot], pool[master.slots] = pool[master.slots], pool[slot]
    relaxation.born[slot], relaxation.lives[slot] = target, NEW_LIVES
    write_column(relaxation, slot)
    return slot


cdef void load_pool(NodeRelaxation* relaxation, double target, Meter* meter) noexcept nogil:
    """Gives the master the columns that obey this node's rules, and picks each machine's seed."""
    cdef Master* master = &relaxation.master
    cdef MasterColumn* column
    cdef int slot, machine
    cdef double value
    for machine in range(relaxation.data.m):
        relaxation.seeds[machine], relaxation.ceiling[machine] = -1, -INFINITY
    for slot in range(master.slots):
        column = &relaxation.pool[slot]
        master.entries[slot] = master.in_basis[slot] = 0
        if relaxation.born[slot] <= target and obeys(column, &relaxation.rules[column.machine]):
            value = write_column(relaxation, slot)
            meter.spent += 8 * master.entries[slot]
            if value > relaxation.ceiling[column.machine]:
                relaxation.seeds[column.machine], relaxation.ceiling[column.machine] = slot, value
    for machine in range(relaxation.data.m):
        if relaxation.seeds[machine] >= 0:
            master.in_basis[relaxation.seeds[machine]] = True
    meter.spent += 4 * master.slots + master.size * master.size // 4


cdef inline bint obeys(MasterColumn* column, NodeRules* rules) noexcept nogil:
    cdef uint64_t rest = column.members, done = 0
    cdef int j, place, lot
    if rest & ~rules.allowed or rules.required & ~rest:
        return False
    while rest:
        j = lowest_bit(rest)
        rest &= rest - 1
        if column.amount[j] < rules.least[j] or column.lots[j] * rules.min_lot[j] > rules.most[j]:
            return False
    if not rules.by_route:
        return True
    if column.length < rules.prefix_length:
        return False
    for place in range(column.length):
        lot = column.route[place]
        if place < rules.prefix_length and lot != rules.prefix[place]:
            return False
        if place == rules.prefix_length and rules.not_next[lot >= BRIDGE] & bit(lot & PRODUCT):
            return False
        if lot < BRIDGE:
            if rules.not_after[lot] & done:
                return False
            done |= bit(lot)
    return True


cdef double write_column(NodeRelaxation* relaxation, int slot) noexcept nogil:
    """Enters a column, cut back to what is useful at this node. Returns its value."""
    cdef Master* master = &relaxation.master
    cdef ProblemData* data = relaxation.data
    cdef MasterColumn* column = &relaxation.pool[slot]
    cdef NodeRules* rules = &relaxation.rules[column.machine]
    cdef int* row = master.row + <int64_t>slot * master.width
    cdef double* coefficient = master.coefficient + <int64_t>slot * master.width
    cdef uint64_t rest = column.members
    cdef int j, k, pair, count = 0
    cdef double useful, value = 0
    while rest:
        j = lowest_bit(rest)
        rest &= rest - 1
        useful = min(column.amount[j], rules.useful[j])
        row[count], coefficient[count] = j, useful * relaxation.per_unit[j]
        count += 1
        if relaxation.cap_row[j] >= 0:
            row[count] = relaxation.cap_row[j]
            coefficient[count] = -max(useful, column.lots[j] * rules.min_lot[j])
            coefficient[count] /= data.max_quantity[j]
            count += 1
    for pair in range(data.pairs):
        count += write_pair(relaxation, column, pair, row + count, coefficient + count)
    for k in range(relaxation.sums.count):
        rest, useful = column.members, 0
        while rest:
            j = lowest_bit(rest)
            rest &= rest - 1
            useful += (
                sum_multiples(relaxation, k, column.machine)[j]
                * min(column.amount[j], rules.useful[j])
            )
        row[count] = relaxation.first_sum_row + k
        coefficient[count] = useful * sum_scale(&relaxation.sums, k)
        count += useful != 0
    for k in range(count):
        value += relaxation.price[row[k]] * coefficient[k]
    row[count], coefficient[count] = master.links + column.machine, 1
    master.entries[slot] = count + 1
    return value


cdef int write_pair(
    NodeRelaxation* relaxation, MasterColumn* column, int pair, int* row, double* coefficient
) noexcept nogil:
    """The lead that a column gives a pair: at its own station when `after` ends, then for good."""
    cdef ProblemData* data = relaxation.data
    cdef int before = data.precedence[2 * pair], after = data.precedence[2 * pair + 1]
    cdef const double* useful = relaxation.rules[column.machine].useful
    cdef double lead = 0, lead_here = INFINITY
    cdef int k, j
    if not column.members & (bit(before) | bit(after)):
        return 0
    for k in range(column.length):
        j = column.route[k]
        if j == before:
            lead += min(column.amount[j], useful[j])
        elif j == after:
            lead_here = lead = lead - min(column.amount[j], useful[j])
    for k in range(data.m - column.machine):
        row[k] = relaxation.first_pair_row + pair * data.m + column.machine + k
        coefficient[k] = (lead if k else min(lead, lead_here)) * relaxation.per_unit[before]
    return data.m - column.machine
