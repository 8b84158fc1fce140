"""Test a hypothesis about the eigenvalues or eigenvectors of one or two means."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from numeric.randomness import Rng
from numeric.tensors.inputs.nifti import Mask
from numeric.tensors.inputs.stacks import Tensors
from numeric.tensors.models import MODELS, normalized
from numeric.tensors.patterns import PatternLike, block_dimension, cone_weights, ties_of
from numeric.tensors.results import TensorTest, plain
from numeric.tensors.significance.hypotheses import INVARIANCE, Hypothesis, find_hypothesis
from numeric.tensors.significance.statistics import MeanTest, Relabelings
from numeric.tensors.significance.tails import NullLaw
from numeric.tensors.study import Fields, Progress, Study
from symalg.arrays import Array
from symalg.errors import InputError
from symalg.workers import Workers

_METHODS = ("calibrated", "chi2", "likelihood-ratio")


def _settle_pattern(study: Study, hypothesis: Hypothesis, what: str) -> None:
    """Fill in the test's default pattern, and refuse one that leaves nothing to test."""
    p, models = study.p, (MODELS[hypothesis.null], MODELS[hypothesis.alternative])
    if hypothesis.code == "C2":
        study.pattern = study.pattern or (p,)
    elif not any(model.patterned for model in models):
        study.ignore_pattern(what)
    elif hypothesis.groups == 2:
        study.pattern = study.pattern or (1,) * p
    elif hypothesis.null == "pattern" and study.pattern is None:
        raise InputError(f"{what} needs --pattern (pattern=), such as 1,{p - 1} or isotropic")
    if study.pattern is not None:
        s = block_dimension(ties_of(study.pattern))
        if hypothesis.df(p, study.q, s, len(study.pattern)) == 0:
            raise InputError(f"with the pattern {study.pattern}, {what} has nothing to test: df is 0")


def _null_law(study: Study, hypothesis: Hypothesis, df: int, method: str) -> NullLaw:
    weights = cone_weights(study.pattern) if hypothesis.code == "C2" and study.pattern else {df: 1.0}
    if method != "calibrated":
        return NullLaw(weights)
    dof = (study.q - (study.tau is None)) * study.dof if study.sigma2 is None else math.inf
    if study.tau is None and hypothesis.traced:
        return NullLaw({df - 1: 1.0}, dof, study.dof)
    return NullLaw(weights, dof)


def _refer_to_laws(study: Study, hypothesis: Hypothesis, fields: Fields, method: str) -> tuple[Array, str]:
    """Return the log p-values, and the laws that they come from in words."""
    statistic, df = fields["statistic"], fields["df"]
    log_p, laws = np.full(statistic.shape, np.nan), []
    for value in np.unique(df[~np.isnan(df)]):
        laws.append(_null_law(study, hypothesis, int(value), method))
        log_p[df == value] = laws[-1].log_sf(statistic[df == value])
    return log_p, " or ".join(map(str, laws)) or "no law"


def _check_method(method: str, choices: tuple[str, ...], what: str) -> None:
    if method not in choices:
        raise InputError(f"{what} has no method {method!r}; choose {', '.join(choices)}")


def _relabelings(study: Study, hypothesis: Hypothesis, what: str, count: int, rng: Rng) -> Relabelings:
    if hypothesis.null not in ("equal", "pattern") and study.pattern != (study.p,):
        raise InputError(
            f"permutation p-values are not valid for {what}: under its null hypothesis the means may "
            "differ, so the subjects are not exchangeable. They are valid for mean (A0), "
            "eigenvectors-given-eigenvalues (S2) and eigenvalues-given-eigenvectors (S3)"
        )
    return Relabelings.draw(study.counts, count, rng)


