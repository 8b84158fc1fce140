"""Hermitian matrices over the reals, the complex numbers and the quaternions (d = 1, 2, 4).

An r×c matrix is held either by its real *components*, an array of shape (..., r, c, d), or by its
*real form*, of shape (..., d·r, d·c), in which sums, products, inverses and adjoints are those of real
matrices. Leading axes are batches.
"""

from numeric.cones.draws import bartlett_factor, wishart
from numeric.cones.forms import components, from_complex, log_det, real_form, to_complex
from numeric.cones.gamma import dimension, log_gamma

__all__ = [
    "bartlett_factor",
    "components",
    "dimension",
    "from_complex",
    "log_det",
    "log_gamma",
    "real_form",
    "to_complex",
    "wishart",
]
