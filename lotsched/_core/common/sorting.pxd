# A stable merge sort. Unlike `qsort`, it orders ties alike under every C library and allocates
# nothing, and the compiler can inline its comparison.
#
# A few dozen items that arrive one by one in a hot loop are better inserted where they belong.
from libc.stdint cimport int64_t
from libc.string cimport memcpy

# Whether the first item goes strictly before the second.
ctypedef bint (*Precedes)(const void*, const void*) noexcept nogil


cdef enum:
    INSERTION_RUN = 6  # runs of this length are sorted by insertion, then merged


cdef struct Ranked:  # for sorting indices by a number: {key, index} and `by_rising_key`
    double key
    int64_t index


cdef inline bint by_rising_key(const void* first, const void* second) noexcept nogil:
    """For any item that begins with a double."""
    return (<const double*>first)[0] < (<const double*>second)[0]


cdef inline bint by_falling_key(const void* first, const void* second) noexcept nogil:
    return (<const double*>first)[0] > (<const double*>second)[0]


cdef inline void stable_sort(
    void* items, int64_t count, int64_t item_size, Precedes precedes, void* scratch
) noexcept nogil:
    """Sorts in place; ties keep their order. `scratch` has room for `count` items.

    A comparison that is no order, as with NaN, still leaves a permutation of the items.
    """
    cdef char* source = <char*>items
    cdef char* target = <char*>scratch
    cdef int64_t total = count * item_size, run = INSERTION_RUN * item_size, start = 0
    while start < total:
        insertion_sort(source + start, min(run, total - start), item_size, precedes, target)
        start += run
    while run < total:
        start = 0
        while start < total:
            merge_runs(
                source + start,
                source + min(start + run, total),
                source + min(start + 2 * run, total),
                item_size,
                precedes,
                target + start,
            )
            start += 2 * run
        source, target = target, source
        run *= 2
    if source != <char*>items:
        memcpy(items, source, total)


cdef inline void insertion_sort(
    char* items, int64_t total, int64_t item_size, Precedes precedes, char* held
) noexcept nogil:
    cdef int64_t position, upcoming = item_size
    while upcoming < total:
        memcpy(held, items + upcoming, item_size)
        position = upcoming
        while position and precedes(held, items + position - item_size):
            memcpy(items + position, items + position - item_size, item_size)
            position -= item_size
        memcpy(items + position, held, item_size)
        upcoming += item_size


cdef inline void merge_runs(
    const char* left,
    const char* middle,
    const char* end,
    int64_t item_size,
    Precedes precedes,
    char* target,
) noexcept nogil:
    cdef const char* right = middle
    cdef int64_t from_right
    if right != end and precedes(right, right - item_size):  # else they are in order already
        while left != middle and right != end:
            from_right = precedes(right, left) != 0
            memcpy(target, right if from_right else left, item_size)
            right += from_right * item_size
            left += (1 - from_right) * item_size
            target += item_size
    memcpy(target, left, middle - left)
    memcpy(target + (middle - left), right, end - right)
