"""The least total setup time of every set of products on one machine (Held and Karp).

    enter[S][j] = min over i in S of enter[S - i][i] + setup[i][j]        (j not in S)
    total[S]    = min over i in S of enter[S - i][i]

Vectors run across sets. Products 0 to 3 choose one of 16 lanes; with the next six, the inner
products, they choose a set within a block; the outer products choose the block. A block reads one
contiguous array from each block with one outer product less, so blocks of one size form a layer
that threads can share, and only two layers are alive. Cells are the narrowest of uint16, int32 and
float64 that holds every sum. Time is O(n^2 2^n) and memory O(sqrt(n) 2^n).
"""
from libc.math cimport INFINITY, floor
from libc.stdint cimport int32_t, int64_t, uint16_t, uint64_t
from libc.string cimport memset

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.common.platform cimport popcount


cdef extern from "parallel/exact/held_karp.h" nogil:
    enum:
        HK_MAX
        HK_NEVER_16
        HK_NEVER_32

    ctypedef struct hk_block:
        int count, inner, lanes
        uint64_t outer
        const void* setup
        void* entering[32]
        double* totals
        double scale
        double ends[32]

    void hk_solve_block(hk_block* block, int width, int avx2) noexcept

cdef enum:
    MAX_INNER = 10

MAX_PRODUCTS = HK_MAX


cdef inline double change(Subset* products, int before, int after) noexcept nogil:
    """The setup between two of the chosen products; `before` is HK_MAX for the start."""
    if before == after or after >= products.count or products.count <= before < HK_MAX:
        return INFINITY
    cdef int row = products.n if before == HK_MAX else products.chosen[before]
    return products.setup[<int64_t>row * products.n + products.chosen[after]]


cdef int cell_width(Subset* products) noexcept nogil:
    cdef double time, longest, total = 0
    cdef int i, j
    for j in range(products.count):
        longest = 0
        for i in range(products.count + 1):
            time = change(products, i if i < products.count else HK_MAX, j)
            if time < INFINITY:
                if time != floor(time):
                    return 8
                longest = max(longest, time)
        total += longest
    return 2 if total < <double>HK_NEVER_16 else 4 if total < <double>HK_NEVER_32 else 8


cdef double layer_arrays(int outer) noexcept nogil:
    """The most arrays that a layer hands to the next: one per block and absent outer product."""
    cdef double blocks = 1, most = 0
    cdef int size
    for size in range(outer):
        most = max(most, blocks * (outer - size))
        blocks = blocks * (outer - size) / (size + 1)
    return most


cdef bint open_sweep(
    SetSweep* sweep, Subset* products, double* totals, int threads, Arena arena
) noexcept nogil:
    """Prepares a sweep; False if memory is short. `close_sweep` must follow in either case."""
    memset(sweep, 0, sizeof(SetSweep))
    if products.count > HK_MAX:
        return False
    sweep.count = max(4, products.count)
    sweep.lanes = 1 << min(4, products.count)
    sweep.inner = min(sweep.count, MAX_INNER)
    sweep.width = cell_width(products)
    sweep.totals, sweep.scale = totals, 1
    cdef int i, j, size, outer = sweep.count - sweep.inner
    cdef int64_t array_bytes = <int64_t>sweep.width << sweep.inner
    sweep.setup = <char*>arena.take(sweep.count * (HK_MAX + 1), sweep.width)
    sweep.scratch = <char*>arena.take(<int64_t>threads * (sweep.inner - 4), array_bytes)
    sweep.blocks = <int32_t*>arena.take(2 << outer, sizeof(int32_t))
    sweep.layers[0] = <char*>arena.take(2 * <int64_t>layer_arrays(outer), array_bytes)
    if not (sweep.setup and sweep.scratch and sweep.blocks and sweep.layers[0]):
        return False
    sweep.layers[1] = sweep.layers[0] + <int64_t>layer_arrays(outer) * array_bytes
    sweep.rank = sweep.blocks + (1 << outer)

    for j in range(sweep.count):
        for i in range(sweep.count):
            store(sweep, j * (HK_MAX + 1) + i, change(products, i, j))
        store(sweep, j * (HK_MAX + 1) + HK_MAX, change(products, HK_MAX, j))
    for i in range(1 << outer):
        size = popcount(i)
        sweep.rank[i] = <int32_t>sweep.layer_start[size + 1]
        sweep.layer_start[size + 1] += 1
    for size in range(outer + 1):
        sweep.layer_start[size + 1] += sweep.layer_start[size]
    for i in range(1 << outer):
        sweep.blocks[sweep.layer_start[popcount(i)] + sweep.rank[i]] = i
    return True


cdef inline void store(SetSweep* sweep, int cell, double time) noexcept nogil:
    if sweep.width == 2:
        (<uint16_t*>sweep.setup)[cell] = <uint16_t>min(time, <double>HK_NEVER_16)
    elif sweep.width == 4:
        (<int32_t*>sweep.setup)[cell] = <int32_t>min(time, <double>HK_NEVER_32)
    else:
        (<double*>sweep.setup)[cell] = time


cdef void close_sweep(SetSweep* sweep, Arena arena) noexcept nogil:
    arena.release(sweep.setup)
    arena.release(sweep.scratch)
    arena.release(sweep.blocks)
    arena.release(sweep.layers[0])
    memset(sweep, 0, sizeof(SetSweep))


