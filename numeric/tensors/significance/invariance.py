"""The test that the covariance is orthogonally invariant, against any covariance."""

from __future__ import annotations

import math

import numpy as np

from numeric.nulls.gamma_ratio import GammaRatioLaw
from numeric.tensors.moments import Status, flag
from numeric.tensors.significance.tails import NullLaw, evaluate_log_tail
from numeric.tensors.study import Chunk, Fields
from symalg.arrays import Array


def invariance_df(q: int) -> int:
    """Return the number of covariance parameters beyond σ² and τ."""
    return q * (q + 1) // 2 - 2


def invariance_statistic(chunk: Chunk) -> Fields:
    """Return T = n[(q−1) log(A/(q−1)) + log B − log det S], with S the scatter of vecd within the groups."""
    moments = chunk.means.moments
    p, q, (a, b) = moments.p, moments.q, moments.within
    residuals = np.concatenate([x - x.mean(axis=1, keepdims=True) for x in chunk.observations()], axis=1)
    residuals[..., p:] *= math.sqrt(2)
    # The residuals' singular values keep the digits that forming S would lose.
    squares = np.linalg.svd(residuals, compute_uv=False) ** 2
    status = np.zeros(len(a), dtype=np.uint8)
    flag(status, a == 0, Status.CONSTANT)
    flag(status, b == 0, Status.FIXED_TRACE)
    flag(status, squares[:, -1] <= moments.floor, Status.SINGULAR)
    statistic = moments.n * ((q - 1) * np.log(a / (q - 1)) + np.log(b) - np.log(squares).sum(axis=1))
    return {
        "status": status,
        "statistic": np.maximum(statistic, 0.0),
        "df": np.full(len(a), float(invariance_df(q))),
        **chunk.noise_fields(*chunk.noise.variances(a, b, moments.dof)),
        "near_tie": np.zeros(len(a), dtype=bool),
    }


def invariance_law(q: int, n: int, dof: int) -> GammaRatioLaw:
    """Return the exact null law of T, for n matrices with `dof` degrees of freedom."""
    # W = exp(−T/n) is independent of A and B, so E W^h is a ratio of Wishart and χ² moments. Gauss's
    # multiplication formula splits Γ((q−1)(ν/2 + h)), which leaves the moments of q − 1 Beta variables.
    j = np.arange(1, q)
    return GammaRatioLaw.from_betas((dof - j) / 2, j / 2 + (j - 1) / (q - 1), scale=n)


def invariance_tail(statistic: Array, q: int, n: int, dof: int, method: str) -> tuple[Array, str]:
    """Return the log p-values, and the law that they come from in words."""
    law, limit = invariance_law(q, n, dof), NullLaw({invariance_df(q): 1.0})
    if method == "calibrated":
        return evaluate_log_tail(law.logsf, statistic), "its exact law, from a product of Beta variables"
    if method == "bartlett":
        factor = law.mean() / invariance_df(q)
        return limit.log_sf(statistic / factor), f"{factor:.4g}·{limit}"
    return limit.log_sf(statistic), str(limit)
