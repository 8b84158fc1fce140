"""Lattices of sets and DAGs as models of conditional independence, after Massam and Neher (1998)."""

from symalg.lattices.conversion import ModelLike, as_model
from symalg.lattices.dag import Dag
from symalg.lattices.enumeration import all_lattices
from symalg.lattices.lattice import Lattice
from symalg.lattices.model import Family, Independence
from symalg.lattices.nesting import beta_parameters, null_moment

__all__ = [
    "Dag",
    "Family",
    "Independence",
    "Lattice",
    "ModelLike",
    "all_lattices",
    "as_model",
    "beta_parameters",
    "null_moment",
]
