"""How the samplers are compiled: decorators, and structures that kernels pass as a single pointer.

A tuple of arrays is copied, field by field, at every call; a NumPy record is not. Its arrays have one size,
whatever p is. A second size would be unsafe: Numba's symbol names do not tell records apart across
processes, so code cached for one size could be linked with code cached for the other.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, TypeVar, cast, get_args, get_type_hints

import numpy as np
from numpy.typing import NDArray

from numeric import jit

Structure = TypeVar("Structure")

# The array fields of a structure: each names its element type and its number of axes.
Vector = Annotated[NDArray[np.float64], np.float64, 1]
Matrix = Annotated[NDArray[np.float64], np.float64, 2]
Indices = Annotated[NDArray[Any], np.uint32, 1]
IndexMatrix = Annotated[NDArray[Any], np.uint32, 2]
Counts = Annotated[NDArray[Any], np.int64, 1]

# No power of two: the entries of a matrix column would then compete for the same cache lines.
_CAPACITY = 504

# Makes a stored index a plain integer. Given both kinds, a kernel would be compiled twice.
signed = cast("Callable[[Any], int]", np.int64)

entry = jit.entry()
kernel = jit.inner()
inlined = jit.inlined()


@cache
def _layout(structure: type) -> np.dtype[Any]:
    fields: list[tuple[Any, ...]] = []
    for name, kind in get_type_hints(structure, include_extras=True).items():
        if get_args(kind):
            _, element, axes = get_args(kind)
            fields.append((name, element, (_CAPACITY,) * axes))
        else:
            fields.append((name, {int: np.int64, float: np.float64}.get(kind) or _layout(kind)))
    return np.dtype((np.record, np.dtype(fields, align=True)))


def allocate(structure: type[Structure]) -> Structure:
    """Return a record of zeros with the fields that `structure` declares.

    No field may be named like an attribute of NumPy scalars, such as `size` or `mean`.
    """
    return cast("Structure", np.zeros(1, _layout(cast("type", structure))).view(np.recarray)[0])
