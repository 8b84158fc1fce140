"""Enter the state of a compiled sampler in its tally."""

from __future__ import annotations

import math

import numpy as np

from numeric.network.compiled import inlined, kernel
from numeric.network.state import State, quadratic_forms
from numeric.network.tally import CORRELATION, EDGE, PARTIAL, PATTERN, REVERSED, Tally


@kernel
def _pair(i: int, k: int) -> int:
    later = np.int64(max(i, k))
    return int(later * (later - 1) // 2 + np.int64(min(i, k)))


@inlined
def _fill_covariance(state: State) -> None:
    """Compute Σ = (LL′)⁻¹ from the last variable to the first."""
    covariance, p = state.covariance, state.p
    for step in range(p):
        j = state.order[max(p - 1 - step, 0)]
        for i in range(p):
            covariance[j, i] = 0.0
        # The entries for earlier variables are wrong, until each has its turn.
        for a in range(state.count[j]):
            beta, predictor = -state.values[j, a] / state.pivot[j], state.rows[j, a]
            for i in range(p):
                covariance[j, i] += beta * covariance[predictor, i]
        variance = 1 / state.pivot[j]
        for a in range(state.count[j]):
            variance -= state.values[j, a] * covariance[j, state.rows[j, a]]
        covariance[j, j] = variance / state.pivot[j]
        for i in range(p):
            covariance[i, j] = covariance[j, i]


@inlined
def _measure(state: State, tally: Tally) -> None:
    """Fill `tally.current`. W = LL′ is a sum over columns, each linking its predictors with one another."""
    current, scale, unit, p = tally.current, tally.scale[0], tally.scale[1], state.p
    for kind in range(len(current)):
        for pair in range(current.shape[1]):
            current[kind, pair] = 0.0
    for j in range(p):
        scale[j] = state.pivot[j] ** 2
        tally.largest_diagonal[j] = max(tally.largest_diagonal[j], state.pivot[j])
    for j in range(p):
        for a in range(state.count[j]):
            i, value = state.rows[j, a], state.values[j, a]
            scale[i] += value**2
            pair = _pair(i, j)
            current[PATTERN, pair] = current[EDGE, pair] = 1.0
            current[REVERSED, pair] = i < j
            current[PARTIAL, pair] -= value * state.pivot[j]
            for b in range(a):
                pair = _pair(i, state.rows[j, b])
                current[EDGE, pair] = 1.0
                current[PARTIAL, pair] -= value * state.values[j, b]
    covariance, pair = state.correlation, 0
    if state.free_variances:
        _fill_covariance(state)
        covariance = state.covariance
    for i in range(p):
        scale[i], unit[i] = 1 / math.sqrt(scale[i]), 1 / math.sqrt(covariance[i, i])
        for k in range(i):
            current[CORRELATION, pair] = covariance[i, k] * unit[i] * unit[k]
            current[PARTIAL, pair] *= scale[i] * scale[k]
            pair += 1


@kernel
def record(state: State, tally: Tally) -> None:
    """Count the sweep that has just ended."""
    tally.sweep[0] += 1
    if tally.sweep[0] <= 0:
        return
    _measure(state, tally)
    current = tally.current
    for kind in range(len(current)):
        for pair in range(current.shape[1]):
            tally.sums[kind, pair] += current[kind, pair]
    if tally.sweep[0] % tally.thin:
        return
    draw = tally.sweep[0] // tally.thin - 1
    for pair in range(current.shape[1]):
        tally.pattern[draw, pair] = current[PATTERN, pair] > 0
        tally.correlation[draw, pair] = current[CORRELATION, pair]
        tally.partial_correlation[draw, pair] = current[PARTIAL, pair]
    for j in range(state.p):
        _, in_data, cross = quadratic_forms(state, j, state.rows[j], state.values[j], state.count[j])
        diagonal = state.pivot[j]
        misfit = state.scatter[j, j] * diagonal**2 + 2 * diagonal * cross + in_data
        tally.log_likelihood[draw] += state.n * math.log(diagonal / math.sqrt(2 * math.pi)) - misfit / 2
