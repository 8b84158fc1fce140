"""What a chain records: sums over every sweep, and the draws of every `thin`-th."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from numeric.network.compiled import inlined, kernel
from numeric.network.state import State, quadratic_forms
from symalg.arrays import Floats

PATTERN, EDGE, CORRELATION, PARTIAL = range(4)


class Tally(NamedTuple):
    """Pairs (i, k) with i > k are listed as by `numpy.tril_indices`."""

    thin: int
    sweep: NDArray[np.int64]  # the number of the next sweep, negative during burn-in
    sums: Floats  # by PATTERN, EDGE, CORRELATION and PARTIAL, then by pair
    pattern: NDArray[np.bool_]
    correlation: Floats
    partial_correlation: Floats
    log_likelihood: Floats
    largest_diagonal: Floats
    current: Floats  # the summands of `sums`
    scale: Floats


def new_tally(p: int, burn_in: int, sweeps: int, thin: int) -> Tally:
    """Return an empty tally."""
    kept, pairs = sweeps // thin, p * (p - 1) // 2
    return Tally(
        thin=thin,
        sweep=np.array([-burn_in], np.int64),
        sums=np.zeros((4, pairs)),
        pattern=np.zeros((kept, pairs), np.bool_),
        correlation=np.zeros((kept, pairs)),
        partial_correlation=np.zeros((kept, pairs)),
        log_likelihood=np.zeros(kept),
        largest_diagonal=np.zeros(p),
        current=np.zeros((4, pairs)),
        scale=np.zeros(p),
    )


@kernel
def _pair(i: int, k: int) -> int:
    later = np.int64(max(i, k))
    return int(later * (later - 1) // 2 + np.int64(min(i, k)))


@inlined
def _measure(state: State, tally: Tally) -> None:
    """Fill `tally.current`. W = LL′ is a sum over columns, each linking its predictors with one another."""
    current, scale, p = tally.current, tally.scale, state.p
    for kind in range(4):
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
            current[PARTIAL, pair] -= value * state.pivot[j]
            for b in range(a):
                pair = _pair(i, state.rows[j, b])
                current[EDGE, pair] = 1.0
                current[PARTIAL, pair] -= value * state.values[j, b]
    pair = 0
    for i in range(p):
        scale[i] = 1 / math.sqrt(scale[i])
        for k in range(i):
            current[CORRELATION, pair] = state.correlation[i, k]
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
    for kind in range(4):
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
