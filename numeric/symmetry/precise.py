"""Block determinants and normalizers in as many bits as they need, for when doubles are not enough.

No basis is used: for a sum E of central idempotents, ∏ f_i(Y)^k_i over its blocks is Det(EY + I − E).
"""

from __future__ import annotations

import math
import threading
from collections import defaultdict
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from flint import arb, arb_mat, ctx, fmpq
from numpy.typing import NDArray

from symalg.errors import PrecisionError

if TYPE_CHECKING:
    from numeric.symmetry.evaluator import Evaluator

Floats = NDArray[np.float64]
Rationals = NDArray[Any]

# Sums of 2¹² products of 20-bit integers are exact in doubles.
_PIECE, _SLICE_BITS = 2**12, 20
_FIRST_BITS, _LAST_BITS = 256, 16384
# Matrix products × p³ × bits: about two minutes of work.
_WORK_LIMIT = 3e12
# FLINT's working precision is shared by all threads.
_PRECISION_LOCK = threading.RLock()


def rationals(matrix: Floats) -> Rationals:
    """Return the doubles in `matrix` as exact rationals."""
    values, places = np.unique(matrix, return_inverse=True)
    return np.array([fmpq(*value.as_integer_ratio()) for value in values.tolist()], dtype=object)[places]


def exact_scatter(rows: Floats, *, centered: bool) -> Rationals:
    """Return the scatter matrix of `rows` without rounding, by cutting the numbers into short integers."""
    p = rows.shape[1]
    exponents = np.frexp(np.maximum(np.append(rows.max(axis=0), 1), np.append(-rows.min(axis=0), 1)))[1]
    sums: dict[int, Any] = defaultdict(int)
    for start in range(0, len(rows), _PIECE):
        piece = rows[start : start + _PIECE]
        rest = np.column_stack([piece, np.ones(len(piece))])
        slices, depth = {}, 0
        while rest.any():
            depth += _SLICE_BITS
            digits = np.trunc(np.ldexp(rest, depth - exponents))
            if digits.any():
                slices[depth] = digits
                rest -= np.ldexp(digits, exponents - depth)
        products: dict[int, Any] = defaultdict(int)
        for a, left in slices.items():
            for b, right in slices.items():
                if a <= b:
                    product = (left.T @ right).astype(np.int64)
                    products[a + b] += product if a == b else product + product.T
        for depth, product in products.items():
            sums[depth] += product.astype(object)
    deepest = max(sums)
    integers = sum(part * (1 << (deepest - depth)) for depth, part in sums.items())
    units = np.array([fmpq(2) ** (int(e) - deepest // 2) for e in exponents], dtype=object)
    moments: Rationals = np.outer(units, units) * integers
    if centered:
        return np.asarray(moments[:p, :p] - np.outer(moments[p, :p], moments[p, :p] / moments[p, p]))
    return moments[:p, :p]


def _projected(model: Evaluator, matrix: Rationals) -> arb_mat:
    coloring = model.group.coloring
    sums = np.zeros(coloring.dim, dtype=object)
    np.add.at(sums, coloring.labels, matrix)
    counts = coloring.sizes.tolist()
    means = np.array([arb(total / count) for total, count in zip(sums, counts, strict=True)], dtype=object)
    return arb_mat(means[coloring.labels].tolist())


def _idempotent(model: Evaluator, members: tuple[int, ...], bits: int) -> arb_mat:
    """Sharpen a sum of central idempotents by Newton's iteration, which doubles the correct bits.

    The start lies exactly in the colored space, where no other idempotent is near a central one.
    """
    columns = np.hstack([model.basis[:, model.blocks[i].columns] for i in members])
    idempotent = arb_mat(model.project(columns @ columns.T).tolist())
    for _ in range(math.ceil(math.log2(bits / 32))):
        idempotent = idempotent.mid()
        square = idempotent * idempotent
        idempotent = 3 * square - 2 * square * idempotent
    return idempotent


_small_idempotent = lru_cache(maxsize=256)(_idempotent)


def _log_determinants(model: Evaluator, matrix: Rationals, parts: Sequence[tuple[int, ...]]) -> list[arb]:
    """Return log ∏ f_i^k_i over each set of blocks, at the working precision."""
    bits, p = int(ctx.prec), model.p
    if len(parts) * (1 if len(parts[0]) == len(model.blocks) else 8) * p**3 * bits > _WORK_LIMIT:
        raise PrecisionError(
            f"double precision is not enough for these numbers, and {p} variables are too many for higher "
            "precision; the matrix is too close to singular, or n is too large"
        )
    projected = _projected(model, matrix)
    # Rescaling whole orbits by powers of 2 commutes with every idempotent, and evens out the units.
    sizes = map(fmpq, model.orbit_sums(matrix.diagonal()))
    powers = [(size.numer().bit_length() - size.denom().bit_length()) // 2 for size in sizes]
    units = np.array([arb(2) ** -power for power in powers], dtype=object)
    projected = arb_mat((np.array(projected.tolist(), dtype=object) * np.outer(units, units)).tolist())
    logs = []
    for members in parts:
        if len(members) == len(model.blocks):
            restricted, shift = projected, arb(sum(powers))
        else:
            idempotent = (_small_idempotent if p <= 30 else _idempotent)(model, members, bits)
            restricted = idempotent * projected - idempotent
            for v in range(p):
                restricted[v, v] += 1
            shift = sum(idempotent[v, v] * powers[v] for v in range(p))
        logs.append(restricted.det().log() + 2 * shift * arb(2).log())
    return logs


def certified(compute: Callable[[], Sequence[arb]]) -> list[float] | None:
    """Return what `compute` gives once its balls are small, or None if they never become so."""
    bits = _FIRST_BITS
    while bits <= _LAST_BITS:
        with _PRECISION_LOCK, ctx.workprec(bits):
            balls = compute()
        if all(ball.is_finite() and ball.rad() < 1e-25 for ball in balls):
            return [float(ball) for ball in balls]
        bits *= 2
    return None


def log_factor(model: Evaluator, matrix: Rationals, index: int) -> float:
    """Return log f of one block of π(matrix), or −inf if the block is singular."""
    values = certified(lambda: _log_determinants(model, matrix, [(index,)]))
    return -math.inf if values is None else values[0] / model.blocks[index].k


def log_normalizer(model: Evaluator, delta: float, n: int, matrix: Rationals) -> arb:
    """Return log I(δ + n, matrix) at the working precision."""
    lam = (arb(delta) + n - 2) / 2
    # s_i log f_i = (λ + m/rk)·k log f_i, so blocks with equal m/rk share one determinant.
    parts: dict[Fraction, list[int]] = defaultdict(list)
    total = arb(0)
    for index, block in enumerate(model.blocks):
        k, d, r, m = block.k, block.d, block.r, block.m
        parts[Fraction(m, r * k)].append(index)
        total += (r * k * lam + m) * arb(2).log() - (r * k * lam + arb(m) / 2) * arb(k).log()
        total += (m - r) * (2 * arb.pi()).log() / 2
        total += sum((k * lam + 1 + arb(j * d) / 2).lgamma() for j in range(r))
    if np.count_nonzero(matrix) == model.p and (matrix.diagonal() == matrix[0, 0]).all():
        return total - (lam * model.p + model.dim) * arb(matrix[0, 0]).log()
    logs = _log_determinants(model, matrix, [tuple(members) for members in parts.values()])
    for weight, log in zip(parts, logs, strict=True):
        total -= (lam + arb(weight.numerator) / weight.denominator) * log
    return total
