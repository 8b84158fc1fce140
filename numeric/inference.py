"""Fit, test and posterior of a model with a symmetry, a graph or both: each goes to its own room."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from numeric import symmetry
from numeric.io import Data, Sample, as_samples
from symalg.errors import InputError
from symalg.graphs.colored import ColoredGraph, has_graph

if TYPE_CHECKING:
    from numeric.models.prior import Scale
    from numeric.randomness import Rng
    from symalg.graphs.reading import GraphLike
    from symalg.groups import GroupLike
    from symalg.workers import Workers


def _graph_samples(data: Data, keep_missing: bool, **reading: Any) -> tuple[Sample, ...]:
    if keep_missing:
        raise InputError("--keep-missing cannot fit or test a graph: use --drop-missing, or --posterior-mean")
    return as_samples(data, **reading)


def fit(
    data: Data,
    group: GroupLike = None,
    *,
    edges: GraphLike = None,
    keep_missing: bool = False,
    zero_mean: bool = False,
    scatter: int | Sequence[int] | None = None,
    names: Iterable[str] | None = None,
) -> symmetry.Fit:
    """Return the maximum likelihood estimate of a covariance matrix that is invariant under `group`.

    Args:
        data: One sample, or a list or dict of samples that share the model, each with its own covariance.
        group: The symmetry, in any form that `as_group` reads. Default: none.
        edges: The precision matrix is zero off this graph. Default: all edges.
        keep_missing: Use incomplete rows too, by EM; the result then has a `mean`.
        zero_mean: The mean is known to be 0.
        scatter: `data` holds the scatter matrix U, and this is n.
        names: The variables' names.

    Raises `InputError` if the estimate does not exist: n < n₀, or columns are linearly dependent.

    >>> fit("frets", "(l1,l2)(b1,b2)").dim, fit("frets", "(l1,l2)(b1,b2)", edges="l1-b1,l2-b2").dim
    (6, 3)
    """
    reading: dict[str, Any] = {"zero_mean": zero_mean, "scatter": scatter, "names": names}
    if edges is None and not has_graph(group):
        return symmetry.fit(data, "()" if group is None else group, keep_missing=keep_missing, **reading)
    from numeric.graphical.estimation import fit_graph

    return fit_graph(_graph_samples(data, keep_missing, **reading), group, edges)


def likelihood_ratio_test(
    data: Data,
    null: GroupLike = None,
    alternative: GroupLike = None,
    *,
    edges: GraphLike = None,
    alternative_edges: GraphLike = None,
    keep_missing: bool = False,
    resamples: int | None = None,
    rng: Rng = None,
    workers: Workers = 1,
    progress: Callable[[float], None] | None = None,
    zero_mean: bool = False,
    scatter: int | Sequence[int] | None = None,
    names: Iterable[str] | None = None,
) -> Any:
    """Test the model of `null` and `edges` against that of `alternative` and `alternative_edges`.

    A group that is left out stands for no symmetry, and a graph for all edges. The p-value is exact for
    independent Gaussian rows; it is simulated for incomplete rows and for a graph that is not decomposable.
    The result is a `LikelihoodRatioTest`, or with a graph a `GraphicalTest`. The other arguments, errors
    and warnings are those of `numeric.symmetry.likelihood_ratio_test`.

    >>> round(likelihood_ratio_test("frets", "(l1,l2)(b1,b2)").p_value, 4)
    0.7039
    """
    reading: dict[str, Any] = {"zero_mean": zero_mean, "scatter": scatter, "names": names}
    drawing: dict[str, Any] = {"resamples": resamples, "rng": rng, "workers": workers, "progress": progress}
    if edges is None and alternative_edges is None and not has_graph(null) and not has_graph(alternative):
        if null is None:
            raise InputError("the test needs a null model: give --null G, --edges GRAPH or both")
        return symmetry.likelihood_ratio_test(
            data, null, alternative, keep_missing=keep_missing, **reading | drawing
        )
    from numeric.graphical.likelihood_ratio import graph_test

    samples = _graph_samples(data, keep_missing, **reading)
    return graph_test(samples, null, edges, alternative, alternative_edges, **drawing)


def posterior(
    data: Data,
    group: Any = None,
    *,
    edges: GraphLike = None,
    delta: float = 3,
    scale: Scale = None,
    keep_missing: bool = False,
    zero_mean: bool = False,
    scatter: int | Sequence[int] | None = None,
    names: Iterable[str] | None = None,
) -> Any:
    """Return the posterior of the covariance under the conjugate prior. It exists for every n.

    The arguments are those of `numeric.symmetry.posterior`, and the result is a `Posterior`. With `edges`,
    a decomposable graph off which the precision matrix is zero, it is a `GraphicalPosterior` of one model.

    >>> round(float(posterior("frets", "(l1,l2)(b1,b2)").covariance[0, 0]), 4)
    97.0828
    """
    options: dict[str, Any] = {"zero_mean": zero_mean, "scatter": scatter, "names": names}
    options |= {"delta": delta, "scale": scale, "keep_missing": keep_missing}
    if edges is None and not has_graph(group):
        return symmetry.posterior(data, group, **options)
    from numeric.graphical.inference import graph_posterior
    from numeric.symmetry.weighted_models import with_default_scale

    problem = getattr(data, "problem", None) or symmetry.Problem.build(data, **options)
    if scale is None and not hasattr(data, "problem"):
        problem = with_default_scale(ColoredGraph.read(group, edges, problem.p, problem.names).group, problem)
    return graph_posterior(problem, group, edges)
