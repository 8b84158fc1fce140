"""Every symmetry model on up to 10 variables, one entry for each class of colorings."""

from typing import TYPE_CHECKING

from symalg.lazy import lazy_exports

if TYPE_CHECKING:
    from symalg.catalog.building import build, rebuild
    from symalg.catalog.diagrams import class_diagram, labeled_lattice
    from symalg.catalog.entry import ColoringClass
    from symalg.catalog.finding import lookup, paper_number
    from symalg.catalog.store import MAX_CATALOG_POINTS, classes, load

__all__ = [
    "MAX_CATALOG_POINTS",
    "ColoringClass",
    "build",
    "class_diagram",
    "classes",
    "labeled_lattice",
    "load",
    "lookup",
    "paper_number",
    "rebuild",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "building": ["build", "rebuild"],
        "diagrams": ["class_diagram", "labeled_lattice"],
        "entry": ["ColoringClass"],
        "finding": ["lookup", "paper_number"],
        "store": ["MAX_CATALOG_POINTS", "classes", "load"],
    },
)
