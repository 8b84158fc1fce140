"""Order a long cycle by the waves in its block.

A circulant is a sum of waves. The data show each strong wave's phase at every point, but not its
frequency, and annealing seldom corrects a wrong one. So frequencies are tried by the hundred.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from numeric.search.optimize.arrays import best_assignment
from numeric.search.optimize.views import restrict, without_diagonal
from symalg.arrays import Floats, Indices

Complex = NDArray[np.complex128]

SHORTEST, LONGEST = 12, 200
_TRIED, _ASSIGNED = 200, 30


def _strongest_wave(matrix: Floats, rng: np.random.Generator) -> tuple[Complex, Floats]:
    """Return a wave's pull on each point, as a complex number, and the matrix without that wave."""
    values, vectors = np.linalg.eigh(matrix)
    sign = 1 if values[[0, 1, -2, -1]].sum() + rng.normal(0, 0.4) * values.std() > 0 else -1
    weights = (rng.standard_normal(6) + 1j * rng.standard_normal(6)) * [1, 1, 0.5, 0.5, 0.3, 0.3]
    wave = vectors[:, np.argsort(-sign * values)[:6]] @ weights
    # Eigenvectors of close eigenvalues mix. A wave has modulus 1, mean 0 and ∑ z² = 0, which parts them.
    for _ in range(25):
        wave = sign * (matrix @ wave)
        wave -= wave.mean()
        wave = np.exp(1j * np.angle(2 * np.vdot(wave, wave) * wave - (wave @ wave) * wave.conj()))
    pull = sign * (matrix @ wave)
    height = 2 * sign * np.vdot(wave, pull).real / len(matrix) ** 2
    return pull, matrix - height * np.outer(wave, wave.conj()).real


def match_waves(view: Floats, cycle: Indices, kept: int, rng: np.random.Generator) -> Indices:
    """Return the cycle reordered to suit its `kept` strongest waves and one more; two if none is kept."""
    length = len(cycle)
    if not SHORTEST <= length <= LONGEST:
        return cycle
    block = without_diagonal(restrict(view, cycle))
    block = without_diagonal(block - block.sum(axis=(1, 2), keepdims=True) / (length * (length - 1)))
    matrix, steps = block[rng.integers(len(block))], np.arange(length)
    shifted = (steps[:, None] + steps) % length
    spectrum = np.fft.rfft(matrix[steps[:, None], shifted].mean(axis=0)).real
    spectrum[np.argsort(-np.abs(spectrum) * rng.lognormal(0, 0.15, len(spectrum)))[kept:]] = 0
    fitted = np.fft.irfft(spectrum, length)[(steps[:, None] - steps) % length]
    residual, pulls = matrix - fitted, []
    for _ in range(1 if kept else 2):
        pull, residual = _strongest_wave(residual, rng)
        pulls.append(pull * np.abs(pull).mean() * 2 / length)
    shape = (_TRIED, 1, len(pulls))
    angles = 2 * np.pi * (rng.integers(1, length, shape) * steps[:, None] / length + rng.random(shape))
    # gains[candidate, place, point]
    trials = np.concatenate([np.cos(angles), np.sin(angles)], axis=2)
    gains = trials @ np.concatenate([np.real(pulls), np.imag(pulls)]) + fitted @ matrix
    bounds = gains.max(axis=1).sum(axis=1) + gains.max(axis=2).sum(axis=1)
    orders = [best_assignment(gains[i]) for i in np.argsort(-bounds)[:_ASSIGNED]]
    fits = [np.sum(block[:, order[:, None], order[shifted]].sum(axis=1) ** 2) for order in orders]
    ordered: Indices = cycle[orders[int(np.argmax(fits))]]
    return ordered
