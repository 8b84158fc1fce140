"""Run the manual: `pycon` blocks as doctests, and the `$ symalg` lines of `console` blocks.

The blocks of a page share one namespace and one empty folder. In expected output, `...` stands for any
text, and a command shown without output only has to succeed.
"""

import doctest
import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def run_console(block, cli):
    for command, expected in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE):
        program, *words = shlex.split(command, comments=True)
        assert program == "symalg", f"put {command!r} in an sh block"
        run = cli(*words)
        assert run.status == (2 if expected.startswith("error:") else 0), f"{command}\n{run.err}"
        shown = run.err + run.out
        assert not expected or doctest.OutputChecker().check_output(expected, shown, FLAGS), (
            f"{command}\n{shown}"
        )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for kind, block in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL):
        assert kind != "python", "write Python examples as pycon blocks, so that they run"
        if kind == "console":
            run_console(block, cli)
        elif kind == "pycon":
            test = doctest.DocTestParser().get_doctest(block, namespace, page.name, str(page), 0)
            report = []
            result = doctest.DocTestRunner(optionflags=FLAGS).run(test, out=report.append, clear_globs=False)
            assert not result.failed, "".join(report)
            namespace = test.globs


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    targets = re.findall(r"\]\(([\w./-]+\.\w+)(?:#[\w-]*)?\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
