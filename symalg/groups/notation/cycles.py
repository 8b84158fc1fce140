"""Read generators written in cycle notation."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from symalg.errors import InputError, LimitError, SymalgWarning
from symalg.groups.notation.systems import unwrap
from symalg.groups.permutations import MAX_POINTS, check_degree

Images = dict[int, int]
"""The 1-based signed image of each signed point that a generator names."""

_QUOTED = r"""(?:"[^"]*"|'[^']*')"""
_CYCLE = re.compile(rf"""\(((?:(?<![^(,\s-]){_QUOTED}|[^();])*+)\)""")
_HINT = 'write cycles such as "(1,2,3)(4,5); (1,2)" or a name such as C7, D7, S4, A5'


def _excerpt(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:37] + "...")


def _point(word: str, p: int | None, names: Sequence[str]) -> int:
    """Return the 0-based point. A bare number within range is a position; anything else is a name."""
    quoted = re.fullmatch(_QUOTED, word)
    name = word[1:-1] if quoted else word
    is_number = bool(re.fullmatch(r"[+-]?[0-9]+", word))
    if is_number and len(word) < 20 and 1 <= int(word) <= (p or MAX_POINTS):
        if name in names and names[int(word) - 1] != name:
            warnings.warn(
                f"{word} is read as column number {word}; to mean the column named {word}, put it in quotes",
                SymalgWarning,
                stacklevel=2,
            )
        return int(word) - 1
    if names.count(name) > 1:
        raise InputError(f"several columns are named {name!r}: use column numbers")
    if name in names:
        return names.index(name)
    if not is_number:
        shown = ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
        known = f"a column; the columns are {shown}" if names else "a point: points are numbered 1, 2, ..."
        raise InputError(f"{_excerpt(name)} is not {known}")
    if word.startswith("-") or not word.strip("+0"):
        raise InputError(f"point {word[:20]} is out of range: points are numbered from 1")
    if p is None:
        raise LimitError(f"point {word[:20]} is past the limit of {MAX_POINTS} points")
    raise InputError(f"point {word[:20]} is out of range: there are {p} points")


def _words(body: str, names: Sequence[str]) -> list[str]:
    if not body.strip():
        return []
    words: list[str] = []
    for part in map(str.strip, re.findall(rf",((?:\s*-?{_QUOTED})*[^,]*)", "," + body)):
        if not part:
            raise InputError(f"the cycle {_excerpt(f'({body})')} has a comma with no point beside it")
        words += (
            [part]
            if part in names or (part[0] in "-−" and part[1:] in names)
            else re.findall(rf"-?{_QUOTED}|\S+", part)
        )
    return words


def _signed_point(word: str, p: int | None, names: Sequence[str]) -> int:
    """Return the 1-based point, negative after a minus that is no part of a column's name."""
    if word[0] in "-−" and word not in names and (word[1:] in names or word[1:2] not in "-−+"):
        return -1 - _point(word[1:], p, names)
    return 1 + _point(word, p, names)


def _spread(text: str, names: Sequence[str]) -> str:
    """Write the textbook's (123)(45) with commas. It has one digit for each point, and no separator."""
    bodies = [body.strip() for body in _CYCLE.findall(text)]
    runs = [body for body in bodies if re.fullmatch("[1-9]{2,9}", body) and body not in names]
    if runs and all(re.fullmatch("[1-9]*", body) and body not in names for body in bodies):
        return re.sub("(?<=[0-9])(?=[0-9])", ",", text)
    others = (word for body in bodies if body not in runs for word in re.findall("[0-9]+", body))
    if runs and len(set(runs[0])) == len(runs[0]) and all(len(word) == 1 for word in others):
        message = (
            f"({runs[0]}) is read as the fixed point {runs[0]}; for a cycle, write ({','.join(runs[0])})"
        )
        warnings.warn(message, SymalgWarning, stacklevel=2)
    return text


def _add_cycle(images: Images, words: list[str], points: list[int], number: int) -> None:
    """Add a cycle to a generator. The cycle's negative is implied, and may be written too."""
    if len(points) == 1 and points[0] < 0:
        raise InputError(
            f"({words[0]}) moves nothing: a change of sign is written ({words[0][1:]},{words[0]})"
        )
    for word, point, image in zip(words, points, points[1:] + points[:1], strict=True):
        if point in images:
            raise InputError(
                f"point {word} is repeated in generator {number}: the cycles of one generator are disjoint,"
                " and generators are separated by ';'"
            )
        images[point] = image
    for word, point in zip(words, points, strict=True):
        if images.get(-point, -images[point]) != -images[point]:
            raise InputError(
                f"in generator {number}, {word} and its negative must go to opposite points, as they do in"
                " (1,-1) and (1,2,-1,-2)"
            )


def parse_generators(
    text: str, p: int | None = None, names: Sequence[str] = ()
) -> tuple[int, list[list[int]]]:
    """Return the number of points and each generator's 1-based signed images, or raise `InputError`.

    Generators are separated by semicolons, commas or line ends.
    """
    if not text.strip():
        raise InputError(f'the group is empty: {_HINT}, or "()" for no symmetry')
    text, separators, degree = unwrap(text)
    p = p if degree is None else check_degree(degree)
    text = _spread(text, names)
    generators: list[Images] = [{}]
    position = 0
    while position < len(text):
        if cycle := _CYCLE.match(text, position):
            words = _words(cycle[1], names)
            _add_cycle(generators[-1], words, [_signed_point(w, p, names) for w in words], len(generators))
            position = cycle.end()
            continue
        if text[position] in separators:
            generators += [{}] * bool(generators[-1])
        elif text[position] == "(":
            raise InputError(f"malformed permutation: the cycle at {_excerpt(text[position:])} is not closed")
        elif not text[position].isspace():
            raise InputError(f"malformed permutation at {_excerpt(text[position:])}: {_HINT}")
        position += 1
    p = p or max((abs(point) for images in generators for point in images), default=1)
    return p, [[images.get(i) or -images.get(-i, -i) for i in range(1, p + 1)] for images in generators]


def from_mapping(mapping: Mapping[Any, Any], p: int | None, names: Sequence[str]) -> list[int]:
    """Return the 0-based images that a dict gives: by names, from 0, or from 1 if it cannot be from 0."""
    keys, values = list(mapping), list(mapping.values())
    if all(isinstance(item, str) for item in keys + values):
        keys, values = ([_point(item, p, names) for item in items] for items in (keys, values))
    elif not all(isinstance(item, int | np.integer) and item >= 0 for item in keys + values):
        raise InputError("a dict must take each point to its image, as numbers from 0 or as column names")
    elif keys and 0 not in keys:
        if max(keys) != (p or len(keys)):
            raise InputError("this dict could number the points from 0 or from 1: add 0: 0, or write cycles")
        keys, values = ([item - 1 for item in items] for items in (keys, values))
    if sorted(keys) != sorted(values):
        raise InputError("the dict is not a permutation: its values must be its keys, each once")
    images = dict(zip(keys, values, strict=True))
    return [images.get(i, i) for i in range(check_degree(max(keys, default=0) + 1))]
