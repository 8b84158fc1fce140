import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from numeric.search.optimize import moves_on_groups
from numeric.search.optimize.arrays import classes_of, conjugate
from numeric.search.optimize.episodes import CYCLIC_MOVES, GROUP_MOVES
from numeric.search.optimize.landscape import ColoredGroup, Landscape
from numeric.search.optimize.matching import Matcher
from numeric.search.optimize.mean_field import MeanField
from numeric.search.optimize.starts import cyclic_starts, equal_orbits, greedy_tours, read_orbits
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


@pytest.mark.parametrize("p", [20, 32])
def test_the_likelihood_repairs_a_labeling(p):
    rng, model = np.random.default_rng(0), model_of(as_group(f"C{p}"))
    covariance = invariant_view(model, rng, 0)[0] + 80 * np.eye(p)
    damage = np.arange(p)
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


def shuffled(name, rng):
    group = as_group(name)
    return model_of(group.relabeled(rng.permutation(group.p).tolist()))


def view_with_distinct_orbits(model, rng):
    means = 3 * rng.normal(size=(len(model.orbits),) * 2)
    return invariant_view(model, rng, 2) / 2 + (means + means.T)[np.ix_(model.membership, model.membership)]


def keeps(model, generators):
    return all((model.labels[np.ix_(images, images)] == model.labels).all() for images in generators)


def test_seeds_find_a_small_group_with_many_orbits_under_heavy_noise():
    rng = np.random.default_rng(0)
    planted, found = shuffled("Q8 grid I6", rng), ColoredGroup(np.arange(48))
    matcher = Matcher(invariant_view(planted, rng, 1.5) / 1.5, rng, effort=5)
    for move in [moves_on_groups.start_from_seeds, *[moves_on_groups.add_seeded_automorphism] * 6]:
        proposal = ColoredGroup(move(found, matcher))
        found = proposal if keeps(planted, proposal.generators) else found
    assert found.key == planted.key


@pytest.mark.parametrize(
    ("name", "move"),
    [("C4 grid C6", moves_on_groups.start_from_torus), ("C5 grid I6", moves_on_groups.start_from_copies)],
)
def test_a_start_labels_its_kind_of_group(name, move):
    rng = np.random.default_rng(0)
    planted = shuffled(name, rng)
    matcher = Matcher(view_with_distinct_orbits(planted, rng), rng, effort=10)
    trivial = ColoredGroup(matcher.points)
    assert any(ColoredGroup(move(trivial, matcher)).key == planted.key for _ in range(60))


def test_equal_orbits_are_read():
    rng = np.random.default_rng(0)
    planted = shuffled("C6 grid I5", rng)
    orbits = equal_orbits(view_with_distinct_orbits(planted, rng), 6, rng)
    assert sorted(map(sorted, orbits.tolist())) == sorted(map(list, planted.orbits))


@given(st.lists(st.integers(3, 30), min_size=1, max_size=3), st.integers(0, 2**32))
def test_tours_follow_the_largest_entries(lengths, seed):
    rng = np.random.default_rng(seed)
    cycles = np.split(rng.permutation(sum(lengths)), np.cumsum(lengths)[:-1])
    matrix = rng.random((sum(lengths),) * 2)
    for cycle in cycles:
        matrix[cycle, np.roll(cycle, 1)] += 2
    matrix += matrix.T
    tours = greedy_tours(matrix, closing=True)
    assert sorted(map(len, tours)) == sorted(lengths)
    assert all((matrix[tour, np.roll(tour, 1)] > 2).all() for tour in tours)
    assert sorted(*greedy_tours(matrix, closing=False)) == list(range(sum(lengths)))


def test_a_field_is_annealed_whatever_the_order_of_its_active_points():
    rng, model = np.random.default_rng(0), model_of(as_group("C20"))
    damage = np.arange(20)
    damage[[2, 7, 11]] = 7, 11, 2
    view = invariant_view(model, rng, 1)[:, damage[:, None], damage]
    order = MeanField(view, model, rng.permutation(20), rng, np.inf).anneal(1, np.full(10, 0.05), 3, 1)
    assert (damage[order] == np.arange(20)).all()
