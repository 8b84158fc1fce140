"""Bayesian inference of a sparse inverse correlation matrix, after Mukhopadhyay and Dass (2014)."""

from numeric.network.inference import infer_network
from numeric.network.parametrization import (
    cholesky_from_correlation,
    complete_cholesky,
    correlation_from_cholesky,
)
from numeric.network.posterior import NetworkDraws, NetworkPosterior
from numeric.network.prior import NetworkPrior

__all__ = [
    "NetworkDraws",
    "NetworkPosterior",
    "NetworkPrior",
    "cholesky_from_correlation",
    "complete_cholesky",
    "correlation_from_cholesky",
    "infer_network",
]
