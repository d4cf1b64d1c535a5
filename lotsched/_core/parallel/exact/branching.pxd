from libc.stdint cimport int64_t, uint64_t

from lotsched._core.parallel.exact.model cimport DensePlant, NodeRules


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


cdef uint64_t shortening_products(NodeRules* rules, int n, bint with_lot) noexcept nogil
cdef int first_twin(DensePlant* plant, NodeRules* root, int machine) noexcept nogil
cdef bint set_rules(
    DensePlant* plant, NodeRules* root, Decision* decisions, int count, NodeRules* rules
) noexcept nogil


cdef inline bint propose(
    Decision* choice, Branch kind, int machine, int product, double score, bint holds
) noexcept nogil:
    if not score > choice.score:
        return False
    choice.kind, choice.machine, choice.product = kind, machine, product
    choice.score, choice.holds = score, holds
    return True
