"""The kernels against their defining sums of characters, and each fast route against a plain one."""

import itertools
import math

import flint
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from numeric.haar import kac_walk, kernel_matrix, sample_haar, statistic, uniformity_statistic
from numeric.haar.spectra import _unitary_eigenvalues
from symalg.weights import partitions, schur_weight, weyl_dimension

GROUPS = [("SO", 2), ("SO", 3), ("SO", 4), ("SO", 7), ("Sp", 2), ("Sp", 4), ("U", 1), ("U", 3), ("SU", 3)]


def characters(family, partition, angles):
    """Weyl's formula; two values where a partition labels two representations of SO(2n)."""
    n = len(angles)
    rho = np.arange(n)[::-1] + {"B": 0.5, "C": 1}.get(family, 0)
    shifted = rho + np.pad(partition, (0, n - len(partition)))
    wave = {"A": lambda a: np.exp(1j * a), "D": np.cos}.get(family, np.sin)
    denominator = np.linalg.det(wave(np.outer(rho, angles)))
    even = np.linalg.det(wave(np.outer(shifted, angles))) / denominator
    if family != "D" or len(partition) < n:
        return np.array([even])
    return even + np.array([1, -1]) * np.linalg.det(1j * np.sin(np.outer(shifted, angles))) / denominator


@pytest.mark.parametrize("n", [1, 2, 3])
@pytest.mark.parametrize("family", "ABCD")
def test_kernels_are_sums_of_characters(family, n, with_angles):
    first, second, z, q = [0.4, 1.3, 2.6][:n], [-0.9, 1.7, 2.2][:n], 0.1, 0.6
    (name, g), (_, h) = with_angles(family, first), with_angles(family, second, rng=1)
    joined = split = whole = 0
    for partition in (each for k in range(1, 17) for each in partitions(n, k)):
        of_g, of_h = characters(family, partition, first), characters(family, partition, second).conj()
        joined += z ** sum(partition) * of_g.sum() * of_h.sum() / len(of_g)
        split += z ** sum(partition) * of_g @ of_h
        whole += float(schur_weight(n, partition, z, q)) * of_g.sum()
    assert kernel_matrix([g, h], name, z=z)[0, 1] == pytest.approx(joined, abs=1e-12)
    assert kernel_matrix([g, h], name, z=z, pfaffian=family == "D")[0, 1] == pytest.approx(split, abs=1e-12)
    assert kernel_matrix([g @ h, h], name, test="group", z=z, q=q)[0, 1] == pytest.approx(whole, abs=1e-12)


@pytest.mark.parametrize(
    ("name", "size", "family", "n"), [("SO", 5, "B", 2), ("Sp", 4, "C", 2), ("U", 2, "A", 2)]
)
def test_at_the_identity_characters_are_dimensions(name, size, family, n):
    terms = (0.5**k * weyl_dimension(family, n, each) ** 2 for k in range(1, 90) for each in partitions(n, k))
    assert uniformity_statistic([np.eye(size)] * 3, name) == pytest.approx(3 * math.fsum(terms), rel=1e-12)


def test_near_the_identity_the_statistic_is_huge_or_infinite_but_never_nan():
    assert 1e100 < uniformity_statistic(kac_walk(51, 2, 4, rng=0), "SO", z=0.2) < math.inf
    assert uniformity_statistic(kac_walk(51, 2, 4, rng=0), "SO") == math.inf
    assert uniformity_statistic([np.eye(51), -np.eye(51)], "U") == math.inf
    assert uniformity_statistic([np.eye(201)] * 2, "SO", z=0.8) == math.inf


@given(st.sampled_from(GROUPS), st.floats(0.01, 0.95), st.integers(0, 1000))
def test_the_statistics_are_means_of_their_kernels_and_invariant(group, z, seed):
    left, right, *stack = sample_haar(*group, 9, rng=seed)
    gram = kernel_matrix(stack, group[0], z=z).real
    moved = uniformity_statistic(left @ stack @ left.conj().T, group[0], z=z)
    assert moved == pytest.approx(gram.sum() / 7, rel=1e-8)
    gram = kernel_matrix(stack, group[0], test="group", z=z).real
    moved = uniformity_statistic(left @ stack @ right, group[0], test="group", z=z)
    assert moved == pytest.approx((gram - np.diag(np.diag(gram))).sum() / 7, rel=1e-8)


