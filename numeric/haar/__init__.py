"""Tests of uniformity on the compact classical groups, after Sepehri (2019)."""

from numeric.haar.mixing import MixingReport, mixing_diagnostic
from numeric.haar.power import FixedAlternative, critical_values, fixed_alternative, limit_law, local_power
from numeric.haar.samplers import jones_osipov_rokhlin, kac_walk, random_reflections, sample_haar
from numeric.haar.uniformity import UniformityTest, kernel_matrix, uniformity_statistic, uniformity_test

__all__ = [
    "FixedAlternative",
    "MixingReport",
    "UniformityTest",
    "critical_values",
    "fixed_alternative",
    "jones_osipov_rokhlin",
    "kac_walk",
    "kernel_matrix",
    "limit_law",
    "local_power",
    "mixing_diagnostic",
    "random_reflections",
    "sample_haar",
    "uniformity_statistic",
    "uniformity_test",
]
