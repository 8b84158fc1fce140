"""Diffusion tensors as a study gets them: subjects who differ, Rician noise, and a log-linear fit."""

import numpy as np
from scipy.spatial.transform import Rotation

from numeric.tensors import from_components

_K = np.arange(30) + 0.5
_Z, _PHI = 1 - _K / 30, np.pi * (1 + 5**0.5) * _K
_G = np.c_[np.sqrt(1 - _Z**2) * np.cos(_PHI), np.sqrt(1 - _Z**2) * np.sin(_PHI), _Z]
_ROWS, _COLUMNS = np.triu_indices(3)
_DESIGN = np.r_[np.zeros((1, 6)), _G[:, _ROWS] * _G[:, _COLUMNS] * np.where(_ROWS == _COLUMNS, 1, 2)]
_FIT = np.linalg.pinv(np.c_[-_DESIGN, np.ones(31)])[:6]


def scan(voxels, n, rng, values=(1.7, 0.4, 0.2), turn=(0, 0, 0), degrees=8, snr=20):
    """Return (voxels, n, 3, 3) tensors at b·D scale, from 30 directions and one unweighted image.

    Subjects differ by turns of `degrees` (root mean square) and by 5% in each eigenvalue. `turn` turns all.
    """
    rng = np.random.default_rng(rng)
    own = Rotation.from_rotvec(rng.normal(0, degrees / 3**0.5, (voxels * n, 3)), degrees=True).as_matrix()
    axes = Rotation.from_rotvec(turn, degrees=True).as_matrix() @ own
    tensors = axes * (values * rng.normal(1, 0.05, (voxels * n, 1, 3))) @ axes.mT
    signal = np.exp(-tensors[:, _ROWS, _COLUMNS] @ _DESIGN.T)
    real, imaginary = rng.standard_normal((2, *signal.shape)) / snr
    fitted = np.log((signal + real) ** 2 + imaginary**2) / 2 @ _FIT.T
    return from_components(fitted.reshape(voxels, n, 6), "upper")
