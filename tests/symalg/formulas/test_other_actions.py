import numpy as np
import pytest
import sympy

from symalg import InputError, derive, formulas


@pytest.mark.parametrize(
    "group", ["(1,-2)(3,-3)", "(1,2,-1,-2)(3,4,-3,-4)", "C3 on tensors", "Cinf on tensors"]
)
def test_the_three_routes_to_a_formula_agree(group):
    space = derive(group)
    rows = np.random.default_rng(0).integers(-3, 4, (9, space.p))
    u, identity = rows.T @ rows, np.eye(space.p, dtype=int)
    module = {}
    exec(formulas.export(space, "python"), module)  # noqa: S102
    model, evidence = (
        module["MODEL"],
        float(sympy.log(formulas.evidence(space, scatter=u, n=9, delta=3, scale=2))),
    )
    assert model.log_evidence(u, 9, 3, 2 * identity) == pytest.approx(evidence)
    density = formulas.wishart_density(space, u, shape=9, sigma=u + identity)
    assert model.log_wishart_density(u, 9, u + identity) == pytest.approx(float(sympy.log(density)))
    if space.exact:
        assert float(formulas.certified_log_evidence(space, u, 9, scale=2)) == pytest.approx(evidence)
        with pytest.raises(InputError, match="not positive definite"):
            formulas.certified_log_normalizer(space, scale=u - 100 * identity)
    else:
        with pytest.raises(InputError, match="given exactly"):
            formulas.certified_log_evidence(space, u, 9, scale=2)
    assert ("not proved" in formulas.export(space, "latex")) != space.exact


def test_the_command(cli, tmp_path):
    fields = cli("derive", "(1,-2)", "-p", 3, "--verify", "--json").json
    assert (fields["generators"], fields["exact"]) == (["(1,-2)"], True)
    assert fields["variables"][2] == ["x1_3", "-x1_3", "x3_3"]
    np.save(tmp_path / "turn.npy", [[[0.6, -0.8], [0.8, 0.6]]])
    fields = cli("derive", tmp_path / "turn.npy", "--verify", "--versus", "(1,2)", "--json").json
    assert (fields["order"], fields["exact"], fields["blocks"][0]["factor"]) == (None, False, "x1_1")
    assert "sqrt(2)*x1_5" in cli("derive", "C3v on tensors").out
