"""The two-stage procedure as branch and price: is there a plan that meets a target?

The first stage allocates products to machines, depth first, and prunes by the relaxation in
column_generation.pxi. Where the columns of a node's master solution agree on an allocation, the
second stage sizes its lots. Otherwise, or if that misses the target, the search branches on the
first of:

    whether a machine makes a product;
    the order of two products, and then the bridges between them, where the master needs several;
    a fractional amount, if quantities are discrete, or a sum of them where that drags on.

For makespan a set's order comes from its table, unless the returns in that order do not fit. The
whole state is a stack of decisions, so the search can pause between any two nodes.
"""
from libc.math cimport INFINITY, fabs, floor
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.common.platform cimport lowest_bit
from lotsched._core.parallel.data cimport CAPACITY, ProblemArrays, ProblemData
from lotsched._core.parallel.exact.held_karp cimport DONE, NO_MEMORY, STOPPED, KernelEnd
from lotsched._core.parallel.exact.model cimport (
    BRIDGE,
    PRODUCT,
    MasterColumn,
    NodeRules,
    bit,
    common_divisor,
)
from lotsched._core.parallel.exact.tuning cimport MAX_MEMO_BYTES, SPARE_PROBING_NODES

include "branching.pxi"
include "walks.pxi"
include "set_memo.pxi"
include "set_table.pxi"
include "completion_bounds.pxi"
include "set_pricing.pxi"
include "route_pricing.pxi"
include "heuristic_pricing.pxi"
include "master_problem.pxi"
include "column_generation.pxi"
include "lot_sizing.pxi"
include "lattice.pxi"
include "sums.pxi"

cdef double PRESENT = 1e-9  # a smaller share in the master solution is noise
cdef double WHOLE = 1e-6  # an amount this near a whole number is not branched on


cdef inline bint is_on_amounts(Decision* decision) noexcept nogil:
    return decision.kind == EXCEEDS or decision.kind == SUM_EXCEEDS


