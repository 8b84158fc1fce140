"""Tests of uniformity on the compact classical groups, after Sepehri (2019)."""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
