"""The least total time of one product by dynamic programming: exact, or an FPTAS.

Bundles of 1, 2, 4, ... lots turn many lots into items that are each used once or not at all. The
relaxed plan fills the fastest items and pays `price` for its last unit. Starting from it, items are
reconsidered outwards from that price, as in Pisinger's "A minimal algorithm for the 0-1 knapsack
problem", and f(v) is the least cost of making at least v with the changes allowed so far:

    f'(v) = min over the item's changes x of f(v - x) + slope * x.

An unused item is slower than all before it, so it adds its least volume, or else more where a piece
of f has run out. A used one is faster, so it goes entirely, or else shrinks where a piece begins.
Thus f is piecewise linear, and its size does not depend on the width of the windows. Pieces whose
bound reaches the best cost are dropped. Random changes to later items, matched against f by binary
search, find good plans early.

With a gap ε, a piece must also save ε * best / (4 n) to be kept. A pass over n items then holds
O(n / ε) pieces, and is within the gap unless it halved the best cost, in which case it is repeated.

State: curves (see pieces.pxi), and a tree of changes from which a piece's plan is read.
"""
cimport cython
from libc.math cimport INFINITY, ldexp, rint
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.common.rng cimport random_below
from lotsched._core.single_product.wide cimport (
    Wide,
    fits,
    less,
    lesser,
    minus,
    plus,
    round_down,
    round_up,
    times,
    wide,
)


cdef enum:  # the tuning of the random completions, which affects no bound
    PIECES_PER_GUESS = 16  # so that guessing takes a fixed share of a stage
    MAX_GUESSED = 12  # items changed in one guess
    STRIDE_SCALES = 9  # a guess skips up to 2, 4, ... or 2**9 items at a time


cdef struct Change:  # a node of the tree; node 0 is the relaxed plan
    int32_t parent, item
    double volume


cdef struct Guess:  # changes to items that the curve has not reached
    Change changes[MAX_GUESSED]
    int count
    bint drops_the_rest  # every used item goes
    double volume
    Wide cost


cdef struct Rest:  # dropping a used item and all after it
    double volume
    Wide cost


cdef inline double least_change(const Item* item, bint used) noexcept nogil:
    """The least that it costs to depart from the relaxed plan on this item."""
    if used:
        return -item.slope * (1 if item.low < item.top else item.top)
    return item.slope * item.low


