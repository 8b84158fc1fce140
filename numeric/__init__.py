"""Floating-point methods: they compile what `symalg` derives and apply it to data."""

from typing import TYPE_CHECKING

from symalg.lazy import lazy_exports

if TYPE_CHECKING:
    from numeric import haar, io, lattice, network, plots, published, search, symmetry, tensors
    from numeric.search.selection import select
    from numeric.symmetry.estimation import fit
    from numeric.symmetry.inference import posterior
    from numeric.symmetry.likelihood_ratio import likelihood_ratio_test

__all__ = [
    "fit",
    "haar",
    "io",
    "lattice",
    "likelihood_ratio_test",
    "network",
    "plots",
    "posterior",
    "published",
    "search",
    "select",
    "symmetry",
    "tensors",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "search.selection": ["select"],
        "symmetry.estimation": ["fit"],
        "symmetry.inference": ["posterior"],
        "symmetry.likelihood_ratio": ["likelihood_ratio_test"],
    },
    submodules=["haar", "io", "lattice", "network", "plots", "published", "search", "symmetry", "tensors"],
)
