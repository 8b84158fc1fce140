"""Eigenvalues of group elements, and the eigenvalues of Haar matrices drawn without the matrices."""

from __future__ import annotations

import numpy as np

from numeric.haar.groups import ClassicalGroup, adjoint
from numeric.haar.samplers import sample_haar
from symalg.arrays import Array

JACOBI_EXPONENTS = {"B": (1.5, 0.5), "C": (1.5, 1.5), "D": (0.5, 0.5)}
"""The (α, β) for which Haar cosines have density ∝ Π|x_i − x_j|² Π(1 − x_i)^(α−1) (1 + x_i)^(β−1)."""


def pair_up(values: Array, n: int) -> Array:
    """Return the means of the first n adjacent pairs in each row."""
    return np.asarray((values[:, : 2 * n : 2] + values[:, 1 : 2 * n : 2]) / 2)


def _unitary_eigenvalues(stack: Array) -> Array:
    """Use the Cayley transform, which is Hermitian and so several times quicker to diagonalize."""
    identity, turn = np.eye(stack.shape[1]), np.exp(1j)  # a turn keeps the common eigenvalue −1 off the pole
    try:
        cayley = 1j * (2 * np.linalg.inv(identity + turn * stack) - identity)
    except np.linalg.LinAlgError:
        return np.linalg.eigvals(stack)
    tangents = np.linalg.eigvalsh((cayley + adjoint(cayley)) / 2)
    eigenvalues = np.exp(2j * np.arctan(tangents)) / turn
    # An eigenvalue near the pole costs the others their accuracy.
    inaccurate = np.abs(cayley).max(axis=(1, 2)) * len(identity) > 2000
    eigenvalues[inaccurate] = np.linalg.eigvals(stack[inaccurate])
    return np.asarray(eigenvalues)


def spectra(group: ClassicalGroup, stack: Array) -> Array:
    """Return for each matrix its eigenvalues (family A), or else the ascending cosines of its n angles."""
    if group.family == "A":
        return _unitary_eigenvalues(stack)
    return np.clip(pair_up(np.linalg.eigvalsh((stack + adjoint(stack)) / 2), group.rank), -1, 1)


def sample_spectra(group: ClassicalGroup, count: int, generator: np.random.Generator) -> Array:
    """Return the `spectra` of `count` Haar matrices.

    Outside family A they come from the tridiagonal model of the Jacobi ensemble (Killip and Nenciu).
    """
    if group.family == "A":
        return spectra(group, sample_haar(group.name, group.size, count, rng=generator))
    n, (alpha, beta) = group.rank, JACOBI_EXPONENTS[group.family]
    k = np.arange(2 * n - 1)
    half = (2 * n - k - 2) / 2
    upper = np.where(k % 2, half + alpha + beta - 0.5, half + alpha)
    lower = np.where(k % 2, half + 0.5, half + beta)
    verblunsky = np.pad(
        1 - 2 * generator.beta(upper, lower, size=(count, len(k))), ((0, 0), (2, 0)), constant_values=-1
    )
    earlier, odd, even = verblunsky[:, :-2:2], verblunsky[:, 1::2], verblunsky[:, 2::2]
    jacobi, i = np.zeros((count, n, n)), np.arange(n)
    jacobi[:, i, i] = (1 - odd) * even - (1 + odd) * earlier
    jacobi[:, i[1:], i[:-1]] = np.sqrt((1 - odd[:, :-1]) * (1 - even[:, :-1] ** 2) * (1 + odd[:, 1:]))
    return np.clip(np.linalg.eigvalsh(jacobi) / 2, -1, 1)


def pfaffians(stack: Array) -> Array:
    """Return Pf(g − gᵀ) for each rotation of even size."""
    from scipy.linalg import hessenberg

    tridiagonal, basis = np.stack([hessenberg(g - g.T, calc_q=True) for g in stack], axis=1)
    above = np.diagonal(tridiagonal, offset=1, axis1=1, axis2=2)
    return np.asarray(np.sign(np.linalg.det(basis)) * above[:, ::2].prod(axis=1))
