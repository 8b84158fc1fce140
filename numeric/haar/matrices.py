"""Stacks of matrices, checked against their group."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from numeric.haar.groups import ClassicalGroup, adjoint
from numeric.haar.layouts import read_rotations
from symalg.arrays import Array
from symalg.errors import InputError

_MAX_TOLERANCE = 0.1
# A defect below this is rounding in double precision, and the matrices are used as they are.
_EXACT = 1e-12


@dataclass(frozen=True)
class Stack:
    """Matrices that lie in their group to double precision.

    Attributes:
        matrices: Of shape (N, d, d).
        group: The group whose Haar measure is the null hypothesis.
        negative: Which of the given matrices had determinant −1.
        resolution: How far rounding has moved the matrices; 0 for input in full precision.
        notes: What was inferred or changed.
    """

    matrices: Array
    group: ClassicalGroup
    negative: Array
    resolution: float
    notes: tuple[str, ...]


def _largest(stack: Array) -> Array:
    return np.asarray(np.abs(stack).max(axis=(1, 2)))


def _quaternion_conjugate(stack: Array) -> Array:
    """Return J·conj(g)·J⁻¹, which equals g just when the unitary g is symplectic."""
    n = stack.shape[1] // 2
    a, b, c, d = stack[:, :n, :n], stack[:, :n, n:], stack[:, n:, :n], stack[:, n:, n:]
    return np.block([[d, -c], [-b, a]]).conj()


def _infer_name(stack: Array, determinants: Array, tolerance: float) -> str:
    size = stack.shape[1]
    if size == 1:
        return "U"
    if _largest(stack.imag).max() <= tolerance:
        return "SO" if (determinants.real > 0).all() else "O"
    if np.abs(np.angle(determinants)).max() > tolerance * size:
        return "U"
    symplectic = size % 2 == 0 and _largest(stack - _quaternion_conjugate(stack)).max() <= tolerance
    return "Sp" if symplectic else "SU"


def _require(defects: Array, tolerance: float, problem: str, measure: str, hint: str = "") -> float:
    """Return the largest defect, or refuse the first matrix whose defect passes the tolerance."""
    outside = np.flatnonzero(~(defects <= tolerance))
    if len(outside):
        index = outside[0]
        if defects[index] < _MAX_TOLERANCE / 10:
            hint = "; if that is rounding, raise --tolerance (tolerance= in Python)"
        raise InputError(
            f"matrix {index} (counting from 0) {problem}: its defect {measure} is {defects[index]:.3g}, "
            f"above the tolerance {tolerance:.3g} ({len(outside)} of {len(defects)} matrices fail){hint}"
        )
    return float(defects.max())


def _nearest_unitary(stack: Array) -> Array:
    left, _, right = np.linalg.svd(stack)
    return np.asarray(left @ right)


def fold(stack: Array, negative: Array) -> Array:
    """Return rotations for orthogonal matrices, by a map that takes Haar measure on O to that on SO."""
    signs = np.where(negative, -1.0, 1.0)[:, None, None]
    size = stack.shape[1]
    return np.asarray(stack * (signs if size % 2 else np.where(np.arange(size) == 0, signs, 1.0)))


def folding_note(stack: Stack) -> str:
    """Return the sentence that reports what `fold` does to these matrices."""
    change = "were negated" if stack.group.size % 2 else "had their first column negated"
    return (
        f"The matrices with determinant −1 ({stack.negative.sum()} of {len(stack.negative)}) {change}; this "
        f"takes Haar measure on O({stack.group.size}) to that on SO({stack.group.size})."
    )


def as_stack(
    data: Any, name: str | None, *, fold_determinant: bool = False, tolerance: float | None = None
) -> Stack:
    """Return the matrices in `data`, in the group called `name` or else the smallest that holds them.

    Raises `InputError`, with its index and defect, for a matrix outside the group.
    """
    given = read_rotations(data)
    stack = given.matrices
    if tolerance is None:
        tolerance = given.tolerance
    elif not isinstance(tolerance, numbers.Real) or not 0 < tolerance <= _MAX_TOLERANCE:
        raise InputError(f"tolerance must be positive and at most {_MAX_TOLERANCE}, not {tolerance!r}")
    size = stack.shape[1]
    group = ClassicalGroup.named(name or "U", size)
    broken = np.flatnonzero(~np.isfinite(stack).all(axis=(1, 2)))
    if len(broken):
        raise InputError(f"matrix {broken[0]} (counting from 0) has an entry that is NaN or infinite")
    with np.errstate(over="ignore", invalid="ignore"):
        defects = _largest(adjoint(stack) @ stack - np.eye(size))
    kind = "unitary" if np.iscomplexobj(stack) else "orthogonal"
    resolution = _require(defects, tolerance, f"is not {kind}", "max |g*g − I|")
    determinants = np.linalg.det(stack)
    notes = list(given.notes)
    if name is None:
        inferred = _infer_name(stack, determinants, tolerance)
        group = ClassicalGroup.named("SO" if fold_determinant and inferred == "O" else inferred, size)
        notes.append(f"No group was named; {group} is the smallest that holds the matrices.")
    if fold_determinant and group.name != "SO":
        raise InputError(
            f"folding the determinant makes rotations, so the group must be SO, not {group.name}"
        )

    outside = f"is not in {group}"
    stack = stack if group.is_real else stack.astype(complex, copy=False)
    if group.is_real and np.iscomplexobj(stack):
        resolution = max(resolution, _require(_largest(stack.imag), tolerance, outside, "max |Im g|"))
        stack = np.ascontiguousarray(stack.real)
    elif group.name == "SU":
        phases = np.abs(np.angle(determinants))
        resolution = max(resolution, _require(phases, tolerance * size, outside, "|arg det g|") / size)
    elif group.name == "Sp":
        mirror, hint = _quaternion_conjugate(stack), "; J is [[0, I], [−I, 0]]"
        defect = _require(_largest(stack - mirror), tolerance, outside, "max |gJ − J·conj g|", hint)
        resolution, stack = max(resolution, defect), (stack + mirror) / 2

    if resolution > _EXACT:
        stack = _nearest_unitary(stack)
        if group.name == "SU":
            stack /= (np.linalg.det(stack) ** (1 / size))[:, None, None]
        notes.append(
            f"The matrices were moved to the nearest in the group (largest defect {resolution:.1e})."
        )
    negative = (determinants.real < 0) & group.is_real
    resolution = max(resolution, given.resolution)
    checked = Stack(stack, group, negative, resolution if resolution > _EXACT else 0.0, tuple(notes))
    if group.name != "SO" or not negative.any():
        return checked
    if not fold_determinant:
        raise InputError(
            f"matrix {negative.argmax()} (counting from 0) {outside}: its determinant is −1, a defect of 2 "
            f"({negative.sum()} of {len(stack)} matrices fail); test on the group O, or make them rotations "
            "with --fold-determinant (fold_determinant=True in Python)"
        )
    return Stack(fold(stack, negative), group, negative, checked.resolution, (*notes, folding_note(checked)))
