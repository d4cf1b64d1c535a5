from libc.stdint cimport int64_t

from lotsched._core.common.platform cimport atomic_add, atomic_load, atomic_store, yield_core


cdef struct Meter:
    int64_t spent
    int64_t next_look  # the clock and the flags are read once `spent` passes this
    bint avx2  # whether to take the vector code
    bint (*look)(void*) noexcept nogil
    void* control


cdef class Alarm:
    cdef int64_t raised
    cdef double deadline, next_heartbeat
    cdef unsigned long owner
    cdef object heartbeat
    cdef public object error
    cdef bint rings(self) noexcept nogil
    cdef void beat(self) noexcept


cdef class Control:
    cdef Meter meter
    cdef readonly Alarm alarm
    cdef readonly int64_t budget
    cdef Control parent
    cdef int64_t reported


cdef inline bint poll(Meter* meter, int64_t steps) noexcept nogil:
    """Counts work, and says whether to stop. Once it has said so, it always does."""
    meter.spent += steps
    return meter.spent >= meter.next_look and meter.look(meter.control)


cdef struct Barrier:  # starts zeroed
    int64_t arrived, generation, broken


cdef inline bint meet(Barrier* barrier, int threads, Meter* meter) noexcept nogil:
    """Waits for all threads; says to stop if this one must, or another broke the barrier.

    A thread that leaves for any other reason must call `break_barrier`.
    """
    cdef int64_t generation = atomic_load(&barrier.generation)
    cdef int64_t spins = 0
    if atomic_add(&barrier.arrived, 1) == threads - 1:
        atomic_store(&barrier.arrived, 0)
        atomic_store(&barrier.generation, generation + 1)
        return False
    while atomic_load(&barrier.generation) == generation:
        spins += 1
        if spins > 2000:
            if atomic_load(&barrier.broken) or meter.look(meter.control):
                if atomic_load(&barrier.generation) != generation:
                    return False
                break_barrier(barrier)
                return True
            yield_core()
    return False


cdef inline void break_barrier(Barrier* barrier) noexcept nogil:
    atomic_store(&barrier.broken, 1)
