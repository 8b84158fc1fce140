"""Axes to draw on, literal labels, and saving."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, cast

from symalg.errors import InputError, import_extra
from symalg.files import PathLike, atomic_path, writable
from symalg.tables import printable

if TYPE_CHECKING:
    from collections.abc import Callable

    from matplotlib.axes import Axes

    from symalg.arrays import Floats


def axes_or_new(ax: Axes | None) -> Axes:
    """Return `ax`, or the axes of a new pyplot figure."""
    if ax is not None:
        return ax
    return cast("Axes", import_extra("matplotlib.pyplot", "plot").subplots(layout="constrained")[1])


def literal(text: str) -> str:
    """Return a label that matplotlib shows as written, never as mathematics."""
    return printable(text).replace("$", r"\$")


def palette(count: int) -> Floats:
    """Return `count` colors, none of them gray."""
    import numpy as np
    from matplotlib import colormaps
    from matplotlib.colors import hsv_to_rgb

    if count <= 18:
        order = [*range(0, 14, 2), 16, 18, *range(1, 14, 2), 17, 19]
        return np.asarray(colormaps["tab20"](order[:count])[:, :3])
    steps = np.arange(count)
    # The golden ratio keeps successive hues apart.
    shades = [steps * 0.618034 % 1, 0.4 + 0.15 * (steps % 3), 0.95 - 0.2 * (steps % 2)]
    return np.asarray(hsv_to_rgb(np.column_stack(shades)))


def check_plot_path(path: PathLike | None) -> None:
    """Refuse a picture that could not be saved, before the work that it would show is done."""
    if path is None:
        return
    import_extra("matplotlib", "plot")
    if Path(path).suffix.lower() not in (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps"):
        raise InputError(f"cannot tell the picture format of {path}: end its name with .png, .pdf or .svg")
    writable(path)


def save_plot(path: PathLike, draw: Callable[[Axes], object], size: tuple[float, float] = (7.0, 5.0)) -> None:
    """Call `draw` on new axes and write the figure atomically. It needs no screen."""
    check_plot_path(path)
    figure = import_extra("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")
    draw(figure.subplots())
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=150)
