"""Turn any accepted description of a graph into an adjacency matrix."""

from __future__ import annotations

import csv
import os
import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from symalg.arrays import Array
from symalg.errors import InputError, SymalgWarning
from symalg.groups.permutations import MAX_POINTS, check_degree
from symalg.groups.reading import read_generators

GraphLike: TypeAlias = Any
"""Anything that `as_adjacency` accepts."""

_DASH = re.compile(r"\s*(?:--|[-–—])\s*")
_WHOLE = re.compile(r"[+-]?[0-9]{1,18}(?:\.0*)?")
_EXPONENT = re.compile(r"[0-9](?:\.[0-9]*)?[eE]\+0[0-9]")
_TRUTH = {"true": "1", "false": "0"}
_HEADERS = re.compile(r"(?i)from|to|source|target|[uvij]|(node|vertex|var|variable|end|[vx])[ _.]?[12ab]")
_HINT = 'write edges as "1-2,2-3", with numbers from 1 or names, or "" for none'


def _excerpt(value: object) -> str:
    text = str(value)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def _vertex(value: Any, p: int | None, names: Sequence[str]) -> int:
    """Return the 0-based vertex. A bare number within range is a position; anything else is a name."""
    word = str(value).strip()
    name = word[1:-1] if len(word) > 1 and word[0] == word[-1] and word[0] in "'\"" else word
    number = int(word.partition(".")[0]) if _WHOLE.fullmatch(word) else None
    if number is not None and 1 <= number <= (p or MAX_POINTS):
        if name in names and names[number - 1] != name:
            message = f"{word} is read as column number {word}; to mean the column named {word}, quote it"
            warnings.warn(message, SymalgWarning, stacklevel=2)
        return number - 1
    if names.count(name) > 1:
        raise InputError(f"several columns are named {name!r}: use column numbers")
    if name in names:
        return names.index(name)
    if number is not None:
        raise InputError(f"vertex {number} is out of range: vertices are numbered 1 to {p or MAX_POINTS}")
    shown = ", ".join(names[:12]) + ", ..." * (len(names) > 12)
    known = f"a column; the columns are {shown}" if names else "a vertex: vertices are numbered 1, 2, ..."
    raise InputError(f"{_excerpt(name)} is not {known}")


def _path(item: str, names: Sequence[str]) -> list[str]:
    """Split "a-b" or "a-b-c" at its dashes.

    Names may hold dashes themselves. The reading with the fewest unknown words wins, and then the shortest.
    """
    dashes = list(_DASH.finditer(item))
    starts, stops = [0, *(d.end() for d in dashes)], [*(d.start() for d in dashes), len(item)]
    span = min(len(dashes), 1 + max((len(_DASH.findall(n)) for n in names if n in item), default=0)) or 1
    # For the first i parts: (unknown words, words), the number of such readings, and the last word's start.
    best = [((0, 0), 1, 0)]
    for last, stop in enumerate(stops):
        readings = []
        for first in range(max(0, last + 1 - span), last + 1):
            word, ((unknown, count), ways, _) = item[starts[first] : stop], best[first]
            known = word.strip("'\"") in names or _WHOLE.fullmatch(word)
            readings.append(((unknown + (not known), count + 1), ways, first))
        cost, _, first = min(readings)
        best.append((cost, sum(ways for other, ways, _ in readings if other == cost), first))
    if best[-1][1] > 1 and not best[-1][0][0]:
        raise InputError(f"the edge {_excerpt(item)} can be read in several ways: use column numbers")
    ends, parts = list[str](), len(stops)
    while parts:
        ends.insert(0, item[starts[best[parts][2]] : stops[parts - 1]])
        parts = best[parts][2]
    if len(ends) < 2 or "" in ends or ends[1].startswith(">") or ends[0].endswith("<"):
        raise InputError(f"{_excerpt(item)} is not an undirected edge: {_HINT}")
    return ends


def _from_text(text: str, p: int | None, names: Sequence[str]) -> Array:
    pairs: list[tuple[str, str]] = []
    for item in map(str.strip, re.findall(r'(?:"[^"\n]*"|[^,;\n])+', text)):
        spaced = any(" " in name and name in item for name in names)
        words = [item] if spaced else re.sub(r"\s+(?=[-–—])|(?<=[-–—])\s+", "", item).split()
        for ends in (_path(word, names) for word in words):
            pairs += zip(ends, ends[1:], strict=False)  # noqa: RUF007
    return _from_pairs(pairs, p, names)


def _from_pairs(pairs: Iterable[Sequence[Any]], p: int | None, names: Sequence[str]) -> Array:
    ends = []
    for pair in pairs:
        if not hasattr(pair, "__len__") or len(pair) != 2:
            raise InputError(f"an edge is a pair of vertices, and {_excerpt(pair)} is not")
        i, j = (_vertex(end, p, names) for end in pair)
        if i == j:
            raise InputError(f"an edge joins two different vertices, and {i + 1}-{j + 1} does not")
        ends.append((i, j))
    first, second = np.array(ends, dtype=np.intp).reshape(-1, 2).T
    adjacency = np.zeros((p or 1 + max(map(max, ends), default=0),) * 2, dtype=bool)
    adjacency[first, second] = adjacency[second, first] = True
    return adjacency


