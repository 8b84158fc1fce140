import ast
import re
import runpy
import shutil
import subprocess

import numpy as np
import pytest
import sympy

from symalg import InputError, LimitError, derive, formulas


def positive(p, seed):
    root = np.random.default_rng(seed).integers(-3, 4, (p + 3, p))
    return root.T @ root + np.eye(p, dtype=int)


@pytest.mark.parametrize("group", ["C5", "C3 grid I2", "Q8 grid I2", "S3 x I1"])
def test_the_numpy_module_computes_the_symbolic_formulas(group, tmp_path):
    space = derive(group)
    formulas.save(space, tmp_path / "model.py", versus=f"S{space.p}")
    module = runpy.run_path(tmp_path / "model.py")
    model, other = module["MODEL"], module["VERSUS"]
    x, d = positive(space.p, 0), positive(space.p, 1)
    pairs = [
        (model.log_det(x), formulas.determinant(space, x)),
        (model.log_invariant_measure(x), formulas.invariant_measure(space, x)),
        (model.log_gamma(3), formulas.gamma_function(space, 3)),
        (model.log_normalizer(3, d), formulas.normalizer(space, delta=3, scale=d)),
        (model.log_evidence(x, 7, 3, d), formulas.evidence(space, scatter=x, n=7, delta=3, scale=d)),
        (model.log_wishart_density(x, 8, d), formulas.wishart_density(space, x, shape=8, sigma=d)),
        (
            model.log_inverse_wishart_density(x, 8, d),
            formulas.inverse_wishart_density(space, x, shape=8, sigma=d),
        ),
        (
            model.log_bayes_factor(other, x, 7, 3, d),
            formulas.bayes_factor(space, f"S{space.p}", scatter=x, n=7, delta=3, scale=d),
        ),
        (
            other.log_likelihood_ratio_moment(model, 2, 9),
            formulas.likelihood_ratio_moment(f"S{space.p}", space, h=2, n=9),
        ),
    ]
    for number, formula in pairs:
        assert number == pytest.approx(float(sympy.log(formula.evalf(30))), rel=1e-10)
    with pytest.raises(ValueError, match="not positive definite"):
        model.log_det(np.ones_like(x))


def test_the_numpy_module_needs_only_numpy():
    tree = ast.parse(formulas.export("D7", "python"))
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
    names = {(getattr(node, "module", None) or node.names[0].name).split(".")[0] for node in imports}
    assert names == {"__future__", "collections", "math", "numpy", "typing"}


def test_the_text_reads_back_as_the_formula():
    text = formulas.export("S3 x I1")
    (line,) = [line for line in text.splitlines() if line.startswith("Gamma_P")]
    read = sympy.sympify(line.split(" = ")[1]).subs("lamda", 3)
    assert float(read) == pytest.approx(float(formulas.gamma_function("S3 x I1", 3)))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize(
    "document",
    [
        lambda: formulas.export("C7", "latex", versus="S7"),
        lambda: formulas.export("Q8 grid I2", "latex"),
        lambda: formulas.export("I9 x C40", "latex"),
        lambda: formulas.export("D5 regular", "latex", entries="alpha1..alpha7,s_xy", basis=True),
        lambda: formulas.export("Dp", "latex"),
        lambda: (
            "\\documentclass{article}\\usepackage{amsmath}\\begin{document}"
            + formulas.measures_table("D3..D7").to_latex()
            + "\n"
            + formulas.constants_table("C7").to_latex()
            + "\\end{document}"
        ),
    ],
)
def test_latex_compiles(document, tmp_path):
    (tmp_path / "a.tex").write_text(document())
    run = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "a.tex"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout[-1000:]
    assert not re.search(r"Overfull \\hbox \(\d\d+\.", run.stdout)


def test_tables_over_a_family():
    counts = formulas.counts_table("D3..D30")
    assert [(row[1], row[2], row[4]) for row in counts.rows] == [
        (p, str(2 * p), p // 2 + 1) for p in range(3, 31)
    ]
    constants = formulas.constants_table(["C7", "Q8"])
    assert [row[4:8] for row in constants.rows if row[5] > 1] == [(3, 2, 2, 1), (1, 4, 4, 1)]
    for name, p, delta, value in formulas.normalizers_table(4, deltas=[3, 7], scale=2).rows:
        exact = formulas.normalizer(derive(name, p), delta=int(delta), scale=2 * sympy.eye(p))
        assert value == pytest.approx(float(sympy.log(exact)), rel=1e-14)


def test_refusals(tmp_path):
    with pytest.raises(InputError, match="increasing range"):
        formulas.counts_table("D9..D3")
    with pytest.raises(LimitError, match="2000"):
        formulas.counts_table("D3..D99999")
    with pytest.raises(InputError, match="cannot tell the format"):
        formulas.save("C3", tmp_path / "a.pdf")
