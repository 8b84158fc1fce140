"""The parameters of the conjugate prior, whose density at K = Σ⁻¹ is ∝ Det K^((δ−2)/2) e^(−Tr KD/2)."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from numeric.io import Sample, check_symmetric, read_matrix
from symalg.errors import InputError

Scale: TypeAlias = Any
"""D: None (the default), a number c for c·I, a matrix, a labeled frame or a file; or one for each sample."""

MEAN_VARIANCE = "mean-variance"
"""The `Scale` (tr U / np)·I, kept even where it drowns the data."""

_SMALLEST, _LARGEST = 1e-300, 1e300


def check_delta(delta: float, k: int = 1, models: str = "any model") -> float:
    """Return δ as a float. Raises `InputError` unless the prior is proper on blocks of power k."""
    if isinstance(delta, bool) or not isinstance(delta, numbers.Real) or not abs(delta) < 1e15:
        raise InputError(f"delta must be a finite number below 1e15, not {delta!r}")
    if not k * float(delta) > 2 * k - 2:
        raise InputError(
            f"delta = {delta:g} makes the prior improper: {models} needs delta > {2 - 2 / k:.6g}; "
            "delta ≥ 2 suits every group"
        )
    return float(delta)


def prior_scale(scale: Scale, sample: Sample) -> NDArray[np.float64]:
    """Return the symmetric p×p matrix D for one sample; by default (tr U / np)·I."""
    p = sample.p
    if scale is None or (isinstance(scale, str) and scale == MEAN_VARIANCE):
        return np.diag(np.full(p, sample.scatter.trace() / (sample.n * p)))
    if isinstance(scale, np.ndarray) and scale.ndim == 0:
        scale = scale.item()
    if isinstance(scale, numbers.Real):
        if isinstance(scale, bool) or not 0 < float(scale) < math.inf:
            raise InputError(f"the scale D must be a positive number or a matrix, not {scale!r}")
        matrix = np.eye(p) * float(scale)
    elif isinstance(scale, str | os.PathLike) or hasattr(scale, "columns") or hasattr(scale, "names"):
        matrix = check_symmetric(read_matrix(scale, names=sample.names).values, "the scale D")
    else:
        matrix = check_symmetric(scale, "the scale D")
    if len(matrix) != p:
        raise InputError(f"the scale D is {len(matrix)}×{len(matrix)}, but {sample.label} has {p} variables")
    diagonal = matrix.diagonal()
    if diagonal.max() > _LARGEST or 0 < diagonal.min() < _SMALLEST:
        raise InputError(f"the diagonal of the scale D must lie between {_SMALLEST:g} and {_LARGEST:g}")
    return matrix


def prior_scales(scale: Scale, samples: Sequence[Sample]) -> tuple[NDArray[np.float64], ...]:
    """Return D for each sample, from one `scale` for all, or a list or a dict by label."""
    if isinstance(scale, Mapping):
        labels = [sample.label for sample in samples]
        given = {str(label): value for label, value in scale.items()}
        if sorted(given) != sorted(labels):
            raise InputError(f"the scales are for {list(given)}, but the samples are {labels}")
        return tuple(prior_scale(given[sample.label], sample) for sample in samples)
    if not _holds_several(scale):
        return tuple(prior_scale(scale, sample) for sample in samples)
    if len(scale) != len(samples):
        raise InputError(
            f"scale lists {len(scale)} values for {len(samples)} sample(s); give one D for each sample, "
            "and a diagonal D as a matrix"
        )
    return tuple(map(prior_scale, scale, samples))


def _holds_several(scale: Scale) -> bool:
    if isinstance(scale, np.ndarray):
        return scale.ndim in (1, 3)
    if not isinstance(scale, list | tuple):
        return False
    # The items of a matrix are rows of numbers; any other item is a scale of its own.
    return not scale or np.asarray(scale[0], dtype=object).ndim != 1
