"""A sample reduced to what Gaussian methods need: its scatter matrix and degrees of freedom."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from numeric.io.matrices import check_symmetric, rows_in_a_piece, scatter_root, triangular_factor
from numeric.io.table import DataTable, listed, quoted
from symalg.arrays import Floats
from symalg.errors import InputError, LimitError, SymalgWarning
from symalg.tables import Summarized, Table

# Sums of squares stay far enough from the ends of floating point to be added up and inverted.
_SMALLEST, _LARGEST = 1e-290, 1e290
# No method takes more, and the scatter matrix grows with the square.
MAX_VARIABLES = 5000


@dataclass(frozen=True, eq=False, repr=False)
class Sample(Summarized):
    """Observations of p variables. `as_sample` makes one; its arrays are read-only.

    Attributes:
        names: the variables' names.
        n: degrees of freedom of the scatter matrix: `count` − 1 if the mean was estimated, else `count`.
        count: the number of observations; n where only a scatter matrix was given.
        mean_estimated: whether the rows were centered at their mean.
        scatter: U, the p×p sum of outer products of the centered rows.
        root: upper triangular R with RᵀR = U and at most p rows. Where rows are known it comes from
            their QR decomposition, so it keeps the digits that forming U loses.
        rows: the observations as given, or None for a scatter matrix.
        mean: what was subtracted from the rows (zeros for a known zero mean), or None for a scatter matrix.
        label: the file's name, or the value of the column by which the rows were split.

    With `keep_missing`, `rows` has NaN for missing values. `scatter`, `root` and `mean` are then those of
    the rows filled with the columns' means: a start for EM, and no estimate. Only a function that is
    called with `keep_missing=True` accepts such a sample.
    """

    names: tuple[str, ...]
    n: int
    count: int
    mean_estimated: bool
    scatter: Floats
    root: Floats
    rows: Floats | None = None
    mean: Floats | None = None
    label: str = "the data"

    def __post_init__(self) -> None:
        for array in (self.scatter, self.root, self.rows, self.mean):
            if array is not None:
                array.flags.writeable = False

    @property
    def p(self) -> int:
        """The number of variables."""
        return len(self.names)

    @property
    def incomplete(self) -> bool:
        """Whether the rows have missing values."""
        return self.rows is not None and bool(np.isnan(self.rows.min()))

    def summary(self) -> Sequence[str | Table]:
        """Return the sample's size, and its covariance matrix U / n if that is small."""
        centering = ", mean estimated" if self.mean_estimated else ""
        size = f"{self.count} observation{'s' * (self.count > 1)} of {self.p} variable{'s' * (self.p > 1)}"
        if self.rows is not None and self.incomplete:
            return [f"{self.label}: {size}, {np.isnan(self.rows).any(axis=1).sum()} incomplete{centering}"]
        head = f"{self.label}: {size}{centering}, n = {self.n}"
        if self.p > 12:
            return [head]
        lines = [(name, *row) for name, row in zip(self.names, self.scatter / self.n, strict=True)]
        return [head, Table(["covariance", *self.names], lines)]


def _check_spread(squares: Floats, varies: NDArray[np.bool_], table: DataTable, flat: str) -> None:
    """Refuse constant data, and sums of squares that floating point cannot hold."""
    if not varies.any():
        raise InputError(f"{table.label}: every column is {flat}, so there is no covariance to model")
    for wrong, fault in (
        (~(squares < _LARGEST), "overflows"),
        (varies & (squares < _SMALLEST), "underflows"),
    ):
        if wrong.any():
            raise InputError(
                f"{table.label}: the sum of squares of column {quoted(table.names[wrong.argmax()])} {fault} "
                f"(it must lie between {_SMALLEST:g} and {_LARGEST:g}); change the unit of measurement"
            )
    if not varies.all():
        names = [table.names[j] for j in np.flatnonzero(~varies)]
        subject = f"column {listed(names)} is" if len(names) == 1 else f"columns {listed(names)} are"
        warnings.warn(
            f"{table.label}: {subject} {flat}, which no Gaussian model with a positive definite "
            "covariance produces",
            SymalgWarning,
            stacklevel=2,
        )


def check_size(count: int, p: int, label: str) -> None:
    """Raise `LimitError` for more variables than any method takes."""
    if p > MAX_VARIABLES:
        raise LimitError(
            f"{label} has {count:,} rows and {p:,} columns, past the limit of {MAX_VARIABLES:,} variables"
            + "; is it transposed? Each row must be one observation" * (count < p)
        )


def from_rows(table: DataTable, zero_mean: bool, *, shared: bool = True) -> Sample:
    """Return the sample whose observations are the table's rows; they are copied if they are `shared`."""
    # The components of a complex or quaternionic variable share its name.
    check_size(len(table.values), len(set(table.names)), table.label)
    rows = np.array(table.values, dtype=float, order="C", copy=True if shared else None)
    count, p = rows.shape
    if count == 1 and not zero_mean:
        raise InputError(
            f"{table.label} has one row, and estimating the mean leaves no degrees of freedom; "
            "if the mean is known to be 0, use --zero-mean (in Python, zero_mean=True)"
        )
    filled = rows
    if np.isnan(rows.min()):
        # Averaging about an observed value leaves a constant column constant.
        low = np.nanmin(rows, axis=0)
        filled = np.where(np.isnan(rows), 0 if zero_mean else low + np.nanmean(rows - low, axis=0), rows)
    step = rows_in_a_piece(p)
    pieces = [filled[i : i + step] for i in range(0, count, step)]
    scatter, varies = np.zeros((p, p)), np.zeros(p, dtype=bool)
    roots: list[Floats] = []
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        origin = shift = np.zeros(p)
        if not zero_mean:
            # Subtracting one row first removes a large offset, and a constant column, without rounding.
            origin = filled[0]
            shift = np.sum([(piece - origin).sum(axis=0) for piece in pieces], axis=0) / count
        for piece in pieces:
            centered = piece - origin - shift
            scatter += centered.T @ centered
            varies |= centered.any(axis=0)
            if not zero_mean:
                # The reflection that takes the vector of ones to the first axis leaves exactly n rows.
                centered = centered[int(not roots) :] + shift / (1 + np.sqrt(count))
            roots.append(triangular_factor(centered))
    _check_spread(np.diag(scatter), varies, table, "constant at zero" if zero_mean else "constant")
    root = triangular_factor(np.vstack(roots)) if len(roots) > 1 else roots[0]
    n = count - (not zero_mean)
    return Sample(table.names, n, count, not zero_mean, scatter, root, rows, origin + shift, table.label)


def from_scatter(table: DataTable, n: object) -> Sample:
    """Return the sample whose scatter matrix is the table, with `n` degrees of freedom."""
    if isinstance(n, bool) or not isinstance(n, numbers.Real) or not 1 <= float(n) < 2**53 or float(n) % 1:
        raise InputError(
            "--scatter (in Python, scatter=) takes the scatter matrix's degrees of freedom, "
            f"a whole number of at least 1, not {n!r}"
        )
    degrees = int(float(n))
    matrix = check_symmetric(table.values, table.label)
    if np.diag(matrix).min() >= 0 and not matrix[np.diag(matrix) == 0].any():
        _check_spread(np.diag(matrix), np.diag(matrix) > 0, table, "constant")
    scatter, root = scatter_root(matrix, degrees, table.names, table.label)
    return Sample(table.names, degrees, degrees, False, scatter, root, label=table.label)
