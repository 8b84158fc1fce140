"""Describe a group's moves in words."""

from __future__ import annotations

from collections.abc import Sequence

from symalg.groups.orbits import Labels
from symalg.groups.permutations import Permutation, cycles_of, signed_cycles
from symalg.groups.twins import twin_classes


def describe(generators: Sequence[Permutation], colors: Labels, names: Sequence[str]) -> str:
    """List the sets of freely exchangeable variables, then the generators that do more than exchange them."""

    def move(cycle: Sequence[int]) -> str:
        if len(cycle) == 2:
            return f"{names[cycle[0]]} ↔ {names[cycle[1]]}"
        return " → ".join(names[point] for point in [*cycle, cycle[0]])

    twins = twin_classes(colors)
    home = {point: number for number, points in enumerate(twins) for point in points}
    parts = [
        move(points) if len(points) == 2 else ", ".join(names[point] for point in points) + " exchangeable"
        for points in twins
        if len(points) > 1
    ]
    for images in generators:
        cycles = [c for c in cycles_of(images) if any(home[point] != home[c[0]] for point in c)]
        if cycles:
            parts.append(" together with ".join(map(move, cycles)))
    return "; ".join(parts) or "no symmetry"


def describe_signed(generators: Sequence[Sequence[int]], names: Sequence[str]) -> str:
    """List the moves of signed permutations, which are given by their 1-based images."""

    def move(cycle: Sequence[int]) -> str:
        words = ["−" * (point < 0) + names[abs(point) - 1] for point in cycle]
        return " ↔ ".join(words) if len(cycle) == 2 else " → ".join([*words, words[0]])

    return "; ".join(" together with ".join(map(move, signed_cycles(g))) for g in generators) or "no symmetry"
