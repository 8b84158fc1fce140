"""Compiled annealing over the labelings of the points: two quadratic assignment problems."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from numeric import jit
from symalg.arrays import Floats, Indices

Singles = NDArray[np.float32]
Labels = NDArray[np.int32]
Schedule = tuple[Floats, int, np.uint64]  # the temperatures, the proposals at each, and a seed
# These kernels allocate, and may reorder their sums.
compiled, inlined = jit.entry(allocates=True, fastmath=True), jit.inlined(allocates=True)

# Logarithms of uniform draws at evenly spaced quantiles: a table is much cheaper than a logarithm.
_LOG_UNIFORM = np.log((np.arange(1024) + 0.5) / 1024)
# An exact gain takes about as long as this many estimates.
_EXACT_WORK = 10


@inlined
def _draw(state: np.uint64, active: Indices) -> tuple[np.uint64, int, int, float]:
    """Step a xorshift generator, and return it with two active points and the log of a uniform draw."""
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    state ^= state << np.uint64(17)
    bits = np.int64(state >> np.uint64(1))
    first = ((bits & 0xFFFFFF) * len(active)) >> 24
    second = (((bits >> 24) & 0xFFFFFF) * (len(active) - 1)) >> 24
    return state, active[first], active[second + (second >= first)], _LOG_UNIFORM[bits >> 53]


@inlined
def exchange(stack: Singles, i: int, j: int) -> None:
    """Exchange two rows and the same two columns of each matrix."""
    for s in range(stack.shape[0]):
        for k in range(stack.shape[2]):
            stack[s, i, k], stack[s, j, k] = stack[s, j, k], stack[s, i, k]
        for k in range(stack.shape[1]):
            stack[s, k, i], stack[s, k, j] = stack[s, k, j], stack[s, k, i]


@compiled
def anneal_labeling(
    view: Singles, labels: Labels, inverse_sizes: Floats, active: Indices, schedule: Schedule
) -> Indices:
    """Return an order of the points that brings `view[:, order][:, :, order]` close to the colored space.

    The objective is ¼‖π(view)‖², a log likelihood if the noise has unit variance. At each temperature
    up to `length` exchanges of two active points are proposed. `view` is overwritten.
    """
    temperatures, length, seed = schedule
    samples, p = view.shape[0], view.shape[1]
    colors = len(inverse_sizes)
    order = np.arange(p)
    sums = np.zeros((samples, colors))
    change = np.zeros((samples, colors))
    means = np.zeros((samples, p, p), np.float32)
    weights = np.zeros((p, p), np.float32)
    for i in range(p):
        for k in range(p):
            weights[i, k] = inverse_sizes[labels[i, k]]
            for s in range(samples):
                sums[s, labels[i, k]] += view[s, i, k]
    stale = p
    for temperature in temperatures:
        work = 0
        while work < length:
            if stale * 6 >= p or (work == 0 and stale > 0):
                stale = 0
                for s in range(samples):
                    for i in active:
                        for k in range(p):
                            means[s, i, k] = sums[s, labels[i, k]] * weights[i, k]
            seed, i, j, threshold = _draw(seed, active)
            threshold *= temperature
            work += 1
            # Most proposals fail a vectorized estimate, which takes the entries to have distinct colors.
            estimate = np.float32(0)
            for s in range(samples):
                for k in range(p):
                    gap = view[s, j, k] - view[s, i, k]
                    pull = means[s, i, k] - means[s, j, k] + gap * (weights[i, k] + weights[j, k])
                    estimate += gap * pull
                # Entry (i, j) stays in place, and the two diagonal entries trade places.
                for k in (i, j):
                    gap = view[s, j, k] - view[s, i, k]
                    pull = means[s, i, k] - means[s, j, k] + gap * (weights[i, k] + weights[j, k])
                    estimate -= gap * pull
                gap = view[s, j, j] - view[s, i, i]
                pull = means[s, i, i] - means[s, j, j] + gap * (weights[i, i] + weights[j, j])
                estimate += np.float32(0.5) * gap * pull
            if estimate < threshold - 0.5 * temperature:
                continue
            # If the model lets the two trade places, nothing would change.
            differing = 0
            for k in range(p):
                differing += labels[i, k] != labels[j, k]
            if differing == 2 and labels[i, i] == labels[j, j]:
                continue
            work += _EXACT_WORK
            gain = 0.0
            for s in range(samples):
                for k in range(p):
                    if k != i and k != j:
                        moved = 2.0 * (view[s, j, k] - view[s, i, k])
                        change[s, labels[i, k]] += moved
                        change[s, labels[j, k]] -= moved
                moved = 1.0 * (view[s, j, j] - view[s, i, i])
                change[s, labels[i, i]] += moved
                change[s, labels[j, j]] -= moved
                # Each color's share of the gain is linear in the entries moved, given the total change.
                for k in range(p):
                    if k != i and k != j:
                        into = (2 * sums[s, labels[i, k]] + change[s, labels[i, k]]) * weights[i, k]
                        away = (2 * sums[s, labels[j, k]] + change[s, labels[j, k]]) * weights[j, k]
                        gain += 2.0 * (view[s, j, k] - view[s, i, k]) * (into - away)
                into = (2 * sums[s, labels[i, i]] + change[s, labels[i, i]]) * weights[i, i]
                away = (2 * sums[s, labels[j, j]] + change[s, labels[j, j]]) * weights[j, j]
                gain += moved * (into - away)
            accepted = gain / 4 >= threshold
            for s in range(samples):
                for k in range(p):
                    if accepted:
                        sums[s, labels[i, k]] += change[s, labels[i, k]]
                    change[s, labels[i, k]] = 0
                    if accepted:
                        sums[s, labels[j, k]] += change[s, labels[j, k]]
                    change[s, labels[j, k]] = 0
            if accepted:
                exchange(view, i, j)
                order[i], order[j] = order[j], order[i]
                stale += 1
    return order


@compiled
def anneal_frames(
    view: Singles, labels: Labels, inverse_sizes: Floats, frames: Indices, schedule: Schedule
) -> Indices:
    """Return an order as `anneal_labeling` does, but exchange two whole rows of `frames` at a time.

    Two rows hold either different points, which trade places, or the same points in another order.
    """
    temperatures, length, seed = schedule
    samples, p = view.shape[0], view.shape[1]
    sums = np.zeros((samples, len(inverse_sizes)))
    change = np.zeros((samples, len(inverse_sizes)))
    for s in range(samples):
        for i in range(p):
            for k in range(p):
                sums[s, labels[i, k]] += view[s, i, k]
    rows, order, proposed = np.arange(len(frames)), np.arange(p), np.arange(p)
    for temperature in temperatures:
        for _ in range(length):
            seed, first, second, threshold = _draw(seed, rows)
            for i in range(p):
                proposed[i] = order[i]
            for k in range(frames.shape[1]):
                proposed[frames[second, k]] = order[frames[first, k]]
            for k in range(frames.shape[1]):
                proposed[frames[first, k]] = order[frames[second, k]]
            gain = 0.0
            for s in range(samples):
                for i in range(p):
                    if proposed[i] != order[i]:
                        for k in range(p):
                            moved = view[s, proposed[i], proposed[k]] - view[s, order[i], order[k]]
                            change[s, labels[i, k]] += moved * (1 + (proposed[k] == order[k]))
                for color in range(len(inverse_sizes)):
                    gain += change[s, color] * (2 * sums[s, color] + change[s, color]) * inverse_sizes[color]
            accepted = gain / 4 >= threshold * temperature
            for s in range(samples):
                for color in range(len(inverse_sizes)):
                    sums[s, color] += accepted * change[s, color]
                    change[s, color] = 0
            if accepted:
                for i in range(p):
                    order[i] = proposed[i]
    return order


@compiled
def anneal_matching(fixed: Singles, moving: Singles, active: Indices, schedule: Schedule) -> Indices:
    """Return an order of the points that matches `moving[:, order][:, :, order]` to `fixed`.

    Both stacks end in two extra matrices. The objective is half the inner product of the others, less
    half the sum of `fixed[-2]` over the entries where the last matrices, which hold colors, agree.
    That penalty turns the search away from the symmetries already known. `moving` is overwritten.
    """
    temperatures, length, seed = schedule
    samples, p = fixed.shape[0] - 2, fixed.shape[1]
    order = np.arange(p)
    for temperature in temperatures:
        work = 0
        while work < length:
            seed, i, j, threshold = _draw(seed, active)
            work += 1
            gain = np.float32(0)
            for s in range(samples):
                for k in range(p):
                    gain += (fixed[s, i, k] - fixed[s, j, k]) * (moving[s, j, k] - moving[s, i, k])
                for k in (i, j):
                    gain -= (fixed[s, i, k] - fixed[s, j, k]) * (moving[s, j, k] - moving[s, i, k])
                gap = fixed[s, i, i] - fixed[s, j, j]
                gain += np.float32(0.5) * gap * (moving[s, j, j] - moving[s, i, i])
            for k in range(p):
                gain += _released(fixed, moving, i, k, j, k) + _released(fixed, moving, j, k, i, k)
            for k in (i, j):
                gain -= _released(fixed, moving, i, k, j, k) + _released(fixed, moving, j, k, i, k)
            diagonal = _released(fixed, moving, i, i, j, j) + _released(fixed, moving, j, j, i, i)
            gain += np.float32(0.5) * diagonal
            if gain > threshold * temperature:
                exchange(moving, i, j)
                order[i], order[j] = order[j], order[i]
                work += _EXACT_WORK // 2
    return order


@inlined
def _released(fixed: Singles, moving: Singles, i: int, k: int, j: int, m: int) -> np.float32:
    """Return the penalty saved at entry (i, k) when the moving entry (j, m) takes that place."""
    layer = len(fixed) - 2
    color = fixed[layer + 1, i, k]
    change = np.float32(color == moving[layer + 1, i, k]) - np.float32(color == moving[layer + 1, j, m])
    return np.float32(fixed[layer, i, k] * change)
