"""Pictures of a ranking: the lattice of models, the best models, the path over D, and search traces."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np

from numeric.plots.canvas import axes_or_new, literal
from numeric.search.ranking import label
from symalg.errors import InputError, LimitError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from numeric.search import Selection, Sensitivity
    from symalg.groups import Coloring

_HASSE_LIMIT = 6
_LABELED, _PATHS, _BARS = 5, 8, 20


def _posteriors(result: Selection) -> dict[Coloring, float]:
    """Return the probability of every model in the result's family."""
    from numeric.search.exhaustive.posterior import rank_family
    from numeric.search.given import rank_given
    from numeric.search.settings import SearchSettings

    family: Any = "cyclic" if result.family == "cyclic" else "all"
    settings = SearchSettings(family=family, top=result.models_scored, model_prior=result.model_prior)
    problem = result.problem
    outcome = rank_given(problem, result.given, settings) if result.given else rank_family(problem, settings)
    return {candidate.group.coloring: candidate.posterior or 0.0 for candidate in outcome.candidates}


def _layout(lattice: Any) -> dict[Coloring, tuple[float, float]]:
    """Put each model at the height of its dimension, near the mean place of its neighbors."""
    levels = defaultdict(list)
    for node in lattice:
        levels[node.dim].append(node)
    graph = lattice.to_undirected(as_view=True)
    x = {node: (i + 0.5) / len(level) for level in levels.values() for i, node in enumerate(level)}
    for _ in range(6):
        for level in levels.values():
            pull = {node: sum(x[other] for other in graph[node]) / max(1, len(graph[node])) for node in level}
            level.sort(key=pull.__getitem__)
            x.update({node: (i + 0.5) / len(level) for i, node in enumerate(level)})
    return {node: (x[node], node.dim) for node in lattice}


def plot_hasse(result: Selection, *, ax: Axes | None = None) -> Axes:
    """Draw the lattice of all models, shaded by posterior probability; lines join nested models.

    Models outside the result's family are small gray dots. Raises `LimitError` past 6 variables, and
    `InputError` unless the ranking is exact.
    """
    if result.p > _HASSE_LIMIT:
        raise LimitError(f"the Hasse diagram is drawn for at most {_HASSE_LIMIT} variables, not {result.p}")
    if not result.exact:
        raise InputError("the Hasse diagram needs the exact posterior: use the method exhaustive")
    from symalg.catalog import labeled_lattice, paper_number

    ax = axes_or_new(ax)
    lattice, posterior = labeled_lattice(result.p), _posteriors(result)
    place = _layout(lattice)
    lines = np.array([(place[a], place[b], (np.nan, np.nan)) for a, b in lattice.edges]).reshape(-1, 2)
    ax.plot(*lines.T, color="0.8", linewidth=0.8 if result.p < 5 else 0.3, zorder=1)
    outside = np.array([place[node] for node in lattice if node not in posterior]).reshape(-1, 2)
    ax.scatter(outside[:, 0], outside[:, 1], s=15, color="0.6", zorder=2)
    nodes = sorted(posterior, key=posterior.__getitem__)
    shades, darkest = [posterior[node] for node in nodes], max(posterior.values())
    xs, ys = zip(*(place[node] for node in nodes), strict=True)
    size = {5: 110, 6: 25}.get(result.p, 520)
    dots = ax.scatter(
        xs, ys, s=size, c=shades, cmap="Blues", vmin=0, edgecolors="0.3", linewidths=0.6, zorder=3
    )
    ax.figure.colorbar(dots, ax=ax, label="posterior probability")
    if result.p == 4:
        for node in nodes:
            number = paper_number(lattice.nodes[node]["group"])
            color = "white" if posterior[node] > 0.55 * darkest else "black"
            ax.text(*place[node], f"Γ{number}", ha="center", va="center", fontsize=8, color=color, zorder=4)
    key = []
    for rank, model in enumerate(result.models[:_LABELED], 1):
        offset = (math.sqrt(size) / 2 + 1,) * 2
        ax.annotate(
            str(rank),
            place[model.group.coloring],
            offset,
            textcoords="offset points",
            color="C3",
            weight="bold",
        )
        key.append(f"{rank}:  {model.posterior:.3f}  {literal(label(model.description, model.group, 110))}")
    ax.set_xlabel("\n".join(key), loc="left", fontsize=9)
    ax.set(xticks=[], yticks=sorted({node.dim for node in lattice}), ylabel="parameters", xlim=(-0.02, 1.02))
    ax.margins(y=0.08)
    ax.set_title("Symmetry models, from none (top) to full symmetry")
    return ax


def plot_ranking(result: Selection, *, ax: Axes | None = None) -> Axes:
    """Draw the best models' probabilities, or their log Bayes factors if there are none."""
    ax = axes_or_new(ax)
    models = result.models[:_BARS]
    known = result.best.posterior is not None
    values = [(model.posterior or 0.0) if known else model.log_bayes_factor for model in models]
    bars = ax.barh(range(len(models)), values)
    ax.bar_label(bars, fmt="%.3g" if known else "%.1f", padding=3)
    ax.set_yticks(
        range(len(models)), [literal(label(model.description, model.group, 60)) for model in models]
    )
    ax.yaxis.set_inverted(True)
    ax.margins(x=0.15)
    ax.set_xlabel("posterior probability" if known else "log Bayes factor against no symmetry")
    return ax


def plot_sensitivity(result: Sensitivity, *, ax: Axes | None = None) -> Axes:
    """Draw the probabilities of the leading models against the scale of D."""
    ax = axes_or_new(ax)
    x = result.factors if result.scales is None else result.scales
    winners = {winner.group.coloring for winner in result.winners}
    order = sorted(range(len(result.groups)), key=lambda i: result.groups[i].coloring not in winners)
    shown = order[: max(_PATHS, len(winners))]
    lines = [ax.semilogx(x, result.probabilities[:, i], marker="o", markersize=3)[0] for i in shown]
    labels = [literal(label(result.descriptions[i], result.groups[i], 60)) for i in shown]
    ax.legend(
        lines, labels, fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, frameon=False
    )
    ax.axvline(x[0] / result.factors[0], color="0.6", linestyle=":")
    ax.set_xlabel(
        ("multiple of D" if result.scales is None else "c, where D = c·I") + " (dotted: the D in use)"
    )
    ax.set_ylabel("posterior probability" if result.exact else "share among the reported models")
    ax.set_ylim(-0.02, 1.02)
    return ax


def plot_traces(result: Selection, *, ax: Axes | None = None) -> Axes:
    """Draw the log evidence along each chain or run. Raises `InputError` if the method has none."""
    if not len(result.traces):
        raise InputError(f"the method {result.method} leaves no traces to draw")
    ax = axes_or_new(ax)
    for number, trace in enumerate(result.traces, 1):
        name = f"{'run' if result.method == 'optimize' else 'chain'} {number}"
        marker = "o" if len(trace) == 1 else None
        ax.plot(
            np.linspace(0, 1, len(trace)),
            trace,
            linewidth=0.8,
            alpha=0.7,
            marker=marker,
            label=name if number <= 10 else None,
        )
    ax.axhline(result.best.log_evidence, color="black", linestyle=":", label="best model")
    ax.set(xlabel="fraction of the search", ylabel="log evidence", title=f"Search by {result.method}")
    ax.legend(fontsize=8, loc="lower right")
    return ax
