# Every setting of the local search. None bears on whether a plan is feasible or a claim is true.
#
# The string after a name is its value: Cython writes it into the C code in the name's place, which
# is the one way to declare a compile-time constant that is not an integer.

cdef extern from *:
    # ---- The mix of moves. These are probabilities, in the order in which a move meets them.
    const double MIN_KICK_SHARE "0.02"  # a move is a few kicks; 1 / products if lots may repeat,
    const double MAX_KICK_SHARE "0.3"  # but at most this, which holds until there is a plan
    const double MERGE_OR_SPLIT "0.3"  # else, if demands are divisible, it changes the splits:
    const double MERGE "0.5"  # it gives up one lot of a split product,
    const double SPLIT_AFTER_MERGE "0.5"  # starts a new lot (always, if it gave up none),
    const double RUIN_AFTER_SPLIT "0.3"  # and goes on to ruin and recreate, as all other moves do
    const double REPAIR_AFTER_KICK "0.5"  # bridges and exchanges follow; always, after other moves
    const double MIN_BRIDGE_SHARE "0.03"  # bridging lots are sought; more often while that pays
    const double MAX_BRIDGE_SHARE "0.9"
    const double EXCHANGE_UNDER_LATENESS "0.15"  # due dates refuse most segment exchanges
    const double SIZE "0.95"  # split lots are sized again
    const double SIZE_AFTER_KICK_OR_IN_LINE "0.5"  # it undoes kicks, and ignores precedence
    const double SPLIT_FOR_RELIEF "0.25"  # after sizing, a new split may relieve a late machine

    const double BRIDGE_GAIN "20.0"  # the share rises by this times the rate of accepted bridges,
    const double BRIDGE_SMOOTHING "0.002"  # a moving average in which each move has this weight
    const int MERGE_DRAWS "8"  # lots drawn in search of a split product
    const int MAX_KICKS "3"
    const double SHIFT_PART "0.7"  # a kick that shifts quantity moves less than all it could:
    const double SHIFT_ONE_UNIT "0.4"  # one unit, or else a random part

    # ---- Ruin. The doubles are probabilities.
    const int MAX_STRINGS "4"
    const int SHORT_STRING "2"  # the most lots in a string,
    const int LONG_STRING "6"
    const double LONG_STRINGS "0.1"  # and how often it is the longer limit
    const double SEEK_LATE_MACHINE "0.15"  # the first string is sought where the target is missed,
    const int LATE_MACHINE_DRAWS "4"  # in so many more draws
    # Each further string lies where a product just removed could go.
    const double NEIGHBOURING_STATION "0.7"  # in a line, at most one station away
    const double ANY_MACHINE "0.1"  # else on any eligible machine, or else from the fastest down,
    const double NEXT_FASTEST_MACHINE "0.5"  # passing over each at this rate
    const double NEAR_DUE_DATE "0.5"  # for lateness, by due date rather than by changeovers
    const int FEW_LOTS "4"  # a product left with fewer lots than this
    const double REMOVE_ALL_LOTS "0.5"  # loses the others too

    # ---- Recreate. The first four are probabilities.
    const double ALLOW_SPLITS "0.7"
    const double ORDER_BY_DUE_DATE "0.2"  # for lateness, products go back by due date,
    const double ORDER_BY_SIZE "0.2"  # else the largest first, or else in random order
    const double RELAX_PENALTY "0.3"  # with divisible demands, the penalty is cut for one move,
    const double MAX_RELAXED_PENALTY "0.3"  # to a random share of at most this
    const double NOISE "2.5"  # the most that chance adds to an insertion's cost, in temperatures
    const int BLINK_PERIOD "8"  # one candidate in so many overlooks a position, so that ties vary
    const double SLACK_WEIGHT "0.01"  # of lateness within the target, against setup time
    const int MANY_MACHINES "32"  # beyond this, only so many with room are tried, and no full ones
    const int SPLIT_PARTNERS "6"  # candidates considered for the rest of a split

    # ---- Segment exchange and sizing
    const int MAX_VETOES "3"  # exchanges that due dates or precedence may refuse at one changeover
    const int MAX_TREE_MACHINES "16"  # machines of one tree that a move resizes
    const int RELIEF_LOTS "10"  # lots that one search for a new split looks at,
    const int RELIEF_MACHINES "4"  # and machines for each

    # ---- Limits are polled only between moves, so a move is cut short after this much work.
    const int MAX_EXCHANGE_WORK "5000000"
    const int MAX_PLACING_WORK "100000000"

    # ---- The first plan, by bisection on the target. Targets are in machines' average loads.
    const int CONSTRUCTIONS "10"
    const int UNLIMITED_STEPS "3000000"  # this much of their work is done under any limit
    const double FIRST_TARGET "0.3"  # above the rough bound
    const double TARGET_GROWTH "1.5"  # of the longest step up, from one try to the next
    const double TARGET_TOLERANCE "0.01"
    const double CONSTRUCTION_PENALTY "10.0"
    const double LINE_CONSTRUCTION_PENALTY "1e4"  # for each station: it must outweigh the tilt

    # ---- Cycles. A long one's length is in moves for each product and machine, and doubles.
    const double FIRST_CYCLE "30.0"
    const double MELTING_CYCLE "500.0"  # shorter ones could not cool from the full heat
    const double MAX_CYCLE "20000.0"
    const int SHORT_CYCLE_DIVISOR "4"  # a short one follows each long one,
    const double REHEATING "1.5"  # from this multiple of the last temperature
    const int ADJUSTMENT_MOVES "64"  # between adjustments of all that follows

    # ---- Temperature. It is steered so that these shares of the moves go uphill:
    const double UPHILL_HOT "0.03"  # as a long cycle starts,
    const double UPHILL_HOT_WITH_SPLITS "0.075"  # (under makespan, splits add many small rises)
    const double UPHILL_WARM "0.006"  # as a short one starts,
    const double UPHILL_COLD "0.0015"  # and as both end
    const double FIRST_TEMPERATURE "0.05"  # in typical lots
    const double MIN_TEMPERATURE "1e-6"  # likewise
    const double MIN_WHOLE_TEMPERATURE "0.05"  # in units of time, where all values are whole
    const double HOT_PHASE "0.15"  # the next long cycle starts as hot as this one was at this point
    # Changes in its logarithm at one adjustment:
    const double FEEDFORWARD "0.5"  # for each unit by which that of the wanted share falls
    const double FEEDBACK "15.0"  # for each uphill move too few, over those expected in the cycle,
    const double MIN_FEEDBACK "0.005"  # within these limits
    const double MAX_FEEDBACK "0.2"
    const double MAX_COOLING "0.3"
    # Until there is a plan:
    const double INFEASIBLE_TEMPERATURE "0.1"  # in forbidden changeovers
    const double INFEASIBLE_NOISE "0.5"  # the probability that insertions are as noisy as that

    # ---- The machines' weights and the penalty. Their logarithms move at a common rate.
    const double RATE_PER_CYCLE "5.0"  # its sum over a cycle,
    const double MIN_RATE "0.0025"  # within these limits for one adjustment
    const double MAX_RATE "0.05"
    const double WEIGHT_DECAY "0.6"  # the pull back to equal weights
    const double MIN_PENALTY "2.0"  # for each unit of time beyond the target
    const double MIN_PENALTY_WITH_SPLITS "1.0"
    const double MAX_PENALTY "100.0"
    const double PENALTY_MARGIN "2.0"  # it rises unless it costs this multiple of the load saved
    const double PENALTY_RISE "2.0"
    const double PENALTY_FALL "0.2"

    # ---- The target's lead on the best plan
    const double LEAD_GAIN "2.0"  # it grows by this multiple of each improvement,
    const double LEAD_DECAY "0.96"  # and shrinks by this factor at each adjustment

    # ---- The exchanger. It runs with at least so many lots for each machine, and at most on one.
    const int MIN_LOTS "4"
    const int MAX_LOTS "100"
    const int LATE_LOT_DRAWS "3"  # in search of a lot on a machine that misses the target
    const double SWAP "0.6"  # the probability that the lot's new machine sends one back,
    const int SWAP_DRAWS "6"  # the best of so many,
    const double PASS_ON "0.1"  # or that it sends one to any other machine
    const int MAX_BRANCHES "50"  # for one order
    const double FIRST_EXCHANGE_CYCLE "500.0"  # in moves for each lot; it doubles
    const double MAX_EXCHANGE_CYCLE "32000.0"
    const int EXCHANGE_ADJUSTMENT_MOVES "1024"
    const double EXCHANGE_UPHILL "0.004"  # the share of moves that go uphill in the HOT_PHASE
    const double EXCHANGE_FEEDBACK "0.03"  # the rise in the temperature at an adjustment if none do
    const double EXCHANGE_COOLING "0.5"  # the last temperature, over the first
    const double FIRST_CURVATURE "0.25"  # first temperatures, for a load one lot from the mean
    const double CURVATURE_GROWTH "10.0"  # over a cycle
    const double LAST_PENALTY "4.0"
    const double MEAN_SMOOTHING "0.02"  # the weight of each adjustment in the mean load
    const double WEIGHT_RATE "12.0"  # a cycle's rise in log weight, for a load one lot above it
    const double MIN_WEIGHT "0.05"
