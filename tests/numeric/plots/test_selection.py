import numpy as np
import pytest
from matplotlib.figure import Figure

from numeric.plots.selection import plot_hasse, plot_ranking, plot_sensitivity, plot_traces
from numeric.search import select
from symalg.errors import InputError, LimitError


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.mark.parametrize(("family", "count"), [("all", 22), ("cyclic", 17)])
def test_hasse_shades_every_model_of_the_family(ax, family, count):
    result = select("frets", family=family, top=1)
    outside, dots = plot_hasse(result, ax=ax).collections
    shades = dots.get_array()
    assert (len(shades), len(outside.get_offsets())) == (count, 22 - count)
    assert (shades.sum(), shades.max()) == pytest.approx((1, result.best.posterior))
    assert dots.get_offsets()[shades.argmax(), 1] == result.best.dim


def test_ranking_shows_names_literally(ax):
    result = select(np.random.default_rng(0).normal(size=(9, 2)), names=[r"$\bad", "b$"])
    assert [bar.get_width() for bar in plot_ranking(result, ax=ax).patches] == [
        m.posterior for m in result.models
    ]
    ax.figure.draw_without_rendering()


def test_sensitivity_shows_every_winner(ax):
    path = select("frets").sensitivity([0.01, 1, 100])
    labels = {text.get_text() for text in plot_sensitivity(path, ax=ax).get_legend().get_texts()}
    assert {winner.description for winner in path.winners} <= labels
    np.testing.assert_array_equal(ax.lines[0].get_xdata(), path.scales)


def test_traces(ax):
    result = select("frets", method="permutation-walk", steps=20_000, chains=2, rng=0)
    np.testing.assert_array_equal(plot_traces(result, ax=ax).lines[1].get_ydata(), result.traces[1])
    with pytest.raises(InputError, match="needs the exact posterior"):
        plot_hasse(result, ax=ax)


def test_refusals(ax):
    with pytest.raises(InputError, match="no traces"):
        plot_traces(select("frets"), ax=ax)
    with pytest.raises(LimitError, match="at most 6 variables"):
        plot_hasse(select(np.random.default_rng(0).normal(size=(9, 7)), groups=["C7"]), ax=ax)
