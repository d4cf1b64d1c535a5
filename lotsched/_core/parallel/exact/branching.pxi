"""What each machine may do at a node of branch and price, given the decisions above it.

The rules keep some optimal plan with the fewest lots and no surplus beyond minimum lots. They are
rebuilt at every node in O(decisions + m n), so nothing has to be undone.
"""
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcmp, memcpy

from lotsched._core.parallel.data cimport ProblemData
from lotsched._core.parallel.exact.model cimport BRIDGE, PRODUCT, NodeRules, bit


cdef enum Branch:
    NO_BRANCH
    MAKES  # the machine makes the product
    EXCEEDS  # more than `amount` of it
    SUM_EXCEEDS  # the sum in slot `other` is more than `amount`
    PRECEDES  # its last lot comes before that of `other`
    BY_ROUTE  # the machine's columns are routes from here on; there is no other side
    COMES_NEXT  # the lot `product` extends the route's fixed beginning


cdef struct Decision:
    Branch kind
    int machine, product, other
    double amount, score
    int64_t born  # the count of nodes at that time
    bint holds, other_side_open


cdef inline bint propose(
    Decision* choice, Branch kind, int machine, int product, double score, bint holds
) noexcept nogil:
    if not score > choice.score:
        return False
    choice.kind, choice.machine, choice.product = kind, machine, product
    choice.score, choice.holds = score, holds
    return True


cdef bint set_rules(
    ProblemData* data, NodeRules* root, Decision* decisions, int count, NodeRules* rules
) noexcept nogil:
    """Fills `rules` for every machine. False if they plainly cannot be met."""
    cdef NodeRules* own
    cdef int k, j
    cdef bint symmetric = True
    memcpy(rules, root, data.m * sizeof(NodeRules))
    for k in range(data.m):
        own = &rules[k]
        for j in range(data.n):
            own.least[j], own.most[j], own.not_after[j] = own.min_lot[j], INFINITY, 0
            own.useful[j] = max(own.min_lot[j], data.demand[j])
    for k in range(count):
        if decisions[k].kind == SUM_EXCEEDS:
            symmetric = False  # its row tells machines apart
            continue
        own = &rules[decisions[k].machine]
        if symmetric and decisions[k].kind == MAKES and not decisions[k].holds:
            # If a machine that nothing tells apart made it, swapping the two gives the other side.
            for j in range(own.twin, data.m):
                if j != decisions[k].machine and interchangeable(own, &rules[j], data.n):
                    apply(&decisions[k], &rules[j])
        apply(&decisions[k], own)
    return tighten_rules(data, rules)


cdef inline bint interchangeable(NodeRules* one, NodeRules* other, int n) noexcept nogil:
    return (
        one.twin == other.twin and one.allowed == other.allowed and one.required == other.required
        and not (one.prefix_length or one.not_next[0] or one.not_next[1])
        and not (other.prefix_length or other.not_next[0] or other.not_next[1])
        and memcmp(one.least, other.least, n * sizeof(double)) == 0
        and memcmp(one.most, other.most, n * sizeof(double)) == 0
        and memcmp(one.not_after, other.not_after, n * sizeof(uint64_t)) == 0
    )


cdef int first_twin(ProblemData* data, NodeRules* root, int machine) noexcept nogil:
    """The first machine with the same data. The stations of a line differ by their places."""
    cdef NodeRules* own = &root[machine]
    cdef size_t row = data.n * sizeof(double)
    cdef int k
    if data.pairs:
        return machine
    for k in range(machine):
        if (
            memcmp(own.unit_time, root[k].unit_time, row) == 0
            and memcmp(own.min_lot, root[k].min_lot, row) == 0
            and memcmp(own.setup, root[k].setup, (data.n + 1) * row) == 0
        ):
            return k
    return machine


cdef bint tighten_rules(ProblemData* data, NodeRules* rules) noexcept nogil:
    """Draws what each product's demand and max_quantity imply. False if they cannot be met."""
    cdef NodeRules* own
    cdef int j, machine, _round
    cdef double committed, supply, others, missing, demand, most, noise
    cdef bint changed
    for j in range(data.n):
        demand = data.demand[j]
        noise = 0 if data.discrete else 1e-12 * demand
        most = data.max_quantity[j] * (1 if data.discrete else 1 + 1e-12)
        for _round in range(3):
            committed, supply, changed = 0, 0, False
            for machine in range(data.m):
                if rules[machine].required & bit(j):
                    committed += rules[machine].least[j]
            for machine in range(data.m):
                own = &rules[machine]
                if own.allowed & bit(j):
                    others = committed - own.least[j] if own.required & bit(j) else committed
                    own.most[j] = min(own.most[j], most - others)
                    own.useful[j] = min(own.useful[j], max(own.least[j], demand - others))
                    if own.least[j] > own.most[j]:
                        own.allowed ^= bit(j)
                    else:
                        supply += own.useful[j]
                if own.required & ~own.allowed:
                    return False
            if supply < demand - noise:
                return False
            for machine in range(data.m):
                own = &rules[machine]
                if own.allowed & bit(j):
                    missing = min(own.useful[j], demand - (supply - own.useful[j]))
                    if missing > noise and (missing > own.least[j] or not own.required & bit(j)):
                        own.least[j], changed = max(own.least[j], missing), True
                        own.required |= bit(j)
            if not changed:
                break
    return True


cdef inline void apply(Decision* decision, NodeRules* rules) noexcept nogil:
    cdef int j = decision.product
    if decision.kind == BY_ROUTE:
        rules.by_route = True
    elif decision.kind == MAKES and decision.holds:
        rules.required |= bit(j)
    elif decision.kind == MAKES:
        rules.allowed &= ~bit(j)
    elif decision.kind == EXCEEDS and decision.holds:
        rules.required |= bit(j)
        rules.least[j] = max(rules.least[j], decision.amount + 1)
    elif decision.kind == EXCEEDS:
        rules.most[j] = min(rules.most[j], decision.amount)
        rules.useful[j] = min(rules.useful[j], decision.amount)
    elif decision.kind == PRECEDES and decision.holds:
        rules.required |= bit(j) | bit(decision.other)
        rules.not_after[j] |= bit(decision.other)
    elif decision.kind == PRECEDES:
        rules.not_after[decision.other] |= bit(j)
    elif decision.holds:
        rules.prefix[rules.prefix_length] = j
        rules.prefix_length += 1
        rules.not_next[0] = rules.not_next[1] = 0
    else:
        rules.not_next[j >= BRIDGE] |= bit(j & PRODUCT)


cdef uint64_t shortening_products(NodeRules* rules, int n, bint with_lot) noexcept nogil:
    """The products that make some changeover or start sooner. Dropping others delays nothing.

    `with_lot` counts the time of their least lot against them.
    """
    cdef const double* setup = rules.setup
    cdef uint64_t found = 0
    cdef double lot
    cdef int i, j, k
    for j in range(n):
        lot = rules.unit_time[j] * rules.min_lot[j] if with_lot and rules.allowed & bit(j) else 0
        for i in range(n + 1):
            if setup[i * n + j] < INFINITY and not found & bit(j):
                for k in range(n):
                    if k != i and setup[i * n + j] + lot + setup[j * n + k] < setup[i * n + k]:
                        found |= bit(j)
    return found
