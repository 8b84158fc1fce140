"""All lattices on a few variables."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

from symalg.errors import LimitError
from symalg.lattices.lattice import Lattice
from symalg.lattices.variables import Variables, VariablesLike, bits

MAX_ENUMERATED = 5


def _least_members(p: int, chosen: tuple[int, ...] = ()) -> Iterator[tuple[int, ...]]:
    """Yield each choice of masks K(i) ∋ i such that j ∈ K(i) implies K(j) ⊆ K(i): each preorder."""
    i = len(chosen)
    if i == p:
        yield chosen
        return
    for mask in range(1 << p):
        if mask >> i & 1 and not any(
            (mask >> j & 1 and other & ~mask) or (other >> i & 1 and mask & ~other)
            for j, other in enumerate(chosen)
        ):
            yield from _least_members(p, (*chosen, mask))


def _model_key(least: tuple[int, ...]) -> tuple[tuple[int, int, int], ...]:
    """Return each unlinked pair with its common children. These determine the model (Verma and Pearl)."""
    return tuple(
        (i, j, sum(1 << k for k, mask in enumerate(least) if mask >> i & mask >> j & 1))
        for i, j in combinations(range(len(least)), 2)
        if not (least[i] >> j | least[j] >> i) & 1
    )


def all_lattices(variables: VariablesLike, *, distinct_models: bool = False) -> tuple[Lattice, ...]:
    """Return every lattice on these variables, or raise `LimitError` if there are more than 5.

    Different lattices can impose the same independences; `distinct_models` keeps one with the fewest blocks.

    >>> len(all_lattices(3)), len(all_lattices(3, distinct_models=True))
    (29, 11)
    """
    known = Variables(variables)
    if len(known.labels) > MAX_ENUMERATED:
        raise LimitError(
            f"all lattices are listed for at most {MAX_ENUMERATED} variables, not {len(known.labels)}"
        )
    choices = sorted(_least_members(len(known.labels)), key=lambda least: len(set(least)))
    if distinct_models:
        first: dict[object, tuple[int, ...]] = {}
        choices = [least for least in choices if first.setdefault(_model_key(least), least) is least]
    return tuple(
        Lattice([[known.labels[i] for i in bits(mask)] for mask in least], known.labels) for least in choices
    )
