"""The derivation of any kind of model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, overload

from symalg.algebra import derivation
from symalg.groups import GroupLike

if TYPE_CHECKING:
    from symalg.algebra.space import ColoredSpace


@overload
def derive(
    group: GroupLike,
    p: int | None = None,
    *,
    edges: None = None,
    names: Sequence[str] | None = None,
    cache: bool = True,
) -> ColoredSpace: ...
@overload
def derive(
    group: GroupLike,
    p: int | None = None,
    *,
    edges: Any,
    names: Sequence[str] | None = None,
    cache: bool = True,
) -> Any: ...
def derive(
    group: GroupLike,
    p: int | None = None,
    *,
    edges: Any = None,
    names: Sequence[str] | None = None,
    cache: bool = True,
) -> Any:
    """Return the `ColoredSpace` of symmetric matrices that `group` leaves invariant, with its blocks, proved.

    `group`, `p` and `names` are those of `as_group`. With `edges`, in any form that `ColoredGraph.read`
    takes, the result is the `GraphicalSpace` of precision matrices that are also zero off that graph. With
    `cache`, blocks are looked for and kept in the user's cache folder. Raises `InputError` for a malformed
    group or graph, `LimitError` past `MAX_POINTS`.

    >>> derive("(1,2,3); (1,2)", p=4).blocks[1].factor
    x1_1 - x1_2
    >>> derive("(1,3)", edges="1-2,2-3").normalizer(delta=3, scale=1)
    3*pi**(3/2)
    """
    from symalg.graphs.colored import ColoredGraph, has_graph

    if edges is None and not has_graph(group):
        return derivation.derive(group, p, names=names, cache=cache)
    from symalg.graphs.space import GraphicalSpace

    return GraphicalSpace(ColoredGraph.read(group, edges, p, names), cache=cache)
