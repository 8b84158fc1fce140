"""The compiled evidence of a cyclic group, as an update of the Cholesky factors of another.

A permutation has a block for each reduced fraction a/b in [0, ½] such that b divides the length of some
cycle. The block has a row for each such cycle: one real row if b ≤ 2, else a cosine and a sine. The
workspace holds the factors of one permutation, the *anchor*. Any other is scored from the cycles in which
the two differ, in O(r²) for each such cycle and each block of rank r that it touches. Where a transposition
joins two cycles, their sum spans the new row, so the block only loses a direction and no entry is read.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from numeric import jit
from symalg.arrays import Floats

Ints = NDArray[np.int64]
kernel, inner = jit.entry(fastmath={"contract"}), jit.inner(fastmath={"contract"})
inlined = jit.inlined(fastmath={"contract"})

# Rows of `Workspace.index`. A cycle is named by its leader, the point where its Fourier vectors start.
ANCHOR, LEADER, LENGTH = 0, 1, 2  # by point; LENGTH is read at leaders
RANK, FACTOR_AT, LISTS_AT, DIVISORS_AT, NUMERATORS = 3, 4, 5, 6, 7  # by denominator b
SEEN, TOUCHED, OLD, NEW, NEW_LENGTH, QUEUE, LEAVING, ENTERING, STATE = range(8, 17)
INDEX_ROWS = 17
STAMP, ANCHOR_DIM, DIM = 0, 1, 2  # columns of the row STATE

# For the blocks of one denominator b: b, the rows held, dropped and added, and a join's share and shift.
_Change = tuple[int, int, int, int, float, int, bool]


class Workspace(NamedTuple):
    """The arrays of the kernel.

    Attributes:
        matrices: D + U for each sample, then each D that is not scalar; flattened, and rescaled.
        weights: By d − 1, rank and matrix, the multiplier of a block's log determinant; after the last
            matrix comes the block's constant term.
        index: The rows named above.
        lists: For each b: its divisors; its numerators and then the leaders of its blocks' rows.
        circle: cos and sin of 2πt/b, at b(b − 1)/2 + t.
        factors: For each matrix, the upper Cholesky factors of all possible blocks, end to end.
        logs: By b, the log determinants of its blocks for each matrix, then their term of the log
            evidence. Row 0 ends with the anchor's log evidence.
        scratch: Rows of work space.
    """

    matrices: Floats
    weights: Floats
    index: Ints  # type: ignore[assignment]
    lists: Ints
    circle: Floats
    factors: Floats
    logs: Floats
    scratch: Floats


@inner
def _add(target: Floats, to: int, source: Floats, start: int, count: int, multiple: float) -> None:
    # Unsigned indices spare the test for negative ones, which would keep the loop from being vectorized.
    i, j = np.uint64(to), np.uint64(start)
    for step in range(np.uint64(count)):
        target[i + np.uint64(step)] += multiple * source[j + np.uint64(step)]


@inner
def _dot(vectors: Floats, first: int, second: int, count: int) -> float:
    i, j, total = np.uint64(first), np.uint64(second), 0.0
    for step in range(np.uint64(count)):
        total += vectors[i + np.uint64(step)] * vectors[j + np.uint64(step)]
    return total


@inner
def _fold(
    matrix: Floats, images: Ints, index: Ints, leaders: Ints, scratch: Floats, b: int, held: int, added: int
) -> None:
    """Sum the entries between each entering cycle and each cycle of the block, by their lag modulo b."""
    p, rows, sums = len(images), scratch[0], scratch[1]
    for new in range(added):
        point, length = index[NEW, index[ENTERING, new]], index[NEW_LENGTH, index[ENTERING, new]]
        for i in range(b * p):
            rows[i] = 0.0
        residue = 0
        for _ in range(length):
            _add(rows, residue * p, matrix, point * p, p, 1.0)
            point, residue = images[point], residue + 1 if residue + 1 < b else 0
        for other in range(held + new + 1):
            if other < held:
                successors, point = index[ANCHOR], leaders[other]
                other_length = index[LENGTH, point]
            else:
                successors, point = images, index[NEW, index[ENTERING, other - held]]
                other_length = index[NEW_LENGTH, index[ENTERING, other - held]]
            unit, at = 1 / math.sqrt(length * other_length), (new * (held + added) + other) * b
            for lag in range(b):
                total, residue = 0.0, lag
                for _ in range(other_length):
                    total += rows[np.uint64(residue * p + point)]
                    point, residue = successors[np.uint64(point)], residue + 1 if residue + 1 < b else 0
                sums[at + lag] = total * unit


@inner
def _remove(factor: Floats, stride: int, size: int, column: int) -> None:
    """Delete a column of a Cholesky factor, and make it triangular again by Givens rotations."""
    for row in range(size):
        for j in range(row * stride + max(column, row - 1), row * stride + size - 1):
            factor[j] = factor[j + 1]
    for row in range(column, size - 1):
        at = row * stride + row
        norm = math.sqrt(factor[at] * factor[at] + factor[at + stride] * factor[at + stride])
        cos, sin = factor[at] / norm, factor[at + stride] / norm
        for j in range(at, row * stride + size - 1):
            upper, lower = factor[j], factor[j + stride]
            factor[j], factor[j + stride] = cos * upper + sin * lower, cos * lower - sin * upper


@inner
def _exchange(
    factor: Floats, stride: int, circle: Floats, leaving: Ints, scratch: Floats, a: int, change: _Change
) -> float:
    """Return the change in the log determinant of the block a/b, in its real form.

    With RᵀR the block, leaving rows S multiply the determinant by the Gram determinant of the vectors
    R⁻ᵀe_s. Entering columns x multiply it by a Schur complement, which subtracts the part of R⁻ᵀx
    orthogonal to those vectors. With `keep` no row is leaving, and the factor is extended.

    With a positive `share`, one direction leaves: the one in two rows that is orthogonal to their `_join`.
    """
    b, held, dropped, added, share, shift, keep = change
    sums, vectors, d = scratch[1], scratch[2], 1 if b <= 2 else 2
    size, out, count, width = d * held, d * dropped, d * (dropped + added), d * (held + added)
    for i in range(out * width):
        vectors[i] = 0.0
    for i in range(out):
        vectors[i * width + d * leaving[i >> (d - 1)] + (i & (d - 1))] = 1.0
    if share > 0:
        turn, first, second = a * shift % b, d * leaving[0], d * leaving[1]
        real, imaginary = -math.sqrt(share) * circle[turn, 0], -math.sqrt(share) * circle[turn, 1]
        for i in range(d):
            vectors[i * width + first + i], vectors[i * width + second + i] = math.sqrt(1 - share), real
        if d == 2:
            vectors[second + 1], vectors[width + second] = imaginary, -imaginary
    for new in range(added):
        for other in range(held + new + 1):
            at, turn, real, imaginary = (new * (held + added) + other) * b, 0, 0.0, 0.0
            for lag in range(b):
                real += sums[np.uint64(at + lag)] * circle[np.uint64(turn), 0]
                imaginary += sums[np.uint64(at + lag)] * circle[np.uint64(turn), 1]
                turn += a if turn + a < b else a - b
            at = (out + d * new) * width + d * other
            vectors[at] = real
            if d == 2:
                vectors[at + 1], vectors[at + width], vectors[at + width + 1] = imaginary, -imaginary, real
    for i in range(0 if added else d * min(leaving[0], leaving[int(share > 0)]), size):
        inverse = 1 / factor[i * stride + i]
        for row in range(count):
            at = row * width + i
            if vectors[at] != 0:
                vectors[at] *= inverse
                _add(vectors, at + 1, factor, i * stride + i + 1, size - i - 1, -vectors[at])
    log, product = 0.0, 1.0
    for row in range(count):
        at = row * width
        if row < out:
            pivot = _dot(vectors, at, at, size)
            for later in range(at + width, count * width, width):
                _add(vectors, later, vectors, at, size, -_dot(vectors, later, at, size) / pivot)
        else:
            column = size + row - out
            pivot = vectors[at + column] - _dot(vectors, at, at, column)
            root = math.sqrt(pivot)
            vectors[at + column] = root
            for later in range(at + width, count * width, width):
                vectors[later + column] = (vectors[later + column] - _dot(vectors, later, at, column)) / root
            if keep:
                for i in range(column + 1):
                    factor[i * stride + column] = vectors[at + i]
        product *= pivot if pivot > 0 else math.nan
        if not 1e-100 < product < 1e100:
            log, product = log + math.log(product), 1.0
    return log + math.log(product)


@inner
def _compare(index: Ints, lists: Ints, images: Ints) -> tuple[int, int, int]:
    """List the anchor's cycles that `images` lacks, its new cycles, and the divisors of their lengths."""
    index[STATE, STAMP] += 1
    stamp, old, new, touched = index[STATE, STAMP], 0, 0, 0
    for start in range(len(images)):
        if images[start] == index[ANCHOR, start] or index[SEEN, start] == stamp:
            continue
        point, length = start, 0
        while index[SEEN, point] != stamp:
            index[SEEN, point] = stamp
            if index[LEADER, point] == point:
                index[OLD, old] = point
                old += 1
            point, length = images[point], length + 1
        index[NEW, new], index[NEW_LENGTH, new] = start, length
        new += 1
    for cycle in range(old + new):
        length = index[LENGTH, index[OLD, cycle]] if cycle < old else index[NEW_LENGTH, cycle - old]
        for at in range(index[DIVISORS_AT, length], index[DIVISORS_AT, length + 1]):
            if index[TOUCHED, lists[at]] != stamp:
                index[TOUCHED, lists[at]], index[QUEUE, touched] = stamp, lists[at]
                touched += 1
    return old, new, touched


