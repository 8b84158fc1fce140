"""The orthogonal basis that splits a colored space into blocks, in floating point and O(p³) time.

A random symmetric matrix that commutes with the group has, for each block, r eigenspaces of dimension k.
Other commuting matrices couple the eigenspaces of one block, and act on each as the block's field does.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from symalg.errors import PrecisionError

if TYPE_CHECKING:
    from symalg import ColoredSpace
    from symalg.groups import Group

__all__ = ["BlockShape", "Decomposition", "adapt", "decompose"]

Array = NDArray[np.float64]

_ATTEMPTS = 8
_PROBES = 3  # Of three random couplings, one is strong enough to align by.
_NOISE = 1e-7  # Rounding error stays far below this, and a random coupling far above it.
_MAX_ERROR = 1e-10


@dataclass(frozen=True)
class BlockShape:
    """One block: Hermitian r×r matrices over the field of dimension d, whose determinant has power k.

    It occupies the r·k columns of the basis that begin at `start`.
    """

    k: int
    d: int
    r: int
    start: int

    @property
    def m(self) -> int:
        """The block's dimension."""
        return self.r + self.d * self.r * (self.r - 1) // 2

    @property
    def columns(self) -> slice:
        """The block's columns in the basis."""
        return slice(self.start, self.start + self.r * self.k)


@dataclass(frozen=True, eq=False)
class Decomposition:
    """An orthogonal U with UᵀXU = ⊕ M(x_i) ⊗ I_{k/d} for every X in the colored space.

    M replaces an entry a + bi + cj + ek by the top-left d×d corner of
    [a −b −c −e; b a −e c; c e a −b; e −c b a].

    Attributes:
        basis: U. Each column is zero outside one orbit of points, so variables in different orbits
            may have very different units.
        blocks: The blocks, in the order of their columns.
        error: How far a random matrix of norm 1 was from that form, entry by entry.
    """

    basis: Array
    blocks: tuple[BlockShape, ...]
    error: float


class _Unlucky(Exception):
    """The random matrices were too close to special ones."""


def decompose(group: Group) -> Decomposition:
    """Return the blocks of a group without exact algebra. The result is the same on every call.

    A result is returned only if ∑ m is the number of colors, ∑ d·r² is the number of orbitals, and a
    further random matrix takes the block form.

    >>> from symalg.groups import as_group
    >>> [(block.k, block.d, block.r) for block in decompose(as_group("(1,2,3)(4,5,6)")).blocks]
    [(1, 1, 2), (2, 2, 2)]
    """
    return _first_lucky(group, None)


def adapt(space: ColoredSpace) -> Decomposition:
    """Return a basis within the exact central idempotents, with the space's blocks in their order."""
    return _first_lucky(space.group, space)


def _first_lucky(group: Group, space: ColoredSpace | None) -> Decomposition:
    for seed in range(_ATTEMPTS):
        try:
            return _attempt(group, space, np.random.default_rng(seed))
        except _Unlucky:
            continue
    raise PrecisionError(f"the blocks of this group on {group.p} points could not be separated numerically")


def _attempt(group: Group, space: ColoredSpace | None, rng: np.random.Generator) -> Decomposition:
    labels, orbitals = group.coloring.labels, group.orbitals
    marker = None
    if space is not None:
        marker = sum((i * block.idempotent_array() for i, block in enumerate(space.blocks)), np.zeros(1))
    vectors, starts, marks = _eigenspaces(labels, marker, rng)
    sizes = np.diff(starts, append=group.p)
    couplings = np.stack([vectors.T @ _random_on(orbitals, rng) @ vectors for _ in range(_PROBES)])
    if space is None:
        families = _coupled_families(couplings, starts)
    else:
        families = [np.flatnonzero(marks == i) for i in range(len(space.blocks))]

    parts = []
    for members in families:
        if members.size == 0 or np.ptp(sizes[members]):
            raise _Unlucky
        k = int(sizes[members[0]])
        d, columns = _align(vectors, couplings, starts[members, None] + np.arange(k))
        parts.append((k, d, len(members), columns))
    if space is None:
        parts.sort(key=lambda part: part[:3])
    elif [part[:3] for part in parts] != [(block.k, block.d, block.r) for block in space.blocks]:
        raise _Unlucky

    offsets = np.cumsum([0] + [k * r for k, _, r, _ in parts]).tolist()
    blocks = tuple(BlockShape(*part[:3], start) for part, start in zip(parts, offsets, strict=False))
    counts = offsets[-1], sum(block.m for block in blocks), sum(block.d * block.r**2 for block in blocks)
    if counts != (group.p, group.coloring.dim, int(orbitals.max()) + 1):
        raise _Unlucky
    basis = np.hstack([part[3] for part in parts])
    basis.flags.writeable = False
    error = _departure(basis, blocks, _random_on(labels, rng))
    if not error < _MAX_ERROR:
        raise _Unlucky
    return Decomposition(basis, blocks, error)


def _random_on(labels: NDArray[np.integer], rng: np.random.Generator) -> Array:
    return rng.standard_normal(int(labels.max()) + 1).take(labels)


