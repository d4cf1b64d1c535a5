# A chained hash table on an arena, from keys of some 64-bit words to values of a fixed size.
#
# As a map of states:
#
#     open_table(&table, arena, words, sizeof(State), 256, 1)
#     state = <State*>find_or_add(&table, arena, key)  # zeroed if new; NULL if out of memory
#
# A key may also hold many values, such as the labels that do not dominate each other:
#
#     make_room(&table, arena)  # unless the table is to keep its size
#     cursor = cursor_at(&table, key)
#     while next_value(&table, &cursor):
#         if dominates(<Label*>cursor.value, label):
#             return
#         if dominates(label, <Label*>cursor.value):
#             remove_value(&table, &cursor)
#     known = <Label*>add_value(&table, &cursor)  # NULL if full
#
# Growing moves the values and spoils cursors. No order depends on an address or on the platform.
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from lotsched._core.common.arena cimport Arena


cdef enum:
    MAX_ENTRIES = 1 << 30


cdef struct HashTable:
    uint32_t* chains  # each one's first entry; entries count from 1, and 0 ends a chain
    char* entries  # a key, a value, and in the last four bytes the next entry of the chain
    int64_t entry_size, chain_count, capacity
    int64_t max_capacity  # lower it where the pause to grow would hold up a time limit
    int64_t used  # entries 1 to `used` have been handed out
    int64_t probes  # entries looked at, for the owner to count as work and reset
    uint32_t removed  # the chain of entries to hand out again
    int key_words


cdef struct Cursor:  # walks over one key's values
    const uint64_t* key
    uint32_t* chain
    uint32_t* link  # to the current entry
    void* value  # NULL before the first, after the last, and once removed


cdef inline uint64_t hash_key(const uint64_t* key, int words) noexcept nogil:
    """The high bits are the best mixed."""
    cdef uint64_t mixed = 0
    cdef int word
    for word in range(words):
        mixed = (mixed ^ key[word]) * 0x9E3779B97F4A7C15ULL
        mixed ^= mixed >> 32
    return mixed * 0xBF58476D1CE4E5B9ULL


cdef inline bint same_key(const uint64_t* a, const uint64_t* b, int words) noexcept nogil:
    cdef uint64_t differences = 0
    cdef int word
    for word in range(words):
        differences |= a[word] ^ b[word]
    return differences == 0


cdef inline int64_t entry_size_for(int key_words, int64_t value_size) noexcept nogil:
    """In bytes. A chain takes four more."""
    return 8 * <int64_t>key_words + (value_size + 4 + 7) // 8 * 8


