"""A slice of a p-value map."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from numeric.plots.canvas import axes_or_new
from symalg.errors import InputError, import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from numeric.tensors import TensorTest


def check_slice(shape: tuple[int, ...], axis: int, index: int | None) -> None:
    """Raise `InputError` unless a map of this shape has such a slice."""
    if len(shape) not in (1, 2, 3):
        raise InputError(f"a p-value map needs places on 1, 2 or 3 axes, but their shape is {shape}")
    if axis not in (0, 1, 2):
        raise InputError(f"the slice's axis must be 0, 1 or 2, not {axis!r}")
    size = (*shape, 1, 1)[axis]
    if index is not None and not 0 <= index < size:
        raise InputError(f"slice {index} does not exist: axis {axis} runs from 0 to {size - 1}")


def _scale(threshold: float, top: float) -> tuple[Any, Any]:
    """Return colors and their norm: shades of gray below the threshold, red to yellow from it on."""
    maps, colors = import_extra("matplotlib", "plot").colormaps, import_extra("matplotlib.colors", "plot")
    shades, bounds = maps["gray"](np.linspace(0.2, 0.6, 64)), np.linspace(0, min(threshold, top), 65)
    if threshold < top:
        shades = np.r_[shades, maps["autumn"](np.linspace(0, 0.9, 64))]
        bounds = np.r_[bounds, np.linspace(threshold, top, 65)[1:]]
    return colors.ListedColormap(shades).with_extremes(bad="#dce9f7"), colors.BoundaryNorm(
        bounds, len(shades)
    )


def plot_p_value_map(
    result: TensorTest, *, axis: int = 2, index: int | None = None, fdr: float = 0.05, ax: Axes | None = None
) -> Axes:
    """Draw −log₁₀ p on one slice, in color where found at false discovery rate `fdr`, and return the axes.

    The slice lies across `axis`, by default through the least p-value. Places not found are gray, and
    skipped ones pale blue. Raises `InputError` for a result without a map, or a slice that does not exist.
    """
    check_slice(result.shape, axis, index)
    if not 0 < fdr < 1:
        raise InputError(f"fdr must lie between 0 and 1, not {fdr!r}")
    shape = (*result.shape, 1, 1)[:3]
    evidence = -result.log_p_value.reshape(shape) / math.log(10)
    if index is None:
        index = int(np.unravel_index(np.nan_to_num(evidence, nan=-1).argmax(), shape)[axis])
    plane = evidence.take(index, axis)
    # The places found are those up to some p-value, so one break in the scale sets them apart.
    threshold = evidence[result.p_value_fdr.reshape(shape) <= fdr].min(initial=np.inf) * (1 - 1e-9)
    top = max(2.0, plane[np.isfinite(plane)].max(initial=0.0))
    if np.isfinite(threshold):
        top = max(top, 1.2 * threshold)
    colors, norm = _scale(threshold, top)
    across, up = (other for other in range(3) if other != axis)
    sides = np.ones(3) if result.affine is None else np.linalg.norm(result.affine[:3, :3], axis=0)

    ax = axes_or_new(ax)
    aspect = sides[up] / sides[across]
    image = ax.imshow(
        np.minimum(plane, top).T,
        origin="lower",
        cmap=colors,
        norm=norm,
        aspect=aspect if min(plane.shape) > 1 else "auto",
        interpolation="nearest",
    )
    ticks = import_extra("matplotlib.ticker", "plot").MaxNLocator(6)
    cax = ax.inset_axes((1.04, 0, 0.05, 1))
    ax.figure.colorbar(image, cax=cax, label="−log₁₀ p", spacing="proportional", ticks=ticks).minorticks_off()
    ax.locator_params(integer=True, min_n_ticks=1)
    where = f", {'ijk'[axis]} = {index}" if len(result.shape) == 3 else ""
    ax.set(xlabel="ijk"[across], ylabel="ijk"[up])
    key = f"color: FDR ≤ {fdr:g}; gray: not found; blue: skipped"
    ax.set_title(f"Test {result.test}{where}\n{key}", fontsize="medium")
    return ax
