# What steers branch and price within one target. These decide its speed, never what it proves.
# The choice of targets is tuned in parallel/exact/tuning.py.

cdef enum:
    # The column pool has this many slots for each product and machine, beyond one basis.
    COLUMNS_PER_ROW = 8
    # How often a column is spared when its slot is wanted: after it was basic, and when it is new.
    BASIC_LIVES = 2
    NEW_LIVES = 1
    # A node that is undecided after this many rounds for each row of the master is branched on.
    ROUNDS_PER_ROW = 100
    # A column must gain this percentage of its machine's share of the shortfall.
    MIN_GAIN_PERCENT = 90
    # The labels or sets that pricing visits in a first look at a machine, and after a find.
    PARTIAL_PRICING_LABELS = 300
    LABELS_AFTER_A_FIND = 300
    # A label is tested for dominance against at most this many stored ones.
    MAX_COMPARED_LABELS = 24
    # Completion bounds are tabulated for machines with at most this many products.
    MAX_TABULATED = 20
    # A larger memo of setup times would hold up a time limit as it grew.
    MAX_MEMO_BYTES = 1 << 28
    # Branching favours the products that had high prices in about this many recent refutations.
    REFUTATIONS_IN_MEAN = 10
    # Probing on amounts may take this many nodes more than the proof that it tries to repeat.
    SPARE_PROBING_NODES = 8
    # With more split lots than this, reducing their lattice would take too long.
    MAX_LATTICE_LOTS = 48
