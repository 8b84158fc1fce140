"""The best models of a search, scored accurately and put in order."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from numeric.search.given import score_model
from numeric.search.outcome import Candidate, Hypothesis, SearchOutcome
from numeric.search.settings import SearchSettings
from numeric.symmetry.evidence import Problem
from symalg.catalog import paper_number
from symalg.errors import InputError
from symalg.groups import Action, Group

_CELL_WIDTH = 160


@dataclass(frozen=True)
class RankedModel(Hypothesis):
    """One model of a ranking.

    Attributes:
        group: The model's symmetry.
        description: The group in words, with the variables' names.
        dim: The number of parameters of Σ.
        log_evidence: The log density of the data under the model, summed over the samples.
        log_bayes_factor: The log Bayes factor against no symmetry.
        posterior: The model's probability, or None if the method gives none.
        paper_number: For p = 4, its number in Table 2 of Graczyk, Ishi, Kołodziejek and Massam (2020).
    """

    description: str
    dim: int
    log_evidence: float
    log_bayes_factor: float
    posterior: float | None
    paper_number: int | None = None

    @property
    def generators(self) -> list[str]:
        """The group's generators in 1-based cycle notation; ["()"] for no symmetry."""
        return self.group.cycles

    def to_dict(self) -> dict[str, Any]:
        """Return the fields of the command's JSON output."""
        names = {"generators": self.generators, "description": self.description, "dim": self.dim}
        logs = {"log_evidence": self.log_evidence, "log_bayes_factor": self.log_bayes_factor}
        rest = {"posterior": self.posterior, "paper_number": self.paper_number}
        return {**names, **logs, **rest, **self.extras}


def label(description: str, group: Action, width: int = _CELL_WIDTH) -> str:
    """Return the description if it fits in `width`, else the generators, cut short if need be."""
    text = description if len(description) <= width else str(group)
    return text if len(text) <= width else text[: width - 1] + "…"


def ranked_models(problem: Problem, outcome: SearchOutcome, settings: SearchSettings) -> list[RankedModel]:
    """Return the best `settings.top` candidates, each scored by the plain evaluator."""

    def rank(model: Candidate | RankedModel) -> float:
        # A Bayes factor keeps digits that the evidence of a huge sample has lost.
        log = model.log_evidence if model.log_bayes_factor is None else model.log_bayes_factor
        return -(log + model.log_weight(settings.model_prior))

    models: dict[Hashable, RankedModel] = {}
    for candidate in sorted(outcome.candidates, key=rank):
        if len(models) == settings.top or rank(candidate) == math.inf:
            break
        if candidate.key not in models:
            models[candidate.key] = _ranked(problem, candidate)
    if not models:
        if outcome.interrupted:
            raise KeyboardInterrupt
        raise InputError("the search found no model to which the model prior gives a positive weight")
    return sorted(models.values(), key=rank)


def _ranked(problem: Problem, found: Candidate) -> RankedModel:
    group, model, evidence, factor = found.group, found.model, found.log_evidence, found.log_bayes_factor
    if factor is None:
        evidence, factor = score_model(problem.evidence, found)
    text, dim = (model or group).describe(problem.names), (model or group).dim
    scores = (
        evidence,
        factor,
        found.posterior,
        paper_number(group) if isinstance(group, Group) and not model else None,
    )
    return RankedModel(group, text, dim, *scores, model=model, extras=found.extras)
