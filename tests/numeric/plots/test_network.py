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
