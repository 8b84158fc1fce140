"""Find the central idempotents of a group, and prove them."""

from symalg.algebra.center import Center
from symalg.algebra.component import Component, standard_order
from symalg.algebra.idempotents.certificate import certify
from symalg.algebra.idempotents.cyclic import cyclic_components
from symalg.algebra.idempotents.proposal import proposals
from symalg.algebra.kinds.colors import ColorAlgebra
from symalg.errors import LimitError
from symalg.groups import Group


def certified_components(center: Center) -> list[Component]:
    """Return the components of any group, proved."""
    for z, families in proposals(center):
        if components := certify(center, z, families):
            return components
    raise LimitError(
        "the class sums of some thousands of random elements did not separate the group's blocks"
    )


def color_algebra(group: Group) -> ColorAlgebra:
    """Return the group's algebra, by closed formulas if it has one generator."""
    center, (first, *others) = Center(group), group.generators or [range(group.p)]
    components = certified_components(center) if others else cyclic_components(center, first)
    return ColorAlgebra(center, standard_order(components))
