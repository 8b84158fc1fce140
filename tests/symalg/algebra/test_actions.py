"""Exact and rounded spaces of signed and matrix groups."""

import dataclasses
import itertools
import json
from pathlib import Path

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from symalg import ColoredSpace, InputError, as_group, derive, formulas, verify
from symalg.algebra import storage
from symalg.algebra.kinds import choice
from symalg.algebra.kinds.colors import ColorAlgebra
from symalg.groups import SignedGroup, point_group

DATA = Path(__file__).parents[2] / "data" / "algebra"
SIGNED = json.loads((DATA / "signed_groups.json").read_text("utf-8"))["cases"]
GOLDEN = (1 + 5**0.5) / 2
HEXAGON = np.array([[np.cos(t), np.sin(t), 0] for t in np.arange(6) * np.pi / 3])
C60 = [
    np.roll(np.multiply(point, signs), shift)
    for point in [(0, 1, 3 * GOLDEN), (1, 2 + GOLDEN, 2 * GOLDEN), (GOLDEN, 2, GOLDEN**3)]
    for signs in itertools.product((1, -1), repeat=3)
    for shift in range(3)
    if point[0] or signs[0] > 0
]


def constants(space):
    return sorted([b.k, b.d, b.r] for b in space.blocks)


def test_signed_groups_against_gap():
    for case in SIGNED:
        space = derive(case["generators"], case["p"], cache=False)
        expected = sorted([*block, n] for block, n in zip(case["blocks"], case["field_degrees"], strict=True))
        assert sorted([b.k, b.d, b.r, b.field_degree] for b in space.blocks) == expected
        assert (space.dim, space.group.dim, space.order) == (case["dim"], case["dim"], case["order"])
        if "U" in case:
            ball = formulas.certified_log_evidence(
                space, case["U"], case["n"], delta=case["delta"], scale=case["scale"]
            )
            assert float(ball) == pytest.approx(case["log_evidence"], abs=1e-8)


def signed_groups(p):
    signs = st.lists(st.sampled_from([1, -1]), min_size=p, max_size=p)
    images = st.builds(np.multiply, st.permutations(range(1, p + 1)), signs)
    return st.lists(images, min_size=1, max_size=2).map(lambda listed: SignedGroup.from_images(p, listed))


@given(st.integers(1, 6).flatmap(signed_groups))
def test_any_signed_group_verifies_and_reads_back(group):
    space = derive(group, cache=False)
    assert verify(space, rng=0).passed
    assert space.closure() == space == derive(str(group), group.p, cache=False)
    x = np.array(space.matrix)
    assert all((r @ x @ r.T == x).all() for r in group.matrices.astype(int))


def test_multiplication_by_i_gives_the_proper_complex_covariance():
    space = derive("(1,2,-1,-2)(3,4,-3,-4)")
    assert space.variables[1] == ["0", "x1_1", "-x1_4", "x1_3"]
    (block,) = space.blocks
    assert block.factor_text() == "x1_1*x3_3 - x1_3**2 - x1_4**2"
    assert block.evaluate([[3, 0, 1, 2], [0, 3, -2, 1], [1, -2, 4, 0], [2, 1, 0, 4]]) == 7
    with pytest.raises(InputError, match=r"entry \(2,3\) must be -x1_4"):
        block.evaluate([[3, 0, 1, 2], [0, 3, 2, 1], [1, 2, 4, 0], [2, 1, 0, 4]])


# The counts of normal modes and of elastic constants, as (k, r).
@pytest.mark.parametrize(
    ("symbol", "on", "dim", "blocks"),
    [
        ("C2v", [[0, 0, 0.12], [0, 0.76, -0.47], [0, -0.76, -0.47]], 16, [(1, 1), (1, 2), (1, 3), (1, 3)]),
        (
            "Td",
            [[0, 0, 0], [1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]],
            9,
            [(1, 1), (2, 1), (3, 1), (3, 3)],
        ),
        ("D6h", [*1.4 * HEXAGON, *2.5 * HEXAGON], 44, [(1, 2)] * 6 + [(2, 2), (2, 4)] * 2),
        ("Ih", C60, 160, [(1, 1), (1, 2), (5, 7), (5, 8)] + [(3, 4), (3, 5), (4, 6)] * 2),
        ("C2", "tensors", 13, [(1, 2), (1, 4)]),
        ("D2", "tensors", 9, [(1, 1)] * 3 + [(1, 3)]),
        ("D4", "tensors", 6, [(1, 1), (1, 1), (1, 2), (2, 1)]),
        ("O", "tensors", 3, [(1, 1), (2, 1), (3, 1)]),
        ("SO3", "tensors", 2, [(1, 1), (5, 1)]),
    ],
)
def test_point_groups(symbol, on, dim, blocks):
    group = point_group(symbol, on)
    space = derive(group, cache=False)
    assert (space.dim, constants(space)) == (dim, sorted([k, 1, r] for k, r in blocks))
    assert space.exact == (symbol != "SO3")
    assert space.p > 20 or verify(space, rng=0).passed
    rounded = derive(group.matrices, cache=False)
    assert (constants(rounded), rounded) == (constants(space), space)


