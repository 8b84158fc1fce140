"""Exact mathematics of Gaussian models with symmetry. The package `numeric` applies it to data."""

from typing import TYPE_CHECKING

from symalg.lazy import lazy_exports

if TYPE_CHECKING:
    from symalg import catalog, formulas, groups, lattices, weights
    from symalg.algebra.block import Block
    from symalg.algebra.derivation import derive
    from symalg.algebra.space import ColoredSpace
    from symalg.algebra.verification import verify
    from symalg.errors import (
        InputError,
        LimitError,
        MissingExtraError,
        PrecisionError,
        SymalgError,
        SymalgWarning,
    )
    from symalg.groups import Coloring, Group, as_group
    from symalg.tables import Table

__version__ = "1.0.0"

__all__ = [
    "Block",
    "ColoredSpace",
    "Coloring",
    "Group",
    "InputError",
    "LimitError",
    "MissingExtraError",
    "PrecisionError",
    "SymalgError",
    "SymalgWarning",
    "Table",
    "as_group",
    "catalog",
    "derive",
    "formulas",
    "groups",
    "lattices",
    "verify",
    "weights",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "algebra.block": ["Block"],
        "algebra.derivation": ["derive"],
        "algebra.space": ["ColoredSpace"],
        "algebra.verification": ["verify"],
        "errors": [
            "InputError",
            "LimitError",
            "MissingExtraError",
            "PrecisionError",
            "SymalgError",
            "SymalgWarning",
        ],
        "groups": ["Coloring", "Group", "as_group"],
        "tables": ["Table"],
    },
    submodules=["catalog", "formulas", "groups", "lattices", "weights"],
)
