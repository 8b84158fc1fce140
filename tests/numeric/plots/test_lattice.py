import math

import pytest
from matplotlib.figure import Figure

from numeric.lattice import fit_lattice
from numeric.plots import plot_lattice
from symalg import LimitError
from symalg.lattices import Dag, Lattice


def drawn(model, **options):
    ax = plot_lattice(model, ax=Figure().subplots(), **options)
    ax.figure.draw_without_rendering()

    def box(point):
        return min(ax.texts, key=lambda text: math.dist(text.get_position(), point)).get_text()

    return {(box(arrow.get_path().vertices[0]), box(arrow.get_path().vertices[-2])) for arrow in ax.patches}


def test_a_lattice_leaves_out_implied_arrows():
    lattice = Lattice("a; a,b,c", list("abcd"))
    assert drawn(lattice) == {("a", "b\nc"), ("b\nc", "d")}
    assert drawn(lattice, all_arrows=True) == drawn(lattice) | {("a", "d")}


def test_a_dag_keeps_every_arrow():
    fit = fit_lattice("frets", "l1 -> b1 -> l2 <- l1")
    assert drawn(fit) == set(fit.model.arrows)
    assert drawn(Dag([("$^$", "b")], ["$^$", "b"])) == {(r"\$^\$", "b")}
    with pytest.raises(LimitError, match="200 blocks"):
        plot_lattice(Dag([], 201))
