import itertools
import math
import random
from collections import defaultdict
from fractions import Fraction

import pytest
import sympy

from symalg import InputError
from symalg.lattices import Dag, Lattice, all_lattices, beta_parameters, null_moment
from symalg.lattices.nesting import nest


def pattern(masks):
    """The skeleton and the unshielded colliders, which determine the model."""
    arrows = {(i, j) for j, mask in enumerate(masks) for i in range(4) if mask >> i & 1}
    links = frozenset(map(frozenset, arrows))
    meetings = ((a, c, b) for a, c in arrows for b, other in arrows if other == c and a < b)
    return links, frozenset(meeting for meeting in meetings if frozenset(meeting[::2]) not in links)


def test_nested_arrows_are_found_whenever_equivalent_dags_have_them():
    classes = defaultdict(set)
    for order in itertools.permutations(range(4)):
        pairs = list(itertools.combinations(order, 2))
        for chosen in itertools.product([False, True], repeat=6):
            dag = Dag(itertools.compress(pairs, chosen), 4)
            classes[pattern(dag.parent_masks)].add(dag)
    # The numbers of DAGs and of their models on 4 variables: OEIS A003024 and A007984.
    assert (sum(map(len, classes.values())), len(classes)) == (543, 185)
    rng, outcomes = random.Random(1), set()
    members = [sorted(dags, key=lambda dag: dag.parent_masks) for dags in classes.values()]
    for small, large in itertools.product(members, repeat=2):
        null, alternative = rng.choice(small), rng.choice(large)
        masks = (zip(a.parent_masks, b.parent_masks, strict=True) for a in small for b in large)
        if any(all(not fewer & ~more for fewer, more in pairs) for pairs in masks):
            nesting = nest(null, alternative)
            assert pattern(nesting.null) == pattern(null.parent_masks)
            assert pattern(nesting.alternative) == pattern(alternative.parent_masks)
            for index, v in enumerate(nesting.order):
                assert not nesting.null[v] & ~nesting.alternative[v]
                assert not nesting.alternative[v] & ~sum(1 << u for u in nesting.order[:index])
            assert null.is_submodel_of(alternative)
        elif (inside := null.is_submodel_of(alternative)) or rng.random() < 0.05:
            outcomes.add(inside)
            with pytest.raises(InputError, match="no known exact law" if inside else "models are not nested"):
                nest(null, alternative)
    assert outcomes == {False, True}


def test_every_sublattice_is_an_alternative():
    lattices = [(lattice, set(lattice.members())) for lattice in all_lattices(4)]
    for (null, more), (alternative, fewer) in itertools.product(lattices[::5], lattices):
        if fewer <= more:
            shapes = beta_parameters(null, alternative, n=9, d=2)
            assert 2 * sum(b for _, b in shapes) == alternative.dimension(2) - null.dimension(2)


def test_exchanged_models_are_pointed_out():
    with pytest.raises(InputError, match=r"says that b is independent of a.*exchange them"):
        beta_parameters(Lattice([], ["a", "b"]), "independent", n=5)


@pytest.mark.parametrize("d", [1, 2, 4])
def test_the_moment_formula_is_that_of_the_betas(d):
    null = Lattice("1,2,3; 3,4,5", 5)
    shapes = beta_parameters(null, n=8, d=d)
    assert shapes == ((Fraction(5 * d, 2), d), (2 * d, d))
    second = math.prod(a * (a + 1) / ((a + b) * (a + b + 1)) for a, b in shapes)
    assert null_moment(null, d=d).subs({"n": 8, "h": 2}) == null_moment(null, n=8, h=2, d=d) == second


def test_the_mean_is_a_rational_function():
    n = sympy.Symbol("n")
    assert null_moment(Dag([], 2), h=1) == (n - 1) / n


@pytest.mark.parametrize(
    ("options", "message"), [({"n": 2}, "at least 3"), ({"n": "n"}, "SymPy"), ({"n": 3, "h": -1}, "infinite")]
)
def test_moments_that_do_not_exist(options, message):
    with pytest.raises(InputError, match=message):
        null_moment(Dag([], 3), **options)