@pytest.mark.parametrize(("z", "q"), [(0.2, 0.4), (0.9, 0.8), (0.01, 0.5)])
@pytest.mark.parametrize(
    ("name", "size", "count"), [("O", 50, 25), ("O", 9, 6), ("U", 9, 6), ("U", 40, 3), ("Sp", 10, 6)]
)
def test_group_kernel_against_eigenvalues(name, size, count, z, q):
    stack = sample_haar(name, size, count, rng=0)
    stack[0], stack[1] = np.eye(size), np.diag(np.where(np.arange(size) % (size // 2) < 2, -1, 1))
    if size == 50:  # large enough for the compiled loop, where this pair needs no reflections
        stack[2] = kac_walk(size, 5, 1, rng=0)[0]
    t = z * q ** np.arange(size if name == "U" else size // 2)
    constant = 1 if name == "U" else np.prod(1 - np.triu(np.outer(t, t), k=name == "Sp"))
    eigenvalues = np.linalg.eigvals(stack[0] @ stack.conj().swapaxes(1, 2))
    expected = constant / np.prod(1 - eigenvalues[:, :, None] * t, axis=(1, 2)) - 1
    assert kernel_matrix(stack, name, test="group", z=z, q=q)[0] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("options", [{"pfaffian": True}, {"test": "group"}])
def test_small_blocks_of_memory_give_the_same_sum(options, monkeypatch):
    stack = sample_haar("SO", 6, 37, rng=1)
    expected = uniformity_statistic(stack, **options)
    monkeypatch.setattr(statistic, "BLOCK_NUMBERS", 10_000 if "pfaffian" in options else 11)
    monkeypatch.setattr(statistic, "_TILE_NUMBERS", 700)
    assert uniformity_statistic(stack, **options) == pytest.approx(expected, rel=1e-12)


def test_gine_keeps_its_digits_for_repeated_matrices():
    g, h = sample_haar("U", 3, 2, rng=0)
    expected = 2 * 200 * 400 * math.sqrt(3 - np.trace(g.conj().T @ h).real) / 600
    assert uniformity_statistic([g, h, h] * 200, "U", test="gine") == pytest.approx(expected, rel=1e-13)


def test_an_eigenvalue_at_the_pole_of_the_cayley_transform(with_angles):
    angles = np.array([-2.0, 0.3, math.pi - 1])
    found = _unitary_eigenvalues(with_angles("A", angles)[1][None])[0]
    assert np.sort(np.angle(found)) == pytest.approx(angles, abs=1e-13)


@pytest.mark.parametrize("z", [0.05, 0.5])
def test_barely_mixed_matrices_against_the_determinant_in_ball_arithmetic(z, with_angles):
    angles = np.random.default_rng(0).uniform(0, 0.3, size=(2, 25))
    with flint.ctx.workprec(2000):
        w, (x, y) = flint.arb(z), [[flint.arb(angle).cos() for angle in row] for row in angles.tolist()]
        entries = [
            [
                (1 - w)
                * ((1 + w) ** 2 + 2 * w * (a + b))
                / ((1 - w * w) ** 2 - 4 * w * (1 + w * w) * a * b + 4 * w * w * (a * a + b * b))
                for b in y
            ]
            for a in x
        ]
        gaps = math.prod(a - b for side in (x, y) for a, b in itertools.combinations(side, 2))
        expected = float(flint.arb_mat(entries).det() / gaps / (4 * w) ** 300 - 1)
    pair = [with_angles("B", row)[1] for row in angles]
    assert kernel_matrix(pair, "SO", z=z)[0, 1] == pytest.approx(expected, rel=1e-10)
