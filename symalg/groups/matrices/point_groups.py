"""The point groups, acting on the coordinates of points and on symmetric tensors."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from symalg.arrays import Array, Floats
from symalg.errors import InputError, LimitError
from symalg.groups.action import Action
from symalg.groups.matrices import placement
from symalg.groups.matrices.cosine_matrix import CosineMatrix
from symalg.groups.matrices.group import matrix_group
from symalg.groups.matrices.schoenflies import about_z, generator_turns
from symalg.groups.permutations import check_degree
from symalg.groups.reading import read_points


def _rounded(turns: Array) -> Floats:
    return np.asarray(np.cos(2 * np.pi * turns.astype(float)))


def _exact(turns: Array) -> CosineMatrix:
    if not all(isinstance(turn, Fraction) for turn in turns.flat):
        raise LimitError("an infinite group has no exact form")
    return CosineMatrix.block([[CosineMatrix.cosine(turn) for turn in row] for row in turns])


def _on_tensors(symbol: str, turns: Array) -> Action:
    pairs = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]
    # Row a takes the nine entries of a tensor to its coordinate a. Their weights are cos 0 and cos(2π/8).
    rows = np.full((6, 3, 3), Fraction(1, 4))
    for row, (i, j) in zip(rows, pairs, strict=True):
        row[i, j] = row[j, i] = Fraction(int(i != j), 8)
    vecd, rounded = _exact(rows.reshape(6, 9)), _rounded(rows.reshape(6, 9))
    try:
        exact = [vecd @ matrix.kron(matrix) @ vecd.T for matrix in map(_exact, turns)]
    except LimitError:
        exact = None
    matrices = np.stack([rounded @ np.kron(matrix, matrix) @ rounded.T for matrix in _rounded(turns)])
    return matrix_group(matrices, exact, f"{symbol} on tensors")


def _checked(points: Any) -> Floats:
    try:
        array = np.array(points, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError('a point group acts on rows of coordinates, on "vectors" or on "tensors"') from error
    if array.ndim != 2 or array.shape[1] not in (2, 3) or not array.size or not np.isfinite(array).all():
        raise InputError(f"each point needs 2 or 3 finite coordinates; these have the shape {array.shape}")
    check_degree(array.size)
    return array


def _settings(symbol: str, plane: bool) -> Iterator[tuple[Array, Array]]:
    """Yield the usual orientations: a renaming of the axes, and the turns of a rotation about z before it."""
    n = int(digits[0]) if (digits := re.search("[0-9]+", symbol)) else 1
    orders = [(0, 1, 2)] if plane else [(0, 1, 2), (2, 0, 1), (1, 2, 0)]
    turns = dict.fromkeys(
        [Fraction(0), Fraction(1, 4), Fraction(1, 8), Fraction(1, 4 * n), Fraction(1, 2 * n)]
    )
    for order, turn in itertools.product(orders, turns):
        yield np.eye(3, dtype=int)[list(order)], about_z(turn)


def _on_points(symbol: str, turns: Array, given: Floats, label: str) -> Action:
    count, size = given.shape
    standard = _rounded(turns)
    if size == 2 and np.abs(standard[:, :2, 2]).max() > 1e-9:
        raise InputError(f"{symbol} does not keep a plane: give each point three coordinates")
    centered = np.pad(given - given.mean(axis=0), ((0, 0), (0, 3 - size)))
    radius = np.linalg.norm(centered, axis=1).max() or 1
    points = centered / radius
    if (twins := placement.nearest(points, points) != np.arange(count)).any():
        raise InputError(f"point {twins.argmax() + 1} is given twice")

    def build(axes: Floats, setting: tuple[Array, Array] | None) -> Action | None:
        matrices = axes @ standard @ axes.T
        if not (moves := placement.permutations(points, matrices)):
            return None
        shuffles = [np.eye(count, dtype=int)[images].T for images in moves]
        exact = None
        if setting is not None:
            try:
                turn = CosineMatrix.rational(setting[0]) @ _exact(setting[1])
                small = ((turn @ _exact(matrix) @ turn.T)[:size, :size] for matrix in turns)
                exact = [CosineMatrix.rational(s).kron(m) for s, m in zip(shuffles, small, strict=True)]
            except LimitError:
                exact = None
        full = [np.kron(s, m[:size, :size]) for s, m in zip(shuffles, matrices, strict=True)]
        axis = ", ".join(f"{x + 0.0:.3g}" for x in axes[:, 2].round(3))
        return matrix_group(
            np.stack(full), exact, label if axes[2, 2] > 0.9999 else f"{label} about ({axis})"
        )

    for setting in _settings(symbol, size == 2):
        if group := build(setting[0] @ _rounded(setting[1]), setting):
            return group
    for axes in placement.orientations(points, plane=size == 2):
        if group := build(axes, None):
            return group
    images = points @ standard.mT
    missed = np.array([placement.nearest(points, each) for each in images]) < 0
    if not missed.any():
        raise InputError(f"{symbol} does not permute the points: some are too close to tell apart")
    # One stray point moves the centroid, so that the others miss too, but by less.
    gaps = [np.linalg.norm(each[:, None] - points, axis=2).min(axis=1) for each in images]
    number, point = np.unravel_index(np.round(gaps, 9).argmax(), missed.shape)
    place = ", ".join(
        f"{x + 0.0:.4g}" for x in (images[number, point, :size].round(9) * radius + given.mean(axis=0))
    )
    raise InputError(
        f"{symbol} does not permute the points in any orientation: with its principal axis along z, it takes"
        f" point {point + 1} to ({place}), where there is no point"
    )


def point_group(symbol: str, on: Any = "vectors") -> Action:
    """Return a point group, acting on the displacements of some points or on symmetric tensors.

    The group is centered on the points' centroid and turned to fit them, to 0.5% of their radius. Its
    principal axis is z if that fits, and otherwise x, y or any other. With the axes along the coordinate
    axes, a finite group is exact.

    Args:
        symbol: A Schoenflies symbol such as "C3v", "Td" or "Ih"; "Cinfv" or "Dinfh"; "SO3" or "O3".
        on: Points as rows of two or three coordinates, or a file of them; the variables are then x₁, y₁,
            z₁, x₂, ... Or "vectors", for x, y, z. Or "tensors", for xx, yy, zz, √2·xy, √2·xz, √2·yz.

    >>> point_group("C2v", [[0, 0, 0.12], [0, 0.76, -0.47], [0, -0.76, -0.47]]).dim
    16
    >>> point_group("Oh", "tensors").dim, point_group("SO3", "tensors").dim
    (3, 2)
    """
    turns = generator_turns(symbol)
    if isinstance(on, str) and on == "tensors":
        return _on_tensors(symbol, turns)
    if isinstance(on, str) and on == "vectors":
        return _on_points(symbol, turns, np.zeros((1, 3)), f"{symbol} on vectors")
    points = _checked(read_points(on) if isinstance(on, str | os.PathLike) else on)
    if points.shape[1] == 2 and symbol == "Cs":
        turns = generator_turns("C1v")
    return _on_points(symbol, turns, points, f"{symbol} on {len(points)} points")
