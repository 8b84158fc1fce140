"""Eigenvalue and eigenvector tests for Gaussian symmetric matrices, such as diffusion tensors.

After Schwartzman, Mascarenhas and Taylor (2008), Annals of Statistics 36, 2886-2919.
"""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
