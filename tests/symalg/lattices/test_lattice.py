import itertools

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from symalg import InputError, LimitError
from symalg.lattices import Dag, Lattice, all_lattices, as_model

P = 6
generators = st.lists(st.frozensets(st.integers(0, P - 1)), max_size=5)


def closed_family(sets):
    family = {frozenset(), frozenset(range(P)), *sets}
    while new := {c for a, b in itertools.combinations(family, 2) for c in (a | b, a & b)} - family:
        family |= new
    return family


@given(generators)
def test_the_structure_is_that_of_the_listed_family(sets):
    lattice, family = Lattice(sets, P), closed_family(sets)
    members = list(lattice.members())
    assert set(members) == family and len(members) == len(family)
    assert not any(later < earlier for earlier, later in itertools.combinations(members, 2))
    below = {k: frozenset().union(*(m for m in family if m < k)) for k in family}
    irreducible = {k for k in family if k != below[k]}
    assert set(lattice.join_irreducibles) == irreducible
    for member, (block, parents) in zip(lattice.join_irreducibles, lattice.families, strict=True):
        assert (set(block), set(parents)) == (member - below[member], below[member])
    assert lattice.n0 == max(map(len, irreducible))
    for subset in map(frozenset, itertools.combinations(range(P), 3)):
        assert (subset in lattice) == (subset in family)
        assert lattice.closure(subset) == min((m for m in family if subset <= m), key=len)
    for member in family:
        parts = [(m, k, k - below[k]) for m in family for k in irreducible]
        expected = {(m, k) for m, k, block in parts if m | block == member and not m & block}
        assert set(lattice.regular_decompositions(member)) == expected


@given(generators)
def test_any_two_members_are_independent_given_their_intersection(sets):
    lattice = Lattice(sets, P)
    assert all(lattice.implies(a, b, a & b) for a, b in itertools.combinations(lattice.members(), 2))


@given(generators)
def test_round_trips(sets):
    lattice = Lattice(sets, P)
    assert as_model(lattice.to_text(), P) == lattice
    assert Lattice.from_dag(lattice.to_dag(blocks=True)) == as_model(lattice.to_dag(blocks=True)) == lattice
    graph = lattice.to_dag()
    assert set(nx.transitive_closure_dag(graph).edges) == set(graph.edges)
    refined = Lattice.from_dag(graph)
    assert refined.is_submodel_of(lattice) and lattice.is_submodel_of(refined)
    assert lattice.dimension(4) == P + 4 * graph.number_of_edges()


def test_a_huge_lattice_is_not_listed():
    with pytest.raises(LimitError, match="at most 5000"):
        Lattice([], 10**9)
    lattice = Lattice([[i] for i in range(1000)], 1000)
    assert len(lattice.join_irreducibles) == 1000 and range(0, 1000, 3) in lattice
    assert repr(lattice).endswith("and 979 more statements")


def test_the_counts_of_lattices_are_those_of_finite_topologies():
    # OEIS A000798.
    assert [len(set(all_lattices(p))) for p in range(1, 6)] == [1, 4, 29, 355, 6942]
    with pytest.raises(LimitError, match="at most 5"):
        all_lattices(6)


def test_distinct_models_are_distinct_and_complete():
    def statements(model):
        triples = ((i, j, {0, 1, 2, 3} - {i, j}) for i, j in itertools.combinations(range(4), 2))
        return tuple(model.implies([i], [j], c) for i, j, (k, m) in triples for c in ([], [k], [m], [k, m]))

    distinct = [statements(model) for model in all_lattices(4, distinct_models=True)]
    assert sorted(distinct) == sorted({statements(model) for model in all_lattices(4)})


@given(st.sets(st.sampled_from(list(itertools.combinations(range(P), 2)))), st.permutations(range(P)))
def test_implied_independence_is_d_separation(pairs, order):
    dag = Dag([(order[i], order[j]) for i, j in pairs], P)
    graph = dag.to_networkx()
    assert Dag.from_networkx(graph) == dag
    assert as_model(dag.to_text(), P) == dag
    assert dag.is_transitive == (set(nx.transitive_closure_dag(graph).edges) == set(graph.edges))
    for first, second, *rest in itertools.permutations(range(P), 4):
        condition = set(rest[: (first + second) % 3])
        assert dag.implies([first], [second], condition) == nx.is_d_separator(graph, first, second, condition)


def test_independences_in_words():
    assert Lattice("a,b,c; c,d,e", list("abcde")).describe() == "d and e are independent of a and b, given c"
    assert [str(s) for s in Dag("a -> c <- b", list("abc")).independences()] == ["b is independent of a"]
    assert "saturated" in Lattice("a; a,b", list("abc")).describe()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Dag("a -> b -> c -> a; c -> d", list("dabc")), "cycle.*: c → a → b → c"),
        (lambda: Dag("a -> a", ["a"]), "cycle.*a → a"),
        (lambda: Lattice.from_dag(nx.DiGraph([(0, 1), (1, 0)])), "cycle"),
        (lambda: Lattice.from_dag(nx.DiGraph([("a", "b"), ("b", "c")])), "not transitive.*not a → c"),
        (lambda: as_model(nx.path_graph(3)), "directed"),
        (lambda: Lattice("a,b; b,c", list("abc")).regular_decompositions(["a"]), "lacks b"),
        (lambda: Lattice([], ["a", "a"]), "several variables are named 'a'"),
        (lambda: Lattice([], 3).dimension(3), "d must be"),
        (lambda: as_model(Lattice([], ["a"]), ["a", "b"]), "says nothing of b"),
        (lambda: as_model(Lattice([], ["a", "A"]), ["a"]), "same column"),
        (lambda: as_model({"a": ["b"]}, ["a", "b"]), "several ways"),
    ],
)
def test_bad_models_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
