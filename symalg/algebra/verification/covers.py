"""Check the space of a signed or a matrix group against the permutation group that covers it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from symalg.algebra.kinds.basis import distinct_entries
from symalg.algebra.kinds.colors import SignedAlgebra
from symalg.algebra.kinds.matrices import MatrixAlgebra
from symalg.algebra.space import ColoredSpace
from symalg.algebra.verification.finite_field import FiniteImage
from symalg.arrays import Array


def frame_claims(space: ColoredSpace, image: FiniteImage, cover: FiniteImage) -> Iterator[tuple[str, bool]]:
    """Yield randomized checks that the blocks are those of the cover, carried over by its vectors F."""
    algebra, p = space.algebra, space.p
    assert isinstance(algebra, SignedAlgebra | MatrixAlgebra)
    identity = np.eye(p, dtype=int)
    if isinstance(algebra, SignedAlgebra):
        vectors, matrices = np.hstack([identity, -identity]), [*algebra.group.matrices.astype(int), -identity]
        sources = algebra.members
    else:
        vectors = image.entries(*distinct_entries(algebra.frame))
        matrices = [image.entries(*distinct_entries(matrix)) for matrix in algebra.group.exact or ()]
        sources = list(algebra.sources.values())
    frame, generators = (
        image.matrix(vectors.astype(object)),
        [image.matrix(m.astype(object)) for m in matrices],
    )

    def column(values: Array) -> object:
        return image.matrix(values[:, None])

    drawn = np.array(image.draw(vectors.shape[1]), dtype=object)
    v = frame * column(drawn)
    by_matrices = [v, *(r * v for r in generators)]
    by_moves = [v, *(frame * column(drawn[np.argsort(g)]) for g in algebra.cover.group.generators)]
    alike = all(u in by_moves for u in by_matrices) and all(u in by_matrices for u in by_moves)
    orthogonal = all(r.transpose() * (r * v) == v for r in generators)
    yield (
        "the matrices are orthogonal and permute those vectors, which span",
        alike and orthogonal and frame.rank() == p,
    )

    w = image.draw(len(space.blocks))
    weights = dict(zip(sources, w, strict=True))
    lifted = cover.central([weights.get(member, 0) for member in algebra.cover.members])
    carried = (
        image.central(w) * v == frame * (lifted * column(drawn)) and image.central([1] * len(w)) * v == v
    )
    kept = all(
        (b.k, b.d) == (source.k, source.d) for b, (source, _) in zip(space.blocks, sources, strict=True)
    )
    yield "the idempotents are those on the vectors, with their k and d, and sum to I", carried and kept
    ranks = image.central_entries(w).trace() - sum(
        t * b.r * b.k for t, b in zip(w, space.blocks, strict=True)
    )
    sizes = all(b.m == b.r + b.d * math.comb(b.r, 2) for b in space.blocks)
    yield "each idempotent has rank rk", ranks % image.q == 0 and sizes
    if algebra.explicit:
        values = image.draw(len(algebra.names))
        entries = image.general(values)
        x = image.matrix(entries)
        free = entries[*space.group.free_entries.T].tolist() == values and (entries == entries.T).all()
        invariant = all(r * (x * v) == x * (r * v) for r in generators)
        whole = len(values) == sum(b.m for b in space.blocks)
        yield (
            "X is invariant, with as many free entries as the blocks have",
            bool(free and invariant and whole),
        )


def rounded_claims(space: ColoredSpace, rng: np.random.Generator) -> Iterator[tuple[str, bool]]:
    """Yield checks in floating point, against the generators themselves."""
    p, matrices = space.p, space.group.matrices
    idempotents = [block.idempotent_array() for block in space.blocks]
    u, w = rng.standard_normal((2, len(idempotents)))
    y, z, product, total = (np.tensordot(t, idempotents, 1) for t in (u, w, u * w, u * 0 + 1))
    x = space.group.project(rng.standard_normal((p, p)))

    def agree(*pairs: tuple[Array, Array]) -> bool:
        return all(np.abs(a - b).max() < 1e-8 for a, b in pairs)

    yield "the space's matrices commute with the generators", agree((matrices @ x, x @ matrices))
    central = agree((y @ z, product), (total, np.eye(p)), (matrices @ z, z @ matrices), (x @ z, z @ x))
    yield "the idempotents are central, orthogonal and sum to I", central
    values = np.linalg.eigvalsh(x / (4 * np.linalg.norm(x)) + np.tensordot(range(len(w)), idempotents, 1))
    starts = np.flatnonzero(np.diff(values, prepend=-1) > 1e-10)
    found = list(zip(np.rint(values[starts]).tolist(), np.diff(starts, append=p).tolist(), strict=True))
    claimed = [(i, block.k) for i, block in enumerate(space.blocks) for _ in range(block.r)]
    yield "X has r eigenvalues of multiplicity k on each block", found == claimed
    if p <= 32:
        # The commutant solves RXRᵀ = X, and the space also Xᵀ = X.
        swap = np.eye(p * p).reshape(p, p, -1).swapaxes(0, 1).reshape(p * p, -1)
        defects = [np.kron(r, r) - np.eye(p * p) for r in matrices]
        counts = [
            (np.linalg.svd(np.vstack(rows), compute_uv=False) < 1e-8).sum()
            for rows in ([*defects, swap - np.eye(p * p)], defects)
        ]
        sums = [sum(b.m for b in space.blocks), sum(b.d * b.r**2 for b in space.blocks)]
        yield "m and dr^2 sum to the dimensions of the space and of the commutant", counts == sums
