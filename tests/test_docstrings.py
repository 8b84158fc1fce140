import doctest
import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCES = [path for package in ("symalg", "numeric") for path in sorted((ROOT / package).rglob("*.py"))]


def name_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


@pytest.mark.parametrize("name", [name_of(path) for path in SOURCES if ">>>" in path.read_text("utf-8")])
def test_examples_run(name):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    result = doctest.testmod(importlib.import_module(name), optionflags=flags)
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize("name", [name_of(path) for path in SOURCES if path.name == "__init__.py"])
def test_public_names_exist_and_are_documented(name):
    package = importlib.import_module(name)
    public = {key: getattr(package, key) for key in getattr(package, "__all__", [])}
    assert package.__doc__
    assert [key for key, value in public.items() if callable(value) and not value.__doc__] == []
