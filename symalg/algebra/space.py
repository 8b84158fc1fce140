"""The colored space of a group."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from symalg.algebra.block import Block
from symalg.algebra.colors import ColorAlgebra
from symalg.algebra.floating import adapt
from symalg.algebra.idempotents import algebra_of
from symalg.algebra.idempotents.cyclic import cyclic_basis
from symalg.errors import InputError
from symalg.groups import Coloring, Group, GroupLike, as_group
from symalg.groups.cyclic import single_generator
from symalg.tables import Summarized, Table


class ColoredSpace(Summarized):
    """The symmetric matrices that a group leaves invariant: one Gaussian model. `derive` returns it.

    Two spaces are equal when they hold the same matrices, whatever groups they came from.

    Attributes:
        group: The group, as it was given.
        blocks: The simple summands. Det X is the product of their factors f, each to the power k.
        algebra: What the blocks are computed from, for symalg's own use.
    """

    group: Group
    blocks: tuple[Block, ...]

    def __init__(self, algebra: ColorAlgebra) -> None:
        self.group, self.algebra = algebra.group, algebra
        self.blocks = tuple(Block(self, *member, number) for number, member in enumerate(algebra.members, 1))

    def __reduce__(self) -> tuple[Any, ...]:
        return ColoredSpace, (self.algebra,)

    @property
    def p(self) -> int:
        """The number of variables."""
        return self.group.p

    @property
    def coloring(self) -> Coloring:
        """The pattern of equal entries."""
        return self.group.coloring

    @property
    def dim(self) -> int:
        """The number of free parameters."""
        return self.coloring.dim

    @property
    def order(self) -> int:
        """The number of elements of the group."""
        return self.group.order

    @property
    def n0(self) -> int:
        """The least n for which the maximum likelihood estimate exists."""
        return max(-(-c.r * c.d // c.k) for c in self.blocks)

    @property
    def variables(self) -> list[list[str]]:
        """The name of each entry of X. `x1_2` stands for entry (1, 2) and all that equal it."""
        return [[self.algebra.names[color] for color in row] for row in self.coloring.labels.tolist()]

    @cached_property
    def symbols(self) -> tuple[Any, ...]:
        """One SymPy symbol for each color."""
        import sympy

        return tuple(map(sympy.Symbol, self.algebra.names))

    @property
    def matrix(self) -> Any:
        """The general element X, as a SymPy matrix."""
        import sympy

        return sympy.Matrix([[self.symbols[color] for color in row] for row in self.coloring.labels.tolist()])

    def adapted_basis(self, *, exact: bool = False) -> Any:
        """Return an orthogonal U_Γ for which UᵀXU is block diagonal.

        In floating point, for any group, the columns follow `blocks`. With `exact`, for a cyclic group,
        it is the SymPy matrix of Graczyk et al.'s Theorem 7, whose columns go by frequency.
        """
        if not exact:
            return adapt(self).basis
        if (generator := single_generator(self.group)) is None:
            raise InputError("the exact basis needs a cyclic group, and this one is not; drop exact=True")
        return cyclic_basis(generator)

    def closure(self) -> ColoredSpace:
        """Return the same space, derived from Γ*, the largest group that produces it."""
        return ColoredSpace(algebra_of(self.group.closure()))

    def is_submodel_of(self, other: GroupLike) -> bool:
        """Say whether this space lies inside that of `other`: whether it has all of its symmetries."""
        return self.coloring.is_submodel_of(as_group(other, self.p).coloring)

    def join(self, other: GroupLike) -> ColoredSpace:
        """Return the model with the symmetries of both: the intersection of the two spaces."""
        generators = self.group.generators + as_group(other, self.p).generators
        return ColoredSpace(algebra_of(Group.from_images(self.p, generators)))

    def meet(self, other: GroupLike) -> ColoredSpace:
        """Return the model with the symmetries that the two share: the least one that contains both."""
        return ColoredSpace(algebra_of(self.coloring.meet(as_group(other, self.p).coloring).automorphisms()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ColoredSpace) and self.coloring == other.coloring

    def __hash__(self) -> int:
        return hash(self.coloring)

    def summary(self) -> list[str | Table]:
        """Return the size of the model and its structure constants."""
        rows = []
        for block in self.blocks:
            if block.unit == 1:
                last = block.number + block.field_degree - 1
                span = f"f{block.number}" + (f"..f{last}" if last > block.number else "")
                rows.append((span, block.k, block.d, block.r, block.m, block.field))
        return [
            f"{self.p} variables, {self.dim} parameters; the estimate exists from n0 = {self.n0}",
            Table(["factor", "k", "d", "r", "m", "coefficients"], rows),
        ]

    def _repr_html_(self) -> str:
        from symalg.formulas.report import notebook_formulas

        return super()._repr_html_() + notebook_formulas(self)