@inner
def _join(index: Ints, images: Ints) -> tuple[float, int]:
    """If a transposition joined the two old cycles, return the first one's share s of points, and a shift t.

    In a block with the angle θ, the new cycle's vector is √s·v₁ + √(1−s)·e^(iθt)·v₂. Otherwise s is 0.
    """
    changed = shift = 0
    for cycle in range(2):
        point = index[OLD, cycle]
        for step in range(index[LENGTH, point]):
            if images[point] != index[ANCHOR, point]:
                changed, shift = changed + 1, shift - step if cycle else step
            point = index[ANCHOR, point]
    return index[LENGTH, index[OLD, 0]] / index[NEW_LENGTH, 0] if changed == 2 else 0.0, shift


@kernel
def log_evidence(work: Workspace, images: Ints, keep: bool) -> float:
    """Return the log evidence of the group that `images` generates; with `keep` it becomes the anchor.

    The model's dimension is left in `work.index[STATE, DIM]`. The result is NaN if rounding made a block
    indefinite. `images` must be a permutation of the p points; that is not checked.
    """
    index, lists, logs, p, last = work.index, work.lists, work.logs, len(images), len(work.matrices)
    old, new, touched = _compare(index, lists, images)
    joined, shift = _join(index, images) if old == 2 and new == 1 and not keep else (0.0, 0)
    total, dim = logs[0, last], index[STATE, ANCHOR_DIM]
    for position in range(touched):
        b = index[QUEUE, position]
        d, blocks, before = 1 if b <= 2 else 2, index[NUMERATORS, b], index[RANK, b]
        leaders, stride, dropped, added = lists[index[LISTS_AT, b] + blocks :], d * (p // b), 0, 0
        for row in range(before):
            if index[SEEN, leaders[row]] == index[STATE, STAMP]:
                index[LEAVING, dropped] = row
                dropped += 1
        for cycle in range(new):
            if index[NEW_LENGTH, cycle] % b == 0:
                index[ENTERING, added] = cycle
                added += 1
        leaving, rank, held, share = index[LEAVING], before - dropped + added, before, 0.0
        if joined > 0 and dropped == 2:
            share, dropped, added = joined, 1, 0
            if leaders[leaving[0]] != index[OLD, 0]:
                leaving[0], leaving[1] = leaving[1], leaving[0]
        if dropped == before:
            held = dropped = 0
        while keep and dropped:
            dropped -= 1
            row = leaving[dropped]
            for m in range(last):
                for block in range(blocks):
                    factor = work.factors[m, index[FACTOR_AT, b] + block * stride * stride :]
                    for part in range(d):
                        _remove(factor, stride, d * held - part, d * row)
            held -= 1
            for later in range(row, held):
                leaders[later] = leaders[later + 1]
        term, circle = blocks * work.weights[d - 1, rank, last], work.circle[b * (b - 1) // 2 :]
        change = b, held, dropped, added, share, shift, keep
        for m in range(last):
            _fold(work.matrices[m], images, index, leaders, work.scratch, b, held, added)
            log = logs[b, m] if held and not keep else 0.0
            for block in range(blocks if rank else 0):
                factor = work.factors[m, index[FACTOR_AT, b] + block * stride * stride :]
                a = lists[index[LISTS_AT, b] + block]
                log += _exchange(factor, stride, circle, leaving, work.scratch, a, change)
                # Reading the diagonal again keeps rounding from piling up in a running sum.
                for i in range(d * held if keep else 0):
                    log += 2 * math.log(factor[i * stride + i])
            term += work.weights[d - 1, rank, m] * log
            if keep:
                logs[b, m] = log
        total += term - logs[b, last]
        dim += blocks * (rank - before + d * (rank * (rank - 1) - before * (before - 1)) // 2)
        if keep:
            index[RANK, b], logs[b, last] = rank, term
            for cycle in range(added):
                leaders[held + cycle] = index[NEW, index[ENTERING, cycle]]
    index[STATE, DIM] = dim
    if keep:
        for cycle in range(new):
            point = leader = index[NEW, cycle]
            index[LENGTH, leader] = index[NEW_LENGTH, cycle]
            for _ in range(index[LENGTH, leader]):
                index[ANCHOR, point], index[LEADER, point] = images[point], leader
                point = images[point]
        total = 0.0
        for b in range(1, p + 1):
            total += logs[b, last]
        logs[0, last], index[STATE, ANCHOR_DIM] = total, dim
    return float(total)
