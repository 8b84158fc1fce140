"""Lattice and DAG models of real, complex and quaternionic data. `symalg.lattices` builds the models."""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
