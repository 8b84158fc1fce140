"""Find the symmetry: exhaustive ranking, samplers and optimizers."""

from typing import TYPE_CHECKING

from symalg.lazy import lazy_exports

if TYPE_CHECKING:
    from numeric.search.agreement import adjusted_rand_index
    from numeric.search.averages import Averages
    from numeric.search.ranking import RankedModel, Selection
    from numeric.search.selection import select
    from numeric.search.sensitivity import Sensitivity

__all__ = ["Averages", "RankedModel", "Selection", "Sensitivity", "adjusted_rand_index", "select"]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "agreement": ["adjusted_rand_index"],
        "averages": ["Averages"],
        "ranking": ["RankedModel", "Selection"],
        "selection": ["select"],
        "sensitivity": ["Sensitivity"],
    },
)
