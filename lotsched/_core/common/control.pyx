"""How kernels learn that they must stop, without holding the GIL.

One Alarm per solve carries the deadline and the stop flag. Each thread counts its work on its own
Control, so a work limit ends at the same step on every run.
"""
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t

from lotsched._core.common.platform cimport atomic_load, atomic_store, clock, has_avx2

import os


cdef extern from "pythread.h":
    unsigned long PyThread_get_thread_ident() noexcept nogil

cdef enum:
    STEPS_BETWEEN_LOOKS = 20000

cdef double SECONDS_BETWEEN_HEARTBEATS = 0.025
UNLIMITED = 2**62


def now():
    """Seconds on the clock that deadlines use."""
    return clock()


cdef class Alarm:
    """The deadline and stop flag that all threads of one solve share.

    The thread that made the alarm takes the GIL every 25 ms to handle signals and call
    `heartbeat`. An exception there raises the alarm and is kept in `error`.
    """

    def __init__(self, double deadline=float("inf"), heartbeat=None):
        self.deadline = deadline
        self.heartbeat = heartbeat
        self.owner = PyThread_get_thread_ident()
        self.next_heartbeat = clock() + SECONDS_BETWEEN_HEARTBEATS

    cdef bint rings(self) noexcept nogil:
        if atomic_load(&self.raised):
            return True
        cdef double moment = clock()
        if moment >= self.deadline:
            atomic_store(&self.raised, 1)
        elif PyThread_get_thread_ident() == self.owner and moment >= self.next_heartbeat:
            with gil:
                self.beat()
            self.next_heartbeat = clock() + SECONDS_BETWEEN_HEARTBEATS
        return atomic_load(&self.raised) != 0

    cdef void beat(self) noexcept:
        try:
            PyErr_CheckSignals()
            if self.heartbeat is not None:
                self.heartbeat()
        except BaseException as error:
            self.fail(error)

    def fail(self, error):
        """Raises the alarm, and keeps the first error for the caller of `solve`."""
        if self.error is None:
            self.error = error
        self.ring()

    def ring(self):
        atomic_store(&self.raised, 1)

    def ringing(self):
        return self.rings()

    def close(self):
        """Drops the references that would keep a finished solve alive."""
        self.heartbeat = self.error = None


cdef bint look(void* control) noexcept nogil:
    cdef Meter* meter = &(<Control>control).meter
    if (<Control>control).alarm.rings() or meter.spent >= (<Control>control).budget:
        meter.next_look = 0
        return True
    meter.next_look = min(meter.spent + STEPS_BETWEEN_LOOKS, (<Control>control).budget)
    return False


cdef class Control:
    """One thread's work budget under an alarm. With no arguments, nothing limits it."""

    def __init__(self, Alarm alarm=None, budget=UNLIMITED, avx2=None):
        self.alarm = Alarm() if alarm is None else alarm
        self.budget = int(max(0, min(budget, UNLIMITED)))
        if avx2 is None:
            avx2 = os.environ.get("LOTSCHED_BASELINE") != "1"
        self.meter.avx2 = avx2 and has_avx2()
        self.meter.look = look
        self.meter.control = <void*>self

    @property
    def avx2(self):
        return self.meter.avx2

    @property
    def spent(self):
        return self.meter.spent

    @property
    def left(self):
        return max(0, self.budget - self.meter.spent)

    def poll(self, int64_t steps=0):
        """Counts work done in Python, and says whether to stop."""
        self.meter.spent += steps
        return look(<void*>self)

    def slice(self, steps):
        """A control for at most `steps` of this one's work; `with` charges them here at its end."""
        cdef Control child = Control(self.alarm, min(steps, self.left), self.meter.avx2)
        child.parent = self
        return child

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.parent is not None:
            self.parent.meter.spent += self.meter.spent - self.reported
            self.reported = self.meter.spent
