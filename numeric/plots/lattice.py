"""A picture of the DAG of a lattice, or of any DAG."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from numeric.plots.canvas import axes_or_new, literal
from symalg.errors import LimitError
from symalg.lattices import Lattice, as_model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from numeric.lattice import LatticeFit
    from symalg.lattices import ModelLike

_MAX_BLOCKS, _MAX_ARROWS = 200, 1000


def _layout(parents: list[set[int]]) -> tuple[list[float], list[int]]:
    """Put each block one level below its lowest parent, and near the middle of its parents."""
    levels: list[int] = []
    for above in parents:
        levels.append(1 + max((levels[i] for i in above), default=-1))
    across = [0.0] * len(parents)
    for level in range(max(levels) + 1):
        row = [i for i, its_level in enumerate(levels) if its_level == level]
        row.sort(key=lambda i: float(np.mean([across[k] for k in parents[i]] or [0])))
        for place, i in enumerate(row):
            across[i] = (place + 0.5) / len(row)
    return across, levels


def _label(block: tuple[Hashable, ...]) -> str:
    names = [literal(str(name)) for name in block]
    return "\n".join(names if len(names) <= 4 else [*names[:3], f"and {len(names) - 3} more"])


def plot_lattice(model: ModelLike | LatticeFit, *, all_arrows: bool = False, ax: Axes | None = None) -> Axes:
    """Draw a lattice's blocks, or a DAG's variables, with arrows from parents. A fit stands for its model.

    In a lattice every ancestor is a parent, so arrows that follow from others are left out unless
    `all_arrows` is set. Raises `LimitError` past 200 blocks or 1000 arrows.
    """
    given: Any = getattr(model, "model", model)
    checked = as_model(given)
    families = checked.families
    if len(families) > _MAX_BLOCKS:
        raise LimitError(f"a picture shows at most {_MAX_BLOCKS} blocks, and the model has {len(families)}")
    home = {variable: index for index, family in enumerate(families) for variable in family.block}
    full = parents = [{home[variable] for variable in family.parents} for family in families]
    if isinstance(checked, Lattice) and not all_arrows:
        parents = [above.difference(*(full[i] for i in above)) for above in full]
    if sum(map(len, parents)) > _MAX_ARROWS:
        raise LimitError(f"a picture shows at most {_MAX_ARROWS} arrows, and the model has more")
    across, levels = _layout(parents)
    ax = axes_or_new(ax)
    crowding = max(np.bincount(levels).max() / 5, max(levels) / 6, 1)
    box = {"boxstyle": "round,pad=0.4", "facecolor": "#e3eef8", "edgecolor": "#2166ac"}
    texts = [
        ax.text(
            x,
            -level,
            _label(family.block),
            ha="center",
            va="center",
            bbox=box,
            fontsize=max(11 / crowding, 3),
        )
        for x, level, family in zip(across, levels, families, strict=True)
    ]
    for child, above in enumerate(parents):
        for parent in above:
            # An arrow that skips a level bends, so that it does not run through the blocks between.
            skips, slant = levels[child] > levels[parent] + 1, abs(across[child] - across[parent])
            bend = skips * (0.6 if slant < 0.1 else 0.3) * (1 if across[child] + across[parent] <= 1 else -1)
            style = {
                "arrowstyle": "-|>",
                "connectionstyle": f"arc3,rad={bend}",
                "color": "0.3",
                "linewidth": 1.2 / crowding**0.5,
                "patchA": texts[parent].get_bbox_patch(),
                "patchB": texts[child].get_bbox_patch(),
            }
            ax.annotate(
                "", (across[child], -levels[child]), (across[parent], -levels[parent]), arrowprops=style
            )
    title = "Blocks of the lattice" if isinstance(checked, Lattice) else "The DAG"
    ax.set_title(title + ("; every ancestor is a parent" if parents != full else ""))
    ax.set(xlim=(0, 1), ylim=(-max(levels) - 0.5, 0.5))
    ax.set_axis_off()
    return ax
