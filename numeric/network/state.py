"""The state of a chain, and the compiled steps that both samplers share.

Column j of L is a regression of x_j on its predictors I, the later variables with a nonzero entry. Changing
it changes the correlations of x_j and of its descendants, and nothing else, if the variances are known.

With free variances Σ⁻¹ = LL′, and log l_jj is a coordinate of its own with a flat prior. The other entries
keep the paper's prior, with `reference_correlation` for R_I. The columns are then tied by P(J) alone.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from numeric.network.compiled import (
    Counts,
    IndexMatrix,
    Indices,
    Matrix,
    Vector,
    allocate,
    inlined,
    kernel,
    signed,
)
from numeric.network.parametrization import complete
from numeric.network.prior import log_ball_volume, reference_correlation
from symalg.arrays import Floats


class State:
    """The data, the current L by columns, what follows from it, and room to undo a move."""

    p: int
    n: float
    scatter: Matrix
    free_variances: int  # 1 or 0
    order: Indices  # the variable in each place; all else is indexed by variable
    place: Indices  # its inverse
    log_ball: Vector  # by m
    entries: int  # N, the number of nonzero entries below the diagonal
    count: Counts  # m of each column
    rows: IndexMatrix  # rows[j, :m] is I, in any order
    values: Matrix  # values[j, :m] are the entries of L in those rows
    pivot: Vector  # l_jj
    term: Vector  # c_j, the share of each column in the log posterior
    correlation: Matrix  # as the prior takes it: R, or with free variances the sample's
    covariance: Matrix  # room for Σ
    breakdowns: int  # how often a matrix was singular in floating point
    changed: Counts  # 1 or 0
    saved_pivot: Vector
    saved_term: Vector
    saved_correlation: Matrix
    triangle: Matrix


def new_state(scatter: Floats, n: float, free_variances: bool, order: ArrayLike) -> State:
    """Return the state with L = I."""
    p = len(scatter)
    state = allocate(State)
    state.p, state.n, state.free_variances = p, n, free_variances
    state.order[:p], state.place[:p] = order, np.argsort(order)
    state.scatter[:p, :p], state.correlation[:p, :p] = scatter, np.eye(p)
    if free_variances:
        state.correlation[:p, :p] = reference_correlation(scatter, n)
    state.log_ball[:p] = [log_ball_volume(m) for m in range(p)]
    state.pivot[:p], state.term[:p] = 1, -np.diag(scatter) / 2
    return state


def move_to(state: State, free: Floats) -> None:
    """Put the state at the L with these entries below the diagonal."""
    p = state.p
    factor, correlation = complete(free)
    state.pivot[:p] = np.diag(factor)
    if not state.free_variances:
        state.correlation[:p, :p] = correlation
    for j, column in enumerate(factor.T):
        rows = np.flatnonzero(column)[1:]
        m = state.count[j] = len(rows)
        state.rows[j, :m], state.values[j, :m] = rows, column[rows]
        state.term[j] = column_terms(state, j, state.rows[j], state.values[j], m, column[j])[1]
    state.entries = int(state.count.sum())


@kernel
def factorize(matrix: Matrix, m: int) -> float:
    """Overwrite the leading lower triangle by its Cholesky factor. Return ½ log det, or −∞ on failure."""
    logarithm, product = 0.0, 1.0
    for a in range(m):
        for b in range(a + 1):
            value = matrix[a, b]
            for c in range(b):
                value -= matrix[a, c] * matrix[b, c]
            if b < a:
                matrix[a, b] = value / matrix[b, b]
            elif value > 0:
                matrix[a, a] = math.sqrt(value)
            else:
                return -math.inf
        product *= matrix[a, a]
        if not 1e-100 < product < 1e100:
            logarithm, product = logarithm + math.log(product), 1.0
    return logarithm + math.log(product)


@kernel
def factorize_part(matrix: Matrix, rows: Indices, m: int, triangle: Matrix) -> float:
    """Put the Cholesky factor of a principal submatrix in `triangle`, and return as `factorize` does."""
    for a in range(m):
        for b in range(a + 1):
            triangle[a, b] = matrix[rows[a], rows[b]]
    return factorize(triangle, m)


@kernel
def quadratic_forms(state: State, j: int, rows: Indices, x: Vector, m: int) -> tuple[float, float, float]:
    """Return x′R_I x, x′S_I x and s′x."""
    in_model = in_data = cross = 0.0
    for a in range(m):
        model_row = data_row = 0.0
        for b in range(m):
            model_row += state.correlation[rows[a], rows[b]] * x[b]
            data_row += state.scatter[rows[a], rows[b]] * x[b]
        in_model += model_row * x[a]
        in_data += data_row * x[a]
        cross += state.scatter[j, rows[a]] * x[a]
    return in_model, in_data, cross


@kernel
def log_prior_height(state: State, rows: Indices, m: int) -> float:
    """Return ½ log det R_I − log V_m: the log of the uniform prior density of a column's coefficients."""
    half_log_det = factorize_part(state.correlation, rows, m, state.triangle) if m > 1 else 0.0
    if half_log_det == -math.inf:
        state.breakdowns += 1
    return float(half_log_det - state.log_ball[m])


