"""Named groups and their products."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable

from symalg.errors import InputError, LimitError
from symalg.groups.group import Group
from symalg.groups.permutations import MAX_POINTS, check_degree, from_cycles
from symalg.groups.twins import symmetric_generators


def _group(p: int, generators: Iterable[Iterable[int]], order: int | None) -> Group:
    return Group(p, Group.from_images(p, generators).generators, order)


def _quaternion(order: int) -> Group:
    """The generalized quaternion group, acting on its elements aⁱ and aⁱb."""
    if order % 4 or order < 8:
        raise InputError(f"Q{order} does not exist: a quaternion group's order is 8, 12, 16, ...")
    half = order // 2
    a = [side + (i + 1) % half for side in (0, half) for i in range(half)]
    b = [half + -i % half for i in range(half)] + [(half // 2 - i) % half for i in range(half)]
    return _group(order, [a, b], order)


def named_group(letter: str, p: int) -> Group:
    """Return the Cyclic, Dihedral, Symmetric, Alternating, Quaternion or Identity group on `p` points."""
    points = list(range(check_degree(p)))
    rotation = from_cycles([points], p)
    if letter == "C":
        return _group(p, [rotation], p)
    if letter == "D":
        return _group(p, [rotation, [-i % p for i in points]], 2 * p if p > 2 else p)
    if letter == "S":
        return _group(p, symmetric_generators([points], p), math.factorial(p))
    if letter == "A" and p > 2:
        cycles = [points[:3], points if p % 2 else points[1:]]
        return _group(p, [from_cycles([cycle], p) for cycle in cycles], math.factorial(p) // 2)
    return _quaternion(p) if letter == "Q" else _group(p, [], 1)


def _order(left: Group, right: Group, copies: int = 1) -> int | None:
    return left._known_order and right._known_order and left._known_order**copies * right._known_order


def direct_product(left: Group, right: Group) -> Group:
    """Return the two groups acting independently, on the points of `left` and then those of `right`."""
    p = check_degree(left.p + right.p)
    generators = [[*images, *range(left.p, p)] for images in left.generators]
    generators += [[*range(left.p), *(left.p + i for i in images)] for images in right.generators]
    return _group(p, generators, _order(left, right))


def _move_rows(group: Group, width: int) -> list[list[int]]:
    return [[row * width + j for row in images for j in range(width)] for images in group.generators]


def grid_product(rows: Group, columns: Group) -> Group:
    """Return the group that permutes the rows and the columns of a grid, numbered row by row."""
    p = check_degree(rows.p * columns.p)
    across = [[i + j for i in range(0, p, columns.p) for j in images] for images in columns.generators]
    return _group(p, _move_rows(rows, columns.p) + across, _order(rows, columns))


def wreath_product(inner: Group, outer: Group) -> Group:
    """Return `inner` acting within each of `outer.p` consecutive blocks, which `outer` permutes."""
    p = check_degree(inner.p * outer.p)
    starts = [orbit[0] * inner.p for orbit in outer.orbits]
    within = [
        [*range(start), *(start + i for i in images), *range(start + inner.p, p)]
        for start in starts
        for images in inner.generators
    ]
    return _group(p, within + _move_rows(outer, inner.p), _order(inner, outer, outer.p))


def action_on_subsets(group: Group, size: int) -> Group:
    """Return the group acting on its subsets of `size` points, numbered in lexicographic order."""
    if size > group.p:
        raise InputError(f"{group.p} points have no subsets of {size}")
    p = check_degree(math.comb(group.p, size))
    number = {frozenset(subset): i for i, subset in enumerate(itertools.combinations(range(group.p), size))}
    generators = [[number[frozenset(images[i] for i in s)] for s in number] for images in group.generators]
    return _group(p, generators, group._known_order if size < group.p else 1)


_TOKEN = re.compile(r"[CDSAQI]_?[0-9]+|wr|≀|grid|⊗|[x×]|on\s+(?:pairs|triples)|[()]")
_PRODUCTS = (("x×", direct_product), (("grid", "⊗"), grid_product), (("wr", "≀"), wreath_product))
_MAX_NESTING = 50


def is_family_expression(text: str) -> bool:
    """Say whether `text` is made of group names, product signs and parentheses alone."""
    return bool(re.search("[CDSAQI]", text)) and not _TOKEN.sub("", text).strip()


def parse_family(text: str) -> Group:
    """Read an expression such as `(S2 wr S3) x C5`. `wr` binds tighter than `grid`, and that than `x`."""
    tokens = ["", *reversed(_TOKEN.findall(text))]
    if max(itertools.accumulate((token == ")") - (token == "(") for token in tokens)) > _MAX_NESTING:
        raise LimitError(f"parentheses are nested more than {_MAX_NESTING} deep")

    def unexpected(token: str, wanted: str) -> InputError:
        return InputError(f"in the group {text!r}, expected {wanted} but found {token or 'the end'!r}")

    def atom() -> Group:
        token = tokens.pop()
        if token == "(":
            group = product(0)
            if (token := tokens.pop()) != ")":
                raise unexpected(token, "')'")
        elif token[-1:].isdigit():
            if len(token) > 12:
                raise LimitError(f"{token[:12]}... is past the limit of {MAX_POINTS} points")
            group = named_group(token[0], int(token[1:].lstrip("_")))
        else:
            raise unexpected(token, "a name such as C7")
        while tokens[-1].startswith("on"):
            group = action_on_subsets(group, 2 if tokens.pop().endswith("pairs") else 3)
        return group

    def product(level: int) -> Group:
        if level == len(_PRODUCTS):
            return atom()
        signs, combine = _PRODUCTS[level]
        group = product(level + 1)
        while tokens[-1] in tuple(signs):
            tokens.pop()
            group = combine(group, product(level + 1))
        return group

    group = product(0)
    if tokens[-1]:
        raise unexpected(tokens[-1], "x, grid or wr")
    return group
