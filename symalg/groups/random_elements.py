"""Random elements of a permutation group, by product replacement."""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence

import numpy as np

from symalg.groups.orbits import Labels


def random_elements(generators: Sequence[Sequence[int]], seed: int = 0) -> Iterator[Labels]:
    """Yield nearly uniform elements without end. There must be a generator."""
    rng = random.Random(seed)
    pool = [np.array(generators[i % len(generators)]) for i in range(max(10, len(generators)))]
    product = pool[0]
    step = 0
    while True:
        i, j = rng.sample(range(len(pool)), 2)
        pool[i] = pool[i][pool[j]] if rng.getrandbits(1) else pool[j][pool[i]]
        product = product[pool[i]]
        step += 1
        if step > 6 * len(pool):
            yield product
