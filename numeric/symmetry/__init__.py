"""Gaussian models that are invariant under a permutation group."""

from typing import TYPE_CHECKING

from symalg.lazy import lazy_exports

if TYPE_CHECKING:
    from numeric.symmetry.evaluator import Evaluator, compile_model
    from numeric.symmetry.evidence import Problem
    from numeric.symmetry.model_prior import ModelPrior

__all__ = ["Evaluator", "ModelPrior", "Problem", "compile_model"]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {"evaluator": ["Evaluator", "compile_model"], "evidence": ["Problem"], "model_prior": ["ModelPrior"]},
)
