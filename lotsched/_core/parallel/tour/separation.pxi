"""Subtour elimination cuts: a walk enters every set that has a required vertex but not the depot.

Each required vertex in turn draws a unit of flow from the sources, at first only the depot. If it
cannot, the vertices that can still reach it are a violated set. Either way it then becomes a source
and the flow stays, as in Hao and Orlin's method, so most paths are short. A violated set is found
whenever there is one, at the latest when its first required vertex has its turn.

Likewise a walk enters every set that has a whole group. Its vertices share their unit of flow, so
they cannot all become sources, and each group starts without flow.
"""
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from lotsched._core.common.arena cimport Arena

cdef double MIN_VIOLATION = 1e-3, MIN_FLOW = 1e-7
cdef int NO_GROUP = -1


cdef struct Residual:  # an arc of the solution at an even index, and its reverse at the next
    double room, capacity
    int tail, next  # the next one with the same head


cdef class SubtourSeparator:
    """The depot is vertex 0. The visits and groups must outlive it."""

    cdef Arena arena
    cdef TourLP lp
    cdef const double* least_visits
    cdef const int64_t* groups
    cdef int residual_count
    cdef Residual* residuals
    cdef int* first
    cdef int* toward
    cdef int* queue
    cdef uint8_t* is_source
    cdef uint8_t* parts

    def __init__(
        self, TourLP lp, const double[::1] least_visits, const int64_t[::1] groups, Arena arena
    ):
        self.arena, self.lp, self.least_visits = arena, lp, &least_visits[0]
        self.groups = &groups[0]
        self.residuals = <Residual*>arena.need(2 * (lp.max_end - lp.max_rows), sizeof(Residual))
        self.first = <int*>arena.need(lp.vertices, sizeof(int))
        self.toward = <int*>arena.need(lp.vertices, sizeof(int))
        self.queue = <int*>arena.need(lp.vertices, sizeof(int))
        self.is_source = <uint8_t*>arena.need(lp.vertices, 1)
        self.parts = <uint8_t*>arena.need(lp.vertices, 1)

    cdef int add_cuts(self) noexcept nogil:
        """Returns the number that it added, or -1 if there was no room for the first."""
        cdef int vertices = self.lp.vertices, first, end = 1, vertex, added = 0
        cdef bint is_group, is_cut_off
        load_solution(self)
        memset(self.is_source, 0, vertices)
        self.is_source[0] = True
        while end < vertices:
            first, end = end, end + 1
            is_group = self.groups[first] != NO_GROUP
            if is_group:
                while end < vertices and self.groups[end] == self.groups[first]:
                    end += 1
                clear_flow(self)
            elif not self.least_visits[first]:
                continue
            is_cut_off = not self.draw_flow(first, end)
            if is_cut_off:
                if self.lp.add_row(self.parts, CUT, 1) < 0:
                    return added or -1
                added += 1
            for vertex in range(first, end):
                self.is_source[vertex] = (
                    not is_group or is_cut_off or is_fully_visited(self, vertex)
                )
        return added

    cdef bint draw_flow(self, int first, int end) noexcept nogil:
        """Sends a unit to the sinks, the vertices in this range. If it cannot, `parts` is a cut."""
        cdef double missing = 1
        cdef int source
        while missing > MIN_VIOLATION:
            source = search_back(self, first, end)
            if source < 0:
                return False
            missing -= augment(self, source, first, end)
        return True


cdef void load_solution(SubtourSeparator self) noexcept nogil:
    cdef int index, count = 0
    cdef const Variable* column
    for index in range(self.lp.vertices):
        self.first[index] = -1
    for index in range(self.lp.max_rows, self.lp.end):
        column = &self.lp.variables[index]
        if column.value > MIN_FLOW and is_arc(column):
            self.residuals[count] = Residual(
                column.value, column.value, column.tail, self.first[column.head]
            )
            self.residuals[count + 1] = Residual(0, 0, column.head, self.first[column.tail])
            self.first[column.head], self.first[column.tail] = count, count + 1
            count += 2
    self.residual_count = count
    self.lp.steps += 2 * self.lp.end


cdef void clear_flow(SubtourSeparator self) noexcept nogil:
    cdef int index
    for index in range(self.residual_count):
        self.residuals[index].room = self.residuals[index].capacity
    self.lp.steps += self.residual_count


cdef bint is_fully_visited(SubtourSeparator self, int vertex) noexcept nogil:
    cdef int index = self.first[vertex]
    cdef double entering = 0
    while index >= 0:
        entering += self.residuals[index].capacity
        index = self.residuals[index].next
    return entering > 1 - MIN_VIOLATION


cdef int search_back(SubtourSeparator self, int first, int end) noexcept nogil:
    """Returns the nearest source with room to a sink. If there is none, `parts` describes a cut."""
    cdef int done = 0, queued = end - first, index, tail
    memset(self.parts, TAIL, self.lp.vertices)
    for index in range(first, end):
        self.parts[index], self.queue[index - first] = HEAD, index
    while done < queued:
        index = self.first[self.queue[done]]
        done += 1
        self.lp.steps += 20
        while index >= 0:
            tail = self.residuals[index].tail
            if self.parts[tail] == TAIL and self.residuals[index].room > MIN_FLOW:
                self.toward[tail] = index
                if self.is_source[tail]:
                    return tail
                self.parts[tail], self.queue[queued] = HEAD, tail
                queued += 1
            index = self.residuals[index].next
    return -1


cdef double augment(SubtourSeparator self, int source, int first, int end) noexcept nogil:
    cdef double amount = INFINITY
    cdef int vertex = source, index
    while not first <= vertex < end:
        index = self.toward[vertex]
        amount, vertex = min(amount, self.residuals[index].room), self.residuals[index ^ 1].tail
    vertex = source
    while not first <= vertex < end:
        index = self.toward[vertex]
        self.residuals[index].room -= amount
        self.residuals[index ^ 1].room += amount
        vertex = self.residuals[index ^ 1].tail
    return amount
