"""Block determinants and normalizers in as many bits as they need, for when doubles are not enough.

No basis is used: for a sum E of central idempotents, ∏ f_i(Y)^k_i over its blocks is Det(EY + I − E).
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np
from flint import arb, arb_mat, ctx, fmpq

from numeric.models.exact import Rationals, certified
from numeric.models.normalizer import row_terms
from numeric.symmetry.block_form import BlockForm
from symalg.errors import PrecisionError

# Matrix products × p³ × bits: about two minutes of work.
_WORK_LIMIT = 3e12


def _projected(model: BlockForm, matrix: Rationals) -> arb_mat:
    assert model.group.signed_colors is not None
    labels, signs = model.group.signed_colors
    sums, factors = np.zeros(model.dim, dtype=object), signs.astype(object)
    np.add.at(sums, labels, matrix * factors)
    counts = np.bincount(labels[signs != 0]).tolist()
    means = np.array([arb(total / count) for total, count in zip(sums, counts, strict=True)], dtype=object)
    return arb_mat((means[labels] * factors).tolist())


def _idempotent(model: BlockForm, members: tuple[int, ...], bits: int) -> arb_mat:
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


def _log_determinants(model: BlockForm, matrix: Rationals, parts: Sequence[tuple[int, ...]]) -> list[arb]:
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


def log_factor(model: BlockForm, matrix: Rationals, index: int) -> float:
    """Return log f of one block of π(matrix), or −inf if the block is singular."""
    ball = certified(lambda: _log_determinants(model, matrix, [(index,)])[0])
    return -math.inf if ball is None else float(ball) / model.blocks[index].k


def log_normalizer(model: BlockForm, delta: float, n: int, matrix: Rationals) -> arb:
    """Return log I(δ + n, matrix) at the working precision."""
    lam = (arb(delta) + n - 2) / 2
    # s_i log f_i = (λ + m/rk)·k log f_i, so blocks with equal m/rk share one determinant.
    parts: dict[Fraction, list[int]] = defaultdict(list)
    for index, block in enumerate(model.blocks):
        parts[Fraction(block.m, block.r * block.k)].append(index)
    total: arb = row_terms(arb(delta) + n, *model.block_rows)[0].sum()
    if np.count_nonzero(matrix) == model.p and (matrix.diagonal() == matrix[0, 0]).all():
        return total - (lam * model.p + model.dim) * arb(matrix[0, 0]).log()
    logs = _log_determinants(model, matrix, [tuple(members) for members in parts.values()])
    for weight, log in zip(parts, logs, strict=True):
        total -= (lam + arb(weight.numerator) / weight.denominator) * log
    return total
