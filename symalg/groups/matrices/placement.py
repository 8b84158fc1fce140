"""Turn a point group so that it permutes a set of points. Points are rows, about their centroid."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from symalg.arrays import Floats, Indices

TOLERANCE = 5e-3
"""How far, relative to the radius of the set, an image may be from a point."""


def nearest(points: Floats, images: Floats) -> Indices:
    """Return the point at which each image lies, or −1. The set has radius 1."""
    found = (2 * images @ points.T - (points**2).sum(axis=1)).argmax(axis=1)
    return np.where(np.linalg.norm(points[found] - images, axis=1) <= TOLERANCE, found, -1)


def permutations(points: Floats, matrices: Floats) -> list[Indices] | None:
    """Return the permutation of the points under each matrix, or None if one of them has none."""
    if any(nearest(points, points[:: 1 + len(points) // 8] @ matrix.T).min() < 0 for matrix in matrices):
        return None
    moves = [nearest(points, points @ matrix.T) for matrix in matrices]
    return moves if (np.sort(moves) == np.arange(len(points))).all() else None


def _triad(z: Floats, x: Floats) -> Floats:
    """Return orthonormal columns: the last along z, and the first toward x."""
    z = z / np.linalg.norm(z)
    y = np.cross(z, x) / np.linalg.norm(np.cross(z, x))
    return np.column_stack([np.cross(y, z), y, z])


def _axes(points: Floats) -> list[Floats]:
    """Return the axes of the set's rotations and the normals of its mirrors, those of high order first."""
    radii = np.linalg.norm(points, axis=1)
    a = points[radii.argmax()]
    b = points[np.linalg.norm(np.cross(a, points), axis=1).argmax()]
    if np.linalg.norm(np.cross(a, b)) <= TOLERANCE:
        return [a, _triad(a, np.eye(3)[np.abs(a).argmin()])[:, 0]]
    mates = (points[np.abs(radii - np.linalg.norm(point)) <= TOLERANCE] for point in (a, b))
    first, second = mates
    found = []
    for i, j in np.argwhere(np.abs(first @ second.T - a @ b) <= 2 * TOLERANCE):
        if np.linalg.norm(np.cross(first[i], second[j])) > TOLERANCE / 2:
            for sign in (1, -1):
                matrix = _triad(first[i], second[j]) * [1, sign, 1] @ _triad(a, b).T
                _, lengths, directions = np.linalg.svd(sign * matrix - np.eye(3))
                if lengths[0] > 2 * TOLERANCE and permutations(points, matrix[None]):
                    found.append((-round((sign * matrix).trace(), 2), directions[-1]))
    axes: list[Floats] = []
    for _, axis in sorted(found, key=lambda pair: pair[0]):
        if np.linalg.norm(np.cross(np.reshape(axes, (-1, 3)), axis), axis=1).min(initial=1) > TOLERANCE:
            axes.append(axis)
    return axes


def orientations(points: Floats, *, plane: bool) -> Iterator[Floats]:
    """Yield orthogonal matrices that take z to a symmetry axis of the set, and x to or across another."""
    axes = _axes(points)
    for z in [np.eye(3)[2]] if plane else axes:
        across = [axis for axis in axes if abs(axis @ z) < 2 * TOLERANCE] or [np.eye(3)[np.abs(z).argmin()]]
        for x, quarter in itertools.product(across, (False, True)):
            yield _triad(z, np.cross(z, x) if quarter else x)
