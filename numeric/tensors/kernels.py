"""The inner loops. They run as plain Python on little data, which saves loading Numba."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from numeric import jit
from symalg.arrays import Array

# About a tenth of a second of interpreted work, counted in matrix entries visited.
_WORTH_COMPILING = 30_000
_SWEEPS = 20_000
_LANES = 64


@cache
def _compiled(kernel: Callable[..., None]) -> Any:
    return jit.entry(allocates=True)(kernel)


def run(kernel: Callable[..., None], work: int, *arguments: Array | bool) -> None:
    """Call a kernel, compiled if `work` is large. Both ways do the same arithmetic."""
    with np.errstate(all="ignore"):
        (_compiled(kernel) if work > _WORTH_COMPILING else kernel)(*arguments)


def accumulate(values: Array, upper: Array, lower: Array, means: Array, out: Array) -> None:
    """Summarize one sample at each place, reading `values` (places, n, entries) from memory once.

    Component k, in vecd order, is stored at `upper[k]` and mirrored at `lower[k]`. `means` receives the
    mean components. The rows of `out` receive the within sums A and B in units of scale², that scale (the
    size of the largest entry), the least such size of one tensor, and the largest relative asymmetry.
    """
    n, q = values.shape[1], len(upper)
    p = int(math.sqrt(2 * q))
    # The subjects' loops are innermost, where the compiler can vectorize them.
    residuals = np.empty((q, n))
    size, skew, center, squares = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for v in range(len(values)):
        for s in range(n):
            size[s] = skew[s] = center[s] = squares[s] = 0.0
        for k in range(q):
            i, j = upper[k], lower[k]
            # Sums are taken from the first tensor, so that equal tensors give exactly zero.
            origin = 0.5 * np.float64(values[v, 0, i]) + 0.5 * np.float64(values[v, 0, j])
            total = 0.0
            if i == j:
                for s in range(n):
                    x = np.float64(values[v, s, i])
                    size[s] = max(size[s], abs(x))
                    residuals[k, s] = x - origin
                    total += x - origin
            else:
                for s in range(n):
                    x, y = np.float64(values[v, s, i]), np.float64(values[v, s, j])
                    size[s], skew[s] = max(size[s], abs(x), abs(y)), max(skew[s], abs(x - y))
                    step = 0.5 * x + 0.5 * y - origin
                    residuals[k, s] = step
                    total += step
            total /= n
            means[v, k] = origin + total
            for s in range(n):
                residuals[k, s] -= total
        scale, least, asymmetry = 1e-300, math.inf, 0.0
        for s in range(n):
            scale, least = max(scale, size[s]), min(least, size[s])
            if skew[s] > asymmetry * size[s]:
                asymmetry = skew[s] / size[s]
        shrink = 1 / scale
        for k in range(p):
            for s in range(n):
                center[s] += residuals[k, s] * (shrink / p)
        for k in range(q):
            weight, share = (1.0, 1.0) if k < p else (2.0, 0.0)
            for s in range(n):
                squares[s] += weight * (residuals[k, s] * shrink - share * center[s]) ** 2
        a, b = 0.0, 0.0
        for s in range(n):
            a += squares[s]
            b += center[s] ** 2
        out[0, v], out[1, v] = a, p * b
        out[2, v], out[3, v], out[4, v] = scale, least, asymmetry


def regress(
    values: Array,
    upper: Array,
    lower: Array,
    rows: Array,
    scale: Array,
    basis: Array,
    weights: Array,
    means: Array,
    scatter: Array,
) -> None:
    """Fill in weighted `means` (q, rows) and the `scatter` (q, q, rows) of what the `basis` leaves.

    The first three arguments are those of `accumulate`. The results are in units of `scale`.
    """
    n, q = values.shape[1], len(upper)
    # The places' loops are innermost, where the compiler can vectorize them.
    x, total = np.zeros((q, n, _LANES)), np.zeros(_LANES)
    for start in range(0, len(rows), _LANES):
        lanes = min(_LANES, len(rows) - start)
        for m in range(lanes):
            place, half = values[rows[start + m]], 0.5 / scale[start + m]
            for k in range(q):
                i, j = upper[k], lower[k]
                for s in range(n):
                    x[k, s, m] = half * np.float64(place[s, i]) + half * np.float64(place[s, j])
        for k in range(q):
            total[:] = 0.0
            for s in range(n):
                for m in range(lanes):
                    total[m] += weights[s] * x[k, s, m]
            for m in range(lanes):
                means[k, start + m] = total[m]
            for column in basis:
                total[:] = 0.0
                for s in range(n):
                    for m in range(lanes):
                        total[m] += column[s] * x[k, s, m]
                for s in range(n):
                    for m in range(lanes):
                        x[k, s, m] -= column[s] * total[m]
            for h in range(k + 1):
                total[:] = 0.0
                for s in range(n):
                    for m in range(lanes):
                        total[m] += x[k, s, m] * x[h, s, m]
                for m in range(lanes):
                    scatter[k, h, start + m] = scatter[h, k, start + m] = total[m]


def diagonalize(matrices: Array, spectra: Array, out: Array, logarithm: bool) -> None:
    """Fill in each small matrix's decreasing eigenvalues, and in `out` its logarithm or eigenvectors.

    LAPACK spends most of its time on calls at this size. Here Jacobi rotations run on many matrices at once,
    one in each lane of the processor's vector instructions. No result depends on the other lanes.
    """
    count, p = matrices.shape[:2]
    a, u = np.zeros((p, p, _LANES)), np.zeros((p, p, _LANES))
    scale, cos, sin, values = np.ones(_LANES), np.ones(_LANES), np.ones(_LANES), np.ones(p)
    for start in range(0, count, _LANES):
        lanes = min(_LANES, count - start)
        for m in range(lanes):
            scale[m] = 1e-300
            for i in range(p):
                for j in range(i + 1):
                    scale[m] = max(scale[m], abs(matrices[start + m, i, j]))
            for i in range(p):
                for j in range(p):
                    a[i, j, m], u[i, j, m] = matrices[start + m, i, j] / scale[m], 1.0 * (i == j)
        for _ in range(60):
            turned = 0
            for i in range(p - 1):
                for j in range(i + 1, p):
                    for m in range(lanes):
                        turned += abs(a[i, j, m]) > 1e-18
                    for m in range(lanes):
                        gap, off = a[j, j, m] - a[i, i, m], 2 * a[i, j, m] * (abs(a[i, j, m]) > 1e-18)
                        tangent = off / (gap + math.copysign(math.sqrt(gap * gap + off * off) + 1e-300, gap))
                        cos[m] = 1 / math.sqrt(1 + tangent * tangent)
                        sin[m] = tangent * cos[m]
                    for k in range(p):
                        for m in range(lanes):
                            x, y = a[k, i, m], a[k, j, m]
                            a[k, i, m], a[k, j, m] = cos[m] * x - sin[m] * y, cos[m] * y + sin[m] * x
                        for m in range(lanes):
                            x, y = u[k, i, m], u[k, j, m]
                            u[k, i, m], u[k, j, m] = cos[m] * x - sin[m] * y, cos[m] * y + sin[m] * x
                    for k in range(p):
                        for m in range(lanes):
                            x, y = a[i, k, m], a[j, k, m]
                            a[i, k, m], a[j, k, m] = cos[m] * x - sin[m] * y, cos[m] * y + sin[m] * x
                    for m in range(lanes):
                        a[i, j, m] = a[j, i, m] = 0.0
            if not turned:
                break
        for m in range(lanes):
            for k in range(p):
                rank = 0
                for i in range(p):
                    rank += a[i, i, m] > a[k, k, m] or (a[i, i, m] == a[k, k, m] and i < k)
                spectra[start + m, rank] = value = a[k, k, m] * scale[m]
                if logarithm:
                    values[k] = math.log(value) if value > 0 else math.nan
                else:
                    for i in range(p):
                        out[start + m, i, rank] = u[i, k, m]
            for i in range(p if logarithm else 0):
                for j in range(i + 1):
                    total = 0.0
                    for k in range(p):
                        total += u[i, k, m] * values[k] * u[j, k, m]
                    out[start + m, i, j] = out[start + m, j, i] = total


def rotate_jointly(pairs: Array, axes: Array, converged: Array) -> None:
    """Turn each pair of matrices in `pairs` (places, 2, p, p) by Jacobi sweeps, and `axes` with it.

    Each rotation minimizes the pair's sum of squared off-diagonal entries within its plane.
    """
    p = pairs.shape[-1]
    for v in range(len(pairs)):
        c, u = pairs[v], axes[v]
        total = 0.0
        for i in range(p):
            for j in range(p):
                total += c[0, i, j] ** 2 + c[1, i, j] ** 2
        for _ in range(_SWEEPS):
            converged[v] = True
            for i in range(p - 1):
                for j in range(i + 1, p):
                    gap0, gap1 = c[0, i, i] - c[0, j, j], c[1, i, i] - c[1, j, j]
                    on, off = gap0**2 + gap1**2, 4 * (c[0, i, j] ** 2 + c[1, i, j] ** 2)
                    cross = 4 * (gap0 * c[0, i, j] + gap1 * c[1, i, j])
                    # The test is on the gradient: between tied axes the angle itself is only rounding.
                    negligible = 1e-13 * math.sqrt(total * (on + off))
                    if abs(cross) <= negligible and off - on <= negligible:
                        continue
                    converged[v] = False
                    angle = 0.25 * math.atan2(cross, on - off)
                    cos, sin = math.cos(angle), math.sin(angle)
                    for g in range(2):
                        for k in range(p):
                            x, y = c[g, k, i], c[g, k, j]
                            c[g, k, i], c[g, k, j] = cos * x + sin * y, cos * y - sin * x
                        for k in range(p):
                            x, y = c[g, i, k], c[g, j, k]
                            c[g, i, k], c[g, j, k] = cos * x + sin * y, cos * y - sin * x
                    for k in range(p):
                        x, y = u[k, i], u[k, j]
                        u[k, i], u[k, j] = cos * x + sin * y, cos * y - sin * x
            if converged[v]:
                break