cdef inline bint open_table(
    HashTable* table, Arena arena, int key_words, int64_t value_size, int64_t capacity, int load
) noexcept nogil:
    """Takes room for `capacity` values, `load` to a chain; false if the arena has too little."""
    memset(table, 0, sizeof(HashTable))
    table.key_words, table.entry_size = key_words, entry_size_for(key_words, value_size)
    table.max_capacity = MAX_ENTRIES
    return capacity <= MAX_ENTRIES and resize_table(table, arena, capacity, capacity // load + 1)


cdef inline void close_table(HashTable* table, Arena arena) noexcept nogil:
    """Gives the memory back before the arena goes."""
    arena.release(table.chains)
    arena.release(table.entries)
    memset(table, 0, sizeof(HashTable))


cdef inline void clear_table(HashTable* table) noexcept nogil:
    memset(table.chains, 0, table.chain_count * sizeof(uint32_t))
    memset(table.entries, 0, table.used * table.entry_size)
    table.used = table.removed = 0


cdef inline bint make_room(HashTable* table, Arena arena) noexcept nogil:
    """Doubles a full table, and says whether a value can be added. Once refused, it stays put."""
    if table.removed or table.used < table.capacity:
        return True
    cdef int64_t capacity = min(max(2 * table.capacity, 1), table.max_capacity)
    if capacity > table.capacity and resize_table(table, arena, capacity, 2 * table.chain_count):
        return True
    table.max_capacity = table.capacity
    return False


cdef inline void* find_value(HashTable* table, const uint64_t* key) noexcept nogil:
    """The key's first value, or NULL."""
    cdef Cursor cursor = cursor_at(table, key)
    next_value(table, &cursor)
    return cursor.value


cdef inline void* find_or_add(HashTable* table, Arena arena, const uint64_t* key) noexcept nogil:
    """The key's first value, or a new and zeroed one; NULL if the table cannot grow."""
    cdef Cursor cursor = cursor_at(table, key)
    if next_value(table, &cursor):
        return cursor.value
    if table.used == table.capacity:
        make_room(table, arena)
        cursor = cursor_at(table, key)
    return add_value(table, &cursor)


cdef inline Cursor cursor_at(const HashTable* table, const uint64_t* key) noexcept nogil:
    """Stands before the key's first value. The key must outlive it."""
    cdef uint32_t* chain = chain_of(table, key)
    return Cursor(key, chain, chain, NULL)


cdef inline bint next_value(HashTable* table, Cursor* cursor) noexcept nogil:
    """Moves to the key's next value, and says whether there is one."""
    cdef uint32_t* link = cursor.link
    if cursor.value != NULL:
        link = link_at(table, link[0])
    while link[0]:
        table.probes += 1
        if same_key(key_at(table, link[0]), cursor.key, table.key_words):
            cursor.link, cursor.value = link, value_at(table, link[0])
            return True
        link = link_at(table, link[0])
    cursor.link, cursor.value = link, NULL
    return False


cdef inline void* add_value(HashTable* table, const Cursor* cursor) noexcept nogil:
    """A zeroed value, now the first of the cursor's key; NULL if full. It ends the walk."""
    cdef uint32_t entry = table.removed
    if entry:
        table.removed = link_at(table, entry)[0]
        memset(key_at(table, entry), 0, table.entry_size)  # the rest are still zero
    elif table.used < table.capacity:
        table.used += 1
        entry = <uint32_t>table.used
    else:
        return NULL
    memcpy(key_at(table, entry), cursor.key, 8 * table.key_words)
    push_entry(table, cursor.chain, entry)
    return value_at(table, entry)


cdef inline void remove_value(HashTable* table, Cursor* cursor) noexcept nogil:
    """Removes the current value. The walk may go on."""
    push_entry(table, &table.removed, pop_entry(table, cursor.link))
    cursor.value = NULL


cdef inline void move_to_front(HashTable* table, const Cursor* cursor) noexcept nogil:
    """Makes the current value the first that the next walk meets. It ends this walk."""
    push_entry(table, cursor.chain, pop_entry(table, cursor.link))


cdef inline uint64_t* key_at(const HashTable* table, int64_t entry) noexcept nogil:
    """If none was removed, entries 1 to `used` are all there are, in the order of adding."""
    return <uint64_t*>(table.entries + (entry - 1) * table.entry_size)


cdef inline void* value_at(const HashTable* table, int64_t entry) noexcept nogil:
    return key_at(table, entry) + table.key_words


# The rest serves the functions above.

cdef inline uint32_t* link_at(const HashTable* table, int64_t entry) noexcept nogil:
    return <uint32_t*>(table.entries + entry * table.entry_size) - 1


cdef inline uint32_t* chain_of(const HashTable* table, const uint64_t* key) noexcept nogil:
    cdef uint64_t mixed = hash_key(key, table.key_words) >> 32
    return table.chains + (mixed * <uint64_t>table.chain_count >> 32)


cdef inline void push_entry(HashTable* table, uint32_t* link, uint32_t entry) noexcept nogil:
    link_at(table, entry)[0] = link[0]
    link[0] = entry


cdef inline uint32_t pop_entry(HashTable* table, uint32_t* link) noexcept nogil:
    cdef uint32_t entry = link[0]
    link[0] = link_at(table, entry)[0]
    return entry


cdef inline bint resize_table(
    HashTable* table, Arena arena, int64_t capacity, int64_t chain_count
) noexcept nogil:
    """For a table with no removed entries. A refusal leaves it as it was."""
    cdef void* chains = arena.take(chain_count, sizeof(uint32_t))
    cdef void* entries = NULL
    cdef int64_t entry
    if chains != NULL:
        entries = arena.resize(table.entries, capacity, table.entry_size)
    if entries == NULL:
        arena.release(chains)
        return False
    arena.release(table.chains)
    table.chains, table.entries = <uint32_t*>chains, <char*>entries
    table.chain_count, table.capacity = chain_count, capacity
    for entry in range(1, table.used + 1):
        push_entry(table, chain_of(table, key_at(table, entry)), <uint32_t>entry)
    return True
