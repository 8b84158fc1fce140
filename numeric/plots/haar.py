"""Pictures of the uniformity tests: mixing curves, and a statistic against its null law."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np

from numeric.plots.canvas import axes_or_new, line_colors

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from numeric.haar import MixingReport, UniformityTest

__all__ = ["plot_mixing", "plot_uniformity"]


def plot_mixing(report: MixingReport, *, ax: Axes | None = None) -> Axes:
    """Draw each test's Anderson–Darling p-value against the steps, with the level and the first pass."""
    ax = axes_or_new(ax)
    styles = zip(itertools.cycle("osD^vPX"), itertools.cycle(line_colors()))
    for (test, p_values), (marker, color) in zip(report.p_values.items(), styles, strict=False):
        shown = np.maximum(p_values, 1e-300)
        ax.plot(report.steps, shown, color=color, marker=marker, fillstyle="none", label=test)
    ax.axhline(
        report.level,
        color="black",
        linestyle="--",
        linewidth=1,
        label=f"level {report.level}: below it, not uniform",
    )
    if report.first_passing is not None:
        label = f"none rejects: {report.first_passing} steps"
        ax.axvline(report.first_passing, color="gray", linestyle=":", label=label)
    ax.set(yscale="log", xlabel="steps", ylabel="Anderson–Darling p-value")
    ax.set_ylim(top=2)
    ax.locator_params(axis="x", integer=True)
    ax.set_title(f"Mixing on {report.group}: {report.repeats} samples of {report.count} matrices")
    ax.legend(loc="lower right")
    return ax


def plot_uniformity(result: UniformityTest, *, ax: Axes | None = None) -> Axes:
    """Draw the p-value that each value of the statistic would get, and mark the observed one."""
    ax = axes_or_new(ax)
    lower = result.test == "gine"
    if result.simulations:
        values = np.sort(result.null_values)
        ranks = np.arange(1, len(values) + 1) / len(values)
        tails, label = ranks if lower else ranks[::-1], f"{result.simulations} Haar samples"
        ax.step(values, tails, where="post" if lower else "pre", label=label)
    if result.limit_law is not None:
        law = result.limit_law
        scores = np.linspace(law.isf(0.999), law.isf(1e-4), 60)
        values = result.statistic + result.details["energy"] - scores if lower else scores
        ax.plot(values, [law.sf(score) for score in scores], linestyle="--", label="limit law")
    label = f"observed {result.statistic:.4g}, p = {result.p_value:.3g}"
    low, high = ax.get_xlim()
    # A distant statistic would squeeze the null law into a line.
    if low - 3 * (high - low) < result.statistic < high + 3 * (high - low):
        ax.axvline(result.statistic, color="black", label=label)
    else:
        ax.plot([], [], color="black", label=f"{label} (off the scale)")
    ax.set(yscale="log", xlabel="statistic", ylabel="null probability of a more extreme value")
    ax.set_title(f"Uniformity on {result.group}: {result.test}, {result.count} matrices")
    ax.legend()
    return ax
