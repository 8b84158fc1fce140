"""Adjust the groups' means for covariates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from symalg.arrays import Array
from symalg.errors import InputError


@dataclass(frozen=True, eq=False)
class Design:
    """The regression within one group.

    Each group has its own slopes, so that the adjusted means stay independent and a covariate may act
    differently in each. The means are compared at the covariates' average over all subjects.

    Attributes:
        basis: Orthonormal rows that span the constant, which comes first, and the covariates.
        weights: The subjects' weights in the adjusted mean.
    """

    basis: Array
    weights: Array

    @property
    def dof(self) -> int:
        """The residual degrees of freedom."""
        return len(self.weights) - len(self.basis)

    @property
    def variance_factor(self) -> float:
        """What turns the residuals' scatter into the covariance of the adjusted mean."""
        return float(self.weights @ self.weights) / self.dof


def _design(values: Array, names: tuple[str, ...], where: str) -> Design:
    n, k = values.shape
    if k and n <= k + 1:
        raise InputError(f"{where} has {n} subjects, too few to adjust for {', '.join(names)}")
    basis, triangle = np.linalg.qr(np.c_[np.ones(n), values])
    for name, left, column in zip(names, np.diag(triangle)[1:], values.T, strict=True):
        if abs(left) <= 1e-8 * np.linalg.norm(column):
            raise InputError(
                f"in {where} the covariate {name} is constant, or follows from those before it, so its "
                "effect cannot be told apart: leave it out"
            )
    return Design(np.ascontiguousarray(basis.T), basis @ np.linalg.inv(triangle)[0])


def group_designs(covariates: Any, counts: tuple[int, ...]) -> tuple[list[Design], tuple[str, ...]]:
    """Return each group's design and the covariates' names, from a table with a row for each subject."""
    values, names = np.empty((sum(counts), 0)), tuple[str, ...]()
    if covariates is not None:
        from numeric.io import read_table

        table = read_table(np.c_[covariates] if np.ndim(covariates) == 1 else covariates)
        values, names = table.values - table.values.mean(axis=0), tuple(table.names)
        if len(values) != sum(counts):
            raise InputError(
                f"the covariates have {len(values)} rows, but there are {' + '.join(map(str, counts))} "
                "subjects: give a row for each, in their order, the first sample's first"
            )
    places = ["the sample"] if len(counts) == 1 else ["the first sample", "the second sample"]
    parts = np.split(values, counts[:-1])
    return [_design(part, names, where) for part, where in zip(parts, places, strict=True)], names


def split_covariates(sources: list[Any], names: list[str], options: dict[str, Any]) -> tuple[list[Any], Any]:
    """Return the samples' tables without the columns of these names, and one table of those columns."""
    from numeric.io import DataTable, read_table
    from numeric.io.table import listed

    wanted, rest, columns = tuple(name.strip() for name in names), [], []
    for table in (read_table(source, **options) for source in sources):
        if missing := [name for name in wanted if name not in table.names]:
            raise InputError(
                f"the covariate {listed(missing)} is neither a file nor among the columns read from "
                f"{table.label}: {listed(table.names)}"
            )
        others = [j for j, name in enumerate(table.names) if name not in wanted]
        rest.append(DataTable(table.values[:, others], tuple(table.names[j] for j in others), table.label))
        columns.append(table.values[:, [table.names.index(name) for name in wanted]])
    return rest, DataTable(np.concatenate(columns), wanted, "the covariates")
