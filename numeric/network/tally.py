"""What a chain records: sums over every sweep, and the draws of every `thin`-th."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symalg.arrays import Floats

PATTERN, EDGE, CORRELATION, PARTIAL, REVERSED = range(5)


class Tally(NamedTuple):
    """Pairs (i, k) with i > k are listed as by `numpy.tril_indices`. An entry is reversed if k predicts i."""

    thin: int
    sweep: NDArray[np.int64]  # the number of the next sweep, negative during burn-in
    sums: Floats  # by PATTERN, EDGE, CORRELATION, PARTIAL and REVERSED, then by pair
    pattern: NDArray[np.bool_]
    correlation: Floats
    partial_correlation: Floats
    log_likelihood: Floats
    largest_diagonal: Floats
    stuck: NDArray[np.bool_]  # by column: whether it has entries, and ended with those it began with
    current: Floats  # the summands of `sums`
    scale: Floats


def new_tally(p: int, burn_in: int, sweeps: int, thin: int) -> Tally:
    """Return an empty tally."""
    kept, pairs = sweeps // thin, p * (p - 1) // 2
    return Tally(
        thin=thin,
        sweep=np.array([-burn_in], np.int64),
        sums=np.zeros((5, pairs)),
        pattern=np.zeros((kept, pairs), np.bool_),
        correlation=np.zeros((kept, pairs)),
        partial_correlation=np.zeros((kept, pairs)),
        log_likelihood=np.zeros(kept),
        largest_diagonal=np.zeros(p),
        stuck=np.zeros(p, np.bool_),
        current=np.zeros((5, pairs)),
        scale=np.zeros((2, p)),
    )
