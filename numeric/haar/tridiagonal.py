"""The compiled inner loop of the whole-group statistic on the orthogonal groups.

Matrices of this size are too small for LAPACK to be efficient. Here the innermost loops run over many
matrices at once, one in each lane of the processor's vector instructions.
"""

from __future__ import annotations

import math

import numpy as np

from numeric import jit
from symalg.arrays import Array

_LANES = 32


@jit.entry(allocates=True, fastmath={"contract"})
def log_determinants(products: Array, t: Array) -> Array:
    """Return Σ_k log det(I − t_k·w) for each orthogonal w = products[s, i, :, j, :], in that order.

    Since det(I − t·w)² = det((1 + t²)·I − 2t·y) for y = (w + wᵀ)/2, one Householder reduction of y to
    tridiagonal form serves every t.
    """
    repeats, height, d, width, _ = products.shape
    total = repeats * height * width
    result = np.zeros(total)
    lanes = min(_LANES, total)
    y = np.zeros((d * (d + 1) // 2, lanes))
    v, p, below = np.zeros((d, lanes)), np.zeros((d, lanes)), np.zeros((d, lanes))
    scale, shift = np.zeros(lanes), np.zeros(lanes)
    for start in range(0, total, lanes):
        used = min(lanes, total - start)
        for m in range(used):
            pair = start + m
            w = products[pair // (height * width), pair // width % height, :, pair % width]
            for i in range(d):
                row = i * (i + 1) // 2
                for j in range(i + 1):
                    y[row + j, m] = 0.5 * (w[i, j] + w[j, i])

        for k in range(d - 1, 0, -1):
            # The reflection I − scale·vvᵀ leaves only the last entry of row k to the left of the diagonal.
            for j in range(k):
                for m in range(lanes):
                    v[j, m] = y[k * (k + 1) // 2 + j, m]
            below[k] = 0.0
            for j in range(k):
                for m in range(lanes):
                    below[k, m] += v[j, m] * v[j, m]
            for m in range(lanes):
                length = math.sqrt(below[k, m])
                half_square = length * (length + abs(v[k - 1, m]))
                scale[m] = 1 / half_square if half_square > 1e-200 else 0.0
                v[k - 1, m] += math.copysign(length, v[k - 1, m])

            for i in range(k):
                row = i * (i + 1) // 2
                for m in range(lanes):
                    shift[m] = y[row + i, m] * v[i, m]
                for j in range(i):
                    for m in range(lanes):
                        shift[m] += y[row + j, m] * v[j, m]
                        p[j, m] += y[row + j, m] * v[i, m]
                for m in range(lanes):
                    p[i, m] = shift[m]
            shift[:] = 0.0
            for i in range(k):
                for m in range(lanes):
                    shift[m] += 0.5 * scale[m] * p[i, m] * v[i, m]
            for i in range(k):
                for m in range(lanes):
                    p[i, m] = scale[m] * (p[i, m] - shift[m] * v[i, m])
            for i in range(k):
                row = i * (i + 1) // 2
                for j in range(i + 1):
                    for m in range(lanes):
                        y[row + j, m] -= v[i, m] * p[j, m] + p[i, m] * v[j, m]

        pivot, determinant = scale, shift
        for value in t:
            pivot[:] = 1.0
            determinant[:] = 1.0
            for k in range(d):
                for m in range(lanes):
                    diagonal = 1 + value * (value - 2 * y[k * (k + 3) // 2, m])
                    pivot[m] = diagonal - 4 * value * value * below[k, m] / pivot[m]
                    determinant[m] *= pivot[m]
            for m in range(used):
                result[start + m] += 0.5 * math.log(determinant[m])
    return result
