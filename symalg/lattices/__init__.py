"""Lattices of sets and DAGs as models of conditional independence, after Massam and Neher (1998)."""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
