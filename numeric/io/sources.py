"""Turn whatever a user passes as data into samples."""

from __future__ import annotations

import dataclasses
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from numeric.io.examples import SCATTER_EXAMPLES, is_scatter_example
from numeric.io.matrices import first_asymmetry, triangular_factor
from numeric.io.reader import read_matrix, read_table
from numeric.io.sample import Sample, from_rows, from_scatter
from numeric.io.table import DataTable, checked_names, default_names, listed, quoted
from symalg.errors import InputError, SymalgWarning

Data: TypeAlias = Any
"""An array, a pandas or polars frame, a path, an example's name, a `DataTable` or a `Sample`."""


def _restated(sample: Sample, zero_mean: bool, scatter: int | None) -> Sample:
    if scatter is not None and (sample.rows is not None or scatter != sample.n):
        raise InputError(
            f"{sample.label} comes with its own n = {sample.n}; leave out --scatter (in Python, scatter=)"
        )
    if not (zero_mean and sample.mean_estimated):
        return sample
    if sample.rows is None:
        raise InputError(
            f"only the centered scatter matrix of {sample.label} is known; "
            "leave out --zero-mean (in Python, zero_mean=)"
        )
    return from_rows(DataTable(sample.rows, sample.names, sample.label), zero_mean)


def _warn_if_matrix(table: DataTable) -> None:
    count, p = table.values.shape
    if count == p > 1 and np.isfinite(table.values).all() and first_asymmetry(table.values) is None:
        warnings.warn(
            f"{table.label} is square and symmetric, but is read as {count} observations; if it is a "
            "scatter matrix (n times a covariance matrix), give n with --scatter N (in Python, scatter=N)",
            SymalgWarning,
            stacklevel=2,
        )


def load_sample(data: Data, zero_mean: bool, scatter: int | None, **options: Any) -> Sample:
    """Return the sample in `data`, which is read with the options of `read_table`."""
    if options.get("keep_missing") and scatter is not None:
        raise InputError("--keep-missing is for rows, so it cannot be used with --scatter")
    if isinstance(data, Sample):
        if data.rows is not None and data.incomplete and not options.get("keep_missing"):
            i, j = np.argwhere(np.isnan(data.rows))[0]
            advice = "this needs complete rows: read the data with drop_missing=True"
            raise InputError(
                f"{data.label} has a missing value in row {i + 1}, column {quoted(data.names[j])}; "
                + ("give keep_missing=True" if options.get("keep_missing") is False else advice)
            )
        return _restated(data, zero_mean, scatter)
    if is_scatter_example(data):
        count = SCATTER_EXAMPLES[data]
        sample = from_scatter(read_matrix(data, **options), count - 1)
        return _restated(dataclasses.replace(sample, count=count, mean_estimated=True), zero_mean, scatter)
    if scatter is not None:
        return from_scatter(read_matrix(data, **options), scatter)
    table = read_table(data, **options)
    sample = from_rows(table, zero_mean, shared=not isinstance(data, str | os.PathLike))
    _warn_if_matrix(table)
    return sample


def as_sample(
    data: Data,
    *,
    zero_mean: bool = False,
    scatter: int | None = None,
    names: Iterable[str] | None = None,
    keep_missing: bool | None = None,
) -> Sample:
    """Return the sample in an array, a data frame, a file, a `DataTable` or a shipped example.

    Rows are observations. The mean is estimated unless `zero_mean` is set. `scatter=N` says that `data`
    holds the scatter matrix U and that n = N. `names` replaces the columns' names. `keep_missing=True`
    keeps incomplete rows, with NaN; False refuses them with the advice to keep them, and None without it.

    Raises `InputError` for missing values, text, complex numbers, constant data, overflow, and a scatter
    matrix that is asymmetric or indefinite. Warns of a constant column, and of a symmetric table.

    >>> sample = as_sample("frets")
    >>> sample.names, sample.count, sample.n
    (('l1', 'b1', 'l2', 'b2'), 25, 24)
    """
    if _holds_several(data):
        samples = as_samples(
            data, zero_mean=zero_mean, scatter=scatter, names=names, keep_missing=keep_missing
        )
        if len(samples) > 1:
            raise InputError(f"this takes one sample, but {len(samples)} were given")
        return samples[0]
    sample = load_sample(data, zero_mean, scatter, keep_missing=keep_missing)
    if names is None:
        return sample
    return dataclasses.replace(sample, names=checked_names(names, sample.p, sample.label))


