"""The linear relaxation of a walk over a core of its arcs, solved by the dual simplex method.

Rows v and V + v say how often vertex v is left and entered, and a loop of sign -1 stands for
further visits. With several machines, row v alone says that v is left as often as it is entered,
and row V + k sums machine k's loads. Each later row sums the arcs from one set to another.

A row reads sum + slack = 0, and every variable has two finite bounds, so any basis becomes dual
feasible once its nonbasic variables move to the right ones. Rows, columns and bounds can thus
change freely.

The inverse of the basis is stored in full. A pivot costs the nonzeros of its row times those of its
column, and that keeps the steepest-edge norms too. A probe leaves the inverse alone, and keeps its
few pivots in product form. Nothing here proves anything: `pricing` makes a bound of the duals.
"""
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter, poll
from lotsched._core.common.platform cimport lowest_bit
from lotsched._core.common.sorting cimport Ranked, by_rising_key, stable_sort
from lotsched._core.parallel.tour.tuning cimport (
    CLUSTER_PIVOTS,
    CORE_ARCS,
    PIVOTS_PER_REBUILD,
    SPARE_ROWS,
)

cdef double ZERO = 1e-11, MIN_PIVOT = 1e-7, FEASIBLE = 1e-8, MIN_NORM = 1e-4
# Loads make the inverse drift. It is rebuilt at this error, and a pivot must lie far above it.
cdef double MAX_DRIFT = 1e-8, PIVOT_OVER_DRIFT = 1e4


cdef enum Outcome:
    SOLVED
    ABOVE  # the objective passed the cutoff
    EMPTY  # the core has no solution
    UNFINISHED

cdef enum:
    NONBASIC = -1
    PENDING = -2  # basic, but not yet in the inverse that is being rebuilt
    CUT = -1  # the owner of a row that holds at every node
    EVERY_MACHINE = -1  # as a column's machine
    # A vertex's part in a row, which sums the arcs from its tails to its heads.
    TAIL = 1
    HEAD = 2

cdef struct Variable:
    double cost, lower, upper, value, reduced
    double load  # its coefficient in its machine's row
    int tail, head, machine
    int sign  # of its other coefficients; 0 if it is no arc
    int position  # in the basis
    int arc  # a column's index in the pool, or -1 once it has left that

cdef struct Row:
    double most  # no walk gives it a greater sum
    int owner  # the node that branches on it
    int idle

cdef struct Incidence:  # of the rows after the degree rows, as `stride` words of bits a vertex
    int degrees, stride, words
    int first_head  # the degree row in which arcs into vertex 0 count,
    double head_sign  # and their coefficient there
    uint64_t* tails
    uint64_t* heads
    uint64_t* nonzero  # the rows that count in `column_sum`
    double* load_weights  # by machine, from `EVERY_MACHINE` on

cdef struct Entry:
    double value
    int64_t index


cdef inline double column_sum(
    const Incidence* rows, const double* weights, int tail, int head
) noexcept nogil:
    """Sums the weights of an arc's rows but its machine's, as last given to `TourLP.focus`."""
    cdef double total = weights[tail] + rows.head_sign * weights[rows.first_head + head]
    cdef uint64_t bits
    cdef int word
    for word in range(rows.words):
        bits = rows.tails[tail * rows.stride + word] & rows.heads[head * rows.stride + word]
        bits &= rows.nonzero[word]
        while bits:
            total += weights[rows.degrees + 64 * word + lowest_bit(bits)]
            bits &= bits - 1
    return total


cdef enum:
    DENSE = 4  # a row of the inverse is taken whole once more than one entry in so many is nonzero


cdef inline double column_worth(
    const Incidence* rows, const double* weights, const Variable* column
) noexcept nogil:
    """Multiplies a column by the rows' weights, as last given to `TourLP.focus`."""
    cdef double load = column.load * rows.load_weights[column.machine]
    return column.sign * column_sum(rows, weights, column.tail, column.head) + load


