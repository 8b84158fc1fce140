import numpy as np
import pytest
from matplotlib.figure import Figure

from numeric.plots.symmetry import plot_block_form, plot_colored_graph, plot_colored_matrix, plot_fit
from numeric.symmetry.estimation import fit
from symalg.errors import LimitError


@pytest.fixture
def ax():
    return Figure().subplots()


def test_equal_entries_share_a_paint_and_names_stay_text(ax):
    assert plot_colored_matrix("(1,2)", ["$a$", "b", "c"], ax=ax) is ax
    paints = np.asarray(ax.images[0].get_array())
    assert np.array_equal(paints[0, 0], paints[1, 1])
    assert np.array_equal(paints[0, 2], paints[2, 1])
    assert len({tuple(paints[place]) for place in [(0, 0), (0, 2), (2, 2)]}) == 3
    assert ax.get_xticklabels()[0].get_text() == r"\$a\$"


def test_the_graph_of_a_pentagon_has_two_kinds_of_edges(ax):
    edges = plot_colored_graph("C5", ax=ax).collections[0]
    assert np.unique(edges.get_colors(), axis=0, return_counts=True)[1].tolist() == [5, 5]
    with pytest.raises(LimitError, match="unreadable"):
        plot_colored_graph("C201", ax=ax)


def test_blocks_fill_the_diagonal(ax):
    plot_block_form("S3", p=5, ax=ax)
    assert [(patch.get_x(), patch.get_width()) for patch in ax.patches] == [(0, 3), (3, 1), (4, 1)]


def test_sample_and_fit_stand_side_by_side(ax):
    rows = np.random.default_rng(0).normal(size=(2, 9, 3))
    result = fit(list(rows), "C3")
    picture = np.asarray(plot_fit(result, ax=ax).images[0].get_array())
    assert picture[:3, :3] == pytest.approx(np.cov(rows[0].T))
    assert picture[-3:, -3:] == pytest.approx(result.covariance[1])
