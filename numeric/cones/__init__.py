"""Hermitian matrices over the reals, the complex numbers and the quaternions (d = 1, 2, 4).

An r×c matrix is held either by its real *components*, an array of shape (..., r, c, d), or by its
*real form*, of shape (..., d·r, d·c), in which sums, products, inverses and adjoints are those of real
matrices. Leading axes are batches.
"""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
