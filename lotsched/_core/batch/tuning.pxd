# The kernels' share of the tuning; the rest is in lotsched/batch/tuning.py. No value here affects
# whether a bound or proof holds.

cdef enum:
    # The simple bound
    BACKLOG_JOBS = 16  # how many of a family's waiting jobs it looks at
    MAX_GROUPS = 8  # of families whose entry a label is charged for; the dearest are kept

    # Beam search
    MAX_BUCKETS = 256  # a bucket's number must fit a byte
    MIN_QUOTA = 300  # labels to a bucket; with fewer, its best stray too far from the layer's best
    MAX_TRACED = 1 << 26  # links to hold before freeing the dead ones
    CACHED_SUMS = 256  # times for which a group's sums are kept; a power of two

    # The ascent, whose steps try only a window of ends for each job
    FAR_EVERY = 12  # one step in so many looks this many times as far back
    MEMORY_STEPS = 48  # a window narrows after one or two such runs of steps without use

    # Branch and bound
    MAX_REMEMBERED = 1 << 25  # labels kept for dominance
