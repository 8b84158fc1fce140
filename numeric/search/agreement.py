"""How alike two symmetry models are."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from symalg.errors import InputError
from symalg.groups import Coloring, GroupLike
from symalg.groups.conversion import as_permutation_group


def _pairs_alike(labels: NDArray[np.integer]) -> int:
    return sum(size * (size - 1) // 2 for size in np.unique(labels, return_counts=True)[1].tolist())


def adjusted_rand_index(
    first: GroupLike, second: GroupLike, *, p: int | None = None, names: Sequence[str] | None = None
) -> float:
    """Compare two colorings, or those of two groups, as partitions of the p(p + 1)/2 entries of Σ.

    The index of Hubert and Arabie (1985) is 1 for equal colorings, and 0 on average for unrelated ones.
    Give `p` or `names` if a group's notation does not show its number of points. Raises `InputError` if
    the two have different numbers of points.

    >>> round(adjusted_rand_index("C10", "(1,3,5,7,9)(2,4,6,8,10)"), 2)
    0.6
    """
    p = len(names) if p is None and names is not None else p
    models = first, second
    one, two = (m if isinstance(m, Coloring) else as_permutation_group(m, p, names).coloring for m in models)
    if one.p != two.p:
        raise InputError(f"the models have {one.p} and {two.p} points: give both the same p")
    if one == two:
        return 1.0
    upper = np.triu_indices(one.p)
    left, right = one.labels[upper].astype(np.int64), two.labels[upper]
    both, a, b = _pairs_alike(left * two.dim + right), _pairs_alike(left), _pairs_alike(right)
    pairs = len(left) * (len(left) - 1) // 2
    return 2 * (both * pairs - a * b) / ((a + b) * pairs - 2 * a * b)
