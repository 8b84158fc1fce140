"""How the samplers are compiled: decorators, and structures that kernels pass as a single pointer.

A tuple of arrays is copied, field by field, at every call; a NumPy record is not. Its arrays have a fixed
size, so kernels are compiled for a small capacity and, when needed, for the largest.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any, TypeVar, cast, get_args, get_type_hints

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Structure = TypeVar("Structure")

# The array fields of a structure: each names its element type and its number of axes.
Vector = Annotated[NDArray[np.float64], np.float64, 1]
Matrix = Annotated[NDArray[np.float64], np.float64, 2]
Indices = Annotated[NDArray[Any], np.uint32, 1]
IndexMatrix = Annotated[NDArray[Any], np.uint32, 2]
Counts = Annotated[NDArray[Any], np.int64, 1]

# No power of two: the entries of a matrix column would then compete for the same cache lines.
_CAPACITIES = (72, 504)

# No kernel allocates, so calls need not count references to arrays.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and cache it with all that it calls."""
    return cast("Function", numba.njit(cache=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile a function for compiled callers only. From Python it runs as written."""
    return cast("Function", register_jitable(**_OPTIONS)(function))


def _layout(structure: type, capacity: int) -> np.dtype[Any]:
    fields: list[tuple[Any, ...]] = []
    for name, kind in get_type_hints(structure, include_extras=True).items():
        if get_args(kind):
            _, element, axes = get_args(kind)
            fields.append((name, element, (capacity,) * axes))
        else:
            fields.append((name, {int: np.int64, float: np.float64}.get(kind) or _layout(kind, capacity)))
    return np.dtype((np.record, np.dtype(fields, align=True)))


def allocate(structure: type[Structure], p: int) -> Structure:
    """Return a record of zeros with the fields that `structure` declares, and room for p variables.

    No field may be named like an attribute of NumPy scalars, such as `size` or `mean`.
    """
    capacity = next(capacity for capacity in _CAPACITIES if capacity >= p)
    return cast("Structure", np.zeros(1, _layout(structure, capacity)).view(np.recarray)[0])
