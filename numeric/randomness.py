"""Random streams that give the same result with any number of workers."""

from __future__ import annotations

import numpy as np

from symalg.errors import InputError

Rng = int | np.random.Generator | np.random.SeedSequence | np.random.BitGenerator | None
"""What `rng=` accepts, as in SciPy."""


def as_generator(rng: Rng, random_state: Rng | np.random.RandomState = None) -> np.random.Generator:
    """Return the generator that `rng` stands for, or `random_state`, which is its name in SciPy's `rvs`."""
    if random_state is not None:
        if rng is not None:
            raise InputError("give rng or random_state, not both")
        if isinstance(random_state, np.random.RandomState):
            random_state = int.from_bytes(random_state.bytes(16))
        rng = random_state
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"rng must be a non-negative integer, a NumPy generator or None, not {rng!r}"
        ) from error


def task_seeds(rng: Rng, count: int) -> list[np.random.SeedSequence]:
    """Return an independent seed for each task. A seed, unlike a generator, can be used again by a retry."""
    entropy = as_generator(rng).integers(2**63, size=2).tolist()
    return np.random.SeedSequence(entropy).spawn(count)
