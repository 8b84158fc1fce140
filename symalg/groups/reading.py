"""Read generators, a graph, points or a colored matrix from a text file. `#` starts a comment."""

from __future__ import annotations

import csv
import re
from decimal import Decimal
from typing import Any

from symalg.errors import InputError
from symalg.files import PathLike, read_text
from symalg.groups.group import Coloring
from symalg.groups.permutations import check_degree

_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]{1,4})?")
_SHEET_ERROR = r"#(?:N/A|NULL!|DIV/0!|VALUE!|REF!|NAME\?|NUM!)"
_MISSING = re.compile(rf"NA|N/A|n/a|[Nn]a[Nn]|NULL|{_SHEET_ERROR}")


def read_generators(path: PathLike) -> str:
    """Return the text of a file of generators, without its comments."""
    return re.sub(rf"(?m)(^|(?<=[\s);]))(?!{_SHEET_ERROR})#.*", "", read_text(path))


def _rows(path: PathLike, skip: int = 0) -> list[tuple[int, list[str]]]:
    """Return the line number and the cells of each line that has any, after the first `skip`."""
    numbered = enumerate(read_generators(path).split("\n"), 1)
    lines = [(n, line) for n, line in numbered if n > skip and line.strip(" \t,;")]
    if lines and re.fullmatch("sep=.", lines[0][1]):
        del lines[0]
    if not lines:
        raise InputError(f"{path} is empty")
    separator = next((s for s in "\t;,|" if any(s in line.strip() for _, line in lines)), None)
    rows = []
    for number, line in lines:
        try:
            cells = next(
                csv.reader(
                    [line if separator else line.strip()], delimiter=separator or " ", skipinitialspace=True
                )
            )
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: {error}") from error
        cells = [cell.strip() for cell in cells]
        if missing := next(filter(_MISSING.fullmatch, cells), None):
            raise InputError(f"{path}, line {number}: {missing} is a missing value")
        while cells and not cells[-1]:
            cells.pop()
        rows.append((number, cells))
    return rows


def _value(cell: str) -> str:
    """Return the one spelling of a number, so that 1 and 1.0 are the same color."""
    if not _NUMBER.fullmatch(cell):
        return cell
    numerator, denominator = Decimal(cell.replace(",", ".")).as_integer_ratio()
    return f"{numerator:#x}/{denominator:#x}"


def read_coloring(path: PathLike) -> Coloring:
    """Read a square table of numbers or words. An empty first cell marks labels above and beside it."""
    rows = _rows(path)
    if not next(iter(rows[0][1]), ""):
        if len(set(rows[0][1])) < len(rows[0][1]):
            raise InputError(f"{path}, line {rows[0][0]}: the first entry is missing, or a label is repeated")
        rows = [(number, cells[1:]) for number, cells in rows[1:]]
    check_degree(len(rows))
    spellings: dict[str, str] = {}
    for number, cells in rows:
        if len(cells) != len(rows) or "" in cells:
            raise InputError(
                f"{path}, line {number}: a colored matrix with {len(rows)} rows needs {len(rows)} entries"
                f" in each, and no header; this line has {sum(map(bool, cells))}"
            )
    return Coloring([[spellings.setdefault(_value(cell), cell) for cell in cells] for _, cells in rows])


def _vertex(cell: str) -> int:
    """Return the whole number in a cell, however it is spelled, or 0."""
    number = Decimal(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else Decimal(0)
    return int(number) if 0 < number < 10**18 and number == int(number) else 0


def read_graph(path: PathLike) -> Any:
    """Read an undirected networkx graph: on each line two vertices, numbered from 1, and maybe a color.

    A first line of words is taken for a header.
    """
    import networkx as nx

    rows = _rows(path)
    if len(rows) > 1 and not any(_NUMBER.fullmatch(cell) for cell in rows[0][1]):
        del rows[0]
    graph = nx.Graph()
    for number, cells in rows:
        if len(cells) not in (2, 3) or not all(map(_vertex, cells[:2])):
            raise InputError(
                f"{path}, line {number}: an edge is two vertices numbered from 1, and maybe a color or"
                f" weight; this line has {cells[:4]}"
            )
        ends, color = [check_degree(_vertex(cell)) for cell in cells[:2]], _value("".join(cells[2:]))
        if graph.has_edge(*ends) and graph.edges[ends]["color"] != color:
            raise InputError(f"{path}, line {number}: the edge {ends[0]}-{ends[1]} already has another color")
        graph.add_edge(*ends, color=color)
    graph.add_nodes_from(range(1, max(graph) + 1))
    return graph


def read_points(path: PathLike) -> list[list[float]]:
    """Read points, one to a line: two or three coordinates, maybe after a label. An .xyz file is such."""
    rows = _rows(path, skip=2 if str(path).lower().endswith(".xyz") else 0)
    header = [] if any(map(_NUMBER.fullmatch, rows[0][1])) else [cell.lower() for cell in rows.pop(0)[1]]
    # A header says which columns are coordinates, where the labels are numbers too.
    axes = [header.index(axis) - len(header) for axis in "xyz" if axis in header]
    points: list[list[float]] = []
    for number, cells in rows:
        if len(axes) > 1 and len(cells) >= len(header):
            values = [cells[axis] for axis in axes]
        else:
            values = cells[not cells or not _NUMBER.fullmatch(cells[0]) or len(cells) == 4 :]
        wanted = [len(points[0])] if points else [2, 3]
        if len(values) not in wanted or not all(map(_NUMBER.fullmatch, values)):
            count = " or ".join(map(str, wanted))
            raise InputError(
                f"{path}, line {number}: a point needs {count} coordinates; this line has {cells[:5]}"
            )
        points.append([float(value.replace(",", ".")) for value in values])
    return points
