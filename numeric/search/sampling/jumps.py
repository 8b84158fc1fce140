"""The library of good groups between which `mcmc` jumps."""

from __future__ import annotations

import math

import numpy as np

from numeric.search.sampling.proposals import Library
from numeric.search.sampling.visit_table import VisitTable
from symalg.groups.permutations import order_of

_TICKETS, _LARGEST_EXPONENT = 8192, 128


def library_size(p: int) -> int:
    """Return the number of groups in a library."""
    return min(256, max(16, 4000 // p))


def library_of(groups: VisitTable) -> Library:
    """List the generators of the groups, with tickets nearly in proportion to their posterior."""
    odds = np.exp(groups.log_posteriors - groups.log_posteriors.max(initial=-np.inf))
    rows, counts = [], []
    for generator, share in zip(groups.rows.astype(np.int64), odds / odds.sum(), strict=True):
        order, power, powers = order_of(generator.tolist()), generator, []
        for exponent in range(1, min(order, _LARGEST_EXPONENT) + 1):
            if math.gcd(exponent, order) == 1:
                powers.append(power)
            power = generator[power]
        rows += powers
        counts += [1 + int(_TICKETS * share / len(powers))] * len(powers)
    if not rows:
        rows, counts = [np.arange(groups.rows.shape[1])], [1]
    ranks = np.lexsort(np.transpose(rows)[::-1])
    ranked = np.array(counts, dtype=np.int64)[ranks]
    return Library(np.array(rows, dtype=np.int64)[ranks], ranked, np.repeat(np.arange(len(rows)), ranked))