@pytest.mark.parametrize("n", [3, 5, 7, 8])
def test_sympy_matrices_are_exact(n):
    angle = 2 * sympy.pi / n
    turn = sympy.Matrix([[sympy.cos(angle), -sympy.sin(angle)], [sympy.sin(angle), sympy.cos(angle)]])
    space = derive([sympy.diag(turn, turn, 1)], cache=False)
    assert (space.exact, space.order, constants(space)) == (True, n, [[1, 1, 1], [2, 2, 2]])
    assert space.blocks[1].factor_text() == "x1_1*x3_3 - x1_3**2 - x1_4**2"
    assert space.blocks[1].idempotent == sympy.diag(1, 1, 1, 1, 0)
    assert verify(space, rng=0).passed
    assert not derive([sympy.diag(turn, 1).evalf()]).exact


def test_exact_entries_that_only_nearly_close_are_not_called_proved():
    near = sympy.Rational(3**0.5 / 2)
    assert not derive([sympy.Matrix([[-sympy.S.Half, -near], [near, -sympy.S.Half]])]).exact
    assert derive("[[-1/2, -sqrt(3)/2], [sqrt(3)/2, -1/2]]; [[1, 0], [0, -1]]").exact
    assert not derive("[[3/5, -4/5], [4/5, 3/5]]").exact


@pytest.mark.parametrize("group", ["(1,-2)(3,-3)", "C3 on tensors", "Cinf on tensors"])
def test_factors_give_the_determinant(group):
    space = derive(group)
    values = dict(zip(space.symbols, itertools.cycle([7, 1, -2, 3]), strict=False))
    product = sympy.prod(block.factor**block.k for block in space.blocks).subs(values)
    assert float(product) == pytest.approx(np.linalg.det(np.array(space.matrix.subs(values), dtype=float)))


def test_models_of_different_kinds_compare():
    assert derive("(1,-2)", 3).join("(1,2)") == derive("(1,2); (3,-3)")
    assert derive("(1,2); (3,-3)").meet("(1,3); (2,-2)") == derive("()", 3)
    assert derive("C3v").join("(1,2,3)") == derive("SO3")
    assert derive("C3v").meet("(3,-3)") == derive("(3,-3)")
    assert len({derive("C3v"), derive("Cinf"), derive("(1,2,-1,-2)", 3)}) == 1


@pytest.mark.parametrize("group", ["C5", "D12", "(1,2,3,4,-1,-2,-3,-4)", "C5v on tensors"])
@pytest.mark.parametrize("name", ["conductor", "field_degree", "k", "d", "r", "m"])
def test_verification_catches_a_falsified_constant(group, name):
    space = derive(group)
    setattr(space.blocks[-1], name, 2 * getattr(space.blocks[-1], name))
    assert not verify(space, rng=0).passed


def test_verification_catches_a_conductor_that_is_not_the_least():
    algebra = derive("C5").algebra
    first, second = algebra.components
    traces = np.zeros((len(second.traces), 8), dtype=int)
    traces[:, ::3] = second.traces
    forged = dataclasses.replace(second, conductor=15, traces=traces)
    checks = verify(ColoredSpace(ColorAlgebra(algebra.center, [first, forged])), rng=0).checks
    assert [check.claim for check in checks if not check.passed] == [
        "each block's field has the stated degree and conductor"
    ]


@pytest.mark.parametrize(
    ("kind", "text"), [("signed", "(1,2,3,4,-1,-2,-3,-4); (2,-4)(3,-3)"), ("matrices", "C5v on vectors")]
)
def test_a_stored_cover_of_version_1_opens(tmp_path, monkeypatch, kind, text):
    monkeypatch.setenv("SYMALG_CACHE", str(tmp_path))
    expected = [block.factor_text() for block in derive(text).blocks]
    path = storage._cache_file(as_group(text))
    assert path.parent.name == "actions-v1"
    path.write_bytes((DATA / f"cover-v1-{kind}.json").read_bytes())
    monkeypatch.delattr(choice, "color_algebra")
    assert [block.factor_text() for block in derive(text).blocks] == expected
