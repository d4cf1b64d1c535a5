from libc.stdint cimport int32_t, int64_t, uint64_t

from lotsched._core.batch.shop cimport Label, ShopData
from lotsched._core.batch.tables cimport Bounds


cdef struct Child:
    Label label
    double rank
    const uint64_t* key  # of its parents


cdef struct BoundSums:  # the bounds' sums over all families, for one group at one time
    int64_t group, time
    double before, after
    int blocked  # the number of families whose jobs cannot be done by then


cdef struct Rules:  # the same for all of a layer
    const ShopData* data
    const Bounds* bounds  # NULL for the simple bound
    bint slack_first  # with the simple bound: rank by spare time first
    double limit  # plans that cost more are of no interest
    int jobs_before  # the job that is being placed


cdef struct Workspace:  # one thread's work in hand
    Rules rules
    const uint64_t* key
    int64_t group  # counts the groups, so that old sums are seen to be stale
    int32_t prefix  # how many of the earliest deadlines are all among the group's jobs
    Label* parents
    int64_t parent_count
    Label* efficient
    int32_t* counts
    int32_t* slots  # by family, for its count
    int32_t* choices
    BoundSums* cached_sums
    Child* children  # room for twice the quota
    double* ranks
    int64_t child_count, quota
    double cutoff  # children of this rank or above are dropped
    double dropped  # the least rank dropped
    Label best  # the best whole plan; its cost is infinite if there is none
    int64_t steps  # of work, since the owner last polled


cdef void expand_backwards(Workspace* work) noexcept nogil
cdef void expand_forwards(Workspace* work) noexcept nogil
cdef void keep_best(Workspace* work, int64_t count) noexcept nogil
