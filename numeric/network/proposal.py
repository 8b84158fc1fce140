"""Approximations to the posterior of one column, from which the column sampler proposes.

They only steer: the sampler corrects for them exactly, so a poor one costs speed and never accuracy.
"""

from __future__ import annotations

import math

import numpy as np

from numeric.network.compiled import Counts, Indices, Matrix, Vector, kernel
from numeric.network.state import State, factorize, factorize_part, log_prior_height, quadratic_forms
from symalg.arrays import Floats


class Proposal:
    """A multivariate t law for the coefficients β of a column, with tables and room to fit it."""

    ridged: Matrix  # S with a slightly larger diagonal, so that every regression exists when n < p
    penalty: Vector  # by m: the Occam factor in the approximate log evidence of a set of predictors
    freedom: Counts  # by m: the degrees of freedom of the t law, an even number
    log_t_constant: Vector  # by m
    center: Vector
    root: Matrix  # the Cholesky factor of the precision
    regression: Matrix  # the Cholesky factor of the ridged S_I
    coefficients: Vector  # by least squares
    vector: Vector


def fill_tables(proposal: Proposal, scatter: Floats, n: float, free_variances: bool) -> None:
    """Prepare a new proposal for these data."""
    p = len(scatter)
    proposal.ridged[:p, :p] = scatter + np.diag(1e-9 * (1 + np.diag(scatter)))
    steps = np.arange(p - 1) + 1.5
    proposal.penalty[1:p] = np.cumsum(np.log(steps / (n + steps))) / 2
    for m in range(p):
        # Tails heavy enough that no state is a trap, whatever m is. Free variances give β those of t_n.
        half = min(4 + m, max(int(n) // 2, 1)) if free_variances else 4 + m
        proposal.freedom[m] = 2 * half
        gamma_ratio = math.lgamma(half + m / 2) - math.lgamma(half)
        proposal.log_t_constant[m] = gamma_ratio - m / 2 * math.log(2 * half * math.pi)


@kernel
def _solve_lower(root: Matrix, x: Vector, m: int) -> float:
    """Overwrite x by root⁻¹x, and return its squared length."""
    length = 0.0
    for a in range(m):
        value = x[a]
        for b in range(a):
            value -= root[a, b] * x[b]
        x[a] = value / root[a, a]
        length += x[a] ** 2
    return length


@kernel
def _solve_upper(root: Matrix, x: Vector, m: int) -> None:
    """Overwrite x by root⁻ᵀx."""
    for a in range(m - 1, -1, -1):
        x[a] /= root[a, a]
        for b in range(a):
            x[b] -= root[a, b] * x[a]


@kernel
def _regress(proposal: Proposal, j: int, rows: Indices, m: int) -> float:
    """Regress x_j on I by least squares, and return the residual sum of squares."""
    factorize_part(proposal.ridged, rows, m, proposal.regression)
    for a in range(m):
        proposal.coefficients[a] = proposal.ridged[j, rows[a]]
    explained = _solve_lower(proposal.regression, proposal.coefficients, m)
    _solve_upper(proposal.regression, proposal.coefficients, m)
    return float(proposal.ridged[j, j] - explained)


@kernel
def _approximate_evidence(proposal: Proposal, n: float, residual: float, m: int) -> float:
    variance = (max(residual, 0.0) + 1 / (n + 1)) / (n + 1 / (n + 1))
    return float(proposal.penalty[m] - max(n - m, 0.0) / 2 * math.log(variance))


@kernel
def score_set(state: State, proposal: Proposal, j: int, rows: Indices, m: int) -> float:
    """Return the approximate log evidence of the set I."""
    return _approximate_evidence(proposal, state.n, _regress(proposal, j, rows, m), m)


@kernel
def score_toggles(
    state: State, proposal: Proposal, j: int, rows: Indices, m: int, offered: Indices, scores: Vector
) -> None:
    """Set scores[i], for each offered i, to the approximate log Bayes factor for toggling i in the set I."""
    ridged, vector, n = proposal.ridged, proposal.vector, state.n
    residual = _regress(proposal, j, rows, m)
    present = _approximate_evidence(proposal, n, residual, m)
    for offer in range(len(offered)):
        i = offered[offer]
        covariance, place = ridged[j, i], m
        for a in range(m):
            vector[a] = ridged[rows[a], i]
            covariance -= vector[a] * proposal.coefficients[a]
            if rows[a] == i:
                place = a
        if place == m:
            gain = covariance**2 / (ridged[i, i] - _solve_lower(proposal.regression, vector, m))
            scores[i] = _approximate_evidence(proposal, n, residual - gain, m + 1) - present
        else:
            for a in range(m):
                vector[a] = a == place
            loss = proposal.coefficients[place] ** 2 / _solve_lower(proposal.regression, vector, m)
            scores[i] = _approximate_evidence(proposal, n, residual + loss, m - 1) - present


@kernel
def fit_proposal(state: State, proposal: Proposal, j: int, rows: Indices, m: int) -> float:
    """Fit the t law to the set I. Return the part of log(posterior/proposal) that is free of β."""
    if m == 0:
        return 0.0
    freedom = max(state.n - m, 0.0)
    weight = 1 / (1 + freedom) ** 2
    residual = max(_regress(proposal, j, rows, m), 0.0)
    variance = (residual + weight * 2 / (m + 2)) / (freedom + weight)
    # With unit variances the residual's is 1 − β′R_Iβ, and measures the length of β: sharply, in a close fit.
    # That enters as one more observation, of the component of β along the least-squares direction.
    length = math.sqrt(max(quadratic_forms(state, j, rows, proposal.coefficients, m)[0], 1e-300))
    explained = max(1 - variance, 0.0)
    sharpness = 0.0 if state.free_variances else 2 * freedom * explained / variance**2
    direction = proposal.vector
    for a in range(m):
        direction[a] = 0.0
        for b in range(m):
            direction[a] += state.correlation[rows[a], rows[b]] * proposal.coefficients[b] / length
        proposal.center[a] = (
            state.scatter[j, rows[a]] / variance + sharpness * math.sqrt(explained) * direction[a]
        )
        for b in range(a + 1):
            proposal.root[a, b] = (
                state.scatter[rows[a], rows[b]] / variance
                + (m + 2) * state.correlation[rows[a], rows[b]]
                + sharpness * direction[a] * direction[b]
            )
    half_log_det = factorize(proposal.root, m)
    if half_log_det == -math.inf:
        state.breakdowns += 1
        return -math.inf
    _solve_lower(proposal.root, proposal.center, m)
    _solve_upper(proposal.root, proposal.center, m)
    return float(log_prior_height(state, rows, m) - half_log_det - proposal.log_t_constant[m])


@kernel
def draw_near(
    proposal: Proposal, center: Vector, scale: float, m: int, beta: Vector, rng: np.random.Generator
) -> None:
    """Draw β from the fitted t law, moved to `center` and stretched by `scale`."""
    chi_square = 0.0
    for _ in range(proposal.freedom[m] // 2):
        chi_square += 2 * rng.standard_exponential()
    scale *= math.sqrt(proposal.freedom[m] / chi_square)
    for a in range(m):
        beta[a] = scale * rng.standard_normal()
    _solve_upper(proposal.root, beta, m)
    for a in range(m):
        beta[a] += center[a]


@kernel
def log_t_decay(proposal: Proposal, beta: Vector, m: int) -> float:
    """Return by how much the log density of the fitted t law at β falls short of its peak."""
    distance = 0.0
    for a in range(m):
        component = 0.0
        for b in range(a, m):
            component += proposal.root[b, a] * (beta[b] - proposal.center[b])
        distance += component**2
    return float((proposal.freedom[m] + m) / 2 * math.log1p(distance / proposal.freedom[m]))