def tensor_test(
    first: Tensors,
    second: Tensors | None = None,
    *,
    test: str = "mean",
    atlas: Tensors | None = None,
    eigenvectors: ArrayLike | None = None,
    eigenvalues: ArrayLike | None = None,
    pattern: PatternLike | None = None,
    sigma2: ArrayLike | None = None,
    tau: ArrayLike | None = None,
    method: str = "calibrated",
    permutations: int = 9999,
    log: bool = False,
    mask: Mask | None = None,
    rng: Rng = None,
    workers: Workers = 1,
    progress: Progress = None,
) -> TensorTest:
    """Test one sample of symmetric matrices against a reference, or two against each other.

    Args:
        first, second: Arrays of shape (..., n, p, p), or from `read_tensors`. Leading axes are places.
        test: "mean", "eigenvalues", "eigenvectors", "eigenvalues-given-eigenvectors",
            "eigenvectors-given-eigenvalues", for one sample also "ordered-eigenvectors" and
            "multiplicity", or the paper's code; or "invariance", the test of the covariance's form.
        atlas: For one sample, the mean under the null hypothesis: (p, p), or one for each place.
        eigenvectors, eigenvalues: Instead of an atlas, its eigenvectors as columns, its eigenvalues, or both.
        pattern: The eigenvalues' multiplicities from the largest down, such as (1, 2) or "prolate".
        sigma2, tau: The covariance parameters, where they are known.
        method: "calibrated" (F laws), "chi2" (the paper's), "likelihood-ratio" (with χ²), for two samples
            "permutation", and for the invariance test "bartlett".
        permutations: The number of random splits; all are used if there are no more.
        log: Take the matrix logarithm of the data and the reference first.
        mask: The places to use: an array, or a NIfTI or .npy file.

    Among many places, one without usable data gives NaN and is counted in `skipped`. Raises `InputError`
    if the only place is unusable, and for asymmetric matrices, mismatched shapes and unsuitable options.

    >>> from numeric.tensors import InvariantNormal
    >>> tensors = InvariantNormal(np.diag([3.0, 1.0, 1.0]), sigma2=0.1).rvs(8, rng=1)
    >>> result = tensor_test(tensors, test="multiplicity", pattern="prolate")
    >>> result.df, result.law, result.p_value > 0.05
    (2, '2·F(2, 35)', True)
    """
    study = Study(first, second, pattern=pattern, sigma2=sigma2, tau=tau, log=log, mask=mask)
    groups, q, method = len(study.counts), study.q, normalized(method)
    weights = None
    if normalized(test) == INVARIANCE:
        from numeric.tensors.significance.invariance import invariance_statistic, invariance_tail

        what, name, code = "the invariance test", INVARIANCE, None
        statement = "the covariance is orthogonally invariant"
        _check_method(method, (*_METHODS, "bartlett"), what)
        study.ignore_pattern(what)
        study.refer([], what, atlas, eigenvectors, eigenvalues)
        if sigma2 is not None or tau is not None:
            raise InputError(f"{what} estimates sigma2 and tau, so they cannot be given")
        if study.dof < q:
            raise InputError(f"{what} needs at least {q + groups} tensors, and there are {sum(study.counts)}")
        status, fields = study.run(invariance_statistic, workers, progress)
        log_p, law = invariance_tail(fields["statistic"], q, sum(study.counts), study.dof, method)
    else:
        hypothesis = find_hypothesis(test, groups)
        name, code, statement = hypothesis.name, hypothesis.code, hypothesis.statement
        what = f"the {'one' if groups == 1 else 'two'}-sample test {name} ({code})"
        _check_method(method, _METHODS if groups == 1 else (*_METHODS, "permutation"), what)
        _settle_pattern(study, hypothesis, what)
        needs = [MODELS[model].needs for model in (hypothesis.null, hypothesis.alternative)]
        study.refer(needs, what, atlas, eigenvectors, eigenvalues)
        if sigma2 is None or (tau is None and hypothesis.traced):
            study.require_dof(what)
        splits = _relabelings(study, hypothesis, what, permutations, rng) if method == "permutation" else None
        job = MeanTest(name, groups, method, splits)
        status, fields = study.run(job, workers, progress, repeats=splits.total if splits else 0)
        if splits is None:
            log_p, law = _refer_to_laws(study, hypothesis, fields, method)
        else:
            log_p = np.log(fields["p_value"])
            law = f"all {splits.total} splits" if splits.exhaustive else f"{permutations} random splits"
            law += " of the subjects"
        if code == "C2" and study.pattern:
            weights = cone_weights(study.pattern)
    dfs = np.unique(fields["df"][status == 0])
    return TensorTest(
        counts=study.counts,
        p=study.p,
        log=log,
        status=status,
        grid=study.grid,
        test=name,
        code=code,
        hypothesis=statement,
        pattern=study.pattern,
        method=method,
        df=None if weights or not len(dfs) else int(dfs[0]) if len(dfs) == 1 else fields["df"],
        weights=weights,
        p_value=plain(fields["p_value"] if "p_value" in fields else np.exp(log_p)),
        log_p_value=plain(log_p),
        law=law,
        **{key: plain(fields[key]) for key in ("statistic", "sigma2", "tau", "near_tie")},
    )
