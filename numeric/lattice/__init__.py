"""Lattice and DAG models of real, complex and quaternionic data. `symalg.lattices` builds the models."""

from numeric.lattice.estimation import LatticeFit, fit_lattice
from numeric.lattice.likelihood_ratio import BetaFactor, LatticeTest, critical_values, lattice_test, null_law
from numeric.lattice.parameters import LatticeParameters, in_model
from numeric.lattice.ranking import LatticeRanking, RankedModel, rank_lattices

__all__ = [
    "BetaFactor",
    "LatticeFit",
    "LatticeParameters",
    "LatticeRanking",
    "LatticeTest",
    "RankedModel",
    "critical_values",
    "fit_lattice",
    "in_model",
    "lattice_test",
    "null_law",
    "rank_lattices",
]
