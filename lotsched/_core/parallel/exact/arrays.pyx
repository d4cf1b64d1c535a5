"""Hands a problem's arrays to the exact kernels."""
from libc.stdint cimport int64_t, uint8_t

from lotsched._core.parallel.exact.model cimport CAPACITY

MAX_PRODUCTS = CAPACITY


cdef class PlantArrays:
    """Keeps alive the arrays that `plant` points at; model.pxd describes them."""

    def __init__(
        self,
        *,
        const double[::1] demand not None,
        const double[::1] max_quantity not None,
        const double[::1] due not None,
        const double[:, ::1] unit_time not None,
        const double[:, ::1] min_lot not None,
        const double[:, :, ::1] setup not None,
        const uint8_t[:, ::1] may_return not None,
        const int64_t[:, ::1] precedence not None,
        bint discrete,
        bint integral,
    ):
        cdef int64_t cell, m = setup.shape[0], n = setup.shape[2]
        if not (m and 0 < n <= CAPACITY):
            raise ValueError(f"expected a machine, and 1 to {MAX_PRODUCTS} products")
        if not (
            demand.shape[0] == max_quantity.shape[0] == due.shape[0] == setup.shape[1] - 1 == n
            and unit_time.shape[0] == min_lot.shape[0] == may_return.shape[0] == m
            and unit_time.shape[1] == min_lot.shape[1] == may_return.shape[1] == n
            and precedence.shape[1] == 2
        ):
            raise ValueError("the arrays' shapes do not agree")
        self.owners = demand, max_quantity, due, unit_time, min_lot, setup, may_return, precedence
        self.plant.m, self.plant.n, self.plant.pairs = m, n, precedence.shape[0]
        self.plant.discrete, self.plant.integral = discrete, integral
        self.plant.demand, self.plant.max_quantity = &demand[0], &max_quantity[0]
        self.plant.unit_time, self.plant.min_lot = &unit_time[0, 0], &min_lot[0, 0]
        self.plant.due, self.plant.setup = &due[0], &setup[0, 0, 0]
        self.plant.may_return, self.plant.longest = &may_return[0, 0], n
        if self.plant.pairs:
            self.plant.precedence = &precedence[0, 0]
        for cell in range(m * n):
            if self.plant.may_return[cell]:
                self.plant.longest = n * (n + 1) // 2
