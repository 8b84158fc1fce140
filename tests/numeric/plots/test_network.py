import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Annotation

from numeric.network import infer_network
from numeric.plots import plot_network


@pytest.mark.parametrize("directed", [False, True])
def test_each_probable_edge_joins_its_two_names(directed):
    result, ax = infer_network("marks", rng=0), Figure().subplots()
    assert plot_network(result, threshold=0.8, directed=directed, ax=ax) is ax
    labels = {text.get_text(): text.get_position() for text in ax.texts if not isinstance(text, Annotation)}

    def nearest(point):
        return min(labels, key=lambda name: abs(complex(*labels[name]) - complex(*point)))

    drawn = {(nearest(text.xyann), nearest(text.xy)) for text in ax.texts if isinstance(text, Annotation)}
    assert drawn == set(result.graph(threshold=0.8, directed=directed).edges)
    assert len(drawn) == 6


def test_the_key_is_on_the_scale_of_the_edges():
    result = infer_network("marks", rng=0)
    ax = plot_network(result, ax=Figure().subplots())
    keys = [(line.get_label(), line) for line in ax.get_legend().legend_handles]
    labels = [label for label, _ in keys]
    sizes = keys[labels.index("Its size") + 1 : labels.index("Probability")]
    chances = keys[labels.index("Probability") + 1 :]
    arrows = [text.arrow_patch for text in ax.texts if isinstance(text, Annotation)]
    for arrow, (*_, edge) in zip(arrows, result.graph().edges(data=True), strict=True):
        widths = np.polyfit(
            *zip(*[(float(size), line.get_linewidth()) for size, line in sizes], strict=True), 1
        )
        alphas = np.polyfit(
            *zip(*[(float(chance), line.get_alpha()) for chance, line in chances], strict=True), 2
        )
        assert arrow.get_linewidth() == pytest.approx(np.polyval(widths, abs(edge["partial_correlation"])))
        assert arrow.get_alpha() == pytest.approx(np.polyval(alphas, edge["probability"]))
