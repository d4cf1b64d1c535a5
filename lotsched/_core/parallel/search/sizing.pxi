"""Lot sizes for a fixed allocation and order.

Split products tie machines together. Take a spanning tree of those ties, and go from its leaves to
its root: each machine takes as much of the product that it shares with its parent as still meets
the target. If any sizes on the tree meet the target these do, in whole units too, since every step
leaves the parent the least work possible. It costs O(lots + machines) per tie.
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
    TreeEdge,
    holds,
    last_position,
    late_from,
    lots_held,
    min_lot,
    pick,
    resize,
    unit_time,
)


cdef inline int grow_tree(SearchState* s, int root, int reach) noexcept nogil:
    """Lists up to `reach` unvisited machines breadth first, and returns their number."""
    cdef int size = 1, done = 0, parent, position, product, machine
    cdef int* held
    s.tree[0].machine = root
    s.machine_seen[root], s.root[root] = s.visit, root
    while done < size < reach:
        parent = s.tree[done].machine
        done += 1
        for position in range(s.routes[parent].length, 0, -1):
            product = s.routes[parent].lots[position].product
            if s.lot_count[product] < 2 or s.product_seen[product] == s.visit:
                continue
            s.product_seen[product] = s.visit
            held = lots_held(s, product)
            machine = pick(s, s.data.m)
            for _ in range(s.data.m):
                machine = machine + 1 if machine + 1 < s.data.m else 0
                if held[machine] and s.machine_seen[machine] != s.visit and size < reach:
                    s.machine_seen[machine], s.root[machine] = s.visit, root
                    s.tree[size] = TreeEdge(
                        machine, last_position(s, machine, product), parent, position
                    )
                    size += 1
            s.work += 25 + s.data.m
        s.work += 15 + s.routes[parent].length
    return size


cdef inline void share_product(SearchState* s, TreeEdge* edges, int count) noexcept nogil:
    """Sizes the lots that hang from one lot of a parent."""
    cdef Lot* source = &s.routes[edges.parent].lots[edges.parent_position]
    cdef int product = source.product, index, machine
    cdef double least = min_lot(s, edges.parent, product)
    cdef double total = source.quantity, spare, size, room, time
    cdef Lot* lot
    # First every lot at its minimum, then each in turn as large as it may be.
    spare = source.quantity - least
    for index in range(count):
        lot = &s.routes[edges[index].machine].lots[edges[index].position]
        spare += lot.quantity - min_lot(s, edges[index].machine, product)
    for index in range(count):
        machine = edges[index].machine
        lot = &s.routes[machine].lots[edges[index].position]
        time = unit_time(s, machine, product)
        room = s.target - late_from(s, machine, edges[index].position)
        size = lot.quantity + whole_units(s, room / time) if time else INFINITY
        size = max(min(size, min_lot(s, machine, product) + spare), min_lot(s, machine, product))
        spare -= size - min_lot(s, machine, product)
        if size != lot.quantity:
            total += lot.quantity - size
            resize(s, machine, edges[index].position, size)
    if total != source.quantity:
        resize(s, edges.parent, edges.parent_position, max(total, least))
    s.work += 15 + 25 * count


cdef inline void size_tree(SearchState* s, int root, int reach) noexcept nogil:
    if s.machine_seen[root] == s.visit:
        return
    cdef int stop = grow_tree(s, root, reach), start
    cdef TreeEdge* tree = s.tree
    while stop > 1:
        start = stop - 1
        while (
            start > 1
            and tree[start - 1].parent == tree[start].parent
            and tree[start - 1].parent_position == tree[start].parent_position
        ):
            start -= 1
        share_product(s, tree + start, stop - start)
        stop = start


cdef void size_touched(SearchState* s) noexcept nogil:
    """Rebalances around the machines that the move has changed."""
    cdef int count = s.touched_count, first = pick(s, s.touched_count), step
    s.visit += 1
    for step in range(count):
        size_tree(s, s.touched[(first + step) % count], tuning.MAX_TREE_MACHINES)


cdef void size_all(SearchState* s) noexcept nogil:
    cdef int first = pick(s, s.data.m), step
    s.visit += 1
    for step in range(s.data.m):
        size_tree(s, (first + step) % s.data.m, s.data.m)


cdef inline int root_of(SearchState* s, int machine) noexcept nogil:
    """The machine that took this one's excess or slack in the last sizing."""
    return s.root[machine] if s.machine_seen[machine] == s.visit else machine


cdef bint split_for_relief(SearchState* s) noexcept nogil:
    """After a sizing, ties a tree that misses the target to one with slack, if that pays."""
    cdef int first = pick(s, s.data.m), step, machine, root = -1, size = 0
    for step in range(s.data.m):
        machine = (first + step) % s.data.m
        if root < 0 and s.routes[machine].late > s.target and root_of(s, machine) == machine:
            root = machine
    if root < 0:
        return False
    for machine in range(s.data.m):
        if root_of(s, machine) == root and s.routes[machine].length:
            s.tree[size].machine = machine
            size += 1
    s.work += 6 * s.data.m
    if not size:
        return False

    cdef double over = s.routes[root].late - s.target
    cdef double best = 0, best_part = 0, committed, spare, wanted, slack, part, time, gain
    cdef int rank, other, product, asked, best_product = -1
    cdef Insertion insertion, best_insertion
    cdef Eligible* option
    cdef Route* route
    cdef Lot* lot
    for _ in range(min(tuning.RELIEF_LOTS, size * s.routes[root].length)):
        machine = s.tree[pick(s, size)].machine
        route = &s.routes[machine]
        lot = &route.lots[1 + pick(s, route.length)]
        product, time = lot.product, unit_time(s, machine, lot.product)
        spare = lot.quantity - min_lot(s, machine, product)
        s.work += 15
        if spare <= 0 or time == 0:
            continue
        wanted = min(spare, -whole_units(s, -over / time))
        committed, asked = min_total(s, product), 0
        for rank in range(s.data.option_count[product]):
            option = options_of(s, product) + rank
            other = root_of(s, option.machine)
            slack = s.target - s.routes[other].late
            if other == root or (slack <= 0 and not s.data.lateness):
                continue
            if holds(s, option.machine, product) or option.min_lot > spare:
                continue
            if not may_open(s, option.machine, product, committed):
                continue
            find_insertion(s, &insertion, option, product, wanted, True, False)
            slack = s.target - insertion.offset + (
                max(slack, 0.0) if other != option.machine else 0
            )
            part = min(wanted, whole_units(s, slack / option.unit_time)) if slack > 0 else 0
            part = max(part, option.min_lot)
            gain = s.weight[machine] * (time * part + s.penalty * min(over, time * part))
            gain -= s.weight[option.machine] * (
                insertion.setup
                + option.unit_time * part
                + s.penalty * max(option.unit_time * part - slack, 0.0)
            )
            gain += s.noise * random_unit(&s.random)
            if gain > best:
                best, best_insertion, best_product, best_part = gain, insertion, product, part
            s.work += 20
            asked += 1
            if asked == tuning.RELIEF_MACHINES:
                break
        s.work += 3 * s.data.option_count[product]
    if best_product < 0:
        return False
    open_lot(s, best_insertion.machine, best_insertion.position, best_product, best_part)
    return True
