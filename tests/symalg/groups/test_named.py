import json
from pathlib import Path

import networkx as nx
import pytest

from symalg import Group, InputError, LimitError, as_group

CASES = json.loads((Path(__file__).parents[2] / "data" / "groups" / "named.json").read_text())["cases"]


def test_against_the_groups_that_gap_constructs():
    for name, expected in CASES.items():
        group = as_group(name)
        assert [group.p, group.order, group.orbitals.max() + 1] == expected, name
        assert Group(group.p, group.generators).order == group.order, name


@pytest.mark.parametrize(
    ("name", "p", "order"),
    [
        ("V4", 4, 4),
        ("Z5 x C2^3", 11, 40),
        ("C3:C4", 7, 12),
        ("C13:C4", 13, 52),
        ("ASL(1,9)", 9, 9),
        ("AGammaL(1,8)", 8, 168),
        ("PGL(1,5)", 1, 1),
        ("CyclicGroup(IsPermGroup, 6)", 6, 6),
        ("DihedralGroup(2)", 2, 2),
        ("G := Alt( [ 3 .. 6 ] );", 6, 12),
        ("Sym([2, 4, 5])", 5, 6),
        ("tetrahedron on edges", 6, 24),
        ("Cube rotations on faces", 6, 24),
        ("icosahedron on edges", 30, 120),
        ("(1,2,3); (1,2) regular", 6, 6),
        ("S4 on cosets of (1,2); (3,4)", 6, 24),
        ("S4 on cosets of V4", 6, 6),
        ("M11 on cosets of M10 x I1", 12, 7920),
        ("S3xS4", 7, 144),
    ],
)
def test_orders_hold_for_the_bare_generators(name, p, order):
    group = as_group(name)
    assert (group.p, group.order, Group(p, group.generators).order) == (p, order, order)


@pytest.mark.parametrize(
    ("name", "graph"),
    [
        ("dodecahedron", nx.dodecahedral_graph),
        ("icosahedron", nx.icosahedral_graph),
        ("cube", nx.cubical_graph),
    ],
)
def test_one_color_of_a_polyhedron_is_its_graph(name, graph):
    labels = as_group(name).coloring.labels
    assert nx.is_isomorphic(nx.from_numpy_array(labels == labels[0, 1]), graph())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("PLS(2,7)", r"unknown group name 'PLS\(2,7\)': the nearest known names are PSL\(2,7\)"),
        ("S3 x dodecaeder", "unknown group name 'dodecaeder'.*dodecahedron"),
        ("SmallGroup(16,3)", r"IsomorphismPermGroup\(SmallGroup\(16,3\)\)"),
        ("PSL(2,6)", "no field has 6"),
        ("PSL(2)", "a dimension and a field size"),
        ("M13", "does not exist"),
        ("C8:C2", "several groups"),
        ("C5:C3", "only trivially"),
        ("DihedralGroup(7)", "takes the order"),
        ("A4 on cosets of (1,2)", "not in the group"),
        ("Oh on tensor", "unknown action in 'Oh on tensor'"),
        ("S3 x Cp", "Cp has no size"),
        ("SL(2,GF(3))", r"names are SL\(2,7\);"),
        ("S4 on edges", "unknown action in 'S4 on edges'"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(InputError, match=message):
        as_group(text)


@pytest.mark.parametrize(
    "text", ["PSL(99,99)", "GL(3,1999)", "M24 regular", "C2^9999999999999", "Hypercube(99)"]
)
def test_the_size_limit_is_named(text):
    with pytest.raises(LimitError, match="2000"):
        as_group(text)
