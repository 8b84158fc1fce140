"""Pictures, as functions that take and return matplotlib axes."""

from typing import TYPE_CHECKING

from symalg.lazy import lazy_exports

if TYPE_CHECKING:
    from numeric.plots.haar import plot_mixing, plot_uniformity
    from numeric.plots.lattice import plot_lattice
    from numeric.plots.network import plot_network
    from numeric.plots.selection import plot_hasse, plot_ranking, plot_sensitivity, plot_traces
    from numeric.plots.symmetry import plot_block_form, plot_colored_graph, plot_colored_matrix, plot_fit
    from numeric.plots.tensors import plot_p_value_map

__all__ = [
    "plot_block_form",
    "plot_colored_graph",
    "plot_colored_matrix",
    "plot_fit",
    "plot_hasse",
    "plot_lattice",
    "plot_mixing",
    "plot_network",
    "plot_p_value_map",
    "plot_ranking",
    "plot_sensitivity",
    "plot_traces",
    "plot_uniformity",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "haar": ["plot_mixing", "plot_uniformity"],
        "lattice": ["plot_lattice"],
        "network": ["plot_network"],
        "selection": ["plot_hasse", "plot_ranking", "plot_sensitivity", "plot_traces"],
        "symmetry": ["plot_block_form", "plot_colored_graph", "plot_colored_matrix", "plot_fit"],
        "tensors": ["plot_p_value_map"],
    },
)
