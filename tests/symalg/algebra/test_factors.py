import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from symalg import InputError, derive


def invariant(space, seed):
    return np.random.default_rng(seed).integers(-9, 10, space.dim)[space.coloring.labels]


@pytest.mark.parametrize(("group", "extension"), [("C5", 5), ("C8", 2), ("(1,2)(3,4)", 1), ("S3 x I1", 1)])
def test_factors_are_those_that_sympy_finds(group, extension):
    space = derive(group)
    at_identity = {x: int(x in space.matrix.diagonal()) for x in space.symbols}
    if group == "C8":
        # SymPy's expansion is slow here, and a circulant's eigenvalues are known.
        row = space.matrix[0, :]
        waves = [sum(x * sympy.cos(2 * sympy.pi * a * j / 8) for j, x in enumerate(row)) for a in range(8)]
        found = [(wave, waves.count(wave)) for wave in set(waves)]
    else:
        options = {"extension": sympy.sqrt(extension)} if extension > 1 else {}
        found = sympy.factor_list(space.matrix.det(method="berkowitz").expand(), **options)[1]
    theirs = {(sympy.radsimp(f / f.subs(at_identity)).expand(), k) for f, k in found}
    assert {(b.factor.doit().expand(), b.k) for b in space.blocks} == theirs


@given(st.integers(1, 8).flatmap(lambda p: st.lists(st.permutations(range(p)), min_size=1, max_size=2)))
def test_text_expression_and_exact_value_agree_and_multiply_to_the_determinant(generators):
    space = derive(generators, cache=False)
    x = invariant(space, 1)
    values = dict(zip(np.ravel(space.variables).tolist(), x.ravel().tolist(), strict=True))
    product = sympy.S.One
    for block in space.blocks:
        value = block.evaluate(x)
        product *= sympy.N(value, 40) ** block.k
        assert block.evaluate(np.eye(space.p, dtype=int)) == 1
        if (text := block.factor_text(200)) is not None:
            assert sympy.sympify(text).expand() == block.expand().doit().expand()
            assert abs(sympy.N(sympy.sympify(text, locals=values) - value, 40)) < 1e-20
    assert abs(product - sympy.Matrix(x).det()) < 1e-15


@pytest.mark.parametrize("group", ["I12", "C7 grid I9", "Q8 grid I4"])
def test_a_factor_past_the_limit_is_still_evaluated_exactly(group):
    space = derive(group)
    x = invariant(space, 2)
    assert any(block.factor_text() is None for block in space.blocks)
    with mpmath.workdps(60):
        product = math.prod(sympy.N(block.evaluate(x), 60) ** block.k for block in space.blocks)
        assert abs(product / mpmath.det(x.tolist()) - 1) < 1e-40


def test_a_closed_form_evaluates_on_substitution():
    space = derive("I9")
    x = invariant(space, 3)
    values = {symbol: int(entry) for symbol, entry in zip(space.matrix, x.flat, strict=True)}
    assert space.blocks[0].factor.subs(values, simultaneous=True) == sympy.Matrix(x).det()


def test_the_expansion_limit_is_sharp():
    (block,) = derive("I5").blocks
    # OEIS A002135: terms in the determinant of a symmetric matrix.
    assert len(block.expand(73).args) == 73
    assert block.expand(72) is None
    assert derive("I7").blocks[0].factor_text().count("x1_1*") == 388


def test_evaluation_takes_fractions_and_refuses_a_matrix_outside_the_space():
    first, second = derive("S2").blocks
    half = Fraction(1, 2)
    assert {first.evaluate([[2, half], [half, 2]]), second.evaluate([[2, half], [half, 2]])} == {
        sympy.Rational(5, 2),
        sympy.Rational(3, 2),
    }
    with pytest.raises(InputError, match=r"\(2,2\)"):
        first.evaluate([[1, 0], [0, 2]])
