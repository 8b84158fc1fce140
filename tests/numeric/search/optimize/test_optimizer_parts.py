import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from numeric.search.optimize.arrays import classes_of, conjugate
from numeric.search.optimize.episodes import CYCLIC_MOVES, GROUP_MOVES
from numeric.search.optimize.landscape import ColoredGroup, Landscape
from numeric.search.optimize.matching import Matcher
from numeric.search.optimize.mean_field import MeanField
from numeric.search.optimize.starts import cyclic_starts, read_orbits
from numeric.search.optimize.views import draw_view
from numeric.search.optimize.waves import match_waves
from numeric.symmetry import ModelPrior, Problem
from symalg.groups import Group, as_group


@st.composite
def groups(draw):
    p = draw(st.integers(1, 9))
    return Group.from_images(p, draw(st.lists(st.permutations(range(p)), max_size=2)))


def model_of(group):
    return ColoredGroup(np.array(group.generators or [range(group.p)]))


def problem_on(p, rng):
    root = rng.normal(size=(p, p + 2))
    return Problem.build([rng.normal(size=(n, p)) for n in (3, 40)], delta=2.5, scale=[root @ root.T, 0.3])


def invariant_view(model, rng, noise):
    errors = rng.normal(size=(model.p, model.p))
    return (3 * rng.normal(size=model.dim)[model.labels] + noise * (errors + errors.T) / 2**0.5)[None]


@given(groups(), st.integers(0, 2**32))
def test_every_move_returns_permutations(group, seed):
    rng = np.random.default_rng(seed)
    landscape = Landscape.of(problem_on(group.p + 1, rng), ModelPrior.uniform())
    generators = np.array([[*images, group.p] for images in group.generators or [range(group.p)]])
    for moves, model in (
        (GROUP_MOVES, ColoredGroup(generators)),
        (CYCLIC_MOVES, ColoredGroup(generators[:1])),
    ):
        for move in moves:
            result = np.atleast_2d(
                move(model, Matcher(draw_view(landscape.views, rng), rng, landscape=landscape))
            )
            assert (np.sort(result) == np.arange(model.p)).all(), move.__name__
            assert moves is GROUP_MOVES or len(result) <= 1, move.__name__


def test_annealing_on_fields_repairs_a_labeling_and_leaves_inactive_points():
    rng, model = np.random.default_rng(0), model_of(as_group("C20 x S3"))
    view = np.concatenate([invariant_view(model, rng, 1) for _ in range(2)])
    damage = np.arange(23)
    damage[[2, 7, 11, 21]] = 7, 21, 2, 11
    field = MeanField(view[:, damage[:, None], damage], model, np.arange(2, 22), rng, np.inf)
    order = field.anneal(1, np.full(10, 0.05), 3, 1)
    assert (damage[order] == np.arange(23)).all()


def test_the_likelihood_repairs_a_labeling():
    rng, model = np.random.default_rng(0), model_of(as_group("C20"))
    covariance = invariant_view(model, rng, 0)[0] + 80 * np.eye(20)
    damage = np.arange(20)
    damage[[2, 7, 11]] = 7, 11, 2
    landscape = Landscape.of(Problem.build(covariance * 500, scatter=500), ModelPrior.uniform())
    matcher = Matcher(landscape.views[0], rng, landscape=landscape)
    assert (
        ColoredGroup(matcher.relabel_exactly(ColoredGroup(conjugate(model.generators, damage)))).key
        == model.key
    )


def test_two_waves_order_a_cycle_that_neither_orders_alone():
    rng, lags = np.random.default_rng(0), np.arange(35)[:, None] - np.arange(35)
    view = (3 * np.cos(2 * np.pi * lags / 5) - 2 * np.cos(2 * np.pi * lags / 7))[None]
    cycles = [match_waves(view, rng.permutation(35), 0, rng) for _ in range(10)]
    assert any(len(set((cycle - np.roll(cycle, 1)) % 35)) == 1 for cycle in cycles)


def test_orbits_are_read_from_row_sums():
    rng, model = np.random.default_rng(1), model_of(as_group("C20 x C9 x I1"))
    view, points = invariant_view(model, rng, 1), np.arange(30)
    guesses = [classes_of(read_orbits(view, 0 * points, points, rng)) for _ in range(10)]
    planted = sorted(map(list, model.orbits))
    assert sum(sorted(map(list, guess)) == planted for guess in guesses) >= 5


def test_the_first_start_is_the_cycle_of_a_shuffled_circulant():
    order = np.random.default_rng(0).permutation(30)
    lags = np.abs(order[:, None] - order)
    problem = Problem.build(100 * (1 - np.minimum(lags, 30 - lags) / 30 + np.eye(30) / 30), scatter=100)
    images = np.array(cyclic_starts(problem, 0, 1)[0])
    assert len(set((order[images] - order) % 30)) == 1
    assert np.gcd(order[images[0]] - order[0], 30) == 1
