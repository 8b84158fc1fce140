"""Words and tables that the estimates, tests and posteriors share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from numeric.io import Sample
from numeric.io.table import listed
from symalg.arrays import Floats
from symalg.errors import InputError
from symalg.groups import Action
from symalg.tables import Table

_WIDEST = 16


def describe_samples(samples: Sequence[Sample]) -> str:
    """Return a line for each sample, with its size."""
    return "\n".join(str(sample.summary()[0]) for sample in samples)


def describe_model(group: Action, names: Sequence[str]) -> str:
    """Return the group in words, cut short if it is long, with the number of parameters."""
    words, dim = group.describe(names), group.dim
    if len(words) > 120:
        words = f"{words[:80].rpartition(' ')[0]} … {words[-36:].partition(' ')[2]}"
    return f"{words} ({dim} parameter{'s' * (dim != 1)})"


def sample_fields(samples: Sequence[Sample]) -> dict[str, Any]:
    """Return the JSON fields that describe the data."""
    sizes = [{"label": sample.label, "n": sample.n} for sample in samples]
    return {"n": sum(sample.n for sample in samples), "p": samples[0].p, "samples": sizes}


def sample_index(samples: Sequence[Sample], sample: int | str | None) -> int:
    """Return the place of the sample that a label or a 0-based index names; a single one needs neither."""
    labels = [one.label for one in samples]
    if sample is None and len(labels) == 1:
        return 0
    if sample in labels:
        return labels.index(str(sample))
    if isinstance(sample, int | np.integer) and 0 <= sample < len(labels):
        return int(sample)
    raise InputError(f"choose a sample with sample=, by 0-based index or from {listed(labels)}")


def model_fields(group: Action) -> dict[str, Any]:
    """Return the JSON fields that describe a model."""
    return {"generators": group.cycles, "dim": group.dim}


def by_sample(matrices: Sequence[Floats]) -> Floats:
    """Return the matrix of a single sample, or a stack with one for each of several."""
    return matrices[0] if len(matrices) == 1 else np.stack(matrices)


def matrix_table(corner: str, matrices: Floats, samples: Sequence[Sample]) -> Table:
    """Return a matrix with its variables' names; the matrices of several samples follow one another."""
    names = samples[0].names
    if matrices.ndim == 2:
        return Table([corner, *names], [(a, *row) for a, row in zip(names, matrices.tolist(), strict=True)])
    rows = [
        (sample.label, name, *row)
        for sample, matrix in zip(samples, matrices.tolist(), strict=True)
        for name, row in zip(names, matrix, strict=True)
    ]
    return Table(["sample", corner, *names], rows)


def estimate_fields(method: str, group: Action, samples: Sequence[Sample], matrix: Floats) -> dict[str, Any]:
    """Return the JSON fields of every estimate of Σ; those that only a likelihood has are null."""
    head = {"method": method, **sample_fields(samples), "names": samples[0].names, **model_fields(group)}
    return head | {"covariance": matrix} | dict.fromkeys(["precision", "log_likelihood", "aic", "bic"])


def show_matrix(corner: str, matrices: Floats, samples: Sequence[Sample]) -> str | Table:
    """Return the table of a matrix, or where to find a matrix that is too wide to read."""
    p = samples[0].p
    if p <= _WIDEST:
        return matrix_table(corner, matrices, samples)
    return f"The {p}×{p} {corner} is not shown: use --output FILE or --json (in Python, .covariance)."
