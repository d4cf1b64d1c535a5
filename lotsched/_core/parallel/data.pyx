"""The problem as kernels read it: dense arrays for the exact methods, and setups for any size."""
cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcmp, memcpy

import numpy as np

MAX_PRODUCTS = CAPACITY


cdef class ProblemArrays:
    """Keeps alive the arrays that `data` points at; data.pxd describes them."""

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
        self.data.m, self.data.n, self.data.pairs = m, n, precedence.shape[0]
        self.data.discrete, self.data.integral = discrete, integral
        self.data.demand, self.data.max_quantity = &demand[0], &max_quantity[0]
        self.data.unit_time, self.data.min_lot = &unit_time[0, 0], &min_lot[0, 0]
        self.data.due, self.data.setup = &due[0], &setup[0, 0, 0]
        self.data.may_return, self.data.longest = &may_return[0, 0], n
        if self.data.pairs:
            self.data.precedence = &precedence[0, 0]
        for cell in range(m * n):
            if self.data.may_return[cell]:
                self.data.longest = n * (n + 1) // 2


@cython.final
cdef class Setups:
    """`matrices` is [machine, from, to], with length 1 on either of the first two if it repeats.

    `initial` and `eligible` are [machine, product]; `initial` is infinite where not eligible.
    """

    def __init__(
        self,
        const double[:, :, ::1] matrices,
        const double[:, ::1] initial,
        const uint8_t[:, ::1] eligible,
    ):
        cdef int64_t m = initial.shape[0], n = initial.shape[1]
        if (
            matrices.shape[0] not in (1, m)
            or matrices.shape[1] not in (1, n)
            or (matrices.shape[2], eligible.shape[0], eligible.shape[1]) != (n, m, n)
        ):
            raise ValueError("the arrays must agree on the machines and the products")
        self.matrices, self.initial, self.eligible = matrices, initial, eligible
        self.m, self.n = m, n
        self.row_stride = n if matrices.shape[1] > 1 else 0
        self.machine_stride = matrices.shape[1] * n if matrices.shape[0] > 1 else 0
        self.is_absent = matrices.shape[0] == matrices.shape[1] == 1 and not np.any(matrices)

    def extremes(self):
        """Three arrays by machine and product, over the changeovers between eligible products.

        They hold the shortest one into the product (or infinity), the longest allowed one into it
        (or 0), and whether any out of it is allowed.
        """
        shape = self.m, self.n
        arrays = np.full(shape, np.inf), np.zeros(shape), np.zeros(shape, np.bool_)
        cdef double[:, ::1] least = arrays[0], longest = arrays[1]
        cdef uint8_t[:, ::1] has_successor = arrays[2].view(np.uint8)
        cdef int[::1] products = np.empty(self.n, np.intc)
        cdef const uint8_t* eligible
        cdef int machine
        with nogil:
            for machine in range(self.m):
                eligible = &self.eligible[machine, 0]
                if (
                    machine
                    and not self.machine_stride
                    and not memcmp(eligible, eligible - self.n, self.n)
                ):
                    memcpy(&least[machine, 0], &least[machine - 1, 0], self.n * sizeof(double))
                    memcpy(&longest[machine, 0], &longest[machine - 1, 0], self.n * sizeof(double))
                    memcpy(&has_successor[machine, 0], &has_successor[machine - 1, 0], self.n)
                else:
                    self.scan(
                        machine, &products[0], &least[machine, 0], &longest[machine, 0],
                        &has_successor[machine, 0]
                    )
        return arrays

    cdef void scan(
        self, int machine, int* products, double* least, double* longest, uint8_t* has_successor
    ) noexcept nogil:
        """Fills one machine's `extremes`; `products` is scratch."""
        cdef int count = 0, index, other, source, product
        cdef const double* row
        for product in range(self.n):
            products[count] = product
            count += self.eligible[machine, product]
        for index in range(count):
            source = products[index]
            row = changeovers_from(self, machine, source)
            # Where all rows are the same, two of them cover each other's diagonal.
            if self.row_stride or index < 2:
                widen(least, longest, row, 0, source)
                widen(least, longest, row, source + 1, self.n)
            for other in range(count):
                if other != index and row[products[other]] < INFINITY:
                    has_successor[source] = True
                    break
        for product in range(self.n):
            if not self.eligible[machine, product]:
                least[product], longest[product] = INFINITY, 0


cdef inline void widen(
    double* least, double* longest, const double* row, int start, int stop
) noexcept nogil:
    cdef int product
    cdef double time
    for product in range(start, stop):
        time = row[product]
        least[product] = min(least[product], time)
        longest[product] = max(longest[product], time if time < INFINITY else 0.0)
