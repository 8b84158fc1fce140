"""Symmetry with zeros: estimates, evidence, laws and tests of the models that a group and a graph give."""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
