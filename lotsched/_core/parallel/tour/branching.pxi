"""Strong branching on sums of arcs between clusters of vertices.

Where products are nearly alike, forbidding one arc only moves its flow to the next. So the
candidates are also the changeovers from one cluster to another, and the entries into one cluster or
two. The latter do not depend on the direction, which matters where setups are symmetric. The first
level has a cluster for each vertex, so a solution without candidates is whole.

With several machines, the entry into a vertex says whether a machine makes a job. Their second
level has a cluster for each machine, and the arcs within it count that machine's jobs.
"""
from libc.math cimport INFINITY, floor
from libc.stdint cimport int64_t, uint8_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.sorting cimport by_falling_key, stable_sort
from lotsched._core.parallel.tour.tuning cimport (
    ASSIGNMENT_PREFERENCE,
    CLUSTER_CANDIDATES,
    CLUSTER_PIVOTS,
    JOB_PIVOTS,
    VERTEX_CANDIDATES,
    VERTEX_PIVOTS,
)

cdef double WHOLE = 1e-6
# A child counts as gaining at least this share of the gap, so that its sibling's gain matters.
cdef double MIN_GAIN = 1e-4


cdef struct Branch:  # a sum of arcs, which is at most `floor` in one child and more in the other
    int level, first, second  # two clusters, or one twice
    bint is_entry  # the arcs into their union, rather than from the first to the second
    double floor

cdef struct Candidate:
    double promise
    Branch branch


cdef class Brancher:
    cdef Arena arena
    cdef TourLP lp
    cdef const int64_t[:, ::1] clusters
    cdef double* between
    cdef double* entering
    cdef uint8_t* parts
    cdef Candidate* candidates
    cdef int count, tried
    cdef Branch best, nearest_to_ceiling
    cdef double largest_fraction, best_score, down_gain, up_gain

    def __init__(self, TourLP lp, const int64_t[:, ::1] clusters, Arena arena):
        cdef int64_t listed = 3 * lp.max_end + CLUSTER_CANDIDATES * clusters.shape[0]
        self.arena, self.lp, self.clusters = arena, lp, clusters
        self.between = <double*>arena.need(lp.vertices * lp.vertices, sizeof(double))
        self.entering = <double*>arena.need(lp.vertices, sizeof(double))
        self.parts = <uint8_t*>arena.need(lp.vertices, 1)
        self.candidates = <Candidate*>arena.need(2 * listed, sizeof(Candidate))

    cdef int list_candidates(self) noexcept nogil:
        """Returns their number. Each must then be tried."""
        cdef int level, start
        self.count = self.tried = 0
        self.best_score = self.largest_fraction = -1
        for level in range(self.clusters.shape[0]):
            start = self.count
            if self.lp.machines and level:
                list_job_counts(self, level)
            else:
                list_level(self, level)
            if not self.count:
                break
            stable_sort(
                self.candidates + start,
                self.count - start,
                sizeof(Candidate),
                by_falling_key,
                self.candidates + self.count,
            )
            self.count = min(
                self.count, start + (<int>CLUSTER_CANDIDATES if level else <int>VERTEX_CANDIDATES)
            )
        return self.count

    cdef void try_next(self, double gap) noexcept nogil:
        """Keeps the candidate whose children's gains, up to `gap`, have the greatest product."""
        cdef const Branch* branch = &self.candidates[self.tried].branch
        cdef int row = self.add_row(branch, CUT)
        cdef double down = 0, up = 0, least = MIN_GAIN * gap
        cdef int pivots = <int>CLUSTER_PIVOTS if branch.level else <int>VERTEX_PIVOTS
        if self.lp.machines:
            pivots = JOB_PIVOTS
        self.tried += 1
        if row >= 0:
            down = self.lp.probe(row, 0, branch.floor, gap, pivots)
            if (down + least) * (gap + least) > self.best_score:
                up = self.lp.probe(row, branch.floor + 1, INFINITY, gap, pivots)
            self.lp.remove_row(row)
        if not (down + least) * (up + least) <= self.best_score:
            self.best, self.best_score = branch[0], (down + least) * (up + least)
            self.down_gain, self.up_gain = down, up
        if min(down, up) >= gap:
            self.tried = self.count

    cdef int add_row(self, const Branch* branch, int owner) noexcept nogil:
        """Adds the branch's sum as a row that limits nothing yet."""
        cdef int vertex
        cdef int64_t cluster
        for vertex in range(self.lp.vertices):
            cluster = self.clusters[branch.level, vertex]
            if branch.is_entry:
                self.parts[vertex] = HEAD if cluster in (branch.first, branch.second) else TAIL
            else:
                self.parts[vertex] = TAIL if cluster == branch.first else 0
                if cluster == branch.second:
                    self.parts[vertex] |= HEAD
        return self.lp.add_row(self.parts, owner, 0)


cdef void list_level(Brancher self, int level) noexcept nogil:
    cdef const int64_t* cluster = &self.clusters[level, 0]
    cdef int index, first, second, size = self.lp.vertices
    cdef const Variable* column
    cdef double forth, back
    for index in range(size):
        self.entering[index] = 0
    for index in range(self.lp.max_rows, self.lp.end):
        column = &self.lp.variables[index]
        first, second = cluster[column.tail], cluster[column.head]
        if column.value > 0 and first != second:
            self.between[first * size + second] += column.value
            self.entering[second] += column.value
    for index in range(size):
        consider(self, Branch(level, index, index, True, self.entering[index]))
    for index in range(self.lp.max_rows, self.lp.end):
        column = &self.lp.variables[index]
        first, second = cluster[column.tail], cluster[column.head]
        if column.value <= 0 or self.between[first * size + second] == 0:
            continue
        forth, back = self.between[first * size + second], self.between[second * size + first]
        self.between[first * size + second] = self.between[second * size + first] = 0
        consider(self, Branch(level, first, second, False, forth))
        if back > WHOLE:
            consider(self, Branch(level, second, first, False, back))
            forth = self.entering[first] + self.entering[second] - forth - back
            consider(self, Branch(level, first, second, True, forth))
    self.lp.steps += 8 * self.lp.end


cdef void list_job_counts(Brancher self, int level) noexcept nogil:
    cdef const int64_t* machine_of = &self.clusters[level, 0]
    cdef double* jobs = self.entering
    cdef int index, machine
    cdef const Variable* column
    for machine in range(self.lp.machines):
        jobs[machine] = 0
    for index in range(self.lp.max_rows, self.lp.end):
        column = &self.lp.variables[index]
        if is_arc(column) and machine_of[column.tail] == machine_of[column.head]:
            jobs[machine_of[column.head]] += column.value
    for machine in range(self.lp.machines):
        consider(self, Branch(level, machine, machine, False, jobs[machine]))
    self.lp.steps += 2 * self.lp.end


cdef void consider(Brancher self, Branch branch) noexcept nogil:
    """Lists a branch whose `floor` holds its sum, if that is fractional."""
    cdef double fraction = branch.floor - floor(branch.floor)
    if WHOLE < fraction < 1 - WHOLE:
        branch.floor = floor(branch.floor)
        self.candidates[self.count].promise = min(fraction, 1 - fraction)
        if self.lp.machines and branch.is_entry and branch.first == branch.second:
            self.candidates[self.count].promise *= <int>ASSIGNMENT_PREFERENCE
        self.candidates[self.count].branch = branch
        self.count += 1
        fraction -= branch.is_entry  # more entries are no step towards a walk
        if fraction > self.largest_fraction and not branch.level:
            self.nearest_to_ceiling, self.largest_fraction = branch, fraction
