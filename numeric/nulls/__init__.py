"""Null laws and Monte Carlo diagnostics that several methods share."""

from typing import TYPE_CHECKING

from symalg.lazy import lazy_exports

if TYPE_CHECKING:
    from numeric.nulls.gamma_ratio import GammaRatioLaw

__all__ = ["GammaRatioLaw"]

__getattr__, __dir__ = lazy_exports(__name__, {"gamma_ratio": ["GammaRatioLaw"]})
