"""Gaussian models that are invariant under a permutation group."""

from typing import TYPE_CHECKING

from symalg.lazy import lazy_exports

if TYPE_CHECKING:
    from numeric.symmetry.distributions import MatrixLaw, conjugate_prior, inverse_wishart, wishart
    from numeric.symmetry.estimation import Fit, fit
    from numeric.symmetry.evaluator import Evaluator, compile_model
    from numeric.symmetry.evidence import Problem
    from numeric.symmetry.inference import CredibleIntervals, Posterior, posterior
    from numeric.symmetry.likelihood_ratio import (
        LikelihoodRatioTest,
        critical_values,
        likelihood_ratio_test,
        null_law,
    )
    from numeric.symmetry.model_prior import ModelPrior

__all__ = [
    "CredibleIntervals",
    "Evaluator",
    "Fit",
    "LikelihoodRatioTest",
    "MatrixLaw",
    "ModelPrior",
    "Posterior",
    "Problem",
    "compile_model",
    "conjugate_prior",
    "critical_values",
    "fit",
    "inverse_wishart",
    "likelihood_ratio_test",
    "null_law",
    "posterior",
    "wishart",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "distributions": ["MatrixLaw", "conjugate_prior", "inverse_wishart", "wishart"],
        "estimation": ["Fit", "fit"],
        "evaluator": ["Evaluator", "compile_model"],
        "evidence": ["Problem"],
        "inference": ["CredibleIntervals", "Posterior", "posterior"],
        "likelihood_ratio": ["LikelihoodRatioTest", "critical_values", "likelihood_ratio_test", "null_law"],
        "model_prior": ["ModelPrior"],
    },
)
