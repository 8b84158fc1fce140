"""Groups of permutations, signed permutations and orthogonal matrices, and their notation."""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
