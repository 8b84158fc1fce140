"""How the ranking changes with the scale of the prior's matrix D."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from numeric.search.exhaustive.posterior import rank_family
from numeric.search.given import rank_given
from numeric.search.ranking import RankedModel, Selection, label, scalar_scale
from numeric.search.selection import ranked_models
from numeric.search.settings import SearchSettings
from numeric.symmetry.evidence import Problem
from numeric.symmetry.gram import Floats
from numeric.symmetry.prior import prior_scales
from symalg.errors import InputError
from symalg.groups import Coloring, Group
from symalg.tables import Summarized, Table
from symalg.workers import Workers, open_workers

_DEFAULT_FACTORS = (*(float(f"{digit}e{power}") for power in range(-3, 3) for digit in (1, 2, 5)), 1000.0)
_LEADERS = 3


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Summarized):
    """The posterior on models along a path of scales D·factor.

    Attributes:
        factors: What D was multiplied by, ascending.
        scales: The numbers c with D·factor = c·I, or None if D is not one multiple of I.
        winners: The best model at each factor.
        groups: Every model that is among the best three at some factor, the most probable first.
        descriptions: Those models in words.
        probabilities: Their probabilities: a row for each factor, a column for each group.
        exact: Whether these are over the whole family, or else shares among the models a search reported.
    """

    factors: Floats
    scales: Floats | None
    winners: tuple[RankedModel, ...]
    groups: tuple[Group, ...]
    descriptions: tuple[str, ...]
    probabilities: Floats
    exact: bool

    def to_dict(self) -> dict[str, Any]:
        """Return the fields of the command's JSON output."""
        columns = zip(self.groups, self.descriptions, self.probabilities.T.tolist(), strict=True)
        return {
            "factors": self.factors.tolist(),
            "scales": None if self.scales is None else self.scales.tolist(),
            "exact": self.exact,
            "winners": [winner.generators for winner in self.winners],
            "models": [
                {"generators": group.cycles, "description": text, "probabilities": path}
                for group, text, path in columns
            ],
        }

    def summary(self) -> Sequence[str | Table]:
        """Return the best model at each scale."""
        count = len({winner.group.coloring for winner in self.winners})
        head = (
            "One model is best at every scale of D."
            if count == 1
            else f"{count} models are best at some scale of D."
        )
        if not self.exact:
            head += " Only the reported models are compared; shares among them are not probabilities."
        columns: dict[str, Any] = {"factor": self.factors}
        if self.scales is not None:
            columns["D / I"] = self.scales
        columns["probability" if self.exact else "share"] = [winner.posterior for winner in self.winners]
        if self.winners[0].paper_number is not None:
            columns["Table 2"] = [f"Γ{winner.paper_number}" for winner in self.winners]
        columns["best model"] = [label(winner.description, winner.group) for winner in self.winners]
        return [head, Table(columns, zip(*columns.values(), strict=True), digits=4)]


def check_factors(factors: Iterable[float] | None) -> Floats:
    """Return the distinct factors in ascending order. Raises `InputError` unless they are positive."""
    values = list(_DEFAULT_FACTORS if factors is None else np.ravel(np.array(factors, dtype=object)))
    if not values or not all(isinstance(v, numbers.Real) and 0 < float(v) < math.inf for v in values):
        raise InputError(f"the factors of D must be positive numbers, not {values}")
    return np.unique(np.array(values, dtype=float))


def follow_scale(
    selection: Selection,
    factors: Iterable[float] | None,
    workers: Workers,
    progress: Callable[[float], None] | None,
) -> Sensitivity:
    """Rank the models of `selection` again at each multiple of D."""
    path, base, prior = check_factors(factors), selection.problem, selection.model_prior
    compared = selection.given if selection.exact else tuple(model.group for model in selection.models)
    winners, totals, problems = [], [], []
    leaders: dict[Coloring, RankedModel] = {}
    with open_workers(workers) as pool:
        family: Any = "cyclic" if selection.family == "cyclic" else "all"
        settings = SearchSettings(family=family, top=_LEADERS, workers=pool, model_prior=prior)
        for factor in path:
            with np.errstate(over="ignore"):
                scales = prior_scales([factor * scale for scale in base.scales], base.samples)
            problem = Problem(base.samples, base.delta, scales)
            outcome = rank_given(problem, compared, settings) if compared else rank_family(problem, settings)
            if outcome.log_total is None:
                raise KeyboardInterrupt
            models = ranked_models(problem, outcome, settings)
            for model in models:
                leaders.setdefault(model.group.coloring, model)
            winners.append(models[0])
            totals.append(outcome.log_total)
            problems.append(problem)
            if progress is not None:
                progress(len(winners) / len(path))
    found = list(leaders.values())
    logs = np.array([[problem.log_bayes_factor(model.group) for model in found] for problem in problems])
    logs += np.array([prior.log_weight(model.group) for model in found]) - np.array(totals)[:, None]
    order = np.argsort(-logs.max(axis=0), kind="stable")
    scalars = {scalar_scale(scale) for scale in base.scales}
    scalar = scalars.pop() if len(scalars) == 1 else None
    return Sensitivity(
        path,
        None if scalar is None else path * scalar,
        tuple(winners),
        tuple(found[i].group for i in order),
        tuple(found[i].description for i in order),
        np.exp(np.minimum(logs[:, order], 0)),
        selection.exact,
    )