@kernel
def column_terms(
    state: State, j: int, rows: Indices, values: Vector, m: int, pivot: float
) -> tuple[float, float]:
    """Return l_jj and c_j of a column with these entries. Known variances overrule `pivot`, its l_jj."""
    in_model, in_data, cross = quadratic_forms(state, j, rows, values, m)
    if state.free_variances:
        power = state.n * math.log(pivot) - (m / 2 + 1) * math.log(1 + in_model)
    else:
        pivot = math.sqrt(1 + in_model)
        power = (state.n - m - 2) * math.log(pivot)
    misfit = state.scatter[j, j] * pivot**2 + 2 * pivot * cross + in_data
    return pivot, power - misfit / 2 + log_prior_height(state, rows, m)


@inlined
def _rebuild(state: State, j: int, rows: Indices, values: Vector, m: int, threshold: float) -> bool:
    """Update R for a new column j, and undo that unless the other columns' ∑ c_k gains over `threshold`."""
    changed, correlation, saved, p = state.changed, state.correlation, state.saved_correlation, state.p
    for k in range(p):
        changed[k] = k == j
    change, last = 0.0, signed(state.place[j])
    for step in range(last + 1):
        k = state.order[max(last - step, 0)]  # The bound spares the index a test for being negative.
        its_rows, its_values, its_m = state.rows[k], state.values[k], state.count[k]
        if k == j:
            its_rows, its_values, its_m = rows[:], values[:], m
        for a in range(its_m):
            changed[k] |= changed[its_rows[a]]
        if not changed[k]:
            continue
        state.saved_pivot[k], state.saved_term[k] = state.pivot[k], state.term[k]
        # With one predictor R_I = 1, whatever the later columns are.
        if k == j or its_m > 1:
            state.pivot[k], state.term[k] = column_terms(state, k, its_rows, its_values, its_m, 1.0)
        if k != j:
            change += state.term[k] - state.saved_term[k]
        # r_ki = ∑ β R_Ii is wrong for the descendants i of k, but each of them is rebuilt after k.
        for i in range(p):
            saved[k, i] = correlation[k, i]
            correlation[k, i] = 0.0
        for a in range(its_m):
            beta, predictor = -its_values[a] / state.pivot[k], its_rows[a]
            for i in range(p):
                correlation[k, i] += beta * correlation[predictor, i]
        correlation[k, k] = 1.0
        for i in range(p):
            correlation[i, k] = correlation[k, i]
    if change > threshold:
        return True
    for step in range(last + 1):
        k = state.order[step]
        if changed[k]:
            state.pivot[k], state.term[k] = state.saved_pivot[k], state.saved_term[k]
            for i in range(p):
                correlation[k, i] = correlation[i, k] = saved[k, i]
    return False


@kernel
def replace_column(
    state: State, j: int, rows: Indices, values: Vector, m: int, pivot: float, threshold: float
) -> bool:
    """Install a new column j if it changes the other columns' ∑ c_k by more than `threshold`, and say so."""
    if not (threshold < 0 if state.free_variances else _rebuild(state, j, rows, values, m, threshold)):
        return False
    if state.free_variances:
        state.pivot[j], state.term[j] = column_terms(state, j, rows, values, m, pivot)
    state.entries += m - state.count[j]
    state.count[j] = m
    for a in range(m):
        state.rows[j, a], state.values[j, a] = rows[a], values[a]
    return True


@kernel
def position(rows: Indices, m: int, row: int) -> int:
    """Return the place of `row` among the first m rows, or m."""
    for a in range(m):
        if rows[a] == row:
            return a
    return m
