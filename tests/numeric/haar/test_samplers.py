import numpy as np
import pytest
from scipy import stats

from numeric.haar import jones_osipov_rokhlin, kac_walk, random_reflections, sample_haar
from numeric.haar.groups import ClassicalGroup
from numeric.haar.matrices import as_stack
from numeric.haar.spectra import sample_spectra, spectra
from symalg.errors import InputError, LimitError


@pytest.mark.parametrize(("name", "size"), [("SO", 3), ("O", 4), ("U", 1), ("U", 2), ("SU", 3), ("Sp", 6)])
def test_haar_samples_lie_in_their_group_and_have_its_moments(name, size):
    stack = sample_haar(name, size, 4000, rng=0)
    checked = as_stack(stack, None)
    assert (checked.group, checked.resolution) == (ClassicalGroup(name, size), 0)
    assert np.abs(stack.mean(axis=0)).max() < 0.04
    assert np.mean(np.abs(np.trace(stack, axis1=1, axis2=2)) ** 2) == pytest.approx(1, abs=0.08)
    assert sample_haar(name, size, 1, rng=0).shape == (1, size, size)


@pytest.mark.parametrize(("name", "size"), [("SO", 2), ("SO", 3), ("SO", 6), ("SO", 7), ("Sp", 2), ("Sp", 6)])
def test_the_tridiagonal_model_gives_haar_eigenvalues(name, size):
    group = ClassicalGroup(name, size)
    direct = sample_spectra(group, 4000, np.random.default_rng(1))
    from_matrices = spectra(group, sample_haar(name, size, 4000, rng=2))
    assert stats.ks_2samp(direct, from_matrices, method="asymp").pvalue.min() > 0.005


@pytest.mark.parametrize(("walk", "sign"), [(kac_walk, 1), (random_reflections, -1)])
@pytest.mark.parametrize(("size", "steps"), [(5, 3), (20, 19)])
def test_walks_forget_the_identity_at_the_known_rate(walk, sign, size, steps):
    stack = walk(size, steps, 1000, rng=3)
    assert np.allclose(stack @ stack.swapaxes(1, 2), np.eye(size), atol=1e-13)
    assert np.allclose(np.linalg.det(stack), sign)
    assert np.abs(stack.mean(axis=0) - (1 - 2 / size) ** steps * np.eye(size)).max() < 0.05
    assert np.array_equal(walk(size, 0, 1), [np.eye(size)])


def test_jones_osipov_rokhlin_without_steps_is_the_fourier_transform():
    x = np.arange(7.0) ** 2
    transformed = np.exp(-2j * np.pi * np.outer(range(3), range(3)) / 3) @ (x[:6:2] + 1j * x[1::2]) / 3**0.5
    assert jones_osipov_rokhlin(7, 0, 1)[0] @ x == pytest.approx([*transformed.view(float), x[6]])


def test_one_step_of_jones_osipov_rokhlin_is_a_permuted_hessenberg_matrix():
    fourier = jones_osipov_rokhlin(6, 0, 1)[0]
    after, before = jones_osipov_rokhlin(6, 1, 200, rng=0), jones_osipov_rokhlin(6, (0, 1), 200, rng=0)
    for factor in (after @ fourier.T, fourier.T @ before):
        assert ((np.abs(factor) > 1e-13).sum(axis=2) == [2, 3, 4, 5, 6, 6]).all()
        assert np.allclose(factor @ factor.swapaxes(1, 2), np.eye(6))
        assert 70 < (np.linalg.det(factor) < 0).sum() < 130


def test_bad_input():
    with pytest.raises(InputError, match="unknown group 'GL'"):
        sample_haar("GL", 3, 1)
    with pytest.raises(InputError, match="even size, not 3"):
        sample_haar("Sp", 3, 1)
    with pytest.raises(InputError, match="steps must be a whole number, at least 0, not -1"):
        kac_walk(3, -1, 1)
    with pytest.raises(LimitError, match="the limit"):
        random_reflections(1000, 1, 10**6)
