# What steers branch and cut. These decide its speed and reach, never what it proves.

cdef enum:
    # The core starts with this many of the cheapest arcs from and to each vertex.
    FIRST_ARCS = 4
    # It has room for this many arcs for each vertex, and sheds half of the idle ones when full.
    CORE_ARCS = 14
    # There is room for this many cuts and branching rows, and 3 for every 2 vertices.
    SPARE_ROWS = 128
    # A cut leaves once it has been slack at this many nodes in a row.
    MAX_IDLE = 8
    # The inverse is rebuilt after this many pivots for each row.
    PIVOTS_PER_REBUILD = 20
    # A node is left undecided after this many pivots and rounds for each row.
    PIVOTS_PER_NODE = 500
    # Strong branching tries this many candidates on single vertices, and on each level of clusters,
    VERTEX_CANDIDATES = 8
    CLUSTER_CANDIDATES = 4
    # with this many pivots for each child. Clusters need more, as their arcs tie.
    VERTEX_PIVOTS = 20
    CLUSTER_PIVOTS = 80
    # With several machines pivots are dense, so it takes fewer. Which machine makes a job is tried
    # before an arc whose value is up to so many times further from a whole number.
    JOB_PIVOTS = 12
    ASSIGNMENT_PREFERENCE = 4
    # A dive starts while dives have had at most this percentage of the work, and stops at the next.
    DIVE_PERCENT = 15
    MAX_DIVE_PERCENT = 60