@cython.final
cdef class Frontier:
    """Improves the plan and the bound of a search that is not settled."""

    cdef Search search
    cdef Arena arena
    cdef Meter* meter
    cdef uint64_t random
    cdef bint short_of_memory
    # Items [0, used_count) are in the relaxed plan, slowest first; the others are fastest first.
    cdef Item* items
    cdef Rest* rests
    cdef int32_t used_count, item_count, next_used, next_unused
    cdef double imbalance  # the volume that the items so far can add, less what they can drop
    cdef Wide relaxed_cost
    cdef double loss, tolerance
    cdef Sieve sieve
    cdef Curve curve, shifted, stretched, spare
    cdef Change* changes
    cdef int64_t change_count, change_capacity

    def __init__(self, Search search not None, memory_limit, uint64_t seed):
        self.search = search
        self.arena = Arena(memory_limit)
        self.random = seed

    def advance(self, Control control not None, int64_t steps):
        """Takes whole items for about this many steps. Not to be called again after a limit."""
        self.meter = &control.meter
        cdef int64_t end = self.meter.spent + steps
        cdef bint going
        with nogil:
            going = self.items != NULL or self.list_items()
            if going and self.search.data.on_grid:
                self.bound_the_surplus()
            while going and self.meter.spent < end and not self.search.is_settled():
                going = self.take_item() if self.curve.count else self.start_pass()
        if self.short_of_memory:
            raise MemoryError(f"the dynamic program needs more than {self.arena.limit:,} bytes")

    cdef void* allocate(self, int64_t count, int64_t size) noexcept nogil:
        cdef void* block = self.arena.take(count, size) if count < INT32_MAX else NULL
        self.short_of_memory |= block == NULL
        return block

    cdef bint clear(self, Curve* curve, Py_ssize_t capacity) noexcept nogil:
        if curve.capacity < capacity:
            self.arena.release(curve.block)
            curve.capacity = capacity + capacity // 4 + 16
            curve.block = <Piece*>self.allocate(curve.capacity, sizeof(Piece))
        curve.pieces, curve.count = curve.block, 0
        return curve.block != NULL

    cdef bint list_items(self) noexcept nogil:
        cdef const Source* sources = self.search.sources
        cdef Py_ssize_t i, critical = self.search.critical, count = self.search.count
        cdef double* lots = <double*>self.allocate(count, sizeof(double))
        cdef double full = 0, size = 1
        if lots == NULL:
            return False
        self.sieve.price = sources[critical].time
        for i in range(count):
            lots[i] = self.most_lots(i) if self.search.data.many else 1
        if self.search.data.many:
            full, lots[0] = lots[0] - 1, 1

        cdef int64_t total = self.bundle(lots, critical, 0, NULL)
        self.items = <Item*>self.allocate(critical + 64 + total, sizeof(Item))
        self.rests = <Rest*>self.allocate(critical + 64, sizeof(Rest))
        if self.items == NULL or self.rests == NULL:
            return False
        for i in range(critical):
            self.items[i] = self.item(critical - 1 - i, 1)
        self.used_count = <int32_t>critical
        while full > 0:
            self.items[self.used_count] = self.item(0, min(size, full))
            self.used_count += 1
            full -= size
            size *= 2
        self.item_count = <int32_t>self.bundle(lots, critical, self.used_count, self.items)
        self.sieve.items = self.items
        self.arena.release(lots)
        self.total_used_items()
        return not poll(self.meter, 50 * count)

    cdef double most_lots(self, Py_ssize_t position) noexcept nogil:
        """The most lots that a source needs in a plan that beats the best."""
        cdef const Source* fastest = self.search.sources
        cdef const Source* source = fastest + position
        cdef double lots = round_up(self.search.need / source.top), period = fastest.top
        cdef double extra = (source.time - fastest.time) * source.low
        cdef double spare = minus(self.search.best, times(fastest.time, self.search.need)).head
        if extra * lots > spare > 0:
            lots = min(lots, round_down(spare / extra * (1 + 1e-9)))
        if position == 0 or not self.search.data.on_grid:
            return lots
        # Any `period` lots include some that the fastest machine could make instead.
        if lots and source.low == source.top:
            period /= common_divisor(fastest.top, source.top)
        return min(lots, period - 1)

    cdef void total_used_items(self) noexcept nogil:
        cdef double top, time
        cdef int32_t i
        for i in range(self.used_count - 1, -1, -1):
            top = self.items[i].top
            self.rests[i].volume = self.rests[i + 1].volume + top
            self.rests[i].cost = plus(self.rests[i + 1].cost, times(-self.items[i].slope, top))
            time = self.search.data.machines[self.items[i].machine].time
            self.relaxed_cost = plus(self.relaxed_cost, times(time, top))
        self.relaxed_cost = plus(
            self.relaxed_cost, times(self.sieve.price, rint(self.search.need) - self.rests.volume)
        )

    cdef Item item(self, Py_ssize_t position, double lots) noexcept nogil:
        cdef const Source* source = &self.search.sources[position]
        return Item(
            source.time - self.sieve.price,
            rint(lots * source.low),
            rint(lots * source.top),
            source.machine,
        )

    cdef int64_t bundle(
        self, const double* lots, Py_ssize_t first, int64_t count, Item* items
    ) noexcept nogil:
        """Counts, or lists, the unused items. Among equal machines small bundles come first."""
        cdef const Source* sources = self.search.sources
        cdef Py_ssize_t i, end
        cdef double size, most
        while first < self.search.count:
            end, most = first, 0
            while end < self.search.count and sources[end].time == sources[first].time:
                most = max(most, lots[end])
                end += 1
            size = 1
            while size <= most and not poll(self.meter, 10 * (end - first)):
                for i in range(first, end):
                    if size > lots[i]:
                        continue
                    if items != NULL:
                        items[count] = self.item(i, min(size, lots[i] - (size - 1)))
                    count += 1
                size *= 2
            first = end
        return count

    cdef void bound_the_surplus(self) noexcept nogil:
        """If all that can still change comes in multiples of one size, some surplus is forced."""
        cdef double cutoff = minus(self.search.best, self.relaxed_cost).head * (1 + 1e-9), unit = 0
        cdef double shortage = self.search.need - self.rests.volume
        cdef const Item* item
        cdef int32_t i
        for i in range(self.item_count):
            item = &self.items[i]
            if least_change(item, i < self.used_count) < cutoff:
                unit = common_divisor(item.top, unit) if item.low == item.top else 1
            if poll(self.meter, 10) or unit == 1:
                return
        if unit:
            shortage = round_up(shortage / unit) * unit - shortage
            self.search.lift(plus(self.relaxed_cost, times(self.sieve.price, shortage)))

    cdef bint start_pass(self) noexcept nogil:
        if not self.clear(&self.curve, 1):
            return False
        cdef Piece* relaxed = self.curve.pieces
        relaxed.low = relaxed.high = relaxed.anchor = self.rests.volume - rint(self.search.need)
        relaxed.cost, relaxed.item, relaxed.trail = wide(0, 0), 0, 0
        self.curve.count = 1
        self.change_count = min(self.change_count, 1)
        self.next_used, self.next_unused = 0, self.used_count
        self.imbalance = self.loss = 0
        self.tolerance = self.search.gap * self.search.best.head / (4.0 * self.item_count + 4)
        return True

    cdef void tighten(self) noexcept nogil:
        """Updates the sieve, passing over the items that cannot change within its cutoff."""
        cdef double cutoff = minus(self.search.cutoff(self.search.gap / 2), self.relaxed_cost).head
        cdef const Item* item
        # Bounds are single doubles, so large ones get a margin.
        self.sieve.cutoff = cutoff = cutoff if fits(cutoff) else cutoff + ldexp(cutoff, -49)
        self.sieve.shortage_rate, self.sieve.surplus_rate = INFINITY, self.sieve.price
        while self.next_unused < self.item_count:
            item = &self.items[self.next_unused]
            if least_change(item, False) < cutoff:
                self.sieve.shortage_rate = item.slope
                break
            self.next_unused += 1
        while self.next_used < self.used_count:
            item = &self.items[self.next_used]
            if least_change(item, True) < cutoff:
                self.sieve.surplus_rate = -item.slope
                break
            self.next_used += 1

    cdef bint take_item(self) noexcept nogil:
        """One stage of the recurrence. An empty curve afterwards means that the pass is over."""
        cdef int32_t index
        self.tighten()
        cdef bint can_add = self.next_unused < self.item_count
        if self.next_used < self.used_count and (self.imbalance > 0 or not can_add):
            index = self.next_used
            self.next_used += 1
        elif can_add:
            index = self.next_unused
            self.next_unused += 1
        else:
            self.complete_curve()
            self.curve.count = 0
            self.publish_bound()
            return True
        self.tighten()

        if not (self.reserve_changes(3 * self.curve.count) and self.apply(index)):
            return False
        self.sieve.tolerance = 0
        if self.stretched.count:
            if not self.envelope(&self.shifted, &self.stretched, &self.spare):
                return False
            self.shifted, self.spare = self.spare, self.shifted
        self.sieve.tolerance, self.sieve.loss, self.sieve.lowest = self.tolerance, 0, INFINITY
        if not self.envelope(&self.curve, &self.shifted, &self.spare):
            return False
        self.curve, self.spare = self.spare, self.curve
        self.loss += self.sieve.loss
        self.complete_curve()
        self.publish_bound()
        self.guess(self.curve.count // PIECES_PER_GUESS)
        return not poll(self.meter, 100)

    cdef bint apply(self, int32_t index) noexcept nogil:
        """Makes two curves: the item switched on or off, and the item within its window."""
        cdef const Item* item = &self.items[index]
        cdef bint used = index < self.used_count
        cdef double jump = -item.top if used else item.low, width = item.top - item.low, edge
        cdef Wide jump_cost = times(item.slope, jump)
        cdef bint can_jump = jump_cost.head < self.sieve.cutoff
        cdef const Piece* old
        cdef Piece piece
        cdef Py_ssize_t i
        if not (
            self.clear(&self.shifted, self.curve.count)
            and self.clear(&self.stretched, self.curve.count if width else 1)
        ):
            return False
        self.imbalance += (item.top if can_jump else width) * (-1 if used else 1)
        for i in range(self.curve.count):
            if poll(self.meter, 30):
                return False
            old = &self.curve.pieces[i]
            if can_jump:
                piece = old[0]
                piece.low += jump
                piece.high += jump
                piece.anchor += jump
                piece.cost = plus(piece.cost, jump_cost)
                if bound_of(&piece, &self.sieve) < self.sieve.cutoff:
                    piece.trail = self.change(old.trail, index, jump)
                    self.shifted.pieces[self.shifted.count] = piece
                    self.shifted.count += 1
            if width:
                edge = old.low if used else old.high
                piece.item, piece.cost = index, cost_at(old, edge, self.items)
                if used:
                    piece.anchor, piece.low, piece.high = edge, edge - width, edge - 1
                else:
                    piece.anchor, piece.cost = edge + jump, plus(piece.cost, jump_cost)
                    piece.low, piece.high = piece.anchor + 1, piece.anchor + width
                if bound_of(&piece, &self.sieve) < self.sieve.cutoff:
                    piece.trail = self.change(old.trail, old.item, edge - old.anchor)
                    piece.trail = self.change(piece.trail, index, 0 if used else jump)
                    add_parallel(&self.stretched, piece, self.items)
        return True

    cdef bint envelope(self, const Curve* first, const Curve* second, Curve* out) noexcept nogil:
        cdef Py_ssize_t capacity = first.count + second.count + 1
        cdef Merged merged = FULL
        while merged == FULL and self.clear(out, capacity):
            merged = merge(first, second, out, &self.sieve, self.meter)
            capacity = out.capacity + 1
        return merged == DONE

    cdef void publish_bound(self) noexcept nogil:
        cdef Wide bound = self.search.cutoff(self.search.gap / 2)
        cdef double lowest = self.sieve.lowest * (1 - ldexp(1, -49)), loss = self.loss
        if self.search.data.whole:
            lowest, loss = round_up(max(lowest, 0)), round_down(loss * (1 + 1e-6))
        if self.curve.count:
            bound = lesser(bound, plus(self.relaxed_cost, wide(lowest, 0)))
        self.search.lift(minus(bound, wide(loss, 0)))

    cdef void complete_curve(self) noexcept nogil:
        """Tries the curve's own plans, then cuts off volumes that no later item can use."""
        cdef const Rest* rest = &self.rests[self.next_used]
        cdef Guess guess
        guess.count, guess.drops_the_rest, guess.volume, guess.cost = 0, False, 0, wide(0, 0)
        self.complete(&guess)
        guess.drops_the_rest, guess.volume, guess.cost = True, -rest.volume, rest.cost
        self.complete(&guess)
        while self.curve.count and self.curve.pieces.low > rest.volume:
            self.curve.pieces += 1
            self.curve.count -= 1
        if self.curve.count:
            self.curve.pieces.high = min(self.curve.pieces.high, rest.volume)

    cdef void guess(self, Py_ssize_t tries) noexcept nogil:
        """Tries random changes to later items, adding and dropping in turn to stay in balance."""
        cdef int64_t cursor[2]
        cdef int64_t end[2]
        cdef int side, stride
        cdef const Item* item
        cdef double volume
        cdef Guess guess
        end[0], end[1] = self.used_count, self.item_count
        guess.drops_the_rest = False
        while tries > 0 and not self.search.is_settled() and not poll(self.meter, 20):
            cursor[0], cursor[1] = self.next_used - 1, self.next_unused - 1
            guess.count, guess.volume, guess.cost = 0, 0, wide(0, 0)
            side = random_below(&self.random, 2)
            stride = 2 << random_below(&self.random, STRIDE_SCALES)
            tries -= 1
            while guess.count < MAX_GUESSED:
                cursor[side] += 1 + random_below(&self.random, stride)
                if cursor[side] >= end[side]:
                    break
                item = &self.items[cursor[side]]
                volume = item.low if side else -item.top
                guess.changes[guess.count] = Change(0, <int32_t>cursor[side], volume)
                guess.count += 1
                guess.volume += volume
                guess.cost = plus(guess.cost, times(item.slope, volume))
                if guess.cost.head >= self.sieve.cutoff:
                    break
                self.complete(&guess)
                tries -= 1
                side = guess.volume < 0

    cdef void complete(self, const Guess* guess) noexcept nogil:
        """Keeps the cheapest plan that meets the demand with these changes, if it is the best."""
        cdef Py_ssize_t i, enough = 0, beyond = self.curve.count
        cdef const Piece* piece
        cdef double volume
        cdef Wide cost
        while enough < beyond:
            i = (enough + beyond) // 2
            if self.curve.pieces[i].high >= -guess.volume:
                enough = i + 1
            else:
                beyond = i
            self.meter.spent += 12
        for i in range(max(0, enough - 2), enough):
            piece = &self.curve.pieces[i]
            volume = max(piece.low, -guess.volume)
            cost = plus(cost_at(piece, volume, self.items), guess.cost)
            cost = plus(cost, times(self.sieve.price, volume + guess.volume))
            cost = plus(cost, self.relaxed_cost)
            if less(cost, self.search.best):
                self.write_plan(self.search.new_plan(cost, self.meter), piece, volume, guess)

    cdef void write_plan(
        self, double* volumes, const Piece* piece, double volume, const Guess* guess
    ) noexcept nogil:
        cdef int32_t i, node = piece.trail
        cdef int32_t kept = self.next_used if guess.drops_the_rest else self.used_count
        for i in range(kept):
            volumes[self.items[i].machine] += self.items[i].top
        for i in range(guess.count):
            volumes[self.items[guess.changes[i].item].machine] += guess.changes[i].volume
        while node:
            volumes[self.items[self.changes[node].item].machine] += self.changes[node].volume
            node = self.changes[node].parent
        volumes[self.items[piece.item].machine] += volume - piece.anchor

    cdef inline int32_t change(self, int32_t parent, int32_t item, double volume) noexcept nogil:
        if volume == 0:
            return parent
        self.changes[self.change_count] = Change(parent, item, volume)
        self.change_count += 1
        return <int32_t>(self.change_count - 1)

    cdef bint reserve_changes(self, int64_t wanted) noexcept nogil:
        """Makes room by copying the nodes that the curve still reaches to a new block."""
        if self.change_count + wanted <= self.change_capacity:
            return True
        cdef int32_t* moved = <int32_t*>self.allocate(self.change_count + 1, sizeof(int32_t))
        cdef int64_t i, live = 1
        if moved == NULL:
            return False
        for i in range(self.curve.count):
            moved[self.curve.pieces[i].trail] = 1
        for i in range(self.change_count - 1, 0, -1):
            if moved[i]:
                moved[self.changes[i].parent] = 1
                live += 1
            if poll(self.meter, 2):
                return False
        self.change_capacity = 2 * (live + wanted) + 256
        cdef Change* copies = <Change*>self.allocate(self.change_capacity, sizeof(Change))
        if copies == NULL:
            return False
        moved[0], live = 0, 1
        for i in range(1, self.change_count):
            if moved[i]:
                copies[live] = self.changes[i]
                copies[live].parent = moved[self.changes[i].parent]
                moved[i] = <int32_t>live
                live += 1
            if poll(self.meter, 3):
                return False
        for i in range(self.curve.count):
            self.curve.pieces[i].trail = moved[self.curve.pieces[i].trail]
        self.arena.release(self.changes)
        self.arena.release(moved)
        self.changes, self.change_count = copies, live
        return True
