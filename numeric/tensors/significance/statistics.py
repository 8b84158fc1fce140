"""The statistics of the tests on the means, and their permutation p-values."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from numeric.randomness import Rng, as_generator
from numeric.tensors.matrices import diagonal_in, split_squares, unpack, vecd_pairs
from numeric.tensors.models import MODELS, Means
from numeric.tensors.moments import Moments, Status, flag
from numeric.tensors.noise import Noise
from numeric.tensors.patterns import NEAR_TIE, block_average, block_dimension, ties_of
from numeric.tensors.significance.hypotheses import Hypothesis, find_hypothesis
from numeric.tensors.study import Chunk, Fields
from symalg.arrays import Array
from symalg.errors import InputError, LimitError

_MAX_LABELS = 200_000_000
_BATCH = 2**18


def _statistic(hypothesis: Hypothesis, x: Means, noise: Noise, method: str) -> tuple[Array, Array]:
    """Return the statistic and the status at each place."""
    moments = x.moments
    null, alternative = (MODELS[name].misfit(x) for name in (hypothesis.null, hypothesis.alternative))
    # Residual sums are subtracted, never squared means: the error stays in proportion to the noise.
    gain_a = np.maximum(null[0] - alternative[0], 0.0)
    gain_b = np.maximum(null[1] - alternative[1], 0.0) if hypothesis.traced else None
    left = moments.within[0] + alternative[0], moments.within[1] + alternative[1]
    sigma2, kappa2 = noise.variances(*moments.within, moments.dof)
    status = np.zeros(len(gain_a), dtype=np.uint8)
    if noise.sigma2 is None:
        flag(status, sigma2 == 0, Status.CONSTANT)
    if noise.tau is None and hypothesis.traced:
        flag(status, kappa2 == 0, Status.FIXED_TRACE)
    if "same-eigenvectors" in (hypothesis.null, hypothesis.alternative):
        flag(status, np.isnan(gain_a), Status.NOT_CONVERGED)
    if method == "likelihood-ratio":
        return noise.log_ratio((gain_a, gain_b), left, moments.n), status
    if method == "chi2":
        sigma2, kappa2 = noise.variances(*left, moments.n)
    return gain_a / sigma2 + (0.0 if gain_b is None else gain_b / kappa2), status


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
        if (
            isinstance(permutations, bool)
            or not isinstance(permutations, int | np.integer)
            or permutations < 1
        ):
            raise InputError(f"permutations must be a positive whole number, not {permutations!r}")
        generator, n = as_generator(rng), sum(counts)
        observed, splits = np.arange(n) < counts[0], math.comb(n, counts[0])
        if min(splits, permutations) * n > _MAX_LABELS:
            raise LimitError(f"{n} subjects allow at most {_MAX_LABELS // n} permutations")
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


def _permutation_p_value(hypothesis: Hypothesis, chunk: Chunk, splits: Relabelings, observed: Array) -> Array:
    x, noise, moments = chunk.means, chunk.noise, chunk.means.moments
    pairs, (n1, n2), count = vecd_pairs(moments.p), moments.counts, len(observed)
    centered = np.concatenate(chunk.observations(), axis=1)
    centered -= centered.mean(axis=1, keepdims=True)
    totals = [part.sum(axis=1) for part in split_squares(unpack(centered, *pairs))]
    reached = np.full(count, splits.repeats)
    step = max(1, _BATCH // max(count * moments.p**2, moments.n))
    for start in range(0, len(splits.first), step):
        contrast = np.where(splits.first[start : start + step], 1 / n1, -1 / n2)
        rows = np.repeat(np.arange(count), len(contrast))
        difference = unpack((contrast @ centered).reshape(len(rows), moments.q), *pairs)
        a, b = (
            np.maximum(total[rows] - n1 * n2 / moments.n * between, 0.0)
            for total, between in zip(totals, split_squares(difference), strict=True)
        )
        means = x.pooled[rows] + n2 / moments.n * difference, x.pooled[rows] - n1 / moments.n * difference
        relabeled = Moments(moments.counts, means, (a, b), moments.floor[rows], moments.scale[rows])
        sigma2, tau = (None if known is None else known[rows] for known in (noise.sigma2, noise.tau))
        values, _ = _statistic(
            hypothesis, replace(x, moments=relabeled), Noise(noise.p, sigma2, tau), "calibrated"
        )
        # Ties up to rounding, and splits without a statistic, count against rejection.
        reached += (~(values < observed[rows] * (1 - 1e-9))).reshape(count, len(contrast)).sum(axis=1)
    return np.asarray(reached / splits.total)


@dataclass(frozen=True, eq=False)
class MeanTest:
    """The work of one test on a chunk of places."""

    name: str
    groups: int
    method: str
    splits: Relabelings | None

    def __call__(self, chunk: Chunk) -> Fields:
        hypothesis = find_hypothesis(self.name, self.groups)
        x, moments = chunk.means, chunk.means.moments
        statistic, status = _statistic(hypothesis, x, chunk.noise, self.method)
        models = [MODELS[hypothesis.null], MODELS[hypothesis.alternative]]
        from_reference = any(model.needs == "spectrum" for model in models)
        s = block_dimension(x.reference.ties if from_reference else ties_of(x.pattern))
        df = np.broadcast_to(hypothesis.df(moments.p, moments.q, s, len(x.pattern)), statistic.shape)
        flag(status, df == 0, Status.ATLAS_TIES)
        sigma2, kappa2 = chunk.noise.variances(*moments.within, moments.dof)
        separation = np.full(len(statistic), np.inf)
        for model in models:
            if model.separation is not None:
                separation = model.separation(x)
        if hypothesis.code == "C2":
            separation = x.separation(block_average(diagonal_in(x.reference.vectors, x.pooled), x.pattern))
        fields = {
            "status": status,
            "statistic": statistic,
            "df": df.astype(float),
            **chunk.noise_fields(sigma2, kappa2),
            "near_tie": (separation < NEAR_TIE * np.sqrt(sigma2)) & (self.splits is None),
        }
        if self.splits is not None:
            fields["p_value"] = _permutation_p_value(hypothesis, chunk, self.splits, statistic)
        return fields
