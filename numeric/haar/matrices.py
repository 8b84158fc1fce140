"""Stacks of matrices from arrays, rotations and files, checked against their group."""

from __future__ import annotations

import math
import numbers
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from numeric.haar.groups import ClassicalGroup, adjoint
from numeric.io import DataTable, read_array, read_table
from numeric.io.arrays import holds_array
from symalg.arrays import Array
from symalg.errors import InputError

_EPSILON = float(np.finfo(float).eps)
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
        resolution: The largest defect that was removed; 0 for input in full precision.
        notes: What was inferred or changed.
    """

    matrices: Array
    group: ClassicalGroup
    negative: Array
    resolution: float
    notes: tuple[str, ...]


def _names_array(path: str | os.PathLike[str]) -> bool:
    if path == "-":
        peek = getattr(getattr(sys.stdin, "buffer", None), "peek", None)
        return peek is not None and holds_array(peek(512))
    return Path(path).suffix.lower() in (".npy", ".npz")


def read_matrices(path: str | os.PathLike[str], **options: Any) -> Array | DataTable:
    """Return the array in a .npy or .npz file, or else the table that `read_table` finds with `options`."""
    if not _names_array(path):
        return read_table(path, **options)
    name = options.pop("sheet", None)
    if options:
        raise InputError(f"--{min(options).replace('_', '-')} is for tables, but {path} holds an array")
    return read_array(path, name=name)


def _are_quaternions(rows: Array) -> bool:
    """Tell whether the rows have length 1, and most are far from orthogonal to the next."""
    with np.errstate(all="ignore"):
        unit = np.allclose(np.linalg.norm(rows, axis=1), 1, atol=0.01)
        overlaps = np.abs(np.vecdot(rows[:-1], rows[1:]))
    return bool(unit and np.isrealobj(rows) and 2 * (overlaps > _MAX_TOLERANCE).sum() > len(rows))


def _from_rows(rows: Array) -> Array:
    """Cut a table into matrices, which stand one in each row or one below another."""
    count, width = rows.shape
    side = math.isqrt(width)
    # A row of a unitary matrix has squared length 1, a whole matrix of size 2 or more at least 2.
    if side**2 == width and (count % width or np.median((np.abs(rows) ** 2).sum(axis=1)) > 1.5):
        return rows.reshape(count, side, side)
    if width == 4 and _are_quaternions(rows):
        raise InputError(
            "the rows look like quaternions, whose order of components the table does not state: make "
            "matrices of them with SciPy's Rotation.from_quat(rows).as_matrix()"
        )
    if count % width:
        raise InputError(
            f"cannot cut a table of {count} rows and {width} columns into square matrices: write one in "
            "each row, or one below another, and leave out other columns with --columns"
        )
    return rows.reshape(-1, width, width)


def _as_array(data: Any) -> tuple[Array, float]:
    """Return the matrices in double precision, and the tolerance that suits the way they were stored."""
    if isinstance(data, str | os.PathLike):
        data = read_matrices(data)
    elif hasattr(data, "columns"):
        data = read_table(data)
    tabular = isinstance(data, DataTable)
    if tabular:
        data = data.values
    elif hasattr(data, "as_matrix"):
        data = np.reshape(data.as_matrix(), (-1, 3, 3))
    elif isinstance(data, list | tuple):
        data = [item.as_matrix() if hasattr(item, "as_matrix") else item for item in data]
    if np.ma.is_masked(data):
        raise InputError("the matrices have masked entries")
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise InputError("the matrices differ in size") from error
    if array.dtype.kind not in "biufc":
        raise InputError(f"the matrices must hold numbers, not values of type {array.dtype}")
    if array.ndim == 2 and array.size:
        array = _from_rows(array)
    if array.ndim != 3 or array.shape[1] != array.shape[2] or not array.size:
        raise InputError(f"expected a stack of square matrices, of shape (N, d, d), not {array.shape}")
    array = np.ascontiguousarray(array, dtype=complex if array.dtype.kind == "c" else float)
    # The values tell single precision even after a conversion to double.
    with np.errstate(over="ignore"):
        single = np.array_equal(array.view(float), array.view(float).astype(np.float32))
    tolerance = math.sqrt(np.finfo(np.float32).eps if single else _EPSILON)
    # Text is commonly rounded; entries with five decimals move g*g by at most √d·1e-5.
    return array, max(tolerance, 1e-5 * math.sqrt(array.shape[1])) if tabular else tolerance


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
    stack, default = _as_array(data)
    if tolerance is None:
        tolerance = default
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
    notes = []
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
