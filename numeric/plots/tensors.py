"""A slice of a p-value map."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from numeric.plots.canvas import axes_or_new
from symalg.errors import InputError, import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from numeric.tensors import TensorTest
    from symalg.arrays import Array


def check_slice(shape: tuple[int, ...], axis: int, index: int | None) -> None:
    """Raise `InputError` unless a map of this shape has such a slice."""
    if len(shape) not in (1, 2, 3):
        raise InputError(f"a p-value map needs places on 1, 2 or 3 axes, but their shape is {shape}")
    if axis not in (0, 1, 2):
        raise InputError(f"the slice's axis must be 0, 1 or 2, not {axis!r}")
    size = (*shape, 1, 1)[axis]
    if index is not None and not 0 <= index < size:
        raise InputError(f"slice {index} does not exist: axis {axis} runs from 0 to {size - 1}")


def _outline(inside: Array) -> list[list[tuple[float, float]]]:
    """Return the sides of the cells that border a region."""
    padded = np.pad(inside, 1)
    upright = np.argwhere(padded[1:, 1:-1] != padded[:-1, 1:-1]) - 0.5
    level = np.argwhere(padded[1:-1, 1:] != padded[1:-1, :-1]) - 0.5
    return [[(x, y), (x, y + 1)] for x, y in upright] + [[(x, y), (x + 1, y)] for x, y in level]


def plot_p_value_map(
    result: TensorTest, *, axis: int = 2, index: int | None = None, fdr: float = 0.05, ax: Axes | None = None
) -> Axes:
    """Draw −log₁₀ p on one slice, outline the places found at false discovery rate `fdr`, return the axes.

    The slice lies across `axis`, by default through the least p-value. Skipped places are gray. Raises
    `InputError` for a result without a map, or a slice that does not exist.
    """
    check_slice(result.shape, axis, index)
    if not 0 < fdr < 1:
        raise InputError(f"fdr must lie between 0 and 1, not {fdr!r}")
    shape = (*result.shape, 1, 1)[:3]
    evidence = -result.log_p_value.reshape(shape) / math.log(10)
    if index is None:
        index = int(np.unravel_index(np.nan_to_num(evidence, nan=-1).argmax(), shape)[axis])
    plane = evidence.take(index, axis)
    top = max(2.0, plane[np.isfinite(plane)].max(initial=0.0))
    across, up = (other for other in range(3) if other != axis)
    sides = np.ones(3) if result.affine is None else np.linalg.norm(result.affine[:3, :3], axis=0)

    ax = axes_or_new(ax)
    colors = import_extra("matplotlib", "plot").colormaps["viridis"].with_extremes(bad="0.88")
    aspect = sides[up] / sides[across]
    image = ax.imshow(
        np.minimum(plane, top).T,
        origin="lower",
        cmap=colors,
        vmin=0,
        vmax=top,
        aspect=aspect if min(plane.shape) > 1 else "auto",
        interpolation="nearest",
    )
    ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.05, 1)), label="−log₁₀ p")
    found = result.p_value_fdr.reshape(shape).take(index, axis) <= fdr
    lines = import_extra("matplotlib.collections", "plot").LineCollection
    ax.add_collection(
        lines(_outline(found), colors="red", linewidths=1.2, clip_on=False, zorder=3), autolim=False
    )
    ax.locator_params(integer=True, min_n_ticks=1)
    where = f", {'ijk'[axis]} = {index}" if len(result.shape) == 3 else ""
    ax.set(xlabel="ijk"[across], ylabel="ijk"[up])
    ax.set_title(f"Test {result.test}{where}\noutlined: FDR ≤ {fdr:g}; gray: skipped", fontsize="medium")
    return ax
