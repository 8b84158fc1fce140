"""Rank symmetry models on data: check the options, run one method, and score what it found."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, get_args

from numeric.io import Data
from numeric.randomness import Rng, as_generator
from numeric.search.exhaustive.posterior import family_sizes, rank_family
from numeric.search.given import distinct_groups, rank_given, score_group
from numeric.search.outcome import Candidate, SearchOutcome
from numeric.search.ranking import RankedModel, Selection
from numeric.search.settings import Family, SearchSettings
from numeric.symmetry.evidence import Problem
from numeric.symmetry.model_prior import ModelPrior
from numeric.symmetry.prior import Scale, check_delta
from symalg.catalog import MAX_CATALOG_POINTS, paper_number
from symalg.errors import InputError, LimitError, SymalgWarning
from symalg.files import PathLike
from symalg.groups import Coloring, Group, as_group
from symalg.workers import Workers, open_workers

Method = Literal["auto", "exhaustive", "mcmc", "optimize", "group-walk", "permutation-walk"]

_SAMPLERS = ("mcmc", "group-walk", "permutation-walk")
_AUTO_LIMIT = 9
_DEFAULT_TOP = 10
_STEERING_ERROR = 0.01


def select(
    data: Data,
    *,
    delta: float = 3,
    scale: Scale = None,
    family: Family | None = None,
    groups: Iterable[Any] | None = None,
    method: Method = "auto",
    model_prior: ModelPrior | Literal["uniform", "dimensions"] = "uniform",
    top: int | None = None,
    steps: int | None = None,
    chains: int | None = None,
    seconds: float | None = None,
    start: Any = None,
    rng: Rng = None,
    workers: Workers = 1,
    progress: Callable[[float], None] | None = None,
    checkpoint: PathLike | None = None,
    zero_mean: bool = False,
    scatter: int | Sequence[int] | None = None,
    names: Iterable[str] | None = None,
) -> Selection:
    """Rank the permutation symmetries of a Gaussian covariance matrix by their posterior probability.

    Args:
        data: An array, data frame, file or example; a list or dict of them for samples that share a group.
        delta: The shape δ of the conjugate prior.
        scale: Its matrix D: a number c for c·I, a matrix, or one for each sample. Default: (tr U / np)·I.
        family: "all" groups, or "cyclic" ones. The default is "all", and "cyclic" for the samplers.
        groups: Rank just these, in any form that `as_group` reads.
        method: "exhaustive" (p ≤ 10), "optimize", or a sampler: "mcmc", "group-walk", "permutation-walk".
            "auto" is exhaustive up to p = 9, else optimize.
        model_prior: "uniform" on models, uniform on their "dimensions", or a `ModelPrior`.
        top: How many models to report. Default: 10, or all of `groups`.
        steps: Steps of each chain of a search.
        chains: Number of chains.
        seconds: Time budget of a search.
        start: A group from which a search starts.
        rng: Seed or generator.
        workers: A count of processes, an executor or a Dask client.
        progress: Called with the fraction done.
        checkpoint: A file where the search is saved, and from which it resumes if the file exists.
        zero_mean: The mean is known to be 0.
        scatter: `data` holds the scatter matrix U, and this is n.
        names: The variables' names.

    Ctrl-C ends a search and returns the best so far. Raises `InputError` for unsuitable data or options,
    `LimitError` past a method's size limit, and `PrecisionError` if the input's digits do not determine
    the evidence.

    >>> best = select("frets").best
    >>> best.generators, best.dim, round(best.posterior, 4)
    (['(1,3)(2,4)'], 6, 0.3411)
    """
    if method not in get_args(Method):
        raise InputError(f"unknown method {method!r}; choose from {', '.join(get_args(Method))}")
    if method in _SAMPLERS and family == "all":
        raise InputError(
            f"the method {method} samples cyclic groups only; for all groups use exhaustive or optimize"
        )
    if groups is not None and (family is not None or method not in ("auto", "exhaustive")):
        raise InputError("given groups are all scored, so they take no family and no search method")
    as_generator(rng)
    problem = Problem.build(data, delta=delta, scale=scale, zero_mean=zero_mean, scatter=scatter, names=names)
    given = () if groups is None else distinct_groups(groups, problem)
    if family is None:
        family = "cyclic" if method in _SAMPLERS else "all"

    notes = []
    if method == "auto":
        method = "exhaustive" if given or problem.p <= _AUTO_LIMIT else "optimize"
        if method == "optimize":
            notes.append(
                f"With more than {_AUTO_LIMIT} variables, auto chose optimize: it gives no probabilities."
            )
            if problem.p <= MAX_CATALOG_POINTS:
                notes.append(f"The method exhaustive gives exact ones up to {MAX_CATALOG_POINTS} variables.")
    if method == "exhaustive":
        options = {"steps": steps, "chains": chains, "seconds": seconds, "start": start}
        options["checkpoint"] = checkpoint if given else None
        if unused := [name for name, value in options.items() if value is not None]:
            notes.append(f"Not used, since every model is scored: {', '.join(unused)}.")

    with open_workers(workers) as pool:
        settings = SearchSettings(
            family=family,
            steps=steps,
            chains=chains,
            seconds=seconds,
            top=(len(given) or _DEFAULT_TOP) if top is None else top,
            rng=rng,
            workers=pool,
            progress=progress,
            checkpoint=checkpoint,
            start=None if start is None else as_group(start, problem.p, problem.names),
            model_prior=_model_prior(model_prior, problem.p, family, given),
        )
        outcome = rank_given(problem, given, settings) if given else _search(problem, method, settings)
    models = ranked_models(problem, outcome, settings)
    _check_scores(models, outcome, method)
    return Selection(
        models,
        method,
        "given" if given else family,
        outcome.models_scored,
        (*notes, *outcome.notes),
        problem,
        settings.model_prior,
        given,
        outcome,
    )


def _model_prior(prior: ModelPrior | str, p: int, family: Family, given: Sequence[Group]) -> ModelPrior:
    if isinstance(prior, ModelPrior):
        return prior
    if prior == "uniform":
        return ModelPrior.uniform()
    if prior != "dimensions":
        raise InputError(f"model_prior must be 'uniform', 'dimensions' or a ModelPrior, not {prior!r}")
    if not given and p > MAX_CATALOG_POINTS:
        raise LimitError(
            f"the models of each dimension are counted only up to {MAX_CATALOG_POINTS} variables; "
            "use a penalty for each parameter instead"
        )
    return ModelPrior.equal_dimensions([(g.coloring.dim, 1) for g in given] or family_sizes(p, family))


def _search(problem: Problem, method: str, settings: SearchSettings) -> SearchOutcome:
    # The largest power k is p − 1, under full symmetry; a cyclic group has k ≤ 2.
    p, cyclic = problem.p, settings.family == "cyclic"
    largest = max(1, min(2, p - 1) if cyclic else p - 1)
    check_delta(
        problem.delta, largest, f"a search over {'cyclic' if cyclic else 'all'} groups on {p} variables"
    )
    # Input that does not determine the evidence is refused before the search, not after it.
    score_group((problem.evidence, Group.from_images(p, [])))
    if method == "exhaustive":
        return rank_family(problem, settings)
    if method == "optimize":
        from numeric.search.optimize.optimizer import optimize

        return optimize(problem, settings)
    from numeric.search.sampling.sampler import sample

    return sample(problem, method, settings)


def _check_scores(models: Sequence[RankedModel], outcome: SearchOutcome, method: str) -> None:
    """Warn if the scores that steered a search differ from the plain evaluator's."""
    steering = {candidate.group: candidate.log_evidence for candidate in outcome.candidates}
    gap = max(abs(steering[model.group] - model.log_evidence) for model in models)
    if not gap < _STEERING_ERROR:
        warnings.warn(
            f"the method {method} worked with log evidences that were off by {gap:.2g}, for lack of "
            "precision; those reported are right, but not its probabilities, and it may have missed models",
            SymalgWarning,
            stacklevel=3,
        )


