"""Lets the tests reach the inline sort and hash table."""
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.hash_table cimport (
    Cursor,
    HashTable,
    add_value,
    clear_table,
    close_table,
    cursor_at,
    find_or_add,
    find_value,
    key_at,
    make_room,
    move_to_front,
    next_value,
    open_table,
    remove_value,
    value_at,
)
from lotsched._core.common.sorting cimport by_falling_key, by_rising_key, stable_sort


def sort_rows(double[:, ::1] rows, bint falling):
    """Sorts in place by the first column."""
    cdef Arena arena = Arena(INFINITY)
    cdef int64_t count = rows.shape[0], size = rows.shape[1] * sizeof(double)
    cdef void* scratch = arena.need(count, size)
    cdef void* first = &rows[0, 0] if count else scratch
    if falling:
        stable_sort(first, count, size, by_falling_key, scratch)
    else:
        stable_sort(first, count, size, by_rising_key, scratch)


cdef class IntegerTable:
    """Keys are arrays of `words` words."""

    cdef readonly Arena arena
    cdef HashTable table

    def __init__(self, int words, int64_t capacity, int load, memory_limit):
        self.arena = Arena(memory_limit)
        if not open_table(&self.table, self.arena, words, sizeof(int64_t), capacity, load):
            raise MemoryError

    def add(self, const uint64_t[::1] key, int64_t value):
        make_room(&self.table, self.arena)
        cdef Cursor cursor = cursor_at(&self.table, &key[0])
        cdef int64_t* added = <int64_t*>add_value(&self.table, &cursor)
        if added != NULL:
            added[0] += value
        return added != NULL

    def increment(self, const uint64_t[::1] key):
        cdef int64_t* count = <int64_t*>find_or_add(&self.table, self.arena, &key[0])
        if count != NULL:
            count[0] += 1
        return count != NULL

    def first(self, const uint64_t[::1] key):
        cdef int64_t* value = <int64_t*>find_value(&self.table, &key[0])
        return None if value == NULL else value[0]

    def walk(self, const uint64_t[::1] key, remove=(), promote=None):
        """The key's values up to `promote`, which moves to the front."""
        cdef Cursor cursor = cursor_at(&self.table, &key[0])
        met = []
        while next_value(&self.table, &cursor):
            value = (<int64_t*>cursor.value)[0]
            met.append(value)
            if value in remove:
                remove_value(&self.table, &cursor)
            elif value == promote:
                move_to_front(&self.table, &cursor)
                break
        return met

    def entries(self):
        """Each entry's first word and its value."""
        return [
            (key_at(&self.table, entry)[0], (<int64_t*>value_at(&self.table, entry))[0])
            for entry in range(1, self.table.used + 1)
        ]

    def clear(self):
        clear_table(&self.table)

    def close(self):
        close_table(&self.table, self.arena)
