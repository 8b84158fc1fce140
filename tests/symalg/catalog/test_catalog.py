import math
from importlib import resources

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from symalg import Group, InputError, LimitError, catalog, derive, formulas, verify
from symalg.algebra.identity import factors_multiply_out

SHIPPED = resources.files("symalg_catalog")


def test_counts_match_gap():
    _, colorings, classes, cyclic, _ = zip(*formulas.counts_table().rows, strict=True)
    assert colorings == (1, 2, 5, 22, 93, 739, 4504, 46850, 449483, 5752476)
    assert classes == (1, 2, 3, 8, 11, 27, 36, 90, 131, 282)
    assert cyclic == (1, 2, 5, 17, 67, 362, 2039, 14170, 109694, 976412)


def test_the_rebuild_is_byte_for_byte(tmp_path):
    paths = catalog.rebuild(tmp_path, 7)
    assert len(paths) == 7
    for path in paths:
        assert path.read_bytes() == (SHIPPED / path.name).read_bytes()


def test_the_catalog_is_small():
    assert sum(len(file.read_bytes()) for file in SHIPPED.iterdir() if file.is_file()) < 5e6


@pytest.mark.parametrize("p", range(1, 8))
def test_stored_factors_multiply_to_the_determinant(p):
    assert all(factors_multiply_out(entry.space) for entry in catalog.classes(p))


@pytest.mark.parametrize("p", [8, 9, 10])
def test_larger_entries_equal_fresh_derivations(p):
    for entry in catalog.classes(p):
        assert all(
            np.array_equal(a.idempotent_array(), b.idempotent_array()) and repr(a) == repr(b)
            for a, b in zip(entry.space.blocks, derive(entry.group, cache=False).blocks, strict=True)
        )
        assert math.factorial(p) // entry.group.order % entry.size == 0
    assert all(verify(entry.space, rng=0).passed for entry in catalog.classes(p)[-30::6])


@given(st.integers(1, 10).flatmap(lambda p: st.lists(st.permutations(range(p)), min_size=1, max_size=2)))
def test_lookup_finds_the_class_and_the_renaming(generators):
    for group in (Group.from_images(len(generators[0]), chosen) for chosen in (generators, generators[:1])):
        entry, renaming = catalog.lookup(group)
        assert entry.group.relabeled(renaming).coloring == group.coloring


@pytest.mark.parametrize("p", [3, 4, 5])
def test_the_diagrams_are_those_of_inclusion(p):
    lattice = catalog.labeled_lattice(p)
    order = nx.DiGraph((a, b) for a in lattice for b in lattice if a != b and b.is_submodel_of(a))
    assert set(lattice.edges) == set(nx.transitive_reduction(order).edges)
    number = {coloring: entry.number for coloring, entry in lattice.nodes(data="entry")}
    classes = nx.DiGraph((number[a], number[b]) for a, b in order.edges)
    assert set(catalog.class_diagram(p).edges) == set(nx.transitive_reduction(classes).edges)


def test_each_model_on_four_points_has_its_own_number():
    numbers = [catalog.paper_number(group) for _, group in catalog.labeled_lattice(4).nodes(data="group")]
    assert sorted(numbers) == list(range(1, 23))
    assert catalog.paper_number("(1,3)(2,4)") == 13


def test_a_stored_file_of_version_1_opens(data_folder):
    entries = catalog.load(data_folder / "catalog-v1.json")
    assert [entry.size for entry in entries] == [entry.size for entry in catalog.classes(5)]
    assert all(factors_multiply_out(entry.space) for entry in entries)


def test_refusals(tmp_path):
    with pytest.raises(LimitError, match="ends at p = 10"):
        catalog.classes(11)
    with pytest.raises(LimitError, match="up to p = 6"):
        catalog.labeled_lattice(7)
    path = tmp_path / "file.json"
    for text, message in [('{"format": "symalg-catalog", "version": 2}', "version 2"), ("{", "damaged")]:
        path.write_text(text)
        with pytest.raises(InputError, match=message):
            catalog.load(path)
