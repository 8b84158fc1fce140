"""Hold the public interface to that of the releases, which tests/data/interface.txt lists.

A line may be added and never removed. `python tests/test_interface.py` adds the new ones.
"""

import dataclasses
import importlib
import inspect
import re
from pathlib import Path

import typer.main

from symalg.cli import app

RELEASED = Path(__file__).parent / "data" / "interface.txt"
REFERENCE = Path(__file__).parents[1] / "docs" / "reference.md"
PACKAGES = re.findall(r"^## `([\w.]+)`", REFERENCE.read_text("utf-8"), re.MULTILINE)


def arguments(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name not in ("self", "cls") and not parameter.name.startswith("_"):
            where = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else place
            yield f"{name}({parameter.name}): {where}"
            if parameter.kind is parameter.VAR_KEYWORD:  # No caller sees its place, so it may move back.
                yield from (f"{name}({parameter.name}): {earlier}" for earlier in range(place))
            if parameter.default is not parameter.empty:
                yield f"{name}({parameter.name}): optional"


def members(name, cls):
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    ours = [base for base in cls.__mro__ if base.__module__.startswith(("symalg", "numeric"))]
    for key in {*fields, *(key for base in ours for key in [*vars(base), *inspect.get_annotations(base)])}:
        if not key.startswith("_"):
            yield f"{name}.{key}"
            if inspect.isfunction(method := getattr(cls, key, None)) or inspect.ismethod(method):
                yield from arguments(f"{name}.{key}", method)


def public():
    for package in map(importlib.import_module, PACKAGES):
        yield from ((package.__name__, key, getattr(package, key)) for key in package.__all__)


def options(name, command):
    yield from (f"{name} {flag}" for p in command.params for flag in p.opts + p.secondary_opts if "-" in flag)
    for word, inner in getattr(command, "commands", {}).items():
        yield f"{name} {word}"
        yield from options(f"{name} {word}", inner)


def interface():
    lines = set(options("symalg", typer.main.get_command(app._group("symalg.cli", app.COMMANDS, [], ""))))
    for package, key, value in public():
        lines.add(name := f"{package}.{key}")
        if inspect.isfunction(value):
            lines.update(arguments(name, value))
        elif inspect.isclass(value):
            lines.update(members(name, value))
    return lines


def test_everything_released_still_exists():
    assert set(RELEASED.read_text("utf-8").splitlines()) - interface() == set()


def test_the_reference_names_everything_public():
    text = REFERENCE.read_text("utf-8")
    for package, key, value in public():
        section = text.partition(f"## `{package}`")[2].partition("\n## ")[0]
        assert (
            f"{package}.{key}" in PACKAGES if inspect.ismodule(value) else key in re.findall(r"\w+", section)
        ), key


if __name__ == "__main__":
    known = RELEASED.read_text("utf-8").splitlines() if RELEASED.exists() else []
    RELEASED.write_text("\n".join(sorted({*known, *interface()})) + "\n", "utf-8")
