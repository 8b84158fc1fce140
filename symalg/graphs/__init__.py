"""Symmetry with zeros: graphs that a group preserves, their elimination, and the formulas of their models."""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
