# The functions here run once or more for every label, so both searches must inline them.
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from lotsched._core.batch.tuning cimport BACKLOG_JOBS, MAX_GROUPS
from lotsched._core.common.arena cimport Arena


cdef struct Slot:  # a family's first k jobs, and the last of them
    int64_t deadline, duration
    int64_t need  # their durations and the family's shortest setup; 0 if k is 0
    double weight  # the job's holding cost per unit of time
    int32_t turn, next_turn  # its place in the order of all deadlines, and that of the next job


cdef struct Family:
    int32_t first, jobs  # slot `first + k` stands for its first k jobs
    int32_t word, shift  # where a key holds its count
    uint64_t mask
    double entry_cost  # of the cheapest setup into it


cdef struct Setup:
    int64_t time
    double cost


cdef struct Data:
    int32_t families, jobs
    int32_t words  # in a key, which packs a count of jobs for each family
    bint resets  # whether idling loses the setup
    bint regenerative  # whether `must_continue` applies
    int64_t horizon  # the last deadline
    int64_t longest_setup, shortest_job
    Family* family
    Slot* slot  # by family: one for no job, then one for each job
    Setup* setups  # see `setups_into`
    int32_t groups  # of families, dear to enter beyond their members' own `entry_cost`
    double group_cost[MAX_GROUPS]
    uint64_t* group_keys  # [group][word]: the bits that hold its members' counts
    int64_t* deadlines  # in order; NULL until there are floors
    double* floors  # by k: the jobs with the first k deadlines cost at least this


cdef struct Label:  # a timed tail of the schedule
    double cost  # all but the setup into its first job
    double weight  # of pulling its first block one unit earlier; 0 if idling keeps the setup
    int64_t time  # the latest start
    int32_t family  # of its first job
    uint32_t link  # for the owner, to find the tail that it extends


cdef class ProblemData:
    cdef Data data
    cdef Arena arena
    cdef double all_groups_cost  # also of those beyond MAX_GROUPS
    cdef void find_groups(self) except *
    cdef void keep_group(self, const int32_t* leader, int group, double cost) noexcept nogil


cdef inline const Setup* setups_into(const Data* data, int family) noexcept nogil:
    """By the family before. Index `families` is the idle machine, and as `family` the end."""
    return data.setups + <int64_t>family * (data.families + 1)


cdef inline Label empty_tail(const Data* data) noexcept nogil:
    return Label(0, 0, data.horizon, data.families, 0)


cdef inline int extend(
    const Data* data, const Label* tail, int family, const Slot* job, Label* out
) noexcept nogil:
    """Puts a job before a tail: in its first block, and if idling resets, in a new block too."""
    cdef const Setup* setups = setups_into(data, tail.family)
    cdef int64_t room = tail.time - setups[family].time
    cdef int64_t end = min(job.deadline, room)
    out[0].cost = tail.cost + setups[family].cost + job.weight * (job.deadline - end)
    out[0].weight = 0
    out[0].time = end - job.duration
    out[0].family, out[0].link = family, tail.link
    if not data.resets:
        return 1
    out[0].cost += tail.weight * (room - end)
    out[0].weight = tail.weight + job.weight
    end = min(job.deadline, tail.time - setups[data.families].time)
    out[1].cost = tail.cost + setups[data.families].cost + job.weight * (job.deadline - end)
    out[1].weight = job.weight
    out[1].time = end - job.duration
    out[1].family, out[1].link = family, tail.link
    return 2


cdef inline bint dominates(const Data* data, const Label* a, const Label* b) noexcept nogil:
    """Whether tail `a` can replace `b`, of the same jobs and first family, in any schedule.

    Wherever `b` is pulled to, `a` is pulled there too or stays behind a reset.
    """
    cdef int64_t lead = a.time - b.time
    cdef double saving = b.cost - a.cost
    if lead < 0 or saving < 0:
        return False
    if not data.resets:
        return True
    cdef const Setup* reset = setups_into(data, a.family) + data.families
    if lead >= reset.time and saving >= reset.cost:
        return True
    cdef double spare = saving - a.weight * lead
    if spare < 0 or a.weight <= b.weight:
        return spare >= 0
    # `a` is the heavier, so it must stay ahead until a reset both fits and pays.
    return (
        (a.weight - b.weight) * (reset.time - lead) <= spare
        and (reset.cost - saving) * (a.weight - b.weight) <= spare * b.weight
    )


cdef inline int64_t keep_if_efficient(
    const Data* data, Label* labels, int64_t count, const Label* label
) noexcept nogil:
    """Adds a label to a list in which none dominates another; returns the new length."""
    cdef int64_t at, kept = 0
    for at in range(count):
        if dominates(data, labels + at, label):
            return count
    for at in range(count):
        if not dominates(data, label, labels + at):
            labels[kept] = labels[at]
            kept += 1
    labels[kept] = label[0]
    return kept + 1


cdef inline bint must_continue(
    const Data* data, const Label* tail, const int32_t* left
) noexcept nogil:
    """Regenerative branching: a batch does not start while its family still has stock."""
    if not data.regenerative or tail.family == data.families or not left[tail.family]:
        return False
    return data.slot[data.family[tail.family].first + left[tail.family]].deadline >= tail.time


cdef inline double backlog_cost(
    const Data* data, int family, int left, int64_t time
) noexcept nogil:
    """A bound on the holding cost of a family's first `left` jobs, if they end by `time`."""
    cdef const Slot* job = data.slot + data.family[family].first + left
    cdef const Slot* stop = job - min(left, <int>BACKLOG_JOBS)
    cdef double cost = 0
    while job != stop and job.deadline > time:
        cost += job.weight * (job.deadline - time)
        job -= 1
    return cost


cdef inline double groups_cost(const Data* data, const uint64_t* key) noexcept nogil:
    """What entering the groups costs that have any of the jobs which a key counts."""
    cdef double cost = 0
    cdef uint64_t jobs
    cdef int group, word
    for group in range(data.groups):
        jobs = 0
        for word in range(data.words):
            jobs |= key[word] & data.group_keys[group * data.words + word]
        cost += data.group_cost[group] if jobs else 0
    return cost


cdef inline double rounded_down(double total) noexcept nogil:
    """Below the true value of a sum of non-negative terms."""
    return total * (1 - 1e-12)