cdef void solve_block(SetSweep* sweep, int64_t position, int thread, Meter* meter) noexcept nogil:
    cdef hk_block block
    cdef int j, source, size, outer = sweep.count - sweep.inner
    cdef int own = sweep.blocks[position]
    cdef int64_t array, array_bytes = <int64_t>sweep.width << sweep.inner
    block.count, block.inner, block.lanes = sweep.count, sweep.inner, sweep.lanes
    block.setup, block.scale = sweep.setup, sweep.scale
    block.outer = <uint64_t>own << sweep.inner
    block.totals = sweep.totals + block.outer if sweep.totals else NULL
    for j in range(sweep.inner - 4):
        block.entering[4 + j] = sweep.scratch + (thread * (sweep.inner - 4) + j) * array_bytes
    for j in range(outer):
        source = own & ~(1 << j)
        size = popcount(source)
        array = sweep.rank[source] * (outer - size) + popcount(~source & ((1 << j) - 1))
        block.entering[sweep.inner + j] = sweep.layers[size & 1] + array * array_bytes
    hk_solve_block(&block, sweep.width, meter.avx2)
    meter.spent += array_bytes * sweep.count // 8
    if position == (1 << outer) - 1:
        for j in range(sweep.count):
            sweep.ends[j] = block.ends[j]


cdef bint continue_sweep(SetSweep* sweep, Meter* meter) noexcept nogil:
    """Works on one thread until the sweep is complete (True) or a limit is reached."""
    while sweep.position < 1 << (sweep.count - sweep.inner):
        if poll(meter, 0):
            return False
        solve_block(sweep, sweep.position, 0, meter)
        sweep.position += 1
    return True


cdef int best_last(SetSweep* sweep, Subset* products, int following) noexcept nogil:
    """Picks from a finished sweep the product to run last before `following` (-1: none)."""
    cdef int j, best = 0
    cdef double time, least = INFINITY
    for j in range(products.count):
        time = sweep.ends[j]
        if following >= 0:
            time += products.setup[<int64_t>products.chosen[j] * products.n + following]
        if time < least:
            best, least = j, time
    return best


cdef KernelEnd sort_products(Subset* products, Arena arena, Meter* meter) noexcept nogil:
    """Puts the chosen products in a best order, from the back, by one sweep for each place.

    The sweeps halve in size, so this takes twice the time of one and no table is kept.
    """
    cdef SetSweep sweep
    cdef KernelEnd outcome = DONE
    cdef int j, following = -1, count = products.count
    while products.count > 1 and outcome == DONE:
        if not open_sweep(&sweep, products, NULL, 1, arena):
            outcome = NO_MEMORY
        elif not continue_sweep(&sweep, meter):
            outcome = STOPPED
        else:
            j = best_last(&sweep, products, following)
            following = products.chosen[j]
            products.count -= 1
            products.chosen[j] = products.chosen[products.count]
            products.chosen[products.count] = following
        close_sweep(&sweep, arena)
        meter.spent += 400
    products.count = count
    return outcome


def sweep_bytes(int count, int width=8):
    """Estimates the working memory of a sweep over this many products, apart from its totals."""
    cdef int outer = max(0, count - MAX_INNER)
    return (2 * layer_arrays(outer) + MAX_INNER) * width * 2.0 ** (count - outer)


cdef class LayeredSweep:
    """A sweep whose layers the caller shares among threads, one layer after another.

    `setup` has a row for each product and then one for the start. `totals`, if given, receives
    each set's least time divided by `scale`.
    """

    cdef Arena arena
    cdef SetSweep sweep
    cdef Subset products
    cdef const double[:, ::1] setup
    cdef double[::1] totals
    cdef readonly int layers, threads

    def __init__(self, const double[:, ::1] setup, totals, double scale, int threads, memory_limit):
        cdef int j, n = setup.shape[1]
        if not 0 < n <= HK_MAX or setup.shape[0] != n + 1 or threads < 1:
            raise ValueError("expected n + 1 rows of n setups, and a thread")
        if totals is not None and len(totals) != <int64_t>1 << n:
            raise ValueError("expected a total for each set")
        self.arena, self.setup, self.threads = Arena(memory_limit), setup, threads
        self.products.setup, self.products.n, self.products.count = &setup[0, 0], n, n
        for j in range(n):
            self.products.chosen[j] = j
        cdef double* out = NULL
        if totals is not None:
            self.totals = totals
            out = &self.totals[0]
        if not open_sweep(&self.sweep, &self.products, out, threads, self.arena):
            needed = sweep_bytes(n, self.sweep.width)
            raise MemoryError(f"it needs {needed:,.0f} more bytes and may use {self.arena.limit:,}")
        self.sweep.scale = scale
        self.layers = self.sweep.count - self.sweep.inner + 1

    def solve_share(self, int layer, int thread, Control control):
        """Solves one thread's share of a layer, unless a limit intervenes."""
        if not (0 <= layer < self.layers and 0 <= thread < self.threads):
            raise ValueError("no such layer or thread")
        cdef int64_t position, first = self.sweep.layer_start[layer]
        cdef int64_t size = self.sweep.layer_start[layer + 1] - first
        with nogil:
            for position in range(
                size * thread // self.threads, size * (thread + 1) // self.threads
            ):
                if poll(&control.meter, 0):
                    break
                solve_block(&self.sweep, first + position, thread, &control.meter)

    def ends(self):
        """Returns a finished sweep's least time for all products, by the one that runs last."""
        return [self.sweep.ends[j] for j in range(self.products.count)]