def _is_table(item: object) -> bool:
    if isinstance(item, Sample | DataTable | os.PathLike | str):
        return True
    if isinstance(item, list | tuple):
        return bool(item) and (isinstance(item[0], list | tuple) or np.ndim(item[0]) > 0)
    return len(getattr(item, "shape", ())) == 2


def _holds_several(data: object) -> bool:
    if isinstance(data, Mapping):
        return bool(data) and _is_table(next(iter(data.values())))
    if isinstance(data, list | tuple):
        return bool(data) and _is_table(data[0])
    return isinstance(data, np.ndarray) and data.ndim == 3 and len(data) > 0


def _aligned(sample: Sample, model: Sample) -> Sample:
    """Return `sample` with the columns of `model`, matched by name if it has names."""
    if sample.p != model.p:
        raise InputError(f"{sample.label} has {sample.p} columns, but {model.label} has {model.p}")
    if sample.names in (model.names, default_names(sample.p)):
        return dataclasses.replace(sample, names=model.names)
    if set(sample.names) != set(model.names):
        raise InputError(
            f"{sample.label} has the columns {listed(sample.names)}, but {model.label} has "
            f"{listed(model.names)}; to match them by position, give names="
        )
    order = [sample.names.index(name) for name in model.names]
    return dataclasses.replace(
        sample,
        names=model.names,
        scatter=sample.scatter[np.ix_(order, order)],
        root=triangular_factor(sample.root[:, order]),
        rows=None if sample.rows is None else sample.rows[:, order],
        mean=None if sample.mean is None else sample.mean[order],
    )


def as_samples(
    data: Data,
    *,
    zero_mean: bool = False,
    scatter: int | Sequence[int] | None = None,
    names: Iterable[str] | None = None,
    keep_missing: bool | None = None,
) -> tuple[Sample, ...]:
    """Return the samples in a list or dict of what `as_sample` takes, or the one sample in `data`.

    `scatter` is one n for all or a list with one for each. Named columns are matched by name.
    Raises `InputError` as `as_sample` does, and if the samples have different variables.

    >>> [sample.label for sample in as_samples({"sons": "frets", "again": "frets"})]
    ['sons', 'again']
    """
    items = list(data.values() if isinstance(data, Mapping) else data) if _holds_several(data) else [data]
    keyed = isinstance(data, Mapping) and _holds_several(data)
    labels = list(map(str, data)) if keyed else [f"sample {i + 1}" for i in range(len(items))]
    degrees: list[Any] = list(np.ravel(np.asarray(scatter, dtype=object)))
    if len(degrees) == 1:
        degrees *= len(items)
    if len(degrees) != len(items):
        raise InputError(f"scatter has {len(degrees)} values for {len(items)} samples")

    samples = []
    for label, item, n in zip(labels, items, degrees, strict=True):
        anonymous = len(items) > 1 and not isinstance(item, str | os.PathLike | Sample | DataTable)
        sample = load_sample(
            item, zero_mean, n, label=label if anonymous else None, keep_missing=keep_missing
        )
        samples.append(dataclasses.replace(sample, label=label) if keyed else sample)
    model = next((s for s in samples if s.names != default_names(s.p)), samples[0])
    if names is not None:
        samples = [_aligned(s, model) if set(s.names) == set(model.names) else s for s in samples]
        given = checked_names(names, model.p, model.label)
        return tuple(dataclasses.replace(s, names=checked_names(given, s.p, s.label)) for s in samples)
    return tuple(_aligned(sample, model) for sample in samples)
