"""The samplers of cyclic groups. A small problem is answered from a table, with no compiler loaded."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from numeric.randomness import as_generator
from numeric.search.exhaustive.posterior import rank_family
from numeric.search.outcome import SearchOutcome
from numeric.search.settings import SearchSettings
from numeric.symmetry.evidence import Problem

# Six variables have 362 cyclic groups, so few that `mcmc` would end by giving them all their exact odds.
_SMALL, _GROUPS = 6, 362
_CHAINS, _DRAWS = 4, 4096


def sample(problem: Problem, settings: SearchSettings, method: str) -> SearchOutcome:
    """Run "group-walk", "permutation-walk" or "mcmc".

    Raises `InputError` for a start that is not cyclic or an unusable checkpoint, `LimitError` for too many
    chains or steps, and `PrecisionError` if the input does not determine the evidence.
    """
    options = settings.steps, settings.seconds, settings.chains, settings.start, settings.checkpoint
    if method == "mcmc" and problem.p <= _SMALL and all(option is None for option in options):
        return _draw_directly(problem, settings)
    from numeric.search.sampling.estimates import estimate

    return estimate(problem, settings, method)


def _draw_directly(problem: Problem, settings: SearchSettings) -> SearchOutcome:
    """Score every group, and draw each step from the exact posterior.

    For independent draws R-hat is 1 and the effective size is their number, so neither is estimated.
    """
    exact = rank_family(problem, replace(settings, top=_GROUPS))
    if exact.interrupted:
        return exact
    logs, chances = np.array([(found.log_evidence, found.posterior) for found in exact.candidates]).T
    draws = as_generator(settings.rng).choice(len(logs), (_CHAINS, _DRAWS + 1), p=chances / chances.sum())
    changes, draws = draws[:, 1:] != draws[:, :-1], draws[:, 1:]
    diagnostics = {
        "reliable": True,
        "doubts": [],
        "r_hat": 1.0,
        "effective_size": float(draws.size),
        "standard_error": 0.0,
        "chains": _CHAINS,
        "steps": _DRAWS,
        "acceptance_rate": float(changes.mean()),
        "acceptance_rates": changes.mean(axis=1).tolist(),
        "effective_steps": float(draws.size),
        "effective_accepted_steps": float(changes.sum()),
        "models_visited": int(np.count_nonzero(np.bincount(draws.ravel()))),
        "inverse_temperatures": [[1.0] for _ in draws],
        "swap_rates": [[] for _ in draws],
    }
    note = (
        "With so few variables every cyclic group was scored: the probabilities are exact, and the steps are "
        "independent draws. Give --steps to run the tempered chains."
    )
    return replace(exact, diagnostics=diagnostics, traces=list(logs[draws]), notes=[note])
