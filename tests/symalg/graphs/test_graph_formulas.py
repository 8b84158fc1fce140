import dataclasses
import json
import shutil
import subprocess
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from symalg import InputError, LimitError, as_group
from symalg.graphs import ColoredGraph, GraphicalSpace, count_models, models
from symalg.graphs.enumeration import InvariantGraphs, symmetries

CASES = json.loads((Path(__file__).parents[2] / "data/graphs/models.json").read_text())["cases"]
BUTTERFLY = "1-2-3-1,3-4-5-3"


def derived(group, edges, p=None):
    return GraphicalSpace(ColoredGraph.read(group, edges, p), cache=False)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_constants_and_exports_match_the_reference(case):
    space = derived(case["generators"], case["edges"], case["p"])
    assert (space.dim, space.graph.decomposable, space.n0) == (
        case["dim"],
        case["decomposable"],
        case.get("n0"),
    )
    if not case["decomposable"]:
        with pytest.raises(InputError, match="not decomposable"):
            space.normalizer()
        return
    assert float(space.delta_bound) == pytest.approx(case["delta_bound"])
    exec(space.export("python"), module := {})  # noqa: S102
    model, arguments = module["MODEL"], (case["U"], case["n"], case["delta"], case["D"])
    assert model.log_evidence(*arguments) == pytest.approx(case["log_evidence"], abs=1e-8)
    assert model.estimate(*arguments[:2]) == pytest.approx(
        np.array(case["mle_precision"]), rel=1e-8, abs=1e-12
    )
    if case["p"] <= 7:
        value = space.normalizer(delta=case["delta"], scale=case["D"]).evalf(20)
        assert float(sympy.log(value)) == pytest.approx(case["log_normalizer"], abs=1e-9)


def test_the_printed_formulas_give_the_reference_values():
    case = next(case for case in CASES if case["generators"] == "(1,4,2,5)")
    space = derived(case["generators"], case["edges"])
    fields, labels = space.to_dict(), space.graph.labels

    def at(text, letter, matrix, **more):
        means = [np.array(matrix)[labels == color].mean() for color in range(space.dim)]
        return sympy.sympify(text).subs(more).subs(dict(zip(space.symbols(letter), means, strict=True)))

    blocks = enumerate((block for step in fields["steps"] for block in step["blocks"]), 1)
    factors = {f"{name}{i}": block[name] for i, block in blocks for name in "fg"}
    value = at(fields["normalizer"], "d", case["D"], delta=case["delta"], **factors)
    assert float(sympy.log(value)) == pytest.approx(case["log_normalizer"])
    estimate = {
        name: float(at(text, "v", case["U"])) * case["n"] for name, text in fields["estimate"].items()
    }
    filled = [[estimate.get(name, 0) for name in row] for row in fields["variables"]]
    assert filled == pytest.approx(np.array(case["mle_precision"]))


@pytest.mark.parametrize(
    "name", ["5-cycle", "3-sun, C3", "two K4 swapped, Q8 with stabilizer C4", "butterfly"]
)
def test_verification_passes(name):
    case = next(case for case in CASES if case["name"] == name)
    assert derived(case["generators"], case["edges"]).verify(rng=0).passed


@pytest.mark.parametrize("change", [{"q": 1}, {"k": 1}, {"d": 2}])
def test_verification_finds_a_wrong_constant(change):
    space = derived("(1,5)(2,4)", BUTTERFLY)
    first, *rest = space.factors
    space.factors = (dataclasses.replace(first, constants=first.constants._replace(**change)), *rest)
    assert sum(not check.passed for check in space.verify(rng=0).checks) >= 2


def test_formulas_refuse_what_is_outside_their_domain():
    path = derived("(1,3)", "1-2,2-3")
    with pytest.raises(InputError, match="greater than 1/2"):
        path.normalizer(delta=0.5)
    with pytest.raises(InputError, match="greater than 8/5"):
        derived("S5", "").normalizer(delta=1.6)
    with pytest.raises(InputError, match=r"clique \[1, 2\]"):
        path.estimate(np.ones((3, 3)))
    with pytest.raises(InputError, match="must be a finite real number"):
        path.normalizer(delta="3")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_document_compiles(tmp_path):
    (tmp_path / "a.tex").write_text(derived("(1,4,2,5)", BUTTERFLY).export("latex", max_terms=2))
    subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, check=True, capture_output=True)


def test_the_counts():
    assert [count_models(p) for p in range(2, 7)] == [
        (4, 4),
        (22, 22),
        (251, 224),
        (3914, 3040),
        (115825, 66382),
    ]
    with pytest.raises(LimitError):
        count_models(7)


def test_each_model_is_listed_once_and_joins_find_the_same():
    listed = list(models(4))
    assert len(set(listed)) == len(listed) == 251
    assert set(models(4, decomposable=True)) == {model for model in listed if model.decomposable}
    for edges, count in Counter(tuple(model.edges) for model in listed).items():
        found = symmetries(ColoredGraph.read(None, edges, 4).adjacency, 100)
        assert len(found) == count
        assert set(found) <= set(listed)


@given(st.lists(st.permutations(range(8)), min_size=1, max_size=2), st.integers(0, 2**28), st.booleans())
def test_elimination_agrees_with_chordality(generators, number, squared):
    group = as_group([np.array(g)[g] if squared else g for g in generators])
    graphs = InvariantGraphs(group)
    graph = ColoredGraph(group, graphs.adjacency(number % 2 ** len(graphs.ends)))
    assert graph.decomposable == nx.is_chordal(nx.from_numpy_array(graph.adjacency))
    assert nx.is_chordal(nx.from_numpy_array(graph.triangulated().adjacency))
    assert graph.is_submodel_of(graph.triangulated())
    assert graph.closure() == graph
