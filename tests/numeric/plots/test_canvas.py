from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure

from numeric.plots.canvas import DISTINCT_COLORS, axes_or_new, palette, short_names
from numeric.plots.layers import layered

# Machado, Oliveira and Fernandes (2009): protanopia and deuteranopia, in linear RGB.
DICHROMACIES = [
    [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
]


@pytest.mark.parametrize("matrix", DICHROMACIES)
def test_the_palette_survives_color_blindness(matrix):
    seen = (palette(DISTINCT_COLORS) ** 2.2 @ np.transpose(matrix)).clip(0, 1) ** (1 / 2.2)
    assert min(np.linalg.norm(a - b) for a, b in combinations(seen, 2)) > 0.08


@pytest.mark.parametrize("form", ["{}" + "x" * 60, "x" * 60 + "{}", "x" * 40 + "{}" + "x" * 40])
def test_long_names_stay_apart(form):
    names = short_names(map(form.format, range(12)))
    assert len(set(names)) == 12
    assert max(map(len, names)) <= 28


def test_the_callers_figure_keeps_its_size():
    assert axes_or_new(Figure((3, 2)).subplots(), (9, 9)).figure.get_size_inches().tolist() == [3, 2]


@pytest.mark.parametrize("seed", range(5))
def test_no_edge_passes_behind_a_node(seed):
    rng = np.random.default_rng(seed)
    levels = np.unique(rng.integers(6, size=20), return_inverse=True)[1].tolist()
    edges = [(a, b) for a, b in np.ndindex(20, 20) if levels[a] < levels[b] and rng.random() < 0.3]
    across, routes, room = layered(levels, edges, 0.2)
    places = np.column_stack([across, levels])
    assert list(routes) == edges
    for edge, route in routes.items():
        assert route[[0, -1]] == pytest.approx(places[list(edge)] + [(0, 0.2), (0, -0.2)])
        points = np.linspace(route[:-1], route[1:], 50).reshape(-1, 1, 2)
        assert not (np.abs(points - places) < (0.5 * room, 0.199)).all(axis=-1).any()
