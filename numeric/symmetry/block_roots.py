"""Triangular roots of the blocks of π(RᵀR), which keep the digits that forming RᵀR would lose."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from numeric.cones import real_form
from numeric.io import Sample
from numeric.models.gram import EPSILON, Gram
from numeric.symmetry.evaluator import Evaluator
from symalg.arrays import Floats
from symalg.errors import InputError, SymalgWarning

# Bounds on the relative error of a matrix in its weakest direction: past the first a result comes with a
# warning, and past the second the matrix counts as singular.
DOUBTFUL, SINGULAR = 1e-6, 1e-2


def block_rows(model: Evaluator, rows: Floats) -> list[Floats]:
    """Return for each block a matrix A such that AᵀA is that block of π(rowsᵀ rows), batched."""
    turned = rows @ model.basis
    *batch, count, _ = turned.shape
    matrices = []
    for block in model.blocks:
        r, d, copies = block.r, block.d, block.k // block.d
        # A row holds k/d observations of r numbers of the block's field.
        parts = np.moveaxis(turned[..., block.columns].reshape(*batch, count, r, d, copies), -3, -4)
        parts = parts.swapaxes(-1, -2).reshape(*batch, r, count * copies, d)
        matrices.append((parts[..., 0] if d == 1 else real_form(parts)).mT / math.sqrt(block.k))
    return matrices


def triangular_root(rows: Floats) -> Floats:
    """Return the square upper triangular R, with no negative diagonal entry, such that RᵀR = rowsᵀ rows."""
    root = np.zeros((rows.shape[1],) * 2)
    root[: len(rows)] = np.linalg.qr(rows, mode="r")
    return root * np.where(root.diagonal() < 0, -1.0, 1.0)[:, None]


def block_roots(model: Evaluator, root: Floats) -> list[Floats]:
    """Return the upper Cholesky factors of the blocks of π(rootᵀ root)."""
    return [triangular_root(rows) for rows in block_rows(model, root)]


def warn_of_lost_digits(error: float, what: str, cause: str) -> None:
    """Warn if the relative `error` leaves fewer than the six digits that are printed."""
    if error > DOUBTFUL:
        warnings.warn(
            f"{cause}, so {what} may have a relative error of up to {error:.1g}", SymalgWarning, stacklevel=4
        )


@dataclass(frozen=True, eq=False)
class ProjectedScatter:
    """A positive definite π(U).

    Attributes:
        roots: The upper Cholesky factor of each block.
        error: A bound on the rounding error of each log f_i, and so on the block's relative error.
    """

    model: Evaluator
    roots: Sequence[Floats]
    error: Floats

    @classmethod
    def build(cls, model: Evaluator, sample: Sample, role: str, advice: str) -> ProjectedScatter:
        """Raise `InputError`, naming the model by its `role` and ending in `advice`, if π(U) is singular."""
        if sample.n < model.n0:
            centering = " (one goes to the estimated mean)" if sample.mean_estimated else ""
            raise InputError(
                f"{sample.label}: the maximum likelihood estimate under {role} needs n ≥ n₀ = {model.n0}, "
                f"that is at least {model.n0 + sample.mean_estimated} observations{centering}, "
                f"but there are only {sample.count}; {advice}"
            )
        roots, factors = block_roots(model, sample.root), model.factor_root(sample.root)
        if sample.mean is None:
            error = doubt = factors.error(Gram.from_factored(sample.scatter, sample.root).blur)
        else:
            # Columns that are dependent but for the rounding of a large offset are singular too.
            error = factors.error()
            doubt = error + factors.change(shift=EPSILON * math.sqrt(sample.count) * np.abs(sample.mean))
        if not doubt.max() < SINGULAR:
            pivots = np.concatenate([root.diagonal() for root in roots]) / factors.spread[model.column_points]
            name = sample.names[model.column_points[np.argmax(pivots <= max(pivots.min(), 1e-13))]]
            raise InputError(
                f"{sample.label}: the maximum likelihood estimate under {role} is singular to working "
                f"precision: column {name!r} is constant or linearly dependent on others; {advice}"
            )
        return cls(model, roots, error)

    def log_det(self) -> float:
        """Return log Det π(U)."""
        sums = [np.log(root.diagonal()).sum() for root in self.roots]
        return float(2 * (self.model.k / self.model.d) @ sums)

    def inverse(self) -> Floats:
        """Return π(U)⁻¹."""
        return self.model.from_blocks([half @ half.T for half in map(np.linalg.inv, self.roots)])

    def full_root(self) -> Floats:
        """Return the upper Cholesky factor of the whole p×p matrix."""
        basis, p = self.model.basis, self.model.p
        rows = [
            (root @ basis[:, block.columns].T.reshape(len(root), -1)).reshape(-1, p)
            for block, root in zip(self.model.blocks, self.roots, strict=True)
        ]
        return triangular_root(np.vstack(rows))
