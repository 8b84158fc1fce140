"""Pictures of one symmetry model, and of its fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from numeric.plots.canvas import axes_or_new, literal, palette
from numeric.symmetry.evaluator import compile_model
from symalg.arrays import Floats
from symalg.errors import LimitError
from symalg.groups import Coloring, GroupLike, as_group

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from numeric.symmetry.estimation import Fit
    from numeric.symmetry.inference import Posterior

__all__ = ["plot_block_form", "plot_colored_graph", "plot_colored_matrix", "plot_fit"]


_FREE = (0.88, 0.88, 0.88)
_FIELDS = {1: "real", 2: "complex", 4: "quaternionic"}
_MOST_TICKS, _MOST_CELL_TEXTS, _MOST_VERTICES = 30, 16, 200


def _paints(coloring: Coloring) -> tuple[Floats, NDArray[np.bool_]]:
    """Return a paint for each color, and which colors tie several parameters; the others are gray."""
    rows, columns = coloring.representatives.T
    tied = coloring.sizes > np.where(rows == columns, 1, 2)
    paints = np.tile(_FREE, (coloring.dim, 1))
    paints[tied] = palette(int(tied.sum()))
    return paints, tied


def _labels(names: Sequence[str] | None, p: int) -> list[str]:
    texts = map(str, range(1, p + 1) if names is None else names)
    return [literal(text if len(text) <= 20 else text[:19] + "…") for text in texts]


def _name_cells(ax: Axes, labels: Sequence[str], lefts: Sequence[int], tops: Sequence[int]) -> None:
    """Put the variables' names along matrices whose first columns and rows are `lefts` and `tops`."""
    shown = range(0, len(labels), -(-len(labels) // _MOST_TICKS))
    texts = [labels[i] for i in shown]
    size = 10 if len(texts) <= 12 else 7
    upright = len(texts) * max(map(len, texts)) <= 32
    ticks = [left + i for left in lefts for i in shown]
    ax.set_xticks(ticks, texts * len(lefts), rotation=0 if upright else 90, fontsize=size)
    ax.set_yticks([top + i for top in tops for i in shown], texts * len(tops), fontsize=size)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)


def _title(coloring: Coloring, tied: NDArray[np.bool_]) -> str:
    free = "" if tied.all() else "; gray ones are not tied"
    return f"{coloring.dim} parameter{'s' * (coloring.dim != 1)}{free}"


def plot_colored_matrix(
    group: GroupLike, names: Sequence[str] | None = None, *, p: int | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the covariance pattern of a group or colored space: equal entries share a color and a number."""
    coloring = as_group(group, p, names).coloring
    ax = axes_or_new(ax)
    paints, tied = _paints(coloring)
    ax.imshow(paints[coloring.labels], interpolation="nearest")
    if coloring.p <= _MOST_CELL_TEXTS:
        size = min(12, 110 / coloring.p)
        for (i, j), color in np.ndenumerate(coloring.labels):
            ax.text(j, i, str(color + 1), ha="center", va="center", fontsize=size)
        edges = np.arange(coloring.p + 1) - 0.5
        ax.hlines(edges, edges[0], edges[-1], color="white")
        ax.vlines(edges, edges[0], edges[-1], color="white")
    _name_cells(ax, _labels(names, coloring.p), [0], [0])
    ax.set_title(_title(coloring, tied))
    return ax


def plot_colored_graph(
    group: GroupLike, names: Sequence[str] | None = None, *, p: int | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the complete graph, with vertices of equal variance and edges of equal covariance in one color.

    Raises `LimitError` past 200 variables.
    """
    coloring = as_group(group, p, names).coloring
    count = coloring.p
    if count > _MOST_VERTICES:
        raise LimitError(f"a graph of more than {_MOST_VERTICES} variables is unreadable; draw the matrix")
    ax = axes_or_new(ax)
    from matplotlib.collections import LineCollection

    paints, tied = _paints(coloring)
    angles = np.pi / 2 - 2 * np.pi * (np.arange(count) - 0.5) / count
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    pairs = np.column_stack(np.triu_indices(count, 1))
    # Small classes are drawn last, so that large ones do not hide them.
    colors = coloring.labels[pairs[:, 0], pairs[:, 1]]
    order = np.lexsort((-coloring.sizes[colors], tied[colors]))
    pairs, colors = pairs[order], colors[order]
    widths = np.where(tied[colors], 1, 0.6) * min(3, 18 / count)
    ax.add_collection(LineCollection(list(places[pairs]), colors=paints[colors], linewidths=widths, zorder=1))
    fills = paints[coloring.labels.diagonal()]
    area = min(500, 60_000 / count**2)
    ax.scatter(places[:, 0], places[:, 1], s=area, c=fills, edgecolors="0.3", linewidths=0.5, zorder=2)
    labels = _labels(names, count)
    for i in range(0, count, -(-count // 40)):
        x, y = 1.14 * places[i]
        align = "center" if abs(x) < 0.2 else "left" if x > 0 else "right"
        ax.text(x, y, labels[i], ha=align, va="center", fontsize=11 if count <= 16 else 7)
    ax.set(xlim=(-1.35, 1.35), ylim=(-1.25, 1.25), aspect="equal", title=_title(coloring, tied))
    ax.set_axis_off()
    return ax


def plot_block_form(
    group: GroupLike, names: Sequence[str] | None = None, *, p: int | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the blocks that an invariant matrix has in the adapted basis; equal copies share a number."""
    model = compile_model(group, p, names)
    ax = axes_or_new(ax)
    from matplotlib.patches import Patch, Rectangle

    kinds = [(block.k, block.d, block.r) for block in model.blocks]
    paints: dict[tuple[int, int, int], Any] = dict.fromkeys(kinds)
    paints.update(zip(list(paints), palette(len(paints)), strict=True))
    for number, (block, kind) in enumerate(zip(model.blocks, kinds, strict=True), 1):
        side = block.d * block.r
        for corner in range(block.columns.start, block.columns.stop, side):
            ax.add_patch(Rectangle((corner, corner), side, side, facecolor=paints[kind], linewidth=0))
            if side * 30 >= model.p:
                middle, size = corner + side / 2, min(12, 220 * side / model.p)
                ax.text(middle, middle, str(number), ha="center", va="center", fontsize=size)
    handles = [
        Patch(color=paint, label=f"{kinds.count((k, d, r))} {_FIELDS[d]}: k = {k}, r = {r}")
        for (k, d, r), paint in paints.items()
    ]
    ax.legend(handles=handles[:12], loc="upper center", bbox_to_anchor=(0.5, -0.06), ncols=2, fontsize=9)
    ax.set(xlim=(0, model.p), ylim=(model.p, 0), aspect="equal", title="Block form; zero elsewhere")
    ax.locator_params(integer=True)
    return ax


def plot_fit(result: Fit | Posterior, *, ax: Axes | None = None) -> Axes:
    """Draw the sample covariance U/n beside the fitted one, on one color scale; a row for each sample."""
    ax = axes_or_new(ax)
    samples, p = result.samples, len(result.names)
    stride = p + max(1, p // 7)
    tops = [stride * row for row in range(len(samples))]
    picture = np.full((tops[-1] + p, stride + p), np.nan)
    for top, sample, fitted in zip(tops, samples, result.covariance.reshape(-1, p, p), strict=True):
        picture[top : top + p, :p] = sample.scatter / sample.n
        picture[top : top + p, stride:] = fitted
        label = f"{literal(sample.label)}: " if len(samples) > 1 else ""
        for left, title in ((0, "sample"), (stride, "fitted")):
            place = left + (p - 1) / 2, top - 0.5
            ax.annotate(f"{label}{title} covariance", place, (0, 5), textcoords="offset points", ha="center")
    limit = float(np.nanmax(np.abs(picture)))
    signed = bool(np.nanmin(picture) < 0)
    scale: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -limit} if signed else {"cmap": "Reds", "vmin": 0}
    image = ax.imshow(picture, vmax=limit, interpolation="nearest", **scale)
    if p <= 6:
        for (i, j), value in np.ndenumerate(picture):
            if not np.isnan(value):
                ink = "white" if abs(value) > 0.6 * limit else "black"
                ax.text(j, i, f"{value:.3g}", ha="center", va="center", color=ink, fontsize=8)
    _name_cells(ax, _labels(result.names, p), [0, stride], tops)
    ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.025, 1)))
    return ax
