"""Exact Wishart draws, by Bartlett's decomposition."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from numeric.cones.forms import cholesky, real_form
from numeric.cones.gamma import gamma_arguments
from numeric.randomness import Rng, as_generator
from symalg.arrays import Floats


def bartlett_factor(
    shape: float, r: int, d: int = 1, *, size: int | tuple[int, ...] = (), rng: Rng = None
) -> Floats:
    """Draw real forms of lower triangular t such that t t* is Wishart with this shape and unit scale.

    The result has shape (*size, d·r, d·r). Raises `InputError` unless shape > (r − 1)·d/2.
    """
    shapes = gamma_arguments(shape, r, d)
    generator = as_generator(rng)
    batch = size if isinstance(size, tuple) else (size,)
    parts = np.zeros((*batch, r, r, d))
    diagonal = np.arange(r)
    parts[..., diagonal, diagonal, 0] = np.sqrt(generator.standard_gamma(shapes, (*batch, r)))
    rows, columns = np.tril_indices(r, -1)
    parts[..., rows, columns, :] = generator.normal(0.0, math.sqrt(0.5), (*batch, len(rows), d))
    return parts[..., 0] if d == 1 else real_form(parts)


def wishart(
    shape: float, scale: ArrayLike, d: int = 1, *, size: int | tuple[int, ...] = (), rng: Rng = None
) -> Floats:
    """Draw real forms of x with density ∝ det x^(shape − m/r) e^(−tr scale⁻¹x) and mean shape·scale.

    `scale` is a real form. A sum of ν terms z z* with E z z* = Σ has shape ν·d/2 and scale 2Σ/d.
    Raises `InputError` unless shape > (r − 1)·d/2 and the scale is positive definite.
    """
    root = cholesky(scale, d)
    factor = root @ bartlett_factor(shape, root.shape[-1] // d, d, size=size, rng=rng)
    return factor @ factor.swapaxes(-1, -2)
