import pytest
from matplotlib.figure import Figure

from numeric.lattice import fit_lattice
from numeric.plots import plot_lattice
from symalg import LimitError
from symalg.lattices import Dag, Lattice


def drawn(model, **options):
    ax = plot_lattice(model, ax=Figure().subplots(), **options)
    ax.figure.draw_without_rendering()
    boxes = {text.get_position(): text.get_text() for text in ax.texts if text.get_text()}
    return {(boxes[tuple(text.xyann)], boxes[tuple(text.xy)]) for text in ax.texts if not text.get_text()}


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
