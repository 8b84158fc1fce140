import pytest
from matplotlib.figure import Figure

import numeric
from numeric.plots import plot_graphical_model
from symalg import InputError


def test_tied_vertices_and_edges_share_a_color_and_the_names_are_shown():
    ax = plot_graphical_model(
        numeric.fit("marks", "(1,5)(2,4)", edges="1-2-3-1,3-4-5-3"), ax=Figure().subplots()
    )
    lines, points = ax.collections
    edges, vertices = ([tuple(c) for c in colors] for colors in (lines.get_colors(), points.get_facecolors()))
    assert [edges.index(color) for color in edges] == [0, 1, 2, 2, 1, 0]
    assert [vertices.index(color) for color in vertices] == [0, 1, 2, 1, 0]
    assert {"mechanics", "statistics"} <= {text.get_text() for text in ax.texts}


def test_a_model_without_a_graph_is_refused():
    with pytest.raises(InputError, match="no graph"):
        plot_graphical_model(numeric.fit("frets", "(1,3)"))