def ranked_models(
    problem: Problem, outcome: SearchOutcome, settings: SearchSettings
) -> tuple[RankedModel, ...]:
    """Return the best `settings.top` candidates, each scored by the plain evaluator."""
    prior = settings.model_prior

    def rank(model: Candidate | RankedModel) -> float:
        # A Bayes factor keeps digits that the evidence of a huge sample has lost.
        log = model.log_evidence if model.log_bayes_factor is None else model.log_bayes_factor
        return -(log + prior.log_weight(model.group))

    models: dict[Coloring, RankedModel] = {}
    for candidate in sorted(outcome.candidates, key=rank):
        group = candidate.group
        if len(models) == settings.top or prior.log_weight(group) == -math.inf:
            break
        if group.coloring in models:
            continue
        evidence, factor = candidate.log_evidence, candidate.log_bayes_factor
        if factor is None:
            evidence, factor = score_group((problem.evidence, group))
        description, dim = group.describe(problem.names), group.coloring.dim
        models[group.coloring] = RankedModel(
            group, description, dim, evidence, factor, candidate.posterior, paper_number(group)
        )
    if not models:
        if outcome.interrupted:
            raise KeyboardInterrupt
        raise InputError("the search found no model to which the model prior gives a positive weight")
    return tuple(sorted(models.values(), key=rank))
