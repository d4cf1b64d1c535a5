from libc.stdint cimport int64_t


cdef struct Block:
    Block* previous
    Block* next
    void* start
    int64_t size


cdef class Arena:
    cdef Block* blocks
    cdef readonly int64_t limit, used
    # Zeroed and aligned to 64 bytes; NULL past the limit.
    cdef void* take(self, int64_t count, int64_t item_size) noexcept nogil
    # As `take`, but raises MemoryError.
    cdef void* need(self, int64_t count, int64_t item_size) except NULL
    # A block of the new size with the old contents; NULL leaves the old block as it was.
    cdef void* resize(self, void* data, int64_t count, int64_t item_size) noexcept nogil
    cdef void release(self, void* data) noexcept nogil
