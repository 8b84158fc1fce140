import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sympy.combinatorics import Permutation, PermutationGroup

from symalg import Coloring, Group, InputError, as_group
from symalg.groups.orbits import classes_of, components
from symalg.groups.order.overgroups import order_bounds
from symalg.groups.random_elements import random_elements


def groups(p):
    return st.lists(st.permutations(range(p)), max_size=2).map(lambda images: Group.from_images(p, images))


def elements(group):
    generators = [Permutation(list(images)) for images in [*group.generators, range(group.p)]]
    return [element.array_form for element in PermutationGroup(generators).elements]


def keeps(images, labels):
    return np.array_equal(labels[np.ix_(images, images)], labels)


@given(st.integers(1, 6).flatmap(groups))
def test_against_the_list_of_elements(group):
    listed, p = elements(group), group.p
    least = [[min(sorted((g[i], g[j])) for g in listed) for j in range(p)] for i in range(p)]
    assert group.order == len(listed)
    assert group.coloring == Coloring(np.array(least) @ [p, 1])
    keeping = [list(g) for g in itertools.permutations(range(p)) if keeps(g, group.coloring.labels)]
    assert sorted(elements(group.closure())) == keeping
    assert group.closure().order == len(keeping)


@pytest.mark.parametrize(
    ("name", "p", "order"),
    [
        ("D7", 7, 14),
        ("A6", 6, 360),
        ("A9", 9, 181440),
        ("Q12", 12, 12),
        ("C3 x S4", 7, 72),
        ("C3 grid S4", 12, 72),
        ("S2 wr S3", 6, 48),
        ("S3 wr I2", 6, 36),
        ("(S2 wr C3) x I2", 8, 24),
        ("S6 on triples", 20, 720),
        ("S5 wr S10", 50, 120**10 * math.factorial(10)),
        ("S300", 300, math.factorial(300)),
    ],
)
def test_named_groups_have_their_orders_from_bare_generators_too(name, p, order):
    named = as_group(name)
    assert (named.p, named.order, as_group(str(named), p).order) == (p, order, order)


def test_a_coloring_that_no_group_produces():
    toeplitz = Coloring([[abs(i - j) for j in range(4)] for i in range(4)])
    assert not toeplitz.is_from_group
    with pytest.raises(InputError, match=r"entries \(1,1\) and \(2,2\)"):
        toeplitz.to_group()
    assert as_group("C6").coloring.to_group().order == 12


@given(groups(5), st.permutations(range(5)))
def test_relabeling_commutes_with_coloring(group, images):
    assert group.relabeled(images).coloring == group.coloring.relabeled(images)


def test_images_must_be_a_permutation():
    with pytest.raises(InputError, match="generator 2 is not a permutation"):
        Group.from_images(3, [(0, 1, 2), (1, 2, 3)])


@pytest.mark.parametrize(
    ("key", "first", "second", "order"),
    [
        ("color", 1, np.int64(1), 2),
        ("color", 1, 1.0, 2),
        ("color", "red", np.str_("red"), 2),
        ("color", (1, 0), np.array([1.0, 0.0]), 2),
        ("color", 1, "1", 1),
        ("weight", 1, None, 2),
        ("weight", 2**60, 2**60 + 1, 1),
    ],
)
def test_marks_of_a_graph_are_compared_by_value(key, first, second, order):
    assert as_group(nx.Graph([(0, 1, {key: first}), (1, 2, {key: second})])).order == order


@pytest.mark.parametrize(
    ("text", "order"), [("Sym( [ 1 .. 4 ] )", 24), ("Alt([1..5])", 60), ("SymmetricGroup(3);", 6)]
)
def test_the_names_that_gap_prints(text, order):
    assert as_group(text).order == order


@given(
    st.sampled_from(["S2 wr S4", "S3 wr S3", "S4 x S3", "S2 wr S2 wr S3", "S3 wr S2 x S3"]),
    st.integers(0, 999),
)
def test_every_bound_is_a_multiple_of_the_order(name, seed):
    whole = as_group(name)
    group = Group.from_images(whole.p, itertools.islice(random_elements(whole.generators, seed), 2))
    order = PermutationGroup([Permutation(list(g)) for g in [*group.generators, range(group.p)]]).order()
    assert all(bound % order == 0 for bound in order_bounds(group, lambda smaller: smaller.order))


@pytest.mark.parametrize(
    ("generators", "order"),
    [
        (
            [f"({i},{i + 2})({i + 1},{i + 3})" for i in range(1, 38, 2)] + ["(1,2)(3,4)"],
            2**19 * math.factorial(20),
        ),
        (as_group("A5 wr A7").cycles, 60**7 * 2520),
        (as_group("A5 wr S3 x A6").cycles, 60**3 * 6 * 360),
    ],
)
def test_some_bound_is_sharp_below_the_closure(generators, order):
    first, *others = order_bounds(as_group(generators), lambda smaller: smaller.order)
    assert first > order == min(others)


@pytest.mark.parametrize("count", [100, 3000, 20_000])
def test_components_of_any_size(count):
    ends = np.random.default_rng(0).integers(count, size=(2, count * 2 // 3))
    graph = nx.empty_graph(count)
    graph.add_edges_from(ends.T.tolist())
    assert [*map(set, classes_of(components(count, [tuple(ends)])))] == [*nx.connected_components(graph)]
