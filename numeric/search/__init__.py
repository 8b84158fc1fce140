"""Find the symmetry: exhaustive ranking, samplers and optimizers."""

from typing import TYPE_CHECKING

from symalg.lazy import lazy_exports

if TYPE_CHECKING:
    from numeric.search.averages import Averages
    from numeric.search.ranking import RankedModel, Selection
    from numeric.search.selection import select
    from numeric.search.sensitivity import Sensitivity

__all__ = ["Averages", "RankedModel", "Selection", "Sensitivity", "select"]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "averages": ["Averages"],
        "ranking": ["RankedModel", "Selection"],
        "selection": ["select"],
        "sensitivity": ["Sensitivity"],
    },
)
