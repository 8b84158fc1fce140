"""Judge whether the frequencies of a sampler can be read as posterior probabilities."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from numeric.nulls.convergence import effective_size, r_hat
from numeric.search.sampling.proposals import EVIDENCE, GENERATORS
from numeric.search.sampling.visit_table import Trace, VisitTable
from numeric.search.settings import SearchSettings
from symalg.arrays import Floats

_LARGEST_R_HAT, _LEAST_SIZE = 1.01, 400
_LARGEST_ERROR, _GROSS_ERROR, _LARGEST_LUCK = 0.02, 0.1, 0.25
_WATCHED, COMPARED = 5, 64


@dataclass(frozen=True)
class Mixing:
    """The worst diagnostics over the log evidence and the indicators of the most visited groups.

    Attributes:
        r_hat: The largest rank-normalized split R-hat.
        effective_size: The smallest effective sample size, over all chains together.
        standard_error: The largest Monte Carlo standard error of those groups' probabilities.
    """

    r_hat: float = math.nan
    effective_size: float = math.nan
    standard_error: float = math.nan

    @classmethod
    def of(cls, traces: Sequence[Trace], table: VisitTable, *, reweighted: bool) -> Mixing:
        """Diagnose chains of equal length; all NaN if they are too short."""
        keys, logs = np.array([t.keys for t in traces]), np.array([t.logs for t in traces])
        if keys.shape[1] < 4 or not table.weights.any():
            return cls()
        # Ranks would magnify the rounding between two evaluations of one group.
        _, first, which = np.unique(keys.ravel(), return_index=True, return_inverse=True)
        evidence = logs[..., EVIDENCE].ravel()[first][which].reshape(keys.shape)
        present = keys[..., None] == table.keys[np.argsort(-table.weights, kind="stable")[:_WATCHED]]
        series = np.dstack([evidence, present])
        sizes = effective_size(series)
        weights = np.exp(-logs[..., GENERATORS, None]) if reweighted else np.ones((*keys.shape, 1))
        weights /= weights.mean()
        # The delta method for a ratio of means.
        influence: Floats = weights * (present - (weights * present).mean(axis=(0, 1)))
        errors = influence.std(axis=(0, 1)) / np.sqrt(np.minimum(effective_size(influence), sizes[1:]))
        return cls(float(r_hat(series).max()), float(sizes.min()), float(errors.max()))

    def doubts(self) -> list[str]:
        """Return the reasons for distrust."""
        if math.isnan(self.r_hat):
            return ["the chains are too short to judge"]
        doubts = []
        if self.r_hat > _LARGEST_R_HAT:
            doubts.append(f"the chains disagree (R-hat {self.r_hat:.3f} > {_LARGEST_R_HAT})")
        if self.effective_size < _LEAST_SIZE:
            doubts.append(f"the effective sample size is only {self.effective_size:.0f} (< {_LEAST_SIZE})")
        if 2 * self.standard_error > _LARGEST_ERROR:
            doubts.append(f"a probability has a standard error of {self.standard_error:.2g}")
        return doubts


def evidence_doubts(table: VisitTable, *, smoothed: bool = False) -> list[str]:
    """Compare the best groups' frequencies with their exact odds, which R-hat does not use.

    Chains that are all caught in one place agree perfectly, but not with a better group known to exist.
    If the frequencies are to be `smoothed` by those odds, only a gross mismatch is a reason for doubt.
    """
    best = table.best(COMPARED)
    if not best.weights.any():
        return ["the chains left the best groups they had found and never came back"]
    shares, logs, seen = best.weights / table.weights.sum(), best.log_posteriors, best.weights > 0
    odds = np.exp(logs - logs[0])
    missed = shares.sum() * odds[~seen].sum()
    missed /= missed + odds[seen].sum()
    if missed > _LARGEST_ERROR:
        return [f"groups that the chains do not visit hold about {missed:.0%} of the probability, or more"]
    gap = np.abs(shares - shares.sum() * odds / odds.sum()).sum() / 2
    if gap > (_GROSS_ERROR if smoothed else _LARGEST_ERROR):
        return [f"the frequencies of the best groups miss their exact odds by {gap:.2g} in total variation"]
    return []


def discovery_doubts(table: VisitTable, shared: VisitTable) -> list[str]:
    """Look for much probability on groups that just one chain found; `shared` counts the finders.

    Once the chains share their groups they agree on them. But a mode that all others missed is hard to
    find, and there may be more of its kind.
    """
    lucky = table.weights[np.isin(table.keys, shared.keys[shared.weights == 1])].sum()
    if lucky <= _LARGEST_LUCK * table.weights.sum():
        return []
    return [f"groups that only one chain found hold {lucky / table.weights.sum():.0%} of the probability"]


def verdict(
    found: dict[str, Any], method: str, plain: bool, settings: SearchSettings, interrupted: bool
) -> list[str]:
    """Return the notes on a run with these diagnostics; `plain` if it could not use the compiled scorer."""
    run = f"{found['chains']} × {found['steps']:,} steps{' kept' * (method == 'mcmc')}"
    run += f", {100 * found['acceptance_rate']:.3g}% accepted"
    if method == "permutation-walk":
        run += f", {found['effective_steps']:,.0f} effective steps"
    if not np.isnan(found["r_hat"]):
        run += f"; R-hat {found['r_hat']:.3f}, effective sample size {found['effective_size']:,.0f}"
    notes = [f"{run}."]
    if found["doubts"]:
        remedy = "more steps" if method == "mcmc" else "more steps, the method mcmc"
        notes.append(f"These probabilities cannot be trusted: {'; '.join(found['doubts'])}.")
        notes.append(f"Each evidence is right, but better models may exist. Try {remedy}, or optimize.")
    else:
        error = f"{max(found['standard_error'], 1e-3):.1g}"
        notes.append(f"Standard errors of the probabilities: up to {error}, unless no chain found some mode.")
    if plain:
        notes.append("The compiled scorer is not precise enough for these data, so the slow one was used.")
    if interrupted:
        again = " Repeat the search with the same checkpoint to go on." if settings.checkpoint else ""
        notes.insert(0, f"Interrupted: this is the result so far.{again}")
    return notes
