import dataclasses
import json
import math
from pathlib import Path

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from symalg import ColoredSpace, Group, as_group, derive, verify
from symalg.algebra.kinds.colors import ColorAlgebra

GAP = json.loads((Path(__file__).parents[2] / "data" / "gap_groups.json").read_text())["cases"]


def constants(space):
    return sorted((b.k, b.d, b.r, b.field_degree) for b in space.blocks)


def expected(case):
    return sorted((*block, n) for block, n in zip(case["blocks"], case["field_degrees"], strict=True))


def cycles(*lengths):
    ends = np.cumsum(lengths).tolist()
    return "".join(str(tuple(range(end - n + 1, end + 1))) for n, end in zip(lengths, ends, strict=True))


@pytest.mark.parametrize("case", GAP, ids=lambda case: case["name"])
def test_constants_match_gap_under_any_labels(case):
    group = as_group(case["generators"], case["p"])
    space = derive(group.relabeled(np.random.default_rng(0).permutation(group.p)), cache=False)
    assert (constants(space), space.dim, str(space.order)) == (expected(case), case["dim"], case["order"])


def test_every_reference_group(shared):
    for line in (shared / "oracles" / "groups.jsonl").read_text().splitlines():
        case = json.loads(line)
        assert constants(derive(case["generators"], case["p"], cache=False)) == expected(case), case["name"]


@given(st.integers(2, 14).flatmap(lambda p: st.permutations(range(p))))
def test_the_cyclic_formulas_agree_with_the_general_route(images):
    closed = derive([images], cache=False)
    general = derive(Group(len(images), (tuple(images),) * 2), cache=False)
    assert [(repr(b), b.factor_text()) for b in closed.blocks] == [
        (repr(b), b.factor_text()) for b in general.blocks
    ]


def test_a_cyclic_group_of_huge_order():
    primes = list(sympy.primerange(54))
    space = derive(cycles(*primes), cache=False)
    assert space.order == math.prod(primes) > 2**63
    rotations = [(2, 2, 1, q // 2) for q in primes[1:] for _ in range(q // 2)]
    assert constants(space) == sorted([(1, 1, len(primes), 1), (1, 1, 1, 1), *rotations])


@pytest.mark.parametrize("group", ["D5", "Q8", "C3 grid I2", "S3 x C4"])
def test_idempotents_are_exact_central_projections(group):
    space = derive(group)
    assert sum((b.idempotent for b in space.blocks), sympy.zeros(space.p)).doit().expand() == sympy.eye(
        space.p
    )
    for block in space.blocks:
        e = block.idempotent.doit()
        assert (e * e - e).expand().is_zero_matrix
        assert (e * space.matrix - space.matrix * e).expand().is_zero_matrix
        assert e.trace().expand() == block.r * block.k
        np.testing.assert_allclose(block.idempotent_array(), np.array(e, dtype=float), atol=1e-14)


def test_the_exact_basis_is_orthogonal_and_splits_the_matrix():
    space = derive(cycles(4, 3, 2), 10)
    basis = space.adapted_basis(exact=True)
    assert (basis.T * basis).expand() == sympy.eye(10)
    pattern = np.array((basis.T * space.matrix * basis).expand().applyfunc(lambda x: int(x != 0)))
    assert pattern.sum() == sum(b.r**2 if b.k == 1 else 2 for b in space.blocks)


def test_the_order_of_models():
    first, second = derive("(1,2)(3,4)"), derive("(1,3)(2,4)")
    assert derive("C5") == derive("D5") != derive("S5")
    assert derive("C5").closure().order == 10
    assert first.join(second) == derive("(1,2)(3,4); (1,4)(2,3)")
    assert first.meet(second) == derive("()", 4)
    assert derive("S3", 4).meet("(2,3,4)") == derive("(2,3)", 4)
    assert derive("S4").is_submodel_of(first)
    assert not first.is_submodel_of(second)


@pytest.mark.parametrize("group", ["()", "C7", "Q8 grid I2", "C5 grid I2", "S3 wr S3", "I9 x C3", "D12 x A4"])
def test_verification_passes(group):
    result = verify(derive(group), rng=0)
    assert result.passed
    assert {check.kind for check in result.checks} == {"proof", "randomized"}


def forgeries():
    space = derive("D5 x S3")
    parts = list(space.algebra.components)
    yield space, parts[1:]
    for i, part in enumerate(parts):
        for change in ({"k": part.k + 1}, {"d": 2}, {"traces": 2 * part.traces}):
            yield space, [*parts[:i], dataclasses.replace(part, **change), *parts[i + 1 :]]
    # Constants that add up, on each other's idempotents.
    space = derive("S3 x S4")
    a, b, c = space.algebra.components
    yield space, [a, dataclasses.replace(b, k=c.k), dataclasses.replace(c, k=b.k)]


def test_verification_catches_false_results():
    for space, parts in forgeries():
        assert not verify(ColoredSpace(ColorAlgebra(space.algebra.center, parts)), rng=0).passed
