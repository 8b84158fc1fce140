"""Eigenvalue and eigenvector tests for Gaussian symmetric matrices, such as diffusion tensors.

After Schwartzman, Mascarenhas and Taylor (2008), Annals of Statistics 36, 2886-2919.
"""

from numeric.tensors.components import from_components, to_components
from numeric.tensors.estimation import estimate_eigensystem, fit_tensors
from numeric.tensors.inference import tensor_test
from numeric.tensors.matrices import matrix_log
from numeric.tensors.normal import InvariantNormal
from numeric.tensors.reading import read_atlas, read_tensors
from numeric.tensors.results import Eigensystem, TensorFit, TensorTest
from numeric.tensors.stacks import TensorStack

__all__ = [
    "Eigensystem",
    "InvariantNormal",
    "TensorFit",
    "TensorStack",
    "TensorTest",
    "estimate_eigensystem",
    "fit_tensors",
    "from_components",
    "matrix_log",
    "read_atlas",
    "read_tensors",
    "tensor_test",
    "to_components",
]