def _eigenspaces(
    labels: NDArray[np.integer], marker: Array | None, rng: np.random.Generator
) -> tuple[Array, NDArray[np.intp], NDArray[np.intp]]:
    """Split each orbit into irreducible subspaces.

    Returns their bases side by side, the first column of each, and the eigenvalue of `marker` on each.
    """
    p = len(labels)
    vectors, values = np.zeros((p, p)), np.zeros(p)
    starts: list[int] = []
    done = 0
    for color in np.unique(labels.diagonal()):
        orbit = np.flatnonzero(labels.diagonal() == color)
        square = np.ix_(orbit, orbit)
        local = np.unique(labels[square], return_inverse=True)[1]
        matrix = _random_on(local, rng)
        matrix /= 4 * np.linalg.norm(matrix)
        if marker is not None:
            matrix += marker[square]
        columns = slice(done, done + len(orbit))
        values[columns], basis = np.linalg.eigh(matrix)
        gaps = np.diff(values[columns])
        apart = gaps > 1e-13 * (len(orbit) ** 0.5 + 10) * np.abs(values[columns]).max()
        if apart.sum() > 1:
            # Random eigenvalues come close together, which blurs their vectors: space them evenly.
            spaced = (basis * np.cumsum([0, *apart])) @ basis.T
            means = np.bincount(local.ravel(), spaced.ravel()) / np.bincount(local.ravel())
            basis = np.linalg.eigh(means[local])[1]
        vectors[orbit, columns] = basis
        starts += [done, *(done + 1 + np.flatnonzero(apart))]
        done += len(orbit)
    return vectors, np.array(starts), np.rint(values[starts]).astype(np.intp)


def _coupled_families(couplings: Array, starts: NDArray[np.intp]) -> list[NDArray[np.intp]]:
    """Sort the subspaces into blocks: by Schur's lemma, only those of one block are coupled."""
    strength = np.abs(couplings).max(axis=0)
    strength = np.maximum.reduceat(np.maximum.reduceat(strength, starts, axis=0), starts, axis=1)
    leaders = (strength > _NOISE).argmax(axis=1)
    return [np.flatnonzero(leaders == leader) for leader in np.unique(leaders)]


def _align(vectors: Array, couplings: Array, columns: NDArray[np.intp]) -> tuple[int, Array]:
    """Return d and a block's basis, given the r×k column numbers of its subspaces."""
    r, k = columns.shape
    if k == 1:
        return 1, vectors[:, columns[:, 0]]
    # A coupling of two subspaces is a multiple of an isometry that commutes with the group.
    links = couplings[:, columns[:, :, None], columns[0]]
    lengths = np.linalg.norm(links, axis=(2, 3)) / k**0.5
    strongest = lengths.argmax(axis=0), np.arange(r)
    isometries = links[strongest] / lengths[strongest][:, None, None]
    isometries[0] = np.eye(k)
    units = _imaginary_units(links[:, 0])
    if k % (len(units) + 1):
        raise _Unlucky
    if units:
        isometries = isometries @ _frame(units)
    # One Newton step toward the nearest orthogonal matrix removes what a weak coupling magnified.
    isometries = isometries @ (1.5 * np.eye(k) - 0.5 * isometries.mT @ isometries)
    return len(units) + 1, np.hstack(
        [vectors[:, own] @ turn for own, turn in zip(columns, isometries, strict=True)]
    )


def _imaginary_units(actions: Array) -> list[Array]:
    """Return [], [I] or [I, J, IJ] from random elements of the field, as they act on one subspace."""
    k = actions.shape[-1]
    skew = actions - actions.mT
    units: list[Array] = []
    for _ in range(2):
        lengths = np.linalg.norm(skew, axis=(1, 2)) / k**0.5
        if lengths.max() < _NOISE:
            return units
        units.append(skew[lengths.argmax()] / lengths.max())
        skew = skew - np.tensordot(skew, units[-1])[:, None, None] * units[-1] / k
    return [*units, units[0] @ units[1]]


def _frame(units: Sequence[Array]) -> Array:
    """Return an orthonormal basis (v₁..v_h, Iv₁..Iv_h, ...), in which the units take their real forms."""
    k, d = len(units[0]), len(units) + 1
    remainder = np.eye(k)
    frame = np.empty((k, d, k // d))
    for t in range(k // d):
        vector = remainder[:, remainder.diagonal().argmax()]
        vector = vector / np.linalg.norm(vector)
        frame[:, :, t] = np.column_stack([vector, *(unit @ vector for unit in units)])
        remainder -= frame[:, :, t] @ frame[:, :, t].T
    return frame.reshape(k, k)


def _departure(basis: Array, blocks: Sequence[BlockShape], probe: Array) -> float:
    """Return how far the basis is from being orthogonal and from putting `probe` in block form."""
    rest = basis.T @ probe @ basis
    norm = np.linalg.norm(rest, axis=0).max()
    for block in blocks:
        copies = block.k // block.d
        part = rest[block.columns, block.columns]
        part -= np.kron(part[::copies, ::copies], np.eye(copies))
    return float(max(np.abs(rest).max() / norm, np.abs(basis.T @ basis - np.eye(len(basis))).max()))