cdef class TourLP:
    """`tolerance` is that of the reduced costs. The visits must outlive it.

    `machines` is the number of rows of loads, and `groups` is as for `BranchAndCut`.
    """

    cdef Arena arena
    cdef Incidence incidence
    cdef int vertices, machines, rows, max_rows, end, max_end, rebuilding
    cdef int fixed_rows  # those that stay as they are: degrees, loads and groups
    cdef int64_t pivots, rebuilt_at, steps
    cdef double objective, tolerance, least_tolerance, shortfall
    cdef bint is_stale, is_probing, has_drifted
    cdef const double* most_visits
    cdef Variable* variables  # a slack for each of `max_rows` rows, then columns up to `end`
    cdef Row* row
    cdef int* basis
    cdef Entry* members
    cdef double* inverse
    cdef double* norms
    cdef double* ray
    cdef double* work
    cdef Entry* pivot_row
    cdef double* pivot_column
    cdef Entry* inverse_row
    cdef Ranked* ranked
    cdef Variable* saved_variables
    cdef int* saved_basis
    cdef double* saved_norms
    cdef double* etas  # the transformed column of each of a probe's pivots
    cdef int* eta_positions
    cdef int eta_count

    def __init__(
        self,
        const double[::1] least_visits,
        const double[::1] most_visits,
        const int64_t[::1] groups,
        int machines,
        double tolerance,
        Arena arena,
    ):
        cdef int vertices = least_visits.shape[0], index
        cdef int group_count = max(groups) + 1
        cdef int spare = machines + group_count + SPARE_ROWS + 3 * vertices // 2
        cdef int degrees = vertices if machines else 2 * vertices
        cdef int64_t rows = degrees + spare
        self.arena, self.most_visits = arena, &most_visits[0]
        self.tolerance = self.least_tolerance = tolerance
        self.vertices, self.machines = vertices, machines
        self.incidence.degrees, self.incidence.first_head = degrees, degrees - vertices
        self.incidence.head_sign = -1 if machines else 1
        self.rows, self.max_rows = degrees, rows
        self.end, self.max_end = rows, rows + SPARE_ROWS + CORE_ARCS * vertices
        self.incidence.stride = spare // 64 + 1
        self.incidence.tails = <uint64_t*>arena.need(vertices * self.incidence.stride, 8)
        self.incidence.heads = <uint64_t*>arena.need(vertices * self.incidence.stride, 8)
        self.incidence.nonzero = <uint64_t*>arena.need(self.incidence.stride, 8)
        self.incidence.load_weights = <double*>arena.need(machines + 2, sizeof(double)) + 1
        self.variables = <Variable*>arena.need(self.max_end, sizeof(Variable))
        self.saved_variables = <Variable*>arena.need(self.max_end, sizeof(Variable))
        self.row = <Row*>arena.need(rows, sizeof(Row))
        self.basis = <int*>arena.need(rows, sizeof(int))
        self.saved_basis = <int*>arena.need(rows, sizeof(int))
        self.members = <Entry*>arena.need(rows, sizeof(Entry))
        self.inverse = <double*>arena.need(rows * rows, sizeof(double))
        self.norms = <double*>arena.need(rows, sizeof(double))
        self.saved_norms = <double*>arena.need(rows, sizeof(double))
        self.etas = <double*>arena.need(CLUSTER_PIVOTS * rows, sizeof(double))
        self.eta_positions = <int*>arena.need(CLUSTER_PIVOTS, sizeof(int))
        self.ray = <double*>arena.need(rows, sizeof(double))
        self.work = <double*>arena.need(rows, sizeof(double))
        self.pivot_row = <Entry*>arena.need(self.max_end, sizeof(Entry))
        self.pivot_column = <double*>arena.need(rows, sizeof(double))
        self.inverse_row = <Entry*>arena.need(rows, sizeof(Entry))
        self.ranked = <Ranked*>arena.need(2 * self.max_end, sizeof(Ranked))
        for index in range(self.rows):
            self.variables[index].lower = 0 if machines else -least_visits[index % vertices]
            self.variables[index].upper = self.variables[index].lower
            self.variables[index].sign = 1
            self.variables[index].position = self.basis[index] = index
            self.inverse[index * rows + index] = self.norms[index] = 1
        self.is_stale = True
        cdef uint8_t* parts = <uint8_t*>arena.need(vertices, 1)
        for _ in range(machines):
            self.add_row(parts, CUT, 0)
        for group in range(group_count):
            for index in range(vertices):
                parts[index] = HEAD if groups[index] == group else TAIL
            self.limit_row(self.add_row(parts, CUT, 1), 1, 1)
        self.fixed_rows = self.rows

    cdef void add_column(self, Variable column) noexcept nogil:
        self.variables[self.end] = column
        self.end += 1
        self.is_stale = True

    cdef void shed_columns(self, bint halve) noexcept nogil:
        """Drops the idle columns that have left the pool; with `halve`, the dearer half too."""
        cdef int index, idle = 0, kept = self.max_rows
        cdef Variable* column
        if halve:
            for index in range(self.max_rows, self.end):
                column = &self.variables[index]
                if column.position == NONBASIC and column.value == 0:
                    self.ranked[idle] = Ranked(column.reduced, index)
                    idle += 1
        stable_sort(self.ranked, idle, sizeof(Ranked), by_rising_key, self.ranked + idle)
        for index in range(idle // 2, idle):
            self.variables[self.ranked[index].index].arc = -1
        for index in range(self.max_rows, self.end):
            column = &self.variables[index]
            if column.position != NONBASIC:
                self.basis[column.position] = kept
            elif column.arc < 0:
                continue
            self.variables[kept] = column[0]
            kept += 1
        self.steps += 4 * self.end + 60 * idle
        self.end, self.is_stale = kept, True

    cdef int add_row(self, const uint8_t* parts, int owner, double least) noexcept nogil:
        """Returns its index, or -1 if there is no room."""
        if self.rows == self.max_rows:
            return -1
        cdef int new = self.rows, vertex, position, index
        cdef double* own = inverse_at(self, new)
        cdef const double* other
        cdef const Variable* column
        cdef double leaving = 0, entering = 0, total = 0, norm = 1
        for vertex in range(self.vertices):
            set_part(&self.incidence, new, vertex, parts[vertex])
            if parts[vertex] & TAIL:
                leaving += self.most_visits[vertex]
            if parts[vertex] & HEAD:
                entering += self.most_visits[vertex]
        memset(own, 0, new * sizeof(double))
        for position in range(new):
            inverse_at(self, position)[new] = 0
        for position in range(self.max_rows, self.end):
            column = &self.variables[position]
            if parts[column.tail] & TAIL and parts[column.head] & HEAD and column.sign:
                total += column.value
                if column.position >= 0:
                    other = inverse_at(self, column.position)
                    for index in range(new):
                        own[index] -= other[index]
                    self.steps += new // 2
        for index in range(new):
            norm += own[index] * own[index]
        own[new], self.norms[new], self.basis[new] = 1, norm, new
        self.row[new] = Row(min(leaving, entering), owner, 0)
        self.variables[new] = Variable(
            cost=0, lower=0, upper=0, value=-total, reduced=0, load=0,
            tail=0, head=0, machine=0, sign=1, position=new, arc=-1,
        )
        self.rows += 1
        self.limit_row(new, least, INFINITY)
        self.steps += 6 * new + 2 * self.end
        return new

    cdef void limit_row(self, int row, double least, double most) noexcept nogil:
        """Sets a row's range. One that no walk can meet is widened to `least`."""
        cdef Variable* slack = &self.variables[row]
        slack.lower, slack.upper = -max(least, min(most, self.row[row].most)), -least
        self.is_stale |= slack.position == NONBASIC

    cdef void remove_row(self, int row) noexcept nogil:
        """Removes a row whose slack is basic. The last row takes its index."""
        cdef int last = self.rows - 1, position = self.variables[row].position, index
        if position != last:
            memcpy(inverse_at(self, position), inverse_at(self, last), self.rows * sizeof(double))
            self.norms[position], self.basis[position] = self.norms[last], self.basis[last]
            self.variables[self.basis[position]].position = position
        if row != last:
            for index in range(last):
                inverse_at(self, index)[row] = inverse_at(self, index)[last]
            for index in range(self.vertices):
                set_part(&self.incidence, row, index, get_part(&self.incidence, last, index))
            self.row[row], self.variables[row] = self.row[last], self.variables[last]
            if self.variables[row].position >= 0:
                self.basis[self.variables[row].position] = row
        self.rows = last
        self.steps += 6 * last

    cdef void shed_rows(self, int max_idle) noexcept nogil:
        """Drops the slack rows that limit nothing, and cuts that were slack at so many calls."""
        cdef int row
        cdef Variable* slack
        for row in range(self.rows - 1, self.fixed_rows - 1, -1):
            slack = &self.variables[row]
            if slack.position == NONBASIC:
                self.row[row].idle = 0
            elif self.row[row].owner == CUT:
                self.row[row].idle += 1
                if self.row[row].idle > max_idle:
                    self.remove_row(row)
            elif slack.upper == 0 and slack.lower == -self.row[row].most:
                self.remove_row(row)

    cdef void focus(self, const double* weights) noexcept nogil:
        cdef int bit, machine, first = self.incidence.degrees
        cdef double* load_weights = self.incidence.load_weights
        load_weights[<int>EVERY_MACHINE] = 0
        for machine in range(self.machines):
            load_weights[machine] = weights[first + machine]
            load_weights[<int>EVERY_MACHINE] += weights[first + machine]
        self.incidence.words = 0
        memset(self.incidence.nonzero, 0, self.incidence.stride * sizeof(uint64_t))
        for bit in range(self.rows - first):
            if weights[first + bit] != 0:
                self.incidence.nonzero[bit >> 6] |= 1ULL << (bit & 63)
                self.incidence.words = (bit >> 6) + 1

    cdef void duals(self, double* into, double along_ray) noexcept nogil:
        """Copies out the duals. After `EMPTY`, each unit along the ray gains `shortfall`."""
        cdef int row
        for row in range(self.rows):
            into[row] = -self.variables[row].reduced
            if along_ray:
                into[row] += along_ray * self.ray[row]

    cdef Outcome solve(self, double cutoff, int64_t last_pivot, Meter* meter) noexcept nogil:
        """Goes on from wherever it was stopped. Nothing may change between two such calls."""
        cdef Outcome outcome
        cdef bint is_fresh = False
        while self.pivots < last_pivot:
            self.has_drifted |= self.pivots - self.rebuilt_at > PIVOTS_PER_REBUILD * self.rows
            if self.has_drifted:
                rebuild_further(self)
            elif self.is_stale:
                refresh(self)
                is_fresh = True
                continue
            else:
                outcome = ABOVE if self.objective > cutoff else iterate(self)
                if outcome != UNFINISHED and is_fresh:
                    return outcome
                self.is_stale, is_fresh = outcome != UNFINISHED, False
                if self.is_stale:
                    continue
            if poll(meter, self.take_steps()):
                break
        return UNFINISHED

    cdef double probe(
        self, int row, double least, double most, double enough, int pivots
    ) noexcept nogil:
        """The gain, up to `enough`, of a few pivots with a basic row limited. It undoes them."""
        cdef double objective = self.objective, gain = 0
        cdef Outcome outcome = UNFINISHED
        pivots = min(pivots, <int>CLUSTER_PIVOTS)
        copy_variables(self, self.saved_variables, self.variables)
        memcpy(self.saved_basis, self.basis, self.rows * sizeof(int))
        memcpy(self.saved_norms, self.norms, self.rows * sizeof(double))
        self.limit_row(row, least, most)
        self.is_probing = True
        while outcome == UNFINISHED and gain < enough and self.eta_count < pivots:
            outcome = iterate(self)
            gain = enough if outcome == EMPTY else self.objective - objective
        self.is_probing, self.objective, self.eta_count = False, objective, 0
        copy_variables(self, self.variables, self.saved_variables)
        memcpy(self.basis, self.saved_basis, self.rows * sizeof(int))
        memcpy(self.norms, self.saved_norms, self.rows * sizeof(double))
        return min(gain, enough)

    cdef int64_t take_steps(self) noexcept nogil:
        """The work since the last call."""
        cdef int64_t steps = self.steps
        self.steps = 0
        return steps


cdef inline bint is_arc(const Variable* column) noexcept nogil:
    """Whether a column leads from one vertex to another."""
    return column.tail != column.head


cdef inline double* inverse_at(TourLP lp, int64_t position) noexcept nogil:
    return lp.inverse + position * lp.max_rows


cdef inline int get_part(const Incidence* rows, int row, int vertex) noexcept nogil:
    cdef int bit = row - rows.degrees, word = vertex * rows.stride + (bit >> 6)
    return TAIL * (rows.tails[word] >> (bit & 63) & 1) + HEAD * (rows.heads[word] >> (bit & 63) & 1)


cdef inline void set_part(Incidence* rows, int row, int vertex, int part) noexcept nogil:
    cdef int bit = row - rows.degrees, word = vertex * rows.stride + (bit >> 6)
    cdef uint64_t mask = 1ULL << (bit & 63)
    rows.tails[word] = rows.tails[word] & ~mask | (mask if part & TAIL else 0)
    rows.heads[word] = rows.heads[word] & ~mask | (mask if part & HEAD else 0)


cdef void copy_variables(TourLP lp, Variable* target, const Variable* source) noexcept nogil:
    memcpy(target, source, lp.rows * sizeof(Variable))
    memcpy(target + lp.max_rows, source + lp.max_rows, (lp.end - lp.max_rows) * sizeof(Variable))
    lp.steps += 2 * lp.end


cdef int list_rows(TourLP lp, int index) noexcept nogil:
    """Puts a variable's coefficients and rows in `members`, and returns their number."""
    cdef const Variable* column = &lp.variables[index]
    cdef const Incidence* rows = &lp.incidence
    cdef int word, machine, count = 2, bit, bits_in_use = lp.rows - lp.incidence.degrees
    cdef uint64_t bits
    if index < lp.max_rows:
        lp.members[0] = Entry(1, index)
        return 1
    lp.members[0] = Entry(column.sign, column.tail)
    lp.members[1] = Entry(column.sign * rows.head_sign, rows.first_head + column.head)
    for machine in range(lp.machines):
        if column.machine == machine or column.machine == EVERY_MACHINE:
            lp.members[count] = Entry(column.load, lp.incidence.degrees + machine)
            count += 1
    if not column.sign:
        return count
    for word in range((bits_in_use + 63) >> 6):
        bits = rows.tails[column.tail * rows.stride + word]
        bits &= rows.heads[column.head * rows.stride + word]
        while bits:
            bit = 64 * word + lowest_bit(bits)
            if bit < bits_in_use:
                lp.members[count] = Entry(column.sign, lp.incidence.degrees + bit)
                count += 1
            bits &= bits - 1
    return count


cdef inline void subtract(
    double* target, double factor, const double* source, int count
) noexcept nogil:
    cdef int index
    cdef double new
    for index in range(count):
        new = target[index] - factor * source[index]
        target[index] = new if fabs(new) > ZERO else 0


cdef inline double squared_norm(const double* values, int count) noexcept nogil:
    cdef double sums[8]
    cdef int block, lane
    memset(sums, 0, sizeof(sums))
    for block in range(count >> 3):  # in lanes, so that the compiler may use vectors
        for lane in range(8):
            sums[lane] += values[8 * block + lane] * values[8 * block + lane]
    for lane in range(count & ~7, count):
        sums[0] += values[lane] * values[lane]
    return (sums[0] + sums[1] + sums[2] + sums[3]) + (sums[4] + sums[5] + sums[6] + sums[7])


cdef void transform_column(TourLP lp, int index) noexcept nogil:
    """Puts the inverse times a variable's column in `pivot_column`."""
    cdef int members = list_rows(lp, index), position, member, at
    cdef double total
    cdef double* column = lp.pivot_column
    cdef const double* row
    for position in range(lp.rows):
        row, total = inverse_at(lp, position), 0
        for member in range(members):
            total += lp.members[member].value * row[lp.members[member].index]
        column[position] = total if fabs(total) > ZERO else 0
    lp.steps += 2 * lp.rows * (members + 1)
    for at in range(lp.eta_count):
        row, position = lp.etas + at * lp.max_rows, lp.eta_positions[at]
        if column[position] != 0:
            total = column[position] / row[position]
            subtract(column, total, row, lp.rows)
            column[position] = total
            lp.steps += lp.rows // 2


cdef const double* row_of_inverse(TourLP lp, int position) noexcept nogil:
    if not lp.eta_count:
        return inverse_at(lp, position)
    # It combines the stored rows at this position and at those of the probe's pivots.
    cdef Entry* terms = lp.inverse_row
    cdef int count = 1, at, term, own
    cdef const double* eta
    cdef double total
    terms[0] = Entry(1, position)
    for at in range(lp.eta_count - 1, -1, -1):
        eta, position, own, total = lp.etas + at * lp.max_rows, lp.eta_positions[at], count, 0
        for term in range(count):
            if terms[term].index == position:
                own, total = term, total + terms[term].value
            else:
                total -= terms[term].value * eta[terms[term].index]
        if own < count or total != 0:
            terms[own] = Entry(total / eta[position], position)
            count += own == count
    memset(lp.work, 0, lp.rows * sizeof(double))
    for term in range(count):
        subtract(lp.work, -terms[term].value, inverse_at(lp, terms[term].index), lp.rows)
    lp.steps += count * lp.rows // 2
    return lp.work


cdef void update_inverse(TourLP lp, int position) noexcept nogil:
    cdef double* pivoting = inverse_at(lp, position)
    cdef double* row
    cdef Entry* nonzeros = lp.inverse_row
    cdef int length = 0, index, other
    cdef double factor = 1 / lp.pivot_column[position], old, new, change
    for index in range(lp.rows):
        pivoting[index] *= factor
        nonzeros[length] = Entry(pivoting[index], index)
        length += pivoting[index] != 0
    lp.norms[position] = squared_norm(pivoting, lp.rows)
    for other in range(lp.rows):
        row, factor, change = inverse_at(lp, other), lp.pivot_column[other], 0
        if factor == 0 or other == position:
            continue
        if DENSE * length > lp.rows:
            subtract(row, factor, pivoting, lp.rows)
            lp.norms[other] = squared_norm(row, lp.rows)
        else:
            for index in range(length):
                old = row[nonzeros[index].index]
                new = old - factor * nonzeros[index].value
                row[nonzeros[index].index] = new if fabs(new) > ZERO else 0
                change += new * new - old * old
            lp.norms[other] = max(lp.norms[other] + change, MIN_NORM)
        lp.steps += 20 + 2 * min(DENSE * length, lp.rows) // 3
    lp.steps += 4 * lp.rows


cdef void append_eta(TourLP lp, int position, const double* pivoting) noexcept nogil:
    """Keeps a probe's pivot. The norms are estimated as in Devex pricing."""
    cdef const double* column = lp.pivot_column
    cdef double norm = squared_norm(pivoting, lp.rows) / (column[position] * column[position])
    cdef int index
    memcpy(lp.etas + lp.eta_count * lp.max_rows, column, lp.rows * sizeof(double))
    lp.eta_positions[lp.eta_count] = position
    lp.eta_count += 1
    for index in range(lp.rows):
        lp.norms[index] = max(lp.norms[index], column[index] * column[index] * norm)
    lp.norms[position] = norm
    lp.steps += 2 * lp.rows


cdef inline void exchange(TourLP lp, int position, int entering) noexcept nogil:
    lp.variables[lp.basis[position]].position = NONBASIC
    lp.variables[entering].position, lp.basis[position] = position, entering


cdef int choose_leaving(TourLP lp) noexcept nogil:
    """The position that is furthest out of its bounds, by dual steepest edge; -1 if none is."""
    cdef int position, best = -1
    cdef double excess, best_score = 0
    cdef const Variable* basic
    for position in range(lp.rows):
        basic = &lp.variables[lp.basis[position]]
        excess = max(basic.lower - basic.value, basic.value - basic.upper)
        if excess > FEASIBLE and excess * excess > best_score * lp.norms[position]:
            best, best_score = position, excess * excess / lp.norms[position]
    return best


cdef int transform_row(TourLP lp, const double* weights) noexcept nogil:
    """Puts the nonzeros of a row of the inverse times the nonbasic columns in `pivot_row`."""
    cdef int index, count = 0
    cdef double total
    cdef const Variable* variables = lp.variables
    cdef Entry* entries = lp.pivot_row
    lp.focus(weights)
    cdef Incidence rows = lp.incidence
    for index in range(lp.rows):
        entries[count] = Entry(weights[index], index)
        count += (weights[index] != 0) & (variables[index].position == NONBASIC)
    for index in range(lp.max_rows, lp.end):
        total = column_worth(&rows, weights, &variables[index])
        entries[count] = Entry(total, index)
        count += (fabs(total) > ZERO) & (variables[index].position == NONBASIC)
    lp.steps += 4 * lp.rows + (3 + 2 * rows.words) * (lp.end - lp.max_rows) + 8 * count
    return count


cdef double drift(TourLP lp, int position, const double* weights) noexcept nogil:
    """Measures the error in the row of the inverse that `transform_row` was last given."""
    cdef int other, index
    cdef double entry, error = 0
    for other in range(lp.rows):
        index = lp.basis[other]
        if index < lp.max_rows:
            entry = weights[index]
        else:
            entry = column_worth(&lp.incidence, weights, &lp.variables[index])
        error = max(error, fabs(entry - 1 if other == position else entry))
    lp.steps += 6 * lp.rows
    return error


cdef int choose_entering(TourLP lp, int count, double sign, double min_pivot) noexcept nogil:
    """An index in `pivot_row` by Harris's ratio test, or -1 if the dual is unbounded."""
    cdef int at, best = -1, blocking = 0
    cdef double side, slope, limit = INFINITY, best_slope = 0
    cdef const Variable* variable
    for at in range(count):
        variable = &lp.variables[lp.pivot_row[at].index]
        side = (variable.value < variable.upper) - (variable.value > variable.lower)
        slope = side * sign * lp.pivot_row[at].value
        if slope > min_pivot and side * variable.reduced <= limit * slope:
            limit = min(limit, (max(side * variable.reduced, 0) + lp.tolerance) / slope)
            lp.ranked[blocking] = Ranked(side * variable.reduced / slope, at)
            blocking += 1
    for at in range(blocking):
        slope = fabs(lp.pivot_row[lp.ranked[at].index].value)
        if lp.ranked[at].key <= limit and slope > best_slope:
            best, best_slope = lp.ranked[at].index, slope
    return best


cdef Outcome iterate(TourLP lp) noexcept nogil:
    cdef int position = choose_leaving(lp), index
    if position < 0:
        return SOLVED
    cdef Variable* leaving = &lp.variables[lp.basis[position]]
    cdef double sign = 1 if leaving.value > leaving.upper else -1
    cdef double reached = leaving.upper if sign > 0 else leaving.lower
    cdef double excess = leaving.value - reached
    cdef const double* pivoting = row_of_inverse(lp, position)
    cdef int count = transform_row(lp, pivoting)
    cdef double error = drift(lp, position, pivoting) if lp.machines else 0
    if error > MAX_DRIFT and not lp.is_probing and lp.pivots > lp.rebuilt_at:
        lp.has_drifted = True
        return UNFINISHED
    cdef int chosen = choose_entering(lp, count, sign, max(MIN_PIVOT, PIVOT_OVER_DRIFT * error))
    if chosen < 0:
        for index in range(lp.rows):
            lp.ray[index] = sign * pivoting[index]
        lp.shortfall = fabs(excess)
        return EMPTY

    cdef int entering = lp.pivot_row[chosen].index
    cdef double pivot = lp.pivot_row[chosen].value
    cdef double step = sign * max(sign * lp.variables[entering].reduced / pivot, 0)
    for index in range(count):
        lp.variables[lp.pivot_row[index].index].reduced -= step * lp.pivot_row[index].value
    lp.variables[entering].reduced, leaving.reduced = 0, -step
    lp.objective += step * excess

    transform_column(lp, entering)
    lp.pivot_column[position], step = pivot, excess / pivot
    for index in range(lp.rows):
        lp.variables[lp.basis[index]].value -= step * lp.pivot_column[index]
    lp.variables[entering].value += step
    leaving.value = reached
    exchange(lp, position, entering)
    if lp.is_probing:
        append_eta(lp, position, pivoting)
    else:
        update_inverse(lp, position)
        lp.pivots += 1
    return UNFINISHED


cdef void refresh(TourLP lp) noexcept nogil:
    """Corrects the duals and then the values by their residuals, and so takes in any change."""
    refresh_duals(lp)
    cdef int index, member, position, count = 0
    cdef Variable* variable
    cdef const double* row
    cdef double total
    for index in range(lp.rows):
        move_to_bound(&lp.variables[index], 4 * lp.tolerance)
        lp.work[index] = lp.variables[index].value
    for index in range(lp.max_rows, lp.end):
        variable = &lp.variables[index]
        move_to_bound(variable, 4 * lp.tolerance)
        if variable.value != 0:
            for member in range(list_rows(lp, index)):
                lp.work[lp.members[member].index] += lp.members[member].value * variable.value
    for index in range(lp.rows):
        lp.inverse_row[count] = Entry(lp.work[index], index)
        count += fabs(lp.work[index]) > ZERO
    if count:
        for position in range(lp.rows):
            row, total = inverse_at(lp, position), 0
            for index in range(count):
                total += row[lp.inverse_row[index].index] * lp.inverse_row[index].value
            lp.variables[lp.basis[position]].value -= total
    lp.objective = 0
    for index in range(lp.max_rows, lp.end):
        lp.objective += lp.variables[index].cost * lp.variables[index].value
    lp.steps += lp.rows * (count + 30) + 12 * lp.end
    lp.is_stale = False


cdef void refresh_duals(TourLP lp) noexcept nogil:
    cdef double* duals = lp.work
    cdef int index, position, count = 0
    cdef double residual, largest = 0
    cdef const double* row
    cdef Variable* variable
    lp.duals(duals, 0)
    lp.focus(duals)
    for position in range(lp.rows):
        variable = &lp.variables[lp.basis[position]]
        if lp.basis[position] < lp.max_rows:
            residual = variable.reduced
        else:
            residual = reduced_cost(lp, variable, duals)
        lp.inverse_row[count] = Entry(residual, position)
        count += fabs(residual) > lp.least_tolerance / 16
    for position in range(count):
        row = inverse_at(lp, lp.inverse_row[position].index)
        residual = lp.inverse_row[position].value
        for index in range(lp.rows):
            duals[index] += residual * row[index]
    for index in range(lp.rows):
        if lp.variables[index].position != NONBASIC:
            duals[index] = 0
        lp.variables[index].reduced = -duals[index]
        largest = max(largest, fabs(duals[index]))
    lp.tolerance = max(lp.least_tolerance, 2e-15 * largest)
    lp.focus(duals)
    for index in range(lp.max_rows, lp.end):
        lp.variables[index].reduced = reduced_cost(lp, &lp.variables[index], duals)
    lp.steps += count * lp.rows // 2


cdef inline double reduced_cost(
    TourLP lp, const Variable* column, const double* duals
) noexcept nogil:
    return column.cost - column_worth(&lp.incidence, duals, column)


cdef inline void move_to_bound(Variable* variable, double tolerance) noexcept nogil:
    if variable.position != NONBASIC:
        return
    if variable.reduced < -tolerance:
        variable.value = variable.upper
    elif variable.reduced > tolerance or variable.value != variable.upper:
        variable.value = variable.lower


cdef void rebuild_further(TourLP lp) noexcept nogil:
    """Starts the inverse afresh from the slacks, or brings the next basic column into it."""
    cdef int index = lp.rebuilding, at, best = -1
    cdef double largest = MIN_PIVOT
    if not index:
        for at in range(lp.rows):
            lp.variables[lp.basis[at]].position = PENDING
        for at in range(lp.rows):
            memset(inverse_at(lp, at), 0, lp.rows * sizeof(double))
            inverse_at(lp, at)[at] = lp.norms[at] = 1
            lp.basis[at] = at
        index = lp.max_rows
        lp.steps += lp.rows * lp.rows // 4
    while index < lp.end and lp.variables[index].position != PENDING:
        index += 1
    if index == lp.end:
        for at in range(lp.rows):
            lp.variables[lp.basis[at]].position = at
        lp.rebuilding, lp.rebuilt_at, lp.is_stale = 0, lp.pivots, True
        lp.has_drifted = False
        return
    transform_column(lp, index)
    for at in range(lp.rows):
        if fabs(lp.pivot_column[at]) > largest and lp.variables[lp.basis[at]].position == NONBASIC:
            best, largest = at, fabs(lp.pivot_column[at])
    if best < 0:  # the basis had become singular, and a slack stays in this column's stead
        lp.variables[index].position = NONBASIC
    else:
        exchange(lp, best, index)
        update_inverse(lp, best)
    lp.rebuilding = index + 1
