"""The revised dual simplex method for sparse programs in which every variable has two bounds.

Such a program is dual feasible in any basis once each variable is at the right bound, so bounds,
costs and rows may change between solves. A trial's changes can be undone at the cost of what it
touched. Nothing that is claimed rests on the method's own arithmetic: `safe_bound` and
`proves_infeasible` evaluate its duals afresh, after Neumaier and Shcherbina.
"""
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memset

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter, poll
from lotsched._core.common.platform cimport lowest_bit

import numpy as np

include "factor.pxi"

# For a program that is scaled to figures near 1.
cdef double PRIMAL_TOLERANCE = 1e-10, DUAL_TOLERANCE = 1e-9, MIN_PIVOT = 1e-9
cdef double ROUNDING = 1e-14  # covers a sum of products, and the rounding of the data
cdef int SUSPECTS_COMPARED = 64  # without steepest edges


cdef class Simplex:
    """Takes the first `rows` rows of `highs.Model.arrays()`, with room for more."""

    def __init__(self, arrays, int rows, spare_rows, spare_nonzeros, steepest_edge, Arena arena):
        cdef const double[::1] low = arrays["low"], high = arrays["high"], cost = arrays["cost"]
        cdef const double[::1] row_low = arrays["row_low"], row_high = arrays["row_high"]
        cdef const double[::1] values = np.append(arrays["coefficients"], 0.0)
        cdef const int[::1] starts = arrays["starts"]
        cdef const int[::1] columns = np.append(arrays["columns"], np.intc(0))
        if max(len(low) + rows + spare_rows, starts[rows] + spare_nonzeros) >= 2**30:
            raise MemoryError("the linear program is too large")
        self.arena, self.steepest_edge, self.columns = arena, steepest_edge, len(low)
        self.max_rows, self.max_nonzeros = rows + spare_rows, starts[rows] + spare_nonzeros
        cdef int64_t total = self.columns + self.max_rows, nonzeros = self.max_nonzeros + 1
        self.factor = Factor(arena, self.max_rows, nonzeros)
        self.variables = <Variable*>arena.need(total, sizeof(Variable))
        self.saved = <Saved*>arena.need(total, sizeof(Saved))
        self.breakpoints = <Breakpoint*>arena.need(total, sizeof(Breakpoint))
        self.cost = <double*>arena.need(6 * <int64_t>self.columns, sizeof(double))
        self.true_cost = self.cost + self.columns
        self.floor = self.true_cost + self.columns
        self.ceiling = self.floor + self.columns
        self.safe_reduced = self.ceiling + self.columns
        self.pivot_row = self.safe_reduced + self.columns
        self.pivot_columns = <int*>arena.need(self.columns + 1, sizeof(int))
        self.matrix.count = self.columns
        self.matrix.start = <int*>arena.need(self.columns + 2, sizeof(int))
        self.matrix.row = <int*>arena.need(nonzeros, sizeof(int))
        self.matrix.value = <double*>arena.need(nonzeros, sizeof(double))
        self.column_twin = <int*>arena.need(nonzeros, sizeof(int))
        self.row_column = <int*>arena.need(nonzeros, sizeof(int))
        self.row_value = <double*>arena.need(nonzeros, sizeof(double))
        self.row_twin = <int*>arena.need(nonzeros, sizeof(int))
        self.row_start = <int*>arena.need(self.max_rows + 1, sizeof(int))
        self.priced_end = <int*>arena.need(self.max_rows + 1, sizeof(int))
        self.basis = <int*>arena.need(self.max_rows + 1, sizeof(int))
        self.duals = <double*>arena.need(self.max_rows + 1, sizeof(double))
        self.suspects = <uint64_t*>arena.need(self.max_rows // 64 + 1, sizeof(uint64_t))
        self.inverse_row = self.factor.new_vector(self.max_rows)
        self.column = self.factor.new_vector(self.max_rows)
        self.spare = self.factor.new_vector(self.max_rows)
        cdef int index, start
        with nogil:
            for index in range(self.columns):
                self.cost[index] = self.true_cost[index] = cost[index]
                self.floor[index], self.ceiling[index] = low[index], high[index]
                self.variables[index] = Variable(
                    low[index], high[index], low[index], 0, 1, -1, low[index] < high[index], 0
                )
            for index in range(rows):
                start = starts[index]
                self.add_row(
                    starts[index + 1] - start, &columns[start], &values[start],
                    row_low[index], row_high[index],
                )
        self.rows_changed = self.needs_factors = True

    def values(self):
        cdef double[::1] values = np.empty(self.columns)
        cdef int index
        for index in range(self.columns):
            values[index] = self.variables[index].value
        return np.asarray(values)

    def rows_from(self, int first):
        """Each later row's columns, coefficients and upper bound."""
        for row in range(first, self.rows):
            entries = range(self.row_start[row], self.row_start[row + 1])
            yield (
                [self.row_column[entry] for entry in entries],
                [self.row_value[entry] for entry in entries],
                self.variables[self.columns + row].high,
            )

    cdef bint add_row(
        self, int count, const int* columns, const double* values, double low, double high
    ) noexcept nogil:
        """Adds a row, or says that there is no room. Not in a trial."""
        cdef int start = self.row_start[self.rows], entry
        cdef double reach = 1
        if self.rows == self.max_rows or count > self.max_nonzeros - start:
            return False
        for entry in range(count):
            self.row_column[start + entry] = columns[entry]
            self.row_value[start + entry] = values[entry]
            reach += fabs(values[entry]) * self.ceiling[columns[entry]]
        # A missing bound becomes one that no activity reaches.
        low, high = max(low, min(-2 * reach, high)), min(high, max(2 * reach, low))
        self.variables[self.columns + self.rows] = Variable(low, high, 0, 0, 1, self.rows, 0, 0)
        self.basis[self.rows] = self.columns + self.rows
        self.rows += 1
        self.row_start[self.rows] = start + count
        self.rows_changed = self.needs_factors = True
        return True

    cdef void drop_rows(self, int* ages, int oldest) noexcept nogil:
        """Drops the slack rows that are older than this, with their ages. Not in a trial."""
        cdef int row, kept = 0, end = 0, entry, start, position = 0
        for row in range(self.rows):
            if ages[row] > oldest and self.variables[self.columns + row].position >= 0:
                continue
            start = end
            for entry in range(self.row_start[row], self.row_start[row + 1]):
                self.row_column[end] = self.row_column[entry]
                self.row_value[end] = self.row_value[entry]
                end += 1
            self.row_start[kept], ages[kept] = start, ages[row]
            self.variables[self.columns + kept] = self.variables[self.columns + row]
            kept += 1
        self.row_start[kept], self.rows = end, kept
        for entry in range(self.columns + self.rows):
            if self.variables[entry].position >= 0:
                self.variables[entry].position, self.basis[position] = position, entry
                position += 1
        self.index_columns()
        self.needs_factors = True

    cdef void set_bounds(self, int index, double low, double high) noexcept nogil:
        """Changes bounds. The objective follows at once, the values at the next `solve`."""
        cdef Variable* variable = self.variables + index
        if variable.low == low and variable.high == high:
            return
        if self.rows_changed:
            self.index_columns()
        save(self, index)
        variable.low, variable.high = low, high
        self.factor.work += 30
        if variable.position >= 0:
            suspect(self, variable.position)
            return
        cdef int side = variable.side
        if not side:
            if index < self.columns:
                variable.reduced = reduced_cost(self, index)
            side = -1 if variable.reduced < -DUAL_TOLERANCE else 1
        cdef double shift = (low if side > 0 else high) - variable.value
        set_side(self, index, side if low < high else 0)
        if shift != 0:
            variable.value = low if side > 0 else high
            self.objective += variable.reduced * shift
            if not self.needs_factors:
                add_column(self, index, shift)
                self.has_pending = True

    cdef void restart(self) noexcept nogil:
        """Goes back to the basis of the rows' activities. Not in a trial."""
        cdef int index
        cdef Variable* variable
        for index in range(self.columns + self.rows):
            variable = self.variables + index
            variable.value, variable.weight = variable.low, 1
            variable.position = max(index - self.columns, -1)
            variable.side = index < self.columns and variable.low < variable.high
            if index >= self.columns:
                self.basis[variable.position] = index
        self.rows_changed = self.needs_factors = True

    cdef void begin_trial(self) noexcept nogil:
        """Starts to record changes, after a `solve`. Renewing the factors cannot be undone."""
        if self.needs_factors or is_worn(self.factor):
            self.refresh()
        self.trial += 1
        self.in_trial, self.refactored_in_trial, self.saved_count = True, self.needs_factors, 0
        self.saved_etas, self.saved_objective = self.factor.eta_count, self.objective

    cdef void keep_trial(self) noexcept nogil:
        self.in_trial = False

    cdef void undo_trial(self) noexcept nogil:
        cdef int entry
        cdef Saved* saved
        for entry in range(self.saved_count):
            saved = self.saved + entry
            set_side(self, saved.index, saved.variable.side)
            self.variables[saved.index] = saved.variable
            if saved.variable.position >= 0:
                self.basis[saved.variable.position] = saved.index
                if violation(&saved.variable) > PRIMAL_TOLERANCE:
                    suspect(self, saved.variable.position)
        self.factor.work += 5 * self.saved_count
        if self.has_pending:
            self.factor.drop_pending()
        self.in_trial = self.has_pending = False
        self.objective = self.saved_objective
        if self.refactored_in_trial:
            self.needs_factors = True
        else:
            self.factor.eta_count = self.saved_etas

    cdef Outcome solve(
        self, double cutoff, bint hasty, int64_t iterations, Meter* meter
    ) noexcept nogil:
        """Goes on from the last basis. If `hasty`, it skips a pivot that passes the cutoff."""
        cdef int position, sign, chosen, flips = 0
        cdef double gain = 0
        cdef int64_t work
        cdef Variable* leaving
        while True:
            work, self.factor.work = self.factor.work, 0
            if poll(meter, work + 20):
                return PAUSED
            if not self.in_trial and is_worn(self.factor):
                self.needs_factors = True
            if (self.needs_factors or is_full(self.factor)) and not self.refresh():
                return OUT_OF_MEMORY
            if self.objective > cutoff:
                return CUT_OFF
            if self.has_pending:
                self.settle()
            position = self.choose_leaving()
            if position < 0:
                return OPTIMAL if fabs(self.objective) < INFINITY else UNFINISHED
            if iterations <= 0:
                return UNFINISHED
            iterations -= 1
            self.iterations += 1
            leaving = self.variables + self.basis[position]
            sign = 1 if leaving.value < leaving.low else -1
            chosen = self.ratio_test(self.price(position, sign), violation(leaving), &flips, &gain)
            if chosen < 0:
                self.ray_sign = -sign
                return INFEASIBLE
            if hasty and self.objective + gain > cutoff:
                return CUT_OFF
            if self.pivot(position, sign, chosen, flips):
                self.objective += gain
            else:
                self.needs_factors = True

    cdef double safe_bound(self) noexcept nogil:
        """A lower bound under the true costs, whatever the state of the method."""
        cdef int row
        for row in range(self.rows):
            self.duals[row] = self.variables[self.columns + row].reduced
        return self.dual_value(1)

    cdef bint proves_infeasible(self) noexcept nogil:
        """Verifies the Farkas ray of a `solve` that ended INFEASIBLE."""
        cdef int row
        for row in range(self.rows):
            self.duals[row] = self.ray_sign * self.inverse_row.value[row]
        return self.dual_value(0) > 0

    cdef double dual_value(self, double cost_share) noexcept nogil:
        """The Lagrangian of `duals`, less all that rounding could add. No column is negative."""
        cdef double total = 0, size = 0, reduced, error, term
        cdef int index, entry
        cdef Variable* variable
        if self.rows_changed:
            self.index_columns()
        for index in range(self.rows):
            variable = self.variables + self.columns + index
            term = variable.low if self.duals[index] > 0 else variable.high
            if fabs(self.duals[index]) < 10 * DUAL_TOLERANCE and variable.value != term:
                self.duals[index] = 0  # its sign is wrong, and that bound may be far
            term *= self.duals[index]
            total += term
            size += fabs(term) + fabs(total) + 100 * fabs(self.duals[index])
        for index in range(self.columns):
            variable = self.variables + index
            self.safe_reduced[index] = 0
            if variable.high == 0:
                continue
            reduced = error = cost_share * self.true_cost[index]
            for entry in range(self.matrix.start[index], self.matrix.start[index + 1]):
                term = self.matrix.value[entry] * self.duals[self.matrix.row[entry]]
                reduced -= term
                error += fabs(term) + fabs(reduced)
            reduced -= ROUNDING * error
            self.safe_reduced[index] = reduced
            term = reduced * (variable.low if reduced > 0 else variable.high)
            if term != 0:
                total += term
                size += fabs(term) + fabs(total)
        self.factor.work += 4 * self.columns + self.row_start[self.rows]
        total -= 4e-16 * size
        return total if fabs(total) < INFINITY else -INFINITY

    cdef void index_columns(self) noexcept nogil:
        """Builds the columns from the rows, and the rows again with the priced entries first."""
        cdef int* start = self.matrix.start
        cdef int row, entry, column, place
        memset(start, 0, (self.columns + 2) * sizeof(int))
        for entry in range(self.row_start[self.rows]):
            start[self.row_column[entry] + 2] += 1
        for column in range(2, self.columns + 2):
            start[column] += start[column - 1]
        for row in range(self.rows):
            self.priced_end[row] = self.row_start[row]
            for entry in range(self.row_start[row], self.row_start[row + 1]):
                column = self.row_column[entry]
                place = start[column + 1]
                start[column + 1] += 1
                self.matrix.row[place], self.matrix.value[place] = row, self.row_value[entry]
                self.column_twin[place], self.row_twin[entry] = entry, place
                if self.variables[column].side:
                    swap_entries(self, entry, self.priced_end[row])
                    self.priced_end[row] += 1
        self.factor.work += 6 * <int64_t>self.row_start[self.rows]
        self.rows_changed = False

    cdef bint factorise(self) noexcept nogil:
        cdef Factoring outcome
        cdef int position, index
        cdef Variable* variable
        while True:
            outcome = self.factor.factorise(&self.matrix, self.basis, self.rows)
            if outcome == FACTORED or outcome == NO_MEMORY:
                return outcome == FACTORED
            for position in range(self.rows):
                if self.factor.replacement[position] >= 0:
                    variable = save(self, self.basis[position])
                    variable.position, variable.value = -1, variable.low
                    set_side(self, self.basis[position], variable.low < variable.high)
                    index = self.basis[position] = self.columns + self.factor.replacement[position]
                    save(self, index).position = position
                    set_side(self, index, 0)

    cdef bint refresh(self) noexcept nogil:
        """Factorises the basis, and computes the duals and the values afresh."""
        cdef int index, position
        cdef Variable* variable
        cdef Vector* duals = &self.inverse_row
        if self.rows_changed:
            self.index_columns()
        self.refactored_in_trial = self.needs_factors = True
        if not self.factorise():
            return False
        clear(duals)
        for position in range(self.rows):
            index = self.basis[position]
            if index < self.columns and self.cost[index] != 0:
                duals.value[position], duals.index[duals.count] = self.cost[index], position
                duals.count += 1
        self.factor.solve_transposed(duals)
        self.objective = 0
        for index in range(self.columns + self.rows - 1, -1, -1):  # the rows come first
            if index < self.columns and self.variables[index].high == 0:
                if self.variables[index].position < 0:
                    continue
            variable = save(self, index)
            if variable.position >= 0:
                variable.value = variable.reduced = 0
                continue
            if index >= self.columns:
                variable.reduced = duals.value[index - self.columns]
            elif variable.side:
                variable.reduced = reduced_cost(self, index)
            if variable.side * variable.reduced < -10 * DUAL_TOLERANCE:
                variable.side = -variable.side
                variable.value = variable.low if variable.side > 0 else variable.high
            if variable.value != 0:
                add_column(self, index, variable.value)
                if index < self.columns:
                    self.objective += self.cost[index] * variable.value
        memset(self.suspects, 0, (self.max_rows // 64 + 1) * sizeof(uint64_t))
        self.settle()
        for position in range(self.rows):
            index = self.basis[position]
            if violation(self.variables + index) > PRIMAL_TOLERANCE:
                suspect(self, position)
            if index < self.columns:
                self.objective += self.cost[index] * self.variables[index].value
        self.factor.work += 4 * self.columns + 30 * self.rows
        self.factor.factor_work += 4 * self.columns + 30 * self.rows
        self.needs_factors = False
        return True

    cdef void settle(self) noexcept nogil:
        """Lets the basic variables follow the moves of the others."""
        self.factor.solve(&self.spare)
        shift_basics(self, &self.spare, 1)
        self.has_pending = False

    cdef int choose_leaving(self) noexcept nogil:
        cdef int word, position, best = -1, compared = 0
        cdef uint64_t bits
        cdef double excess, best_score = 0
        cdef Variable* variable
        for word in range((self.rows + 63) // 64):
            bits = self.suspects[word]
            while bits:
                position = 64 * word + lowest_bit(bits)
                bits &= bits - 1
                variable = self.variables + self.basis[position]
                excess = violation(variable)
                if not excess > PRIMAL_TOLERANCE:
                    self.suspects[word] ^= <uint64_t>1 << (position & 63)
                    continue
                compared += 1
                if excess * excess > best_score * variable.weight or best < 0:
                    best, best_score = position, excess * excess / variable.weight
            if compared > SUSPECTS_COMPARED and not self.steepest_edge:
                break
        self.factor.work += 4 * compared
        return best

    cdef int price(self, int position, int sign) noexcept nogil:
        """Computes the pivot row, and returns the number of breakpoints along the dual ray."""
        cdef Vector* inverse = &self.inverse_row
        cdef double* pivots = self.pivot_row
        cdef int place, row, entry, column, count = 0, listed = 0
        cdef double value, before
        for place in range(self.pivot_count):
            pivots[self.pivot_columns[place]] = 0
        clear(inverse)
        inverse.value[position], inverse.index[0], inverse.count = 1, position, 1
        self.factor.solve_transposed(inverse)
        for place in range(inverse.count):
            row = inverse.index[place]
            value = inverse.value[row]
            count += add_breakpoint(self, count, self.columns + row, sign * value)
            for entry in range(self.row_start[row], self.priced_end[row]):
                column = self.row_column[entry]
                before = pivots[column]
                self.pivot_columns[listed] = column
                listed += before == 0
                before += value * self.row_value[entry]
                pivots[column] = before if before != 0 else 1e-300  # it stays listed
            self.factor.work += 10 + 2 * (self.priced_end[row] - self.row_start[row])
        self.pivot_count = listed
        for place in range(listed):
            column = self.pivot_columns[place]
            count += add_breakpoint(self, count, column, -sign * pivots[column])
        self.factor.work += 100 + 6 * listed
        return count

    cdef int ratio_test(self, int count, double slope, int* flips, double* gain) noexcept nogil:
        """Passes groups of breakpoints within Harris's tolerance while the dual still rises.

        Returns the entering breakpoint, or -1 if there is none. The first `flips` change sides.
        """
        cdef Breakpoint* points = self.breakpoints
        cdef int passed = 0, end, place, chosen = -1, best
        cdef double reach, step = 0, earned = 0, ratio
        cdef Variable* variable
        while passed < count:
            reach = INFINITY
            for place in range(passed, count):
                if points[place].slack + DUAL_TOLERANCE < reach * points[place].pivot:
                    reach = (points[place].slack + DUAL_TOLERANCE) / points[place].pivot
            end, best, reach = passed, passed, reach * (1 + 1e-15)
            for place in range(passed, count):
                if points[place].slack <= reach * points[place].pivot:
                    points[place], points[end] = points[end], points[place]
                    if points[end].pivot > points[best].pivot:
                        best = end
                    end += 1
            self.factor.work += 3 * (count - passed)
            if end == passed:  # not a number
                return chosen
            ratio = points[best].slack / points[best].pivot
            earned += slope * (ratio - step)
            step = ratio
            if chosen < 0 or points[best].pivot > 1e-5 * min(points[chosen].pivot, 1):
                chosen, flips[0], gain[0] = best, passed, earned
            for place in range(passed, end):
                variable = self.variables + points[place].index
                slope -= points[place].pivot * (variable.high - variable.low)
            if slope <= PRIMAL_TOLERANCE:
                return chosen
            passed = end
        return -1

    cdef bint pivot(self, int position, int sign, int chosen, int flips) noexcept nogil:
        """Changes the basis; false if the factors have grown too inexact for that."""
        cdef Breakpoint point = self.breakpoints[chosen]
        cdef int place, index, leaving = self.basis[position]
        cdef Vector* inverse = &self.inverse_row
        cdef Vector* column = &self.column
        cdef Variable* variable
        add_column(self, point.index, 1)
        self.factor.solve(column)
        cdef double pivot = column.value[position], value, norm = 0
        cdef double expected = -sign * self.variables[point.index].side * point.pivot
        if fabs(pivot - expected) > (1e-7 if self.factor.eta_count else 0.1) * point.pivot:
            return False

        cdef double step = -sign * point.slack / point.pivot
        if step != 0:
            for place in range(self.pivot_count):
                index = self.pivot_columns[place]
                save(self, index).reduced -= step * self.pivot_row[index]
            for place in range(inverse.count):
                index = inverse.index[place]
                save(self, self.columns + index).reduced += step * inverse.value[index]
            self.factor.work += 3 * (self.pivot_count + inverse.count)

        if self.steepest_edge:
            for place in range(inverse.count):
                value = inverse.value[inverse.index[place]]
                add_to_right_side(self.factor, inverse.index[place], value)
                norm += value * value
            self.factor.solve(&self.spare)
            for place in range(column.count):
                index = column.index[place]
                variable, value = save(self, self.basis[index]), column.value[index] / pivot
                variable.weight += value * (value * norm - 2 * self.spare.value[index])
                variable.weight = max(variable.weight, 1e-4)
            save(self, point.index).weight = max(norm / (pivot * pivot), 1e-4)

        for place in range(flips):
            index = self.breakpoints[place].index
            variable = save(self, index)
            add_column(self, index, variable.side * (variable.high - variable.low))
            variable.side = -variable.side
            variable.value = variable.low if variable.side > 0 else variable.high
        if flips:
            self.settle()

        variable = save(self, leaving)
        value = variable.low if sign > 0 else variable.high
        cdef double move = (variable.value - value) / pivot
        shift_basics(self, column, move)
        variable.value, variable.reduced, variable.position = value, -step, -1
        set_side(self, leaving, sign if variable.low < variable.high else 0)
        variable = save(self, point.index)
        variable.value += move
        variable.reduced, variable.position, self.basis[position] = 0, position, point.index
        set_side(self, point.index, 0)
        suspect(self, position)
        self.factor.update(column, position)
        return True


cdef inline Variable* save(Simplex lp, int index) noexcept nogil:
    """Returns a variable that is about to change, after saving it for `undo_trial`."""
    cdef Variable* variable = lp.variables + index
    if lp.in_trial and variable.trial != lp.trial:
        lp.saved[lp.saved_count].variable = variable[0]
        lp.saved[lp.saved_count].index = index
        lp.saved_count += 1
        variable.trial = lp.trial
    return variable


cdef inline double violation(const Variable* variable) noexcept nogil:
    return max(variable.low - variable.value, variable.value - variable.high)


cdef inline void suspect(Simplex lp, int position) noexcept nogil:
    lp.suspects[position >> 6] |= <uint64_t>1 << (position & 63)


cdef inline void shift_basics(Simplex lp, const Vector* column, double step) noexcept nogil:
    cdef int place, position
    cdef Variable* variable
    for place in range(column.count):
        position = column.index[place]
        variable = save(lp, lp.basis[position])
        variable.value -= step * column.value[position]
        lp.suspects[position >> 6] |= (
            <uint64_t>(violation(variable) > PRIMAL_TOLERANCE) << (position & 63)
        )
    lp.factor.work += 6 * column.count


cdef inline void add_column(Simplex lp, int index, double times) noexcept nogil:
    cdef int entry
    if index >= lp.columns:
        add_to_right_side(lp.factor, index - lp.columns, -times)
        return
    for entry in range(lp.matrix.start[index], lp.matrix.start[index + 1]):
        add_to_right_side(lp.factor, lp.matrix.row[entry], times * lp.matrix.value[entry])


cdef inline bint add_breakpoint(Simplex lp, int count, int index, double pivot) noexcept nogil:
    """Lists a variable if it could enter. `pivot` is how fast its rise mends the leaving one."""
    cdef Variable* variable = lp.variables + index
    cdef double slack = variable.side * variable.reduced
    lp.breakpoints[count] = Breakpoint(index, variable.side * pivot, slack if slack > 0 else 0)
    return variable.side * pivot > MIN_PIVOT


cdef inline void swap_entries(Simplex lp, int first, int second) noexcept nogil:
    lp.row_column[first], lp.row_column[second] = lp.row_column[second], lp.row_column[first]
    lp.row_value[first], lp.row_value[second] = lp.row_value[second], lp.row_value[first]
    lp.row_twin[first], lp.row_twin[second] = lp.row_twin[second], lp.row_twin[first]
    lp.column_twin[lp.row_twin[first]], lp.column_twin[lp.row_twin[second]] = first, second


cdef inline void set_side(Simplex lp, int index, int side) noexcept nogil:
    cdef bint was_priced = lp.variables[index].side != 0
    cdef int entry, row
    lp.variables[index].side = side
    if index >= lp.columns or was_priced == (side != 0):
        return
    for entry in range(lp.matrix.start[index], lp.matrix.start[index + 1]):
        row = lp.matrix.row[entry]
        lp.priced_end[row] -= was_priced
        swap_entries(lp, lp.column_twin[entry], lp.priced_end[row])
        lp.priced_end[row] += not was_priced
    lp.factor.work += 6 * (lp.matrix.start[index + 1] - lp.matrix.start[index])