def _zeros_and_ones(rows: Any) -> Array | None:
    """Return the entries as booleans if they form a square matrix of 0 and 1, and otherwise None."""
    try:
        matrix = np.array(rows, dtype=float)
    except (ValueError, TypeError, OverflowError):
        return None
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]
    return matrix == 1 if square and np.isin(matrix, (0, 1)).all() else None


def _from_matrix(
    matrix: Array, p: int | None, names: Sequence[str], labels: Sequence[Any] = (), beside: Sequence[Any] = ()
) -> Array:
    """`labels` name the columns and `beside` the rows. The diagonal is ignored; one triangle is enough."""
    if set(beside) == set(labels) and list(beside) != list(labels):
        raise InputError("the rows and the columns of the adjacency matrix are in different orders")
    if check_degree(len(matrix)) != (p or len(matrix)):
        raise InputError(f"the adjacency matrix has {len(matrix)} rows, but there are {p} variables")
    upper, lower = np.triu(matrix, 1), np.triu(matrix.T, 1)
    if upper.any() and lower.any() and (upper != lower).any():
        i, j = np.argwhere(upper != lower)[0] + 1
        raise InputError(f"the adjacency matrix is not symmetric: entries ({i},{j}) and ({j},{i}) differ")
    upper |= lower
    order = np.argsort(_places(labels, len(matrix), names)) if labels else np.arange(len(matrix))
    return np.asarray((upper | upper.T)[np.ix_(order, order)])


def _places(nodes: Sequence[Any], p: int | None, names: Sequence[str]) -> list[int]:
    """Return each node's variable. Numbers that are not all names may start at 0 or 1, if it shows which."""
    texts = [str(node) for node in nodes]
    if len(set(texts)) < len(texts):
        raise InputError("two vertices of the graph have the same label")
    if set(texts) <= set(names) or not all(map(_WHOLE.fullmatch, texts)):
        # Without names to match, or with R's default ones, the order of the nodes is that of the variables.
        if not names or (texts == [f"V{i + 1}" for i in range(len(names))] and texts[0] not in names):
            return list(range(len(texts)))
        return [_vertex(f'"{text}"', p, names) for text in texts]
    numbers = [int(float(text)) for text in texts]
    if numbers and 0 not in numbers and (p or len(numbers)) not in numbers:
        raise InputError("cannot tell whether the graph's nodes are numbered from 0 or 1: add all its nodes")
    return [_vertex(number + (0 in numbers), p, ()) for number in numbers]


def _from_graph(graph: Any, p: int | None, names: Sequence[str]) -> Array:
    if graph.is_directed():
        raise InputError("the graph of a precision matrix is undirected, and this one is directed")
    if hasattr(graph, "get_edgelist"):
        nodes = graph.vs["name"] if "name" in graph.vs.attributes() else range(graph.vcount())
        pairs = [(nodes[i], nodes[j]) for i, j in graph.get_edgelist()]
    else:
        nodes, pairs = list(graph), list(graph.edges())
    number = {node: place + 1 for node, place in zip(nodes, _places(nodes, p, names), strict=True)}
    size = p or check_degree(max(number.values(), default=1))
    return _from_pairs([(number[a], number[b]) for a, b in pairs if a != b], size, ())


def _from_table(rows: list[list[str]], p: int | None, names: Sequence[str]) -> Array:
    """Read an adjacency matrix, with labels above, beside or neither; or an edge on each row."""
    cells = [[_TRUTH.get(cell.lower(), cell) for cell in row] for row in rows]
    if (matrix := _zeros_and_ones(cells)) is not None:
        return _from_matrix(matrix, p, names)
    if len(rows) > 2 and (matrix := _zeros_and_ones([row[1 - len(rows) :] for row in cells[1:]])) is not None:
        labels = rows[0][-len(matrix) :]
        widths = {len(row) - len(matrix) for row in rows}
        if widths <= {0, 1} and len(labels) == len(matrix):
            beside = [row[0] for row in rows[1:] if len(row) > len(matrix)]
            return _from_matrix(matrix, p, names, labels, beside)
    if rows[0][0] == "":
        # R and pandas write row names under an empty first cell.
        rows = [row[1:] for row in rows]
    elif len(rows[0]) == 2 and all(map(_HEADERS.fullmatch, rows[0])) and {len(r) for r in rows[1:]} == {3}:
        # R's write.table gives them no cell at all.
        rows = [row[-2:] for row in rows]
    if any(len(row) != 2 for row in rows):
        odd = next((row for row in cells[1:] if not set(row[1:]) <= {"0", "1"}), rows[0])
        raise InputError(
            "the table is neither two vertices on each line nor a square matrix of 0 and 1; "
            f"see the line {_excerpt(','.join(odd))}"
        )
    header = all(_HEADERS.fullmatch(cell) and cell not in names for cell in rows[0])
    numbered = len(rows) > 1 and all(map(_WHOLE.fullmatch, rows[1]))
    header |= numbered and not any(cell in names or _WHOLE.fullmatch(cell) for cell in rows[0])
    if not rows[header:]:
        raise InputError('the file has only a header; for a graph without edges, give ""')
    # NumPy writes whole numbers with an exponent.
    pairs = [[f"{float(c):.12g}" if _EXPONENT.fullmatch(c) else c for c in row] for row in rows[header:]]
    return _from_pairs(pairs, p, names)


