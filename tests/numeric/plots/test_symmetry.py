import numpy as np
import pytest
from matplotlib.figure import Figure

from numeric.plots.symmetry import plot_block_form, plot_colored_graph, plot_colored_matrix
from symalg import derive
from symalg.errors import InputError, LimitError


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
    assert [(patch.get_x(), patch.get_width()) for patch in ax.patches] == [(0.5, 3), (3.5, 1), (4.5, 1)]


@pytest.mark.parametrize("group", ["(1,3)(2,4)", "(1,-3)(2,4)(5,-5)", "(1,-1); (2,3)"])
def test_cells_are_named_as_in_the_formulas(ax, group):
    space = derive(group)
    cells = [text.get_text().replace("−", "-") for text in plot_colored_matrix(space, ax=ax).texts]
    assert cells == [entry for row in space.variables for entry in row]


def test_entries_take_the_users_names(ax):
    cells = plot_colored_matrix("S2", entries=["$a", "b"], ax=ax).texts
    assert [text.get_text() for text in cells] == [r"\$a", "b", "b", r"\$a"]
    with pytest.raises(InputError, match="2 names"):
        plot_colored_matrix("S2", entries=["a"], ax=ax)


def test_a_signed_graph_dashes_opposite_signs_and_leaves_out_zeros(ax):
    edges = plot_colored_graph("(1,-1)(2,3)", p=4, ax=ax).collections[0]
    assert len(edges.get_segments()) == 5
    assert sum(dashes is not None for _, dashes in edges.get_linestyles()) == 1


def test_a_crowded_graph_says_what_it_leaves_out(ax):
    assert len(plot_colored_graph("C25", ax=ax).collections[0].get_segments()) == 100
    assert "only 4 of the 12 classes" in ax.get_title().replace("\n", " ")


def test_a_group_of_matrices_has_only_its_blocks(ax):
    turn = [np.array([[-1, -(3**0.5), 0], [3**0.5, -1, 0], [0, 0, 2]]) / 2]
    assert sorted(patch.get_width() for patch in plot_block_form(turn, ax=ax).patches) == [1, 2]
    for draw in (plot_colored_matrix, plot_colored_graph):
        with pytest.raises(InputError, match="--picture blocks"):
            draw(turn, ax=ax)


def test_blocks_are_numbered_as_in_the_formulas(ax):
    space = derive("(1,2,3,4)(5,6)(7,8,9)")
    plot_block_form(space, ax=ax)
    widths = {
        int(text.get_text()): patch.get_width() for text, patch in zip(ax.texts, ax.patches, strict=True)
    }
    assert widths == {block.number: block.d * block.r for block in space.blocks}
