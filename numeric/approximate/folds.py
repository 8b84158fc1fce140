"""Cut a sample into parts, whether its rows are known or only its scatter matrix."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from numeric.io import Sample
from numeric.io.matrices import triangular_factor
from numeric.models.incomplete import completed_sample
from symalg.arrays import Floats
from symalg.errors import SymalgWarning


def part_sizes(sample: Sample, parts: int) -> list[int]:
    """Return nearly equal numbers of observations; a scatter matrix stands for n, with a known mean."""
    count = sample.n if sample.rows is None else sample.count
    parts = min(parts, count)
    return [count // parts + (part < count % parts) for part in range(parts)]


def gaussian_parts(sample: Sample, sizes: Sequence[int]) -> list[Floats]:
    """Draw the parts of a Gaussian sample, given its scatter matrix, with a fixed seed.

    The rows are QR, with RᵀR = U and Q a uniform frame. A part with more observations than variables is
    drawn as its Bartlett factor, which has the same scatter matrix in at most p rows, so n may be huge.
    """
    rng, rank = np.random.default_rng(0), len(sample.root)
    parts = [rng.standard_normal((min(size, rank), rank)) for size in sizes]
    for part, size in zip(parts, sizes, strict=True):
        if size > rank:
            part[:] = np.triu(part, 1) + np.diag(np.sqrt(rng.chisquare(size - np.arange(rank, dtype=float))))
    left, _, right = np.linalg.svd(np.vstack(parts), full_matrices=False)
    return np.split(left @ right @ sample.root, np.cumsum([len(part) for part in parts[:-1]], dtype=int))


def with_root(sample: Sample, rows: Floats, n: int) -> Sample:
    """Return a sample of the same variables, known by its scatter matrix rowsᵀrows alone."""
    return Sample(sample.names, n, n, False, rows.T @ rows, triangular_factor(rows), label=sample.label)


def with_rows(sample: Sample, rows: Floats) -> Sample:
    """Return the sample of some of its rows. Raises `InputError` if they are constant, or miss a column."""
    with warnings.catch_warnings():
        # What there is to say about the rows was said of the whole sample.
        warnings.simplefilter("ignore", SymalgWarning)
        part = completed_sample(rows, names=sample.names, zero_mean=not sample.mean_estimated)
    return dataclasses.replace(part, label=sample.label)


def shuffled(sample: Sample) -> Sample:
    """Return the sample with its rows in a random order that depends on their values alone.

    They are sorted by their lengths, which the order of the columns does not change, and then shuffled.
    """
    if sample.rows is None:
        return sample
    rows = np.nan_to_num(sample.rows)
    lengths = np.sort(rows**2, axis=1).sum(axis=1)
    order = np.argsort(lengths)
    if (np.diff(lengths[order]) == 0).any():
        order = np.lexsort([*rows.T, lengths])
    return dataclasses.replace(sample, rows=sample.rows[np.random.default_rng(0).permutation(order)])


def thirds(sample: Sample, most: int | None = None) -> Iterator[tuple[Sample, Sample]]:
    """Yield three times a training sample of at `most` so many observations, and a held-out third."""
    sizes = []
    for size in part_sizes(sample, 3):
        used = size if most is None else min(size, most // 2)
        sizes += [used, size - used]
    parts = gaussian_parts(sample, sizes) if sample.rows is None else np.split(sample.rows, np.cumsum(sizes))

    def joined(places: Sequence[int]) -> Sample:
        rows, count = np.vstack([parts[i] for i in places]), sum(sizes[i] for i in places)
        return with_root(sample, rows, count) if sample.rows is None else with_rows(sample, rows)

    for held in (4, 2, 0):
        yield joined([i for i in (0, 2, 4) if i != held]), joined([held, held + 1])
