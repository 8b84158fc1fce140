"""The arguments for which a model's formulas hold."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from symalg.algebra.cyclotomic import Integers
from symalg.algebra.evaluation import as_array
from symalg.algebra.space import ColoredSpace
from symalg.errors import InputError


def gamma_bound(space: ColoredSpace) -> Fraction:
    """Return the number that λ must exceed in Γ_P(λ)."""
    return max(Fraction((block.r - 1) * block.d, 2 * block.k) for block in space.blocks)


def prior_bound(space: ColoredSpace) -> Fraction:
    """Return the number that δ must exceed for the conjugate prior to be proper."""
    return max(2 - Fraction(2, block.k) for block in space.blocks)


def common_size(*matrices: Any) -> int | None:
    """Return the number of rows of the first argument that is a matrix, if any is."""
    shapes = (matrix.shape if hasattr(matrix, "shape") else as_array(matrix).shape for matrix in matrices)
    return next(
        (int(shape[0]) for shape in shapes if len(shape) == 2 and hasattr(shape[0], "__index__")), None
    )


def refuse_indefinite(scatter: Integers) -> None:
    """Refuse what rounding cannot explain: a singular scatter matrix in doubles is slightly indefinite."""
    diagonal = scatter.diagonal()
    products, squares = np.outer(diagonal, diagonal), scatter * scatter
    if min(diagonal) >= 0 and (squares <= 2 * products).all():
        sizes = np.sqrt((squares / np.where(products == 0, 1, products)).astype(float))
        if np.linalg.eigvalsh(np.where(scatter < 0, -sizes, sizes))[0] > -1e-8 * len(scatter):
            return
    raise InputError("the scatter matrix is indefinite")