def _from_file(path: Path, p: int | None, names: Sequence[str]) -> Array:
    if path.suffix.lower() == ".npy":
        try:
            array = np.array(np.load(path, mmap_mode="r", allow_pickle=False))
        except (ValueError, EOFError) as error:
            raise InputError("it is not a NumPy array of numbers") from error
        return _convert(array, p, names)
    # networkx ends each line with the edge's attributes.
    text = re.sub(r"(?m)[ \t,]\{[^{}\n]*\}$", "", read_generators(path))
    lines = [line.strip(" \r") for line in text.split("\n") if line.strip(" \t\r,;")]
    lines = lines[bool(lines and re.fullmatch("sep=.", lines[0])) :]
    if not lines:
        raise InputError('the file is empty; for a graph without edges, give ""')
    separator = next((mark for mark in "\t;,|" if mark in lines[0].strip()), " ")
    try:
        table = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        rows = [[cell.strip() for cell in row] for row in table]
    except csv.Error as error:
        raise InputError(str(error)) from error
    if any(re.search(r"(?<![0-9][eE])[-–—]", cell) and cell not in names for cell in rows[-1]):
        return _from_text("\n".join(lines), p, names)
    while all(row[-1:] == [""] for row in rows):
        rows = [row[:-1] for row in rows]
    return _from_table(rows, p, names)


def _convert(edges: GraphLike, p: int | None, names: Sequence[str]) -> Array:
    if isinstance(edges, str):
        is_file = re.search(r"\.(csv|tsv|txt|npy)$", edges, re.IGNORECASE) or os.path.isfile(edges)
        return _convert(Path(edges), p, names) if is_file else _from_text(edges, p, names)
    if isinstance(edges, os.PathLike):
        try:
            return _from_file(Path(edges).expanduser(), p, names)
        except InputError as error:
            raise InputError(f"{edges}: {str(error).removeprefix(f'{edges}, ')}") from error
        except OSError as error:
            raise InputError(f"cannot read {edges}: {error.strerror}") from error
    if hasattr(edges, "is_directed"):
        return _from_graph(edges, p, names)
    if not isinstance(edges, Iterable):
        raise InputError(f"cannot read a graph from a value of type {type(edges).__name__}: {_HINT}")
    labels = list(getattr(edges, "columns", ()))
    beside = list(getattr(edges, "index", ())) if labels else []
    for conversion in ("to_numpy", "toarray"):
        edges = getattr(edges, conversion)() if hasattr(edges, conversion) else edges
    if isinstance(edges, np.ndarray) and edges.ndim == 0:
        raise InputError(f"cannot read a graph from a single number: {_HINT}")
    items = edges if isinstance(edges, np.ndarray) else list(edges)
    if (matrix := _zeros_and_ones(items)) is not None:
        return _from_matrix(matrix, p, names, labels, beside)
    if all(isinstance(item, str) for item in items):
        return _from_text("\n".join(items), p, names)
    if len(items) > 2 and all(hasattr(item, "__len__") and len(item) == len(items) for item in items):
        raise InputError("an adjacency matrix holds only 0 and 1; for the pattern of K, give K != 0")
    return _from_pairs(items, p, names)


def as_adjacency(edges: GraphLike, p: int | None = None, names: Sequence[str] | None = None) -> Array:
    """Return the boolean adjacency matrix that `edges` describes, or raise `InputError` naming the fault.

    Args:
        edges: Text such as "1-2,2-3", "1-2-3" or "a-b", and "" for no edges; pairs of names or of numbers
            from 1; a matrix of 0 and 1, which may be a labeled frame; a file with any of these; or a
            networkx or igraph graph, whose nodes are names, or numbers from 0 or 1.
        p: The number of vertices. Default: that of `names`, or the largest one mentioned.
        names: The variables' names.

    >>> as_adjacency("a-c", names=["a", "b", "c"]).astype(int).tolist()
    [[0, 0, 1], [0, 0, 0], [1, 0, 0]]
    """
    labels = [] if names is None else [str(name) for name in names]
    return _convert(edges, len(labels) or None if p is None else check_degree(p), labels)
