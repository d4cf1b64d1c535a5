# What one search holds: pieces of orders in sequences, and the prices that it values them at.
#
# A piece is a share of an order, made in one place in as few consecutive lots as hold it. Most
# orders are one piece, whatever their number of lots.
from libc.stdint cimport int64_t, uint64_t

from lotsched._core.common.rng cimport random_below, random_unit
from lotsched._core.orders.data cimport Machine, Order


cdef enum:
    NO_PRODUCT = -1  # of the slots before a machine's first piece and after its last
    UNUSED = -1  # the order of a piece that is not in use
    LONGEST_RUN = 32  # the most pieces that move together
    MOST_REMOVED = 96
    RELATIVES = 40
    PREDECESSORS = 16
    ANY_LOTS = 1 << 29
    NEVER = 1 << 30  # as a count or a position


cdef extern from "orders/search/places.h" nogil:
    enum: LANES "LS_LANES"

    ctypedef struct Places "ls_places":
        float free[8]
        float start[8]
        float setup[8]
        float setup_cost[8]
        float slope[8]
        float offset[8]
        float steep[8]
        int before[8]
        int after[8]
        float bound[8]

    ctypedef struct Probe "ls_probe":
        const float* time_into
        const float* time_out
        const float* cost_into
        const float* cost_out
        float price, setup_price, length, earliest_end, release, latest_start, weight

    float bound_places "ls_bound_places"(Places*, int count, const Probe*, bint avx2) noexcept
    unsigned places_within "ls_places_within"(const Places*, float limit, bint avx2) noexcept


cdef struct Tuning:  # `lotsched.orders.search.tuning` explains each
    double work_price, setup_price, price_power, price_fade, crowding, least_setup_share
    double first_price, split_price, grace, grace_end, penalty, makespan_pull, last_heat
    double last_share, rescue_heat, typical_delay
    double mean_removed, longest_string, by_relatives, anywhere, keep_runs, force, awkward, blink
    double date_distance, merge, split
    double exchanges, resizes, swaps, swap_setup, swap_choices
    double population, patience, growth, min_distance
    double founder_moves, founder_heat, child_moves, child_heat, heat_spread, child_grace


cdef struct Scale:  # typical figures of the book
    double duration  # of an order
    double setup_time
    double cost  # of making an order one such duration late, or of a changeover


cdef struct Piece:
    double share  # of the order's quantity; minimum lots may make more
    double promised  # a split order pays for ending then, and each piece for ending later
    int order, lots
    int machine, position  # as of the last edit that was kept
    int sibling  # the order's pieces form a ring; the one numbered as the order is always in use
    int64_t removed_in, logged_in  # numbers of edits


cdef struct Slot:  # a piece in its place; times are on the sequence's clock
    int product, piece
    double setup, setup_cost  # of the changeover before it; the cost is without that of its time
    double start, end
    # Starting d later adds slope * d to the cost of this and all later slots while d <= slack,
    # and never less than that or than offset + steep * d.
    double slope, offset, steep, slack
    double length, making_cost  # with the changeovers between its own lots
    double release, due  # `due` is the first date at which a cost begins
    double weight  # the cost of each unit of time from then on
    double late_cost  # what it pays for its end, with any penalty
    float fault  # how far it breaks a rule of time, in typical durations
    int lots


cdef enum Timing:
    UNBROKEN  # no downtime
    WORKING_CLOCK  # times leave out the downtime, so lengths add up
    BETWEEN_BREAKS  # real times, from the calendar: the machine does not pause


cdef struct Sequence:
    # Slot 0 is the machine's start, and 1 to `length` hold pieces. The next is the machine's end,
    # which pays for the makespan, and one more stops the passes.
    Slot* slots
    Slot* backup  # the slots before the current edit
    Places* places  # those after slots 0 to `length`, as the vector code reads them
    const float* changeovers  # the rows of its probes, or NULL if they are made as needed
    double origin  # the time that is 0 in `places`
    int length, backup_length, capacity
    int stale_from  # the first place that is out of date
    int edited_from  # the first that the current edit has changed
    int index
    int clock  # machines with the same calendar and timing share their orders' dates
    Timing timing
    bint is_linear  # tardiness is the only cost of time
    bint is_touched
    double cost, late_cost, fault  # as of the last edit that was kept; no makespan or penalty
    double idle_credit  # cancels what the end of a machine with no lots would pay
    Machine machine


