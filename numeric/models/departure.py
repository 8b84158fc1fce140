"""How far the data lie from a null model, and where: at large n a test rejects every model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from numeric.io import Sample
from numeric.models.results import Result
from symalg.arrays import Floats
from symalg.tables import Table

_PAIRS = 6


@dataclass(frozen=True, eq=False, repr=False)
class Departure(Result):
    """The distance between the covariances fitted under the alternative and under the null.

    Attributes:
        rmsea: √((T − E T)/(df·n)), or 0 if T is below its null mean: the root mean square error of
            approximation (Steiger and Lind, 1980). It leaves out what chance explains, so it does not
            grow with n. With several samples, n is their mean size.
        srmr: The root mean square of the residuals, chance included.
        residuals: The difference of the two fits, over the null's standard deviations of row and column;
            stacked for several samples.
        pairs: The entries with the largest residuals, each with both fits.
    """

    rmsea: float
    srmr: float
    residuals: Floats
    pairs: Table

    @classmethod
    def of(
        cls, samples: Sequence[Sample], free: Sequence[Floats], tied: Sequence[Floats], excess: float, df: int
    ) -> Departure:
        """Compare the `free` and the `tied` fit of each sample; `excess` is T − E T."""
        names, several = samples[0].names, len(samples) > 1
        spread = np.sqrt(np.diagonal(tied, axis1=1, axis2=2))
        spread[spread == 0] = 1
        residuals = (np.array(free) - tied) / spread[:, None] / spread[..., None] * (df > 0)
        first, second = np.triu_indices(len(names))
        # Rounding keeps the entries that a symmetry makes equally large in the order of the columns.
        sizes = np.abs(residuals[:, first, second]).round(10)
        rows = []
        for place in np.argsort(-sizes, axis=None, kind="stable")[: min(_PAIRS, np.count_nonzero(sizes))]:
            s, i, j = place // len(first), first[place % len(first)], second[place % len(first)]
            values = map(float, (free[s][i, j], tied[s][i, j], residuals[s, i, j]))
            rows.append((*[samples[s].label] * several, names[i], names[j], *values))
        columns = [*["sample"] * several, "row", "column", "alternative", "null", "residual"]
        mean_size = sum(sample.n for sample in samples) / len(samples)
        rmsea = math.sqrt(max(excess, 0) / (df * mean_size)) if df else 0.0
        srmr = math.sqrt(np.mean(residuals[:, first, second] ** 2))
        return cls(rmsea, srmr, residuals if several else residuals[0], Table(columns, rows, digits=4))

    def summary(self) -> Sequence[str | Table]:
        """Return the size of the departure, and the pairs that depart most."""
        head = (
            f"Size of the departure: RMSEA {self.rmsea:.2g} beyond chance (up to 0.05 is usually called "
            f"close); SRMR {self.srmr:.2g}.\nThe covariances that depart most, with residuals on the scale "
            "of correlations:"
        )
        return [head, self.pairs]

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that the command prints with `--json`."""
        pairs = [dict(zip(self.pairs.columns, row, strict=True)) for row in self.pairs.rows]
        return {"rmsea": self.rmsea, "srmr": self.srmr, "pairs": pairs}
