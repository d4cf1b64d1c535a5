from libc.stdint cimport int64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter
from lotsched._core.cyclic.plant cimport Data, Scratch, Share
from lotsched._core.cyclic.relaxation cimport Relaxation


cdef struct Choice:
    double key
    int item
    bint wanted  # whether taking it is the cheaper branch


# The state before one item is taken or left.
cdef struct Level:
    Share sums
    double left_out  # the load left to later machines, at speed 1
    double within_reach  # the most time that this item and those after it could fill
    Choice choice
    int tried


cdef struct Stage:
    int width  # the corners that remain to tell apart
    int count  # the items that earlier machines left
    int floor  # no item below this may be taken
    double price, low, high
    double fastest_rate  # 1 / low, but finite
    double rebate  # the price of this machine's capacity and all later ones'
    double later_speed
    double closed[2]  # the cost of the earlier machines, at each end of a common cycle
    Choice* ranking
    Level* levels
    double* bounds  # [level][corner]
    double* least  # [item][corner]
    double* regret  # [item][corner]: its term here less its least on a later machine


cdef class DepthFirstSearch:
    cdef Relaxation relaxation
    cdef Arena arena
    cdef const Data* data
    cdef Scratch scratch
    cdef Stage* stages
    cdef void* sorting_room
    cdef int* twin
    cdef int* machine
    cdef int* best
    cdef int stage, depth
    cdef bint found
    cdef double upper, cutoff, lowest_cut
    cdef int64_t work
    cdef void find_twins(self) noexcept nogil
    cdef void start(self, const double* price, double cutoff) noexcept nogil
    cdef void rank(self, int i) noexcept nogil
    cdef void sort(self, Choice* ranking) noexcept nogil
    cdef bint resume(self, Meter* meter, double steps) noexcept nogil
    cdef bint cuts(self, double bound) noexcept nogil
    cdef bint branch(self, int i, int depth, bint take) noexcept nogil
    cdef bint close(self, int i) noexcept nogil
    cdef bint open(self, int i) noexcept nogil
