"""Axes to draw on, literal labels, and saving."""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, cast

from symalg.errors import InputError, import_extra
from symalg.files import PathLike, atomic_path, writable
from symalg.tables import printable

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Sequence

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from symalg.arrays import Floats


# Okabe and Ito's colors, and then those farthest from them under the three kinds of dichromacy.
_PAINTS = (
    *("#56b4e9", "#e69f00", "#009e73", "#f0e442", "#0072b2", "#d55e00", "#cc79a7"),
    *("#663311", "#aaff99", "#443366", "#88bb66", "#882244", "#55eeaa", "#333399", "#886633", "#8899ff"),
)
DISTINCT_COLORS = len(_PAINTS)
_RESIZABLE = "symalg"


def axes_or_new(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    """Return `ax`, or the axes of a new pyplot figure. A figure that is not the caller's takes `size`."""
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "plot")
        return cast("Axes", pyplot.subplots(figsize=size, layout="constrained")[1])
    if size is not None and ax.figure.get_gid() == _RESIZABLE:
        cast("Figure", ax.figure).set_size_inches(size)
    return ax


def inches(ax: Axes) -> tuple[float, float]:
    """Return the width and height that the axes will have, about, with their labels."""
    grid = ax.get_subplotspec()
    if grid is None or ax.figure.get_layout_engine() is None:
        return ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi
    rows, columns = grid.get_gridspec().get_geometry()
    width, height = (length / ax.figure.dpi for length in ax.figure.bbox.size)
    return width * len(grid.colspan) / columns, height * len(grid.rowspan) / rows


def literal(text: str) -> str:
    """Return a label that matplotlib shows as written, never as mathematics."""
    return printable(text).replace("$", r"\$")


def wrapped(text: str, width: float, lines: int) -> str:
    """Return a literal label of at most `lines` lines of `width` characters."""
    parts = textwrap.wrap(printable(text), max(8, int(width)), max_lines=lines, placeholder=" …")
    return "\n".join(map(literal, parts))


def short_names(names: Iterable[object], width: int = 24) -> list[str]:
    """Return names of about `width` at most. Long ones lose the same stretch, chosen to keep them apart."""
    texts = [str(name) for name in names]
    cuts = (
        [
            text if len(text) <= width else f"{text[:head]}…{text[len(text) + head + 1 - width :]}"
            for text in texts
        ]
        for head in sorted(range(width), key=lambda head: abs(head - width // 2))
    )
    best = max(cuts, key=lambda cut: len(set(cut)))
    if len(set(best)) < len(set(texts)):
        best = [f"{number}: {text}" for number, text in enumerate(best, 1)]
    return best


def palette(count: int) -> Floats:
    """Return `count` colors that survive color blindness, none gray; past `DISTINCT_COLORS`, a gradient."""
    import numpy as np
    from matplotlib import colormaps
    from matplotlib.colors import to_rgba_array

    if count <= DISTINCT_COLORS:
        return np.asarray(to_rgba_array(_PAINTS)[:count, :3])
    stops = colormaps["viridis"](np.arange(256))[:, :3]
    return np.column_stack([np.interp(np.linspace(0, 255, count), np.arange(256), part) for part in stops.T])


def line_colors() -> Floats:
    """Return the first colors of the palette, but those too light for a thin line."""
    return palette(10)[[4, 1, 2, 5, 6, 0, 7, 9]]


def ink(paint: Sequence[float] | Floats) -> str:
    """Return the color of text that can be read on `paint`."""
    return "black" if 0.3 * paint[0] + 0.59 * paint[1] + 0.11 * paint[2] > 0.47 else "white"


def check_plot_path(path: PathLike | None) -> None:
    """Refuse a picture that could not be saved, before the work that it would show is done."""
    if path is None:
        return
    import_extra("matplotlib", "plot")
    if Path(path).suffix.lower() not in (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps"):
        raise InputError(f"cannot tell the picture format of {path}: end its name with .png, .pdf or .svg")
    writable(path)


def save_plot(path: PathLike, draw: Callable[[Axes], object], size: tuple[float, float] = (7.0, 5.0)) -> None:
    """Call `draw` on new axes and write the figure atomically. It needs no screen.

    `size` holds unless `draw` asks `axes_or_new` for another.
    """
    check_plot_path(path)
    figure = import_extra("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")
    figure.set_gid(_RESIZABLE)
    draw(figure.subplots())
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=150)
