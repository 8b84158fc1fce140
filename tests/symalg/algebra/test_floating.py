"""One conformance suite for the floating route and the route from the exact idempotents."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import symalg
from symalg.algebra import floating
from symalg.errors import PrecisionError
from symalg.groups import Group, as_group, decomposition

CASES = json.loads((Path(__file__).parents[2] / "data" / "block_constants.json").read_text())["cases"]
ROUTES = {"floating": floating.decompose, "exact": lambda group: floating.adapt(symalg.derive(group))}


def constants(decomposition):
    return sorted([block.k, block.d, block.r] for block in decomposition.blocks)


def real_form(a, b=0, c=0, e=0):
    return np.array([[a, -b, -c, -e], [b, a, -e, c], [c, e, a, -b], [e, -c, b, a]])


def assert_conforms(group, decomposition):
    basis, p = decomposition.basis, group.p
    np.testing.assert_allclose(basis.T @ basis, np.eye(p), atol=1e-12)
    matrix = np.random.default_rng(99).normal(size=group.coloring.dim)[group.coloring.labels]
    turned, expected = basis.T @ matrix @ basis, np.zeros((p, p))
    for block in decomposition.blocks:
        d, copies = block.d, block.k // block.d
        form = turned[block.columns, block.columns][::copies, ::copies]
        starts = range(0, len(form), d)
        rebuilt = np.block([[real_form(*form[i : i + d, j])[:d, :d] for j in starts] for i in starts])
        expected[block.columns, block.columns] = np.kron(rebuilt, np.eye(copies))
    np.testing.assert_allclose(turned, expected, atol=1e-12 * p)
    colors = group.coloring.labels.diagonal()
    assert all(len(set(colors[column != 0])) == 1 for column in basis.T)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_blocks_agree_with_gap_and_take_their_real_forms(case, route):
    group = as_group(case["generators"], case["p"])
    decomposition = ROUTES[route](group)
    assert constants(decomposition) == sorted(case["blocks"])
    assert_conforms(group, decomposition)


@given(st.integers(1, 9).flatmap(lambda p: st.lists(st.permutations(range(p)), min_size=1, max_size=2)))
def test_both_routes_span_the_exact_idempotents(generators):
    group = Group.from_images(len(generators[0]), generators)
    exact = [block.idempotent_array() for block in symalg.derive(group).blocks]
    for route in ROUTES.values():
        decomposition = route(group)
        assert_conforms(group, decomposition)
        assert len(decomposition.blocks) == len(exact)
        for block in decomposition.blocks:
            columns = decomposition.basis[:, block.columns]
            assert min(np.abs(columns @ columns.T - idempotent).max() for idempotent in exact) < 1e-12


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("C300", [[1, 1, 1]] * 2 + [[2, 2, 1]] * 149),
        ("Q8 grid I25", [[1, 1, 25]] * 4 + [[4, 4, 25]]),
        ("S15 grid S20", [[1, 1, 1], [14, 1, 1], [19, 1, 1], [266, 1, 1]]),
    ],
)
def test_large_groups(name, expected):
    group = as_group(name)
    decomposition = floating.decompose(group)
    assert constants(decomposition) == expected
    assert_conforms(group, decomposition)


def test_an_unlucky_draw_is_drawn_again(monkeypatch):
    honest, calls = decomposition._random_on, []

    def first_is_central(labels, rng):
        calls.append(1)
        return np.eye(len(labels)) if len(calls) == 1 else honest(labels, rng)

    monkeypatch.setattr(decomposition, "_random_on", first_is_central)
    assert constants(floating.decompose(as_group("C5"))) == [[1, 1, 1], [2, 2, 1], [2, 2, 1]]


def test_blocks_that_never_separate_are_refused(monkeypatch):
    monkeypatch.setattr(decomposition, "_random_on", lambda labels, rng: np.eye(len(labels)))
    with pytest.raises(PrecisionError, match="could not be separated"):
        floating.decompose(as_group("C5"))


def test_every_group_that_gap_decomposed(shared):
    for line in (shared / "oracles" / "groups.jsonl").read_text().splitlines():
        case = json.loads(line)
        assert constants(floating.decompose(as_group(case["generators"], case["p"]))) == sorted(
            case["blocks"]
        )
