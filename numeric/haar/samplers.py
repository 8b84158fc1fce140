"""Haar measure on each group, and three random walks that approach it. Each returns shape (count, d, d)."""

from __future__ import annotations

import numpy as np

from numeric.haar.groups import MAX_ENTRIES, ClassicalGroup, whole_number
from numeric.randomness import Rng, as_generator
from symalg.arrays import Array
from symalg.errors import LimitError


def _shape(size: int, count: int) -> tuple[int, int, int]:
    count = whole_number(count, "count", 1)
    if count * size**2 > MAX_ENTRIES:
        raise LimitError(f"{count} matrices of size {size} have more than {MAX_ENTRIES} entries, the limit")
    return count, size, size


def _identities(size: int, count: int) -> Array:
    size = ClassicalGroup.named("O", size).size
    return np.array(np.broadcast_to(np.eye(size), _shape(size, count)), order="C")


def _symplectic(size: int, count: int, generator: np.random.Generator) -> Array:
    """Gram–Schmidt over the quaternions: a complex QR with each column followed by its partner −J·conj."""
    columns = generator.normal(size=(count, size, size)).view(complex)
    paired = np.stack([columns, _partners(columns)], axis=-1).reshape(count, size, size)
    q, r = np.linalg.qr(paired)
    first = q[:, :, ::2] * np.sign(np.diagonal(r, axis1=1, axis2=2)[:, None, ::2])
    return np.concatenate([first, _partners(first)], axis=2)


def _partners(columns: Array) -> Array:
    upper, lower = np.split(columns.conj(), 2, axis=1)
    return np.concatenate([-lower, upper], axis=1)


def sample_haar(group: str, size: int, count: int, *, rng: Rng = None) -> Array:
    """Return `count` independent uniform matrices from the group "SO", "O", "U", "SU" or "Sp".

    >>> sample_haar("Sp", 4, 10, rng=0).shape
    (10, 4, 4)
    """
    from scipy import stats

    named, generator = ClassicalGroup.named(group, size), as_generator(rng)
    shape = _shape(named.size, count)
    if named.name == "Sp":
        return _symplectic(size, count, generator)
    if size == 1:  # Older versions of SciPy refuse U(1).
        return np.asarray(np.sign(generator.normal(size=shape) + 1j * generator.normal(size=shape)))
    law = {"SO": stats.special_ortho_group, "O": stats.ortho_group}.get(named.name, stats.unitary_group)
    stack = np.reshape(law.rvs(size, size=count, random_state=generator), shape)
    if named.name == "SU":
        stack[:, 0] /= np.linalg.det(stack)[:, None]
    return stack


def _rotate(first: Array, second: Array, generator: np.random.Generator) -> tuple[Array, Array]:
    angles = generator.uniform(0, 2 * np.pi, size=(len(first), 1))
    cosine, sine = np.cos(angles), np.sin(angles)
    return cosine * first + sine * second, cosine * second - sine * first


def kac_walk(size: int, steps: int, count: int, *, rng: Rng = None) -> Array:
    """Return `count` rotations, each the product of `steps` uniform rotations of two random coordinates."""
    stack, generator = _identities(size, count), as_generator(rng)
    each = np.arange(count)
    for _ in range(whole_number(steps, "steps", 0)):
        i = generator.integers(size, size=count)
        j = (i + generator.integers(1, size, size=count)) % size
        stack[each, i], stack[each, j] = _rotate(stack[each, i], stack[each, j], generator)
    return stack


def random_reflections(size: int, steps: int, count: int, *, rng: Rng = None) -> Array:
    """Return `count` products of `steps` uniform reflections. Their determinant is (−1)^steps."""
    stack, generator = _identities(size, count), as_generator(rng)
    steps = whole_number(steps, "steps", 0)
    block = min(size, 16)
    for done in range(0, steps, block):
        # A product of reflections in the unit rows of V is I − VᵀT⁻¹V, with T = tril(VVᵀ) − I/2.
        normals = generator.normal(size=(count, min(block, steps - done), size))
        normals /= np.linalg.norm(normals, axis=2, keepdims=True)
        columns = normals.swapaxes(1, 2)
        triangle = np.tril(normals @ columns) - np.eye(normals.shape[1]) / 2
        stack -= columns @ (np.linalg.inv(triangle) @ (normals @ stack))
    return stack


def jones_osipov_rokhlin(size: int, steps: int | tuple[int, int], count: int, *, rng: Rng = None) -> Array:
    """Return `count` transforms (QP)^M₁·F·(QP)^M₂ of Jones, Osipov and Rokhlin.

    P is a random permutation, Q a chain of random rotations of neighboring coordinates, and F a Fourier
    transform. `steps` is (M₁, M₂), or their sum, of which M₁ gets the larger half. Unless it is 0, the
    determinant has a random sign.
    """
    stack, generator = _identities(size, count), as_generator(rng)
    if isinstance(steps, tuple | list) and len(steps) == 2:
        after, before = (whole_number(part, "steps", 0) for part in steps)
    else:
        total = whole_number(steps, "steps", 0)
        after, before = total - total // 2, total // 2

    def scramble(stack: Array, times: int) -> Array:
        for _ in range(times):
            orders = generator.permuted(np.tile(np.arange(size), (count, 1)), axis=1)
            stack = stack[np.arange(count)[:, None], orders]
            for row in range(size - 1):
                stack[:, row], stack[:, row + 1] = _rotate(stack[:, row], stack[:, row + 1], generator)
        return stack

    stack = scramble(stack, before)
    real, imaginary = stack[:, : size - 1 : 2], stack[:, 1::2]
    transformed = np.fft.fft(real + 1j * imaginary, axis=1, norm="ortho")
    real[:], imaginary[:] = transformed.real, transformed.imag
    return scramble(stack, after)
