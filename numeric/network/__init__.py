"""Bayesian inference of a sparse inverse correlation matrix, after Mukhopadhyay and Dass (2014)."""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
