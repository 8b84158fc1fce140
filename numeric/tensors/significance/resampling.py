"""Resampling of the subjects, the same at every place, and the p-values that come from it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from numeric.randomness import Rng, as_generator
from numeric.tensors.study import Fields
from symalg.arrays import Array
from symalg.errors import InputError, LimitError

_MAX_LABELS = 200_000_000
_BATCH = 2**17
# Ties up to rounding count against rejection.
_TIE = 1e-9


def _check_count(permutations: int, n: int, distinct: float, size: int) -> None:
    """Refuse a number of permutations that is none, or whose labels of `size` bytes would not fit."""
    if isinstance(permutations, bool) or not isinstance(permutations, int | np.integer) or permutations < 1:
        raise InputError(f"permutations must be a positive whole number, not {permutations!r}")
    if min(distinct, permutations) * n * size > _MAX_LABELS:
        raise LimitError(f"{n} subjects allow at most {_MAX_LABELS // (n * size)} permutations")


@dataclass(frozen=True, eq=False)
class Relabelings:
    """Other splits of the subjects into groups of the same sizes.

    Attributes:
        first: For each split, which subjects form the first group.
        repeats: The splits left out because they are the observed one or its mirror image, itself included.
        exhaustive: Whether these are all the splits.
    """

    first: Array
    repeats: int
    exhaustive: bool

    @property
    def total(self) -> int:
        return len(self.first) + self.repeats

    @classmethod
    def draw(cls, counts: tuple[int, ...], permutations: int, rng: Rng) -> Relabelings:
        """Return that many random splits, or all of them if there are no more."""
        generator, n = as_generator(rng), sum(counts)
        observed, splits = np.arange(n) < counts[0], math.comb(n, counts[0])
        _check_count(permutations, n, splits, 1)
        exhaustive = splits <= permutations + 1
        if exhaustive:
            first = np.zeros((splits, n), dtype=bool)
            for row, members in zip(first, itertools.combinations(range(n), counts[0]), strict=True):
                row[list(members)] = True
        else:
            first = np.tile(observed, (permutations + 1, 1))
            generator.permuted(first[1:], axis=1, out=first[1:])
        same = (first == observed).all(axis=1) | (first != observed).all(axis=1)
        return cls(first[~same], int(same.sum()), exhaustive)


@dataclass(frozen=True, eq=False)
class Shuffles:
    """Random permutations of two samples' subjects, or changes of sign in one sample.

    Attributes:
        seats: For each shuffle, the row of the design that each subject takes.
        signs: For each shuffle, each subject's sign.
    """

    seats: Array
    signs: Array

    @classmethod
    def draw(cls, counts: tuple[int, ...], permutations: int, rng: Rng) -> Shuffles:
        """Return that many."""
        generator, n = as_generator(rng), sum(counts)
        _check_count(permutations, n, math.inf, 5)
        seats = np.tile(np.arange(n, dtype=np.int32), (permutations, 1))
        if len(counts) == 1:
            return cls(seats, 2 * generator.integers(2, size=seats.shape, dtype=np.int8) - 1)
        return cls(generator.permuted(seats, axis=1, out=seats), np.ones((permutations, 1), dtype=np.int8))


def batches(count: int, size: int) -> Iterator[slice]:
    """Split `count` resamples, each of `size` numbers, into parts that stay in the cache."""
    step = max(1, _BATCH // size)
    return (slice(start, start + step) for start in range(0, count, step))


def tally(observed: Array, resampled: Iterable[Array], usable: Array, repeats: int) -> Fields:
    """Return each place's p-value and threshold, and each resample's largest statistic over the places.

    `resampled` gives arrays (resamples, places), and `repeats` more are known to equal the data.
    A resample without a statistic counts against rejection.
    """
    threshold = observed - _TIE * np.abs(observed)
    reached, maxima = np.full(len(observed), repeats), [np.empty(0)]
    for values in resampled:
        reached += (~(values < threshold)).sum(axis=0)
        maxima.append(np.fmax.reduce(values[:, usable], axis=1, initial=-np.inf))
    largest = np.concatenate([*maxima, np.full(repeats, np.inf)])
    return {"p_value": reached / len(largest), "threshold": threshold, "maxima": largest}


def family_wise(fields: Fields) -> Array:
    """Return the share of resamples whose largest statistic reaches each place's (Westfall and Young)."""
    maxima = np.sort(fields["maxima"])
    reached = len(maxima) - np.searchsorted(maxima, fields["threshold"])
    return np.asarray(np.maximum(reached / len(maxima), fields["p_value"]))
