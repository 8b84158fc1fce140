"""The reversible-jump sampler of Mukhopadhyay and Dass (2014): one birth, death or refresh a column."""

from __future__ import annotations

import math

import numpy as np

from numeric.network.compiled import Indices, Matrix, Vector, allocate, entry, inlined, kernel
from numeric.network.parametrization import cholesky_from_correlation
from numeric.network.prior import NetworkPrior
from numeric.network.recording import record
from numeric.network.state import State, column_terms, move_to, position, quadratic_forms, replace_column
from numeric.network.tally import Tally
from symalg.arrays import Floats

# A sweep of a full L costs O(p⁵), and removes at most one entry from each column.
_MOST_STARTING_ENTRIES = 8


class Workspace:
    """The proposal N(center[i, j], sd²) for each entry, the prior, and room for a proposed column."""

    center: Matrix
    sd: float
    a: float
    b: float
    rows: Indices
    values: Vector


def new_workspace(scatter: Floats, n: float, prior: NetworkPrior, sd: float | None) -> Workspace:
    """Center the proposal on the sample's L; by default its spread is that of the entries of this L."""
    p = len(scatter)
    correlation = np.eye(p)
    if n > 0:
        scale = np.sqrt(np.diag(scatter))
        correlation = scatter / np.outer(scale, scale)
    if n < p:
        correlation = (n * correlation + p * np.eye(p)) / (n + p)
    center = cholesky_from_correlation(correlation)
    if sd is None:
        entries = center[np.tril_indices(p, -1)]
        # Equal entries, or a single one, have no spread: fall back on the standard error of a correlation.
        sd = float(entries.std(ddof=1)) if np.ptp(entries) > 1e-8 else 1 / math.sqrt(n + 1)
    work = allocate(Workspace)
    work.center[:p, :p], work.sd, work.a, work.b = center, sd, prior.a, prior.b
    return work


def start_at_sample(state: State, work: Workspace) -> None:
    """Start at the sample's L, as the paper does, but with only the largest entries of a long column."""
    free = np.tril(work.center[: state.p, : state.p], -1)
    np.put_along_axis(free, np.argsort(-np.abs(free), axis=0)[_MOST_STARTING_ENTRIES:], 0, axis=0)
    move_to(state, free)


@kernel
def _log_proposal(work: Workspace, i: int, j: int, value: float) -> float:
    return float(
        -(((value - work.center[i, j]) / work.sd) ** 2) / 2 - math.log(work.sd * math.sqrt(2 * math.pi))
    )


@inlined
def _move(state: State, work: Workspace, j: int, log_odds: float, rng: np.random.Generator) -> None:
    rows, values, m, later = work.rows, work.values, state.count[j], state.p - 1 - j
    for a in range(m):
        rows[a], values[a] = state.rows[j, a], state.values[j, a]
    kind = int(3 * rng.random())
    if kind == 0 and m < later:
        i = j + 1 + int(later * rng.random())
        while position(rows, m, i) < m:
            i = j + 1 + int(later * rng.random())
        rows[m], values[m] = i, work.center[i, j] + work.sd * rng.standard_normal()
        log_ratio = log_odds + math.log((later - m) / (m + 1)) - _log_proposal(work, i, j, values[m])
        m += 1
    elif kind == 1 and m > 0:
        a = int(m * rng.random())
        log_ratio = math.log(m / (later - m + 1)) - log_odds + _log_proposal(work, rows[a], j, values[a])
        m -= 1
        rows[a], values[a] = rows[m], values[m]
    elif kind == 2 and m > 0:
        log_ratio = 0.0
        for a in range(m):
            log_ratio += _log_proposal(work, rows[a], j, values[a])
            values[a] = work.center[rows[a], j] + work.sd * rng.standard_normal()
            log_ratio -= _log_proposal(work, rows[a], j, values[a])
    else:
        return
    # The variance (1 + l′R_I l)/l_jj² of x_j stays as it is.
    before = quadratic_forms(state, j, state.rows[j], state.values[j], state.count[j])[0]
    pivot = state.pivot[j] * math.sqrt((1 + quadratic_forms(state, j, rows, values, m)[0]) / (1 + before))
    log_ratio += column_terms(state, j, rows, values, m, pivot)[1] - state.term[j]
    replace_column(state, j, rows, values, m, pivot, -rng.standard_exponential() - log_ratio)


@inlined
def _rescale(state: State, j: int, rng: np.random.Generator) -> None:
    """Take a random-walk step in log l_jj, and so in the variance of x_j. The paper has no such move."""
    rows, values, m = state.rows[j], state.values[j], state.count[j]
    information = state.n * (2 + quadratic_forms(state, j, rows, values, m)[0])
    pivot = state.pivot[j] * math.exp(2.4 / math.sqrt(information) * rng.standard_normal())
    gain = column_terms(state, j, rows, values, m, pivot)[1] - state.term[j]
    replace_column(state, j, rows, values, m, pivot, -rng.standard_exponential() - gain)


@entry
def advance(state: State, work: Workspace, tally: Tally, sweeps: int, rng: np.random.Generator) -> None:
    """Run and record `sweeps` sweeps."""
    p = state.p
    for _ in range(sweeps):
        size = state.entries
        # The odds ψ/(1−ψ) of a Beta variable are a ratio of gamma variables.
        present = rng.standard_gamma(work.a + size)
        absent = rng.standard_gamma(work.b + (p * (p - 1) // 2 - size))
        for j in range(p - 2, -1, -1):
            _move(state, work, j, math.log(present / absent), rng)
        for j in range(p * state.free_variances):
            _rescale(state, j, rng)
        record(state, tally)