cdef struct Way:  # how a machine makes a product
    double unit_time, unit_cost, smallest, largest


cdef struct Dates:  # an order's, on one clock
    double release, due, weight


cdef struct Entry:  # a piece of a plan that is put aside
    int machine, order
    double share, end


cdef struct Saved:
    Entry* entries  # by machine, in running order
    int count
    double cost, fault


cdef struct LoggedPiece:
    int index
    Piece piece


cdef struct Neighbours:  # of an order; listed when first needed
    int relative_count, predecessor_count
    int relatives[RELATIVES]
    int predecessors[PREDECESSORS]


cdef struct Window:  # the groups of places that were bounded on a machine
    int machine, first, count
    float least


cdef struct Candidate:
    float bound
    int machine, after


cdef struct Plan:
    # The book
    const Order* orders  # with no more lots than the search allows
    int order_count, machine_count, product_count, clock_count
    double setup_time_cost, makespan_cost
    bint discrete, has_releases
    Way* ways  # by product and machine
    int* makers  # by product, `machine_count` places for its machines, the quickest first
    int* maker_counts
    int* clock_machines  # a machine for each clock
    Dates* dates  # by order and clock
    double* shortest  # by order: its least duration
    const int64_t* by_date  # the orders; `date_ranks` is the inverse
    int* date_ranks
    int* splittable
    int splittable_count
    Neighbours* neighbours
    Tuning tuning
    Scale scale
    double per_time, per_cost  # the inverses of its duration and its cost

    # The plan at hand
    Sequence* sequences
    Piece* pieces  # one more than `piece_limit` stands for the machines' ends
    int piece_limit, piece_count  # no piece from `piece_count` on is in use
    int extra_pieces  # beyond one for each order
    Saved best  # of the current cycle
    Saved record  # the best of all
    int64_t next_save  # in steps

    # What the search minimises differs from the cost by these
    double work_price, setup_price  # of a unit of time; the second includes `setup_time_cost`
    double split_price  # of an extra piece
    double grace  # due dates are put off by so much
    double penalty  # for a fault of one typical duration
    double makespan_target  # each machine pays for ending later

    # The current edit
    int64_t edit
    double change  # in what the search minimises
    int* touched
    int touched_count, logged_count, extra_pieces_before
    LoggedPiece* log

    # Room to work in
    int removed[MOST_REMOVED]
    bint joins[MOST_REMOVED]  # whether a removed piece stays behind the one before it
    int removed_count
    Slot* draft
    Window* windows
    Candidate* candidates
    float* rows  # for probes of machines that have no table of them
    int row_length  # the products, then each machine's start; the first of those is also the end
    int reach  # a run is tried in so many groups of places on a machine
    bint avx2
    int until_blink
    void* arena
    uint64_t random
    int64_t steps


cdef inline int below(Plan* plan, int count) noexcept nogil:
    return random_below(&plan.random, count)


cdef inline double uniform(Plan* plan) noexcept nogil:
    return random_unit(&plan.random)


cdef inline bint chance(Plan* plan, double probability) noexcept nogil:
    return random_unit(&plan.random) <= probability


cdef inline bint is_split(const Plan* plan, int piece) noexcept nogil:
    return plan.pieces[piece].sibling != piece


cdef inline const Way* way_of(const Plan* plan, int product, int machine) noexcept nogil:
    return plan.ways + <int64_t>product * plan.machine_count + machine


cdef inline Slot* slot_of(const Plan* plan, int piece) noexcept nogil:
    """Valid between edits."""
    return plan.sequences[plan.pieces[piece].machine].slots + plan.pieces[piece].position


cdef inline int some_piece(Plan* plan) noexcept nogil:
    cdef int piece = below(plan, plan.piece_count)
    while plan.pieces[piece].order == UNUSED:
        piece = below(plan, plan.piece_count)
    return piece


cdef inline Sequence* some_maker(Plan* plan, int piece) noexcept nogil:
    """A random machine that may make a piece."""
    cdef const Order* order = plan.orders + plan.pieces[piece].order
    if order.machine >= 0:
        return plan.sequences + order.machine
    cdef int rank = below(plan, plan.maker_counts[order.product])
    return plan.sequences + plan.makers[<int64_t>order.product * plan.machine_count + rank]
