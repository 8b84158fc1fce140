"""Read generators written in cycle notation."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence

from symalg.errors import InputError, LimitError, SymalgWarning
from symalg.groups.permutations import MAX_POINTS

Cycles = list[list[int]]

_QUOTED = r"""(?:"[^"]*"|'[^']*')"""
_CYCLE = re.compile(rf"""\(((?:(?<![^(,\s]){_QUOTED}|[^();])*+)\)""")
_WRAPPER = re.compile(r"(?:\w+\s*:=\s*)?Group\s*\((.*)\)[\s;]*|[<⟨](.*)[>⟩]", re.DOTALL)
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
    for part in map(str.strip, re.findall(rf",((?:\s*{_QUOTED})*[^,]*)", "," + body)):
        if not part:
            raise InputError(f"the cycle {_excerpt(f'({body})')} has a comma with no point beside it")
        words += [part] if part in names else re.findall(rf"{_QUOTED}|\S+", part)
    return words


def parse_generators(text: str, p: int | None = None, names: Sequence[str] = ()) -> list[Cycles]:
    """Return the 0-based cycles of each generator in `text`, or raise `InputError` naming the fault.

    Generators are separated by semicolons, commas or line ends. Inside GAP's `Group(...)` or a list in
    brackets, a line end only continues the text.
    """
    text = text.replace("\\\n", "").strip()
    if not text:
        raise InputError(f'the group is empty: {_HINT}, or "()" for no symmetry')
    separators = ";,\n"
    if wrapped := _WRAPPER.fullmatch(text):
        text, separators = (wrapped[1] or wrapped[2] or "").strip(), ";,"
    if text.startswith("[") and text.endswith("]"):
        text, separators = text[1:-1], ";,"
    generators: list[Cycles] = [[]]
    used: set[int] = set()
    position = 0
    while position < len(text):
        if cycle := _CYCLE.match(text, position):
            generators[-1].append([])
            for word in _words(cycle[1], names):
                point = _point(word, p, names)
                if point in used:
                    raise InputError(
                        f"point {word} is repeated in generator {len(generators)}: the cycles of one"
                        " generator are disjoint, and generators are separated by ';'"
                    )
                used.add(point)
                generators[-1][-1].append(point)
            position = cycle.end()
            continue
        if text[position] in separators:
            if generators[-1]:
                generators.append([])
            used = set()
        elif text[position] == "(":
            raise InputError(f"malformed permutation: the cycle at {_excerpt(text[position:])} is not closed")
        elif not text[position].isspace():
            raise InputError(f"malformed permutation at {_excerpt(text[position:])}: {_HINT}")
        position += 1
    return generators
