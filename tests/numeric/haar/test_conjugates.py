"""The whole-group statistic with the conjugate representations, and what the others cannot see."""

import itertools

import numpy as np
import pytest

from numeric.haar import kernel_matrix, limit_law, sample_haar, uniformity_test
from numeric.haar.groups import ClassicalGroup
from numeric.haar.registry import build_statistic

OPTIONS = {"test": "group", "conjugates": True}


def test_diagonal_unitaries_are_seen_only_with_the_conjugates():
    diagonal = np.exp(2j * np.pi * np.random.default_rng(0).random((200, 3, 1))) * np.eye(3)
    blind, seeing = uniformity_test(diagonal, test="group"), uniformity_test(diagonal, **OPTIONS)
    assert blind.p_value > 0.05 > 1e-20 > seeing.p_value
    assert "--conjugates" in blind.notes[-1]
    assert "can miss" not in repr(seeing)
    assert seeing.parameters == {"z": 0.2, "q": 0.4, "conjugates": True}


def test_the_blind_spot_on_o_is_named():
    stack = sample_haar("O", 3, 2000, rng=0)
    biased = stack[np.linalg.det(stack) * np.trace(stack, axis1=1, axis2=2) > 0][:100]
    result = uniformity_test(biased, "O", **OPTIONS)
    assert result.p_value > 0.01 >= uniformity_test(biased, "O", test="gine", simulations=99, rng=0).p_value
    assert "--test gine detects" in repr(result)
    assert "does not use conjugates" in repr(result)


def test_kernel_and_limit_law_against_weyl_integration_on_u2():
    z, q, t = 0.5, 0.6, np.array([0.5, 0.3])
    circle = np.exp(2j * np.pi * np.arange(64) / 64)
    a, b = np.meshgrid(circle, circle)
    kernel = (
        np.prod(1 - np.outer(t, t)) / np.abs(np.prod([(1 - s * a) * (1 - s * b) for s in t], axis=0)) ** 2 - 1
    )
    basis = sample_haar("U", 2, 1, rng=0)[0]
    pair = [basis * [a[3, 7], b[3, 7]] @ basis.conj().T, np.eye(2)]
    assert kernel_matrix(pair, "U", z=z, q=q, **OPTIONS)[0] == pytest.approx([kernel[0, 0], kernel[3, 7]])
    assert np.mean(kernel * np.abs(a - b) ** 2) == pytest.approx(0, abs=1e-12)
    terms = []
    for low, high in itertools.combinations_with_replacement(range(-14, 15), 2):
        alternant = a ** (high + 1) * b**low - b ** (high + 1) * a**low
        terms.append(
            (np.mean(kernel * (a - b) * alternant.conj()).real / 2, high - low + 1, abs(low) + abs(high))
        )
    weights, dimensions, _ = np.array([term for term in terms if 0 < term[2] <= 14]).T
    assert weights.min() > 0
    law = limit_law("U", 2, z=z, q=q, **OPTIONS)
    assert law.variance == pytest.approx(np.mean(kernel**2 * np.abs(a - b) ** 2))
    assert law.weights**3 @ law.df == pytest.approx((weights**3 / dimensions).sum())


@pytest.mark.parametrize("size", [1, 3])
def test_the_limit_law_holds_its_level(size):
    statistic = build_statistic("group", ClassicalGroup("U", size), conjugates=True)
    assert statistic.limit_holds(30)
    scores = statistic.draw(30, np.random.default_rng(0), 600)
    cutoffs = [statistic.limit().isf(level) for level in (0.5, 0.05)]
    assert [np.mean(scores > cutoff) for cutoff in cutoffs] == [
        pytest.approx(0.5, abs=0.07),
        pytest.approx(0.05, abs=0.03),
    ]
    assert statistic.at_identity() == pytest.approx(kernel_matrix([np.eye(size)], "U", **OPTIONS)[0, 0])
