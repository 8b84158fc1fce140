"""Hold the shape of the source: no import circles, small folders, and one place that sets Numba up."""

import ast
import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import networkx as nx

ROOT = Path(__file__).parents[1]
SOURCES = [path for package in ("symalg", "numeric") for path in sorted((ROOT / package).rglob("*.py"))]


def imports(node):
    """Yield (module, name) for each import that can run, inside functions too."""
    if isinstance(node, ast.Import):
        yield from ((alias.name, None) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from ((node.module or "", alias.name) for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports(child)


def home(root, module, name):
    """Return the file that an import loads, looking through a lazy package's stub."""
    place = root.joinpath(*module.split("."))
    if name and (stub := place / "__init__.pyi").is_file():
        for inner, exported in imports(ast.parse(stub.read_text("utf-8"))):
            if exported == name and inner:
                return home(root, f"{module}.{inner}", name)
    places = [place / name, place] if name else [place]
    files = (file for place in places for file in (place.with_suffix(".py"), place / "__init__.py"))
    return next((file for file in files if file.is_file()), None)


def circles(root, sources):
    graph = nx.DiGraph()
    for path in sources:
        targets = (home(root, *pair) for pair in imports(ast.parse(path.read_text("utf-8"))))
        graph.add_edges_from((path, target) for target in targets if target)
    parts = (part for part in nx.strongly_connected_components(graph) if len(part) > 1)
    return [sorted(path.relative_to(root).as_posix() for path in part) for part in parts]


def test_no_files_import_each_other():
    assert circles(ROOT, SOURCES) == []


def test_a_circle_is_found_behind_a_function_and_a_stub(tmp_path):
    (room := tmp_path / "room").mkdir()
    (room / "__init__.pyi").write_text("from .a import f as f")
    (room / "a.py").write_text("import room.b")
    (room / "b.py").write_text("def g():\n    from room import f")
    assert circles(tmp_path, room.glob("*.py")) == [["room/a.py", "room/b.py"]]


def test_no_folder_holds_more_than_twenty_files():
    files = (path for name in ("symalg", "numeric", "tests", "docs") for path in (ROOT / name).rglob("*"))
    counts = Counter(path.parent for path in files if path.is_file() and "__pycache__" not in path.parts)
    assert [folder for folder, count in counts.items() if count > 20] == []


def test_numba_is_set_up_in_one_place():
    users = [path.name for path in SOURCES if re.search("njit|register_jitable", path.read_text("utf-8"))]
    assert users == ["jit.py"]


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "kernels.py").write_text("from numeric import jit\n@jit.entry()\ndef twice(x): return 2 * x")
    # A file in the place of each folder stops even a user who may write anywhere.
    (blocked := tmp_path / "__pycache__").touch()
    folders = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    environment = os.environ | folders | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-c", "import kernels; print(kernels.twice(21))"]
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.stdout == "42\n", run.stderr