cdef class BranchAndPrice:
    """`begin` sets a target, and `advance` works on it. Plans are kept if under `cutoff`.

    It turns to sums once it has branched `patience` times on one amount on the way to a node.
    `on_demand` says by machine whether its table of sets is a memo.
    """

    cdef Arena arena
    cdef ProblemArrays arrays
    cdef ProblemData data
    cdef NodeRelaxation relaxation
    cdef NodeRules* root
    cdef NodeRules* rules
    cdef SetTable* tables
    cdef Completion* completion
    cdef Decision* stack
    cdef RoutePlan trial, best
    cdef uint64_t* ordered  # by machine: the set whose best order `trial` holds, if not 0
    cdef uint64_t* suspects  # by machine: the products whose amounts were lately branched on
    cdef uint64_t suspect_sums  # likewise, by slot
    cdef int* heaviest  # by machine: the slot with the largest share
    cdef double* share  # [machine][product]: of the master solution that makes it
    cdef double* amount  # [machine][product]: the mean
    cdef int depth, room, prepared, patience
    cdef int probe_depth  # where the present probe began, or -1
    cdef int64_t probe_nodes  # the branches left to it; 0 if none is wanted
    cdef bint opened
    cdef public double target, cutoff
    cdef readonly int64_t nodes  # since `begin`
    cdef readonly bint exhausted
    cdef readonly bint doubtful  # whether rounding left some node undecided

    def __init__(
        self, ProblemArrays arrays not None, bint by_route, on_demand, int patience, memory_limit
    ):
        cdef int machine, j, m = arrays.data.m, n = arrays.data.n
        self.arrays, self.data, self.arena = arrays, arrays.data, Arena(memory_limit)
        self.root = <NodeRules*>self.arena.need(2 * m, sizeof(NodeRules))
        self.rules = self.root + m
        self.tables = NULL if by_route else <SetTable*>self.arena.need(m, sizeof(SetTable))
        self.completion = <Completion*>self.arena.need(m, sizeof(Completion))
        self.ordered = <uint64_t*>self.arena.need(m * (n + 1), sizeof(uint64_t))
        self.suspects = <uint64_t*>self.arena.need(m, sizeof(uint64_t))
        self.heaviest = <int*>self.arena.need(m, sizeof(int))
        self.share = <double*>self.arena.need(5 * m * n, sizeof(double))
        self.amount = self.share + m * n
        cdef uint8_t* prefixes = <uint8_t*>self.arena.need(m, self.data.longest)
        cdef NodeRules* rules
        for machine in range(m):
            rules = &self.root[machine]
            rules.unit_time = self.data.unit_time + machine * n
            rules.min_lot = self.data.min_lot + machine * n
            rules.setup = self.data.setup + <int64_t>machine * (n + 1) * n
            rules.by_route = by_route
            if not by_route and on_demand[machine]:
                self.tables[machine].memo_bytes = self.arena.limit // (2 * m) + 1
            rules.least = self.amount + (m + 3 * machine) * n
            rules.useful, rules.most = rules.least + n, rules.least + 2 * n
            rules.not_after = self.ordered + m + machine * n
            rules.prefix = prefixes + <int64_t>machine * self.data.longest
            for j in range(n):
                rules.allowed |= <uint64_t>(rules.unit_time[j] < INFINITY) << j
                rules.returning |= <uint64_t>self.data.may_return[machine * n + j] << j
                if self.data.integral and rules.unit_time[j] < INFINITY:
                    rules.grain = common_divisor(rules.grain, <int64_t>rules.unit_time[j])
        self.cutoff, self.patience = INFINITY, patience
        if not (
            open_plan(&self.trial, &self.data, self.arena)
            and open_plan(&self.best, &self.data, self.arena)
        ):
            self.refuse()

    cdef refuse(self):
        if self.relaxation.overflowed and self.arena.limit // (4 * self.data.m) >= MAX_MEMO_BYTES:
            raise MemoryError("two_stage cannot hold the sequences of so many lots on one machine")
        raise MemoryError(f"two_stage needs more than the {self.arena.limit:,} bytes it may use")

    @property
    def value(self):
        """The value of the last plan kept; infinite before the first."""
        return self.best.value

    def lots(self):
        cdef int machine, lot, n = self.data.n
        cdef uint8_t* route
        plan = []
        for machine in range(self.data.m):
            route = self.best.route + <int64_t>machine * self.data.longest
            plan.append([
                (lot & PRODUCT, self.data.min_lot[machine * n + (lot & PRODUCT)]
                 + (self.best.extra[machine * n + lot] if lot < BRIDGE else 0))
                for lot in route[:self.best.length[machine]]
            ])
        return plan

    def begin(self, double target):
        """Starts afresh. The target may be lowered later, but not raised."""
        self.target, self.depth, self.nodes = target, 0, 0
        self.probe_depth, self.probe_nodes = -1, 0
        self.exhausted = self.doubtful = False

    def advance(self, Control control, int64_t max_nodes):
        """Searches until exhausted, at a limit or `max_nodes`, or a plan has been kept.

        Returns the steps lost on a node that a limit interrupted.
        """
        cdef KernelEnd outcome
        cdef double cutoff = self.cutoff
        cdef int64_t started
        with nogil:
            outcome = self.prepare(&control.meter)
            started = control.meter.spent
            while (
                outcome == DONE and not self.exhausted and self.nodes < max_nodes
                and self.cutoff == cutoff
            ):
                started = control.meter.spent
                outcome = self.visit(&control.meter)
        if outcome == NO_MEMORY:
            self.refuse()
        return control.meter.spent - started if outcome == STOPPED else 0

    cdef KernelEnd prepare(self, Meter* meter) noexcept nogil:
        cdef KernelEnd outcome
        cdef NodeRules* rules
        cdef int64_t memory
        while self.prepared < self.data.m:
            if poll(meter, 0):
                return STOPPED
            rules = &self.root[self.prepared]
            rules.shortening = shortening_products(rules, self.data.n, False)
            rules.twin, memory = first_twin(&self.data, self.root, self.prepared), 0
            if self.tables:
                outcome = build_table(
                    &self.tables[self.prepared], &self.data, rules, self.arena, meter
                )
                if outcome != DONE:
                    return outcome
            else:
                memory = (self.arena.limit - self.arena.used) // (self.data.m - self.prepared + 2)
            if not build_completion(
                &self.completion[self.prepared], rules, self.data.n, memory, self.arena, meter
            ):
                return STOPPED
            self.prepared += 1
            meter.spent += self.data.n ** 3 // 2 + 3 * self.prepared
        if not self.opened:
            memcpy(self.rules, self.root, self.data.m * sizeof(NodeRules))
            if not open_relaxation(
                &self.relaxation, &self.data, self.rules, self.tables, self.completion, self.arena
            ):
                return NO_MEMORY
            self.opened = True
        return DONE

    cdef KernelEnd visit(self, Meter* meter) noexcept nogil:
        """Works on the node at the top of the stack; stays there if it gave a better plan."""
        cdef Verdict verdict = REFUTED
        cdef Decision choice
        cdef Sizing sizing
        cdef KernelEnd outcome
        cdef double cutoff = self.cutoff
        if poll(meter, 300 + 30 * self.data.m * self.data.n + 3 * self.depth):
            return STOPPED
        set_sum_rows(&self.relaxation.sums, self.stack, self.depth)
        if set_rules(&self.data, self.root, self.stack, self.depth, self.rules):
            verdict = relax(&self.relaxation, self.target, self.arena, meter)
        if verdict == INTERRUPTED:
            return NO_MEMORY if self.relaxation.overflowed else STOPPED
        choice.kind, choice.score = NO_BRANCH, 0
        if verdict != REFUTED:
            self.read_solution()
            self.choose_allocation(&choice)
            outcome = self.second_stage(&choice, meter)
            if outcome != DONE:
                return outcome
            if choice.kind == NO_BRANCH and self.data.discrete:
                self.choose_amount(&choice, False)
                if choice.kind == EXCEEDS and self.cutoff > self.target and self.drags_on(&choice):
                    sizing = self.sizing()
                    size_by_lattice(&sizing, &choice, self.arena, meter)
                    self.consider_trial()
            if self.cutoff < cutoff and (self.cutoff <= self.target or choice.kind == NO_BRANCH):
                return DONE
            if choice.kind == NO_BRANCH and self.data.discrete:
                self.choose_anything(&choice)
            self.doubtful |= choice.kind == NO_BRANCH
            if choice.kind != NO_BRANCH and self.probe_nodes and not self.probe(&choice):
                return DONE
        self.nodes += 1
        if choice.kind == NO_BRANCH:
            self.backtrack()
        elif not self.push(&choice):
            return NO_MEMORY
        return DONE

    cdef bint drags_on(self, Decision* choice) noexcept nogil:
        """Whether it is time for sums, which it then stays."""
        cdef int k, repeats = 0
        for k in range(self.depth):
            repeats += (
                self.stack[k].kind == EXCEEDS and self.stack[k].machine == choice.machine
                and self.stack[k].product == choice.product
            )
        if repeats >= self.patience:
            self.patience = 0
        return not self.patience and self.relaxation.sums.room

    cdef inline Sizing sizing(self) noexcept nogil:
        return Sizing(
            &self.data, self.rules, &self.relaxation.sums, &self.trial, self.amount, self.target
        )

    cdef bint push(self, Decision* choice) noexcept nogil:
        cdef void* larger
        if self.depth == self.room:
            larger = self.arena.resize(self.stack, 2 * <int64_t>self.room + 64, sizeof(Decision))
            if larger == NULL:
                return False
            self.stack, self.room = <Decision*>larger, 2 * self.room + 64
        choice.other_side_open, choice.born = choice.kind != BY_ROUTE, self.nodes
        if choice.kind == EXCEEDS:
            self.suspects[choice.machine] |= bit(choice.product)
        elif choice.kind == SUM_EXCEEDS:
            self.suspect_sums |= bit(choice.other)
        self.stack[self.depth] = choice[0]
        self.depth += 1
        return True

    cdef void backtrack(self) noexcept nogil:
        cdef int64_t proof = 0  # the nodes under the highest branch on an amount that is now closed
        while self.depth and not self.stack[self.depth - 1].other_side_open:
            self.depth -= 1
            if is_on_amounts(&self.stack[self.depth]):
                proof = self.nodes - self.stack[self.depth].born
        if self.depth <= self.probe_depth:
            self.probe_depth = -1
        if proof and self.probe_depth < 0 and self.depth:
            if not is_on_amounts(&self.stack[self.depth - 1]):
                self.probe_nodes = proof + SPARE_PROBING_NODES
        if self.depth:
            self.stack[self.depth - 1].other_side_open = False
            self.stack[self.depth - 1].holds = not self.stack[self.depth - 1].holds
        self.exhausted = not self.depth

    cdef inline MasterColumn* basic_column(self, int position, int machine) noexcept nogil:
        """The column at a position of the basis, if it is that machine's and has a share."""
        cdef int slot = self.relaxation.master.basic[position]
        if slot < 0 or self.relaxation.master.level[position] <= PRESENT:
            return NULL
        cdef MasterColumn* column = &self.relaxation.pool[slot]
        return column if column.machine == machine else NULL

    cdef void read_solution(self) noexcept nogil:
        cdef int r, j, slot, machine, n = self.data.n
        cdef double* level = self.relaxation.master.level
        cdef double* largest = self.relaxation.ceiling
        cdef MasterColumn* column
        cdef uint64_t rest
        memset(self.share, 0, 2 * self.data.m * n * sizeof(double))
        for machine in range(self.data.m):
            largest[machine], self.heaviest[machine] = -1, self.relaxation.seeds[machine]
        for r in range(self.relaxation.master.size):
            slot = self.relaxation.master.basic[r]
            if slot < 0:
                continue
            column = &self.relaxation.pool[slot]
            machine, rest = column.machine, column.members
            if level[r] > largest[machine]:
                largest[machine], self.heaviest[machine] = level[r], slot
            while rest:
                j = lowest_bit(rest)
                rest &= rest - 1
                self.share[machine * n + j] += level[r]
                self.amount[machine * n + j] += level[r] * min(
                    column.amount[j], self.rules[machine].useful[j]
                )

    cdef void choose_allocation(self, Decision* choice) noexcept nogil:
        cdef int machine, j, n = self.data.n
        cdef double share, score, part
        cdef NodeRules* rules
        for machine in range(self.data.m):
            rules = &self.rules[machine]
            for j in range(n):
                share = self.share[machine * n + j]
                if PRESENT < share < 1 - PRESENT and rules.allowed & ~rules.required & bit(j):
                    # Large, dear lots that the master takes only in part decide the most.
                    part = self.amount[machine * n + j] * self.relaxation.per_unit[j] + 1e-6
                    score = part * (1 - share) * self.importance(j) ** 2
                    propose(choice, MAKES, machine, j, score, share > 0.5)

    cdef inline double importance(self, int j) noexcept nogil:
        return self.relaxation.importance[j] + 1e-4

    cdef void choose_amount(self, Decision* choice, bint suspects_only) noexcept nogil:
        cdef int machine, j, n = self.data.n
        cdef double amount, part, score
        cdef NodeRules* rules
        for machine in range(self.data.m):
            rules = &self.rules[machine]
            for j in range(n):
                if suspects_only and not self.suspects[machine] & bit(j):
                    continue
                amount = self.amount[machine * n + j]
                part = amount - floor(amount)
                if WHOLE < part < 1 - WHOLE and rules.least[j] < amount < rules.useful[j]:
                    score = min(part, 1 - part) * self.importance(j) * self.relaxation.per_unit[j]
                    if propose(choice, EXCEEDS, machine, j, score, part > 0.5):
                        choice.amount = floor(amount)

    cdef bint probe(self, Decision* choice) noexcept nogil:
        """Tries the amounts that refuted the last subtree before any other branch.

        Whole units often rule out the same few lots whatever the other products do, and branching
        on those others first would repeat that proof under each of their allocations. If the
        attempt runs on for too long it is taken back, and False says that the node has changed.
        """
        cdef Decision amount
        amount.kind, amount.score = NO_BRANCH, 0
        cdef Sizing sizing = self.sizing()
        cdef uint64_t rest = self.suspect_sums
        if not self.patience and is_on_amounts(choice):
            amount = choice[0]
        while rest and amount.kind == NO_BRANCH:
            propose_sum(&sizing, lowest_bit(rest), &amount)
            rest &= rest - 1
        if amount.kind == NO_BRANCH:
            self.choose_amount(&amount, True)
        if amount.kind == NO_BRANCH and choice.kind == EXCEEDS:
            amount = choice[0]
        if self.probe_depth < 0:
            self.probe_depth = self.depth
        self.probe_nodes -= 1
        if amount.kind != NO_BRANCH and self.probe_nodes:
            choice[0] = amount
            return True
        cdef bint unchanged = self.depth == self.probe_depth
        self.depth, self.probe_depth, self.probe_nodes = self.probe_depth, -1, 0
        memset(self.suspects, 0, self.data.m * sizeof(uint64_t))
        self.suspect_sums = 0
        return unchanged

    cdef void choose_anything(self, Decision* choice) noexcept nogil:
        """Fixes more of a solution that is a plan only within rounding, until sums decide it."""
        cdef int machine, j, n = self.data.n
        cdef NodeRules* rules
        for machine in range(self.data.m):
            rules = &self.rules[machine]
            for j in range(n):
                if rules.allowed & ~rules.required & bit(j):
                    propose(choice, MAKES, machine, j, INFINITY, self.share[machine * n + j] > 0.5)
                elif rules.required & bit(j) and propose(
                    choice, EXCEEDS, machine, j, rules.useful[j] - rules.least[j], False
                ):
                    choice.amount = floor((rules.least[j] + rules.useful[j]) / 2)

    cdef KernelEnd second_stage(self, Decision* choice, Meter* meter) noexcept nogil:
        """Sizes lots for the heaviest columns, and proposes a branch if others are needed."""
        cdef bint allocated = choice.kind == NO_BRANCH
        cdef uint64_t made = 0
        cdef KernelEnd outcome
        cdef int machine, j
        for machine in range(self.data.m):
            made |= self.relaxation.pool[self.heaviest[machine]].members
        for j in range(self.data.n):
            if self.data.demand[j] > 0 and not made & bit(j) and not allocated:
                return DONE
        for machine in range(self.data.m):
            outcome = self.take_route(&self.relaxation.pool[self.heaviest[machine]], meter)
            if outcome != DONE:
                return outcome
            if allocated:
                self.choose_route(choice, machine, meter)
        if allocated and choice.kind == NO_BRANCH:
            finish_plan(&self.trial, &self.data)
            self.consider_trial()
        size_lots(&self.trial, &self.data, self.cutoff, self.arena, meter)
        self.consider_trial()
        return STOPPED if poll(meter, 0) else DONE

    cdef void consider_trial(self) noexcept nogil:
        if self.trial.value < self.cutoff:
            copy_plan(&self.best, &self.trial, &self.data)
            self.cutoff = self.best.value

    cdef KernelEnd take_route(self, MasterColumn* column, Meter* meter) noexcept nogil:
        cdef int machine = column.machine
        cdef uint8_t* route = self.trial.route + <int64_t>machine * self.data.longest
        cdef KernelEnd outcome = DONE
        if self.rules[machine].by_route:
            memcpy(route, column.route, column.length)
            self.trial.length[machine], self.ordered[machine] = column.length, 0
        elif not column.members or self.ordered[machine] != column.members:
            outcome = order_set(
                &self.tables[machine], column.members, route, &self.trial.length[machine],
                self.arena, meter,
            )
            self.ordered[machine] = column.members if outcome == DONE else 0
        return outcome

    cdef bint carries_amounts(self, int machine) noexcept nogil:
        """Gives a machine's trial route the master's amounts; says if they meet the target."""
        cdef int place, j, n = self.data.n
        cdef double* extra = self.trial.extra + machine * n
        cdef uint8_t* route = self.trial.route + <int64_t>machine * self.data.longest
        cdef bint fits = True
        memcpy(extra, self.amount + machine * n, n * sizeof(double))
        for place in range(self.trial.length[machine]):
            j = route[place] & PRODUCT
            extra[j] -= self.rules[machine].min_lot[j]
        for j in range(n):
            if extra[j] < -1e-12 * self.amount[machine * n + j] and self.relaxation.cap_row[j] >= 0:
                fits = False
            extra[j] = max(0.0, extra[j])
        cdef double value = route_value(&self.trial, &self.data, machine)
        return fits and value <= self.target + 1e-12 * fabs(self.target)

    cdef void choose_route(self, Decision* choice, int machine, Meter* meter) noexcept nogil:
        """Finds a route that carries the master's amounts, or proposes how to narrow them."""
        cdef NodeRules* rules = &self.rules[machine]
        cdef MasterColumn* main = &self.relaxation.pool[self.heaviest[machine]]
        cdef MasterColumn* column
        cdef bint fits = self.carries_amounts(machine), several = False
        cdef int r
        if rules.by_route:
            for r in range(self.relaxation.master.size):
                column = self.basic_column(r, machine)
                if column == NULL or (
                    column.length == main.length
                    and memcmp(column.route, main.route, main.length) == 0
                ):
                    continue
                several = True
                if not fits:
                    self.take_route(column, meter)
                    fits = self.carries_amounts(machine)
            if not several or self.choose_order(choice, machine, fits) or fits:
                return
        elif fits or not rules.returning:
            return
        # What is left differs in bridges, which are searched for one set at a time.
        cdef uint64_t open_products = rules.allowed & ~rules.required
        if open_products:
            r = lowest_bit(open_products & main.members or open_products)
            propose(choice, MAKES, machine, r, 1e-20, main.members & bit(r) != 0)
        elif not rules.by_route:
            propose(choice, BY_ROUTE, machine, 0, 1e-19, True)
        elif rules.prefix_length < main.length:
            propose(choice, COMES_NEXT, machine, main.route[rules.prefix_length], 1e-21, True)

    cdef bint choose_order(self, Decision* choice, int machine, bint pairs_only) noexcept nogil:
        """Proposes two products on whose order the columns differ; says whether there are any."""
        cdef double first[CAPACITY][CAPACITY]
        cdef MasterColumn* column
        cdef uint64_t done
        cdef int r, place, i, j, k, n = self.data.n
        cdef double balance
        cdef bint divided = False
        for i in range(n):
            memset(first[i], 0, n * sizeof(double))
        for r in range(self.relaxation.master.size):
            column, done = self.basic_column(r, machine), 0
            if column == NULL:
                continue
            for place in range(column.length):
                j = column.route[place]
                if j < BRIDGE:
                    for i in range(n):
                        first[i][j] += self.relaxation.master.level[r] * (done >> i & 1)
                    done |= bit(j)
        cdef int candidates = self.data.pairs if pairs_only else n * n
        for k in range(candidates):
            i = self.data.precedence[2 * k] if pairs_only else k // n
            j = self.data.precedence[2 * k + 1] if pairs_only else k % n
            balance = min(first[i][j], first[j][i])
            if balance > 0:
                divided = True
                balance *= self.importance(i) + self.importance(j)
                if propose(choice, PRECEDES, machine, i, balance, first[i][j] >= first[j][i]):
                    choice.other = j
        return divided
