"""Checked allocation under a limit in bytes, freed when the arena goes. One thread at a time."""
from libc.stdint cimport int64_t, uintptr_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy


cdef enum:
    ALIGNMENT = 64


cdef class Arena:
    def __cinit__(self, limit):
        self.limit = int(max(0, min(limit, 2**62)))

    def __dealloc__(self):
        cdef Block* block
        while self.blocks != NULL:
            block = self.blocks
            self.blocks = block.next
            free(block.start)

    cdef void* take(self, int64_t count, int64_t item_size) noexcept nogil:
        if count < 0 or item_size <= 0 or count > (self.limit - self.used) // item_size:
            return NULL
        cdef int64_t size = count * item_size
        cdef void* start = calloc(1, <size_t>size + sizeof(Block) + ALIGNMENT)
        if start == NULL:
            return NULL
        cdef uintptr_t data = <uintptr_t>start + sizeof(Block) + ALIGNMENT - 1
        data -= data % ALIGNMENT
        cdef Block* block = <Block*>data - 1
        block.start, block.size, block.next = start, size, self.blocks
        if self.blocks != NULL:
            self.blocks.previous = block
        self.blocks = block
        self.used += size
        return <void*>data

    cdef void* need(self, int64_t count, int64_t item_size) except NULL:
        cdef void* data = self.take(count, item_size)
        if data == NULL:
            wanted = self.used + <double>count * item_size
            raise MemoryError(f"it needs at least {wanted:,.0f} bytes and may use {self.limit:,}")
        return data

    cdef void* resize(self, void* data, int64_t count, int64_t item_size) noexcept nogil:
        cdef void* moved = self.take(count, item_size)
        if moved != NULL and data != NULL:
            memcpy(moved, data, min((<Block*>data - 1).size, count * item_size))
            self.release(data)
        return moved

    cdef void release(self, void* data) noexcept nogil:
        if data == NULL:
            return
        cdef Block* block = <Block*>data - 1
        if block.previous != NULL:
            block.previous.next = block.next
        else:
            self.blocks = block.next
        if block.next != NULL:
            block.next.previous = block.previous
        self.used -= block.size
        free(block.start)
