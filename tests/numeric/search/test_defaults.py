"""The default D of `select`, incomplete rows, and given groups with signs."""

import numpy as np
import pytest

from numeric.search import select
from numeric.search.methods import choose_method
from numeric.search.settings import SearchSettings


@pytest.fixture(scope="module")
def raters():
    rng = np.random.default_rng(1)
    return 10 * rng.normal(size=(50, 1)) + rng.normal(size=(50, 4)) * [0.2, 0.2, 1, 1]


def test_the_default_scale_is_named_and_the_released_one_can_be_had(raters):
    adapted, released = select(raters), select(raters, scale="mean-variance")
    assert adapted.best.generators == ["(1,2)", "(3,4)"] != released.best.generators
    assert any("mean-variance" in note for note in adapted.notes)
    assert released.problem.scales[0] == pytest.approx(raters.var(axis=0, ddof=1).mean() * np.eye(4))


@pytest.mark.parametrize("scale", [None, "mean-variance"])
def test_a_saved_search_resumes_under_its_own_scale(scale, raters, tmp_path):
    options = {"method": "exhaustive", "checkpoint": tmp_path / "search.json"}
    first, resumed = select(raters, scale=scale, **options), select(raters, **options)
    assert resumed.best == first.best
    assert any("resumes under" in note for note in resumed.notes) == (scale is not None)


def test_incomplete_rows_count(cli, tmp_path):
    rng = np.random.default_rng(2)
    rows = rng.normal(size=(300, 1)) + rng.normal(size=(300, 3)) * [1, 1, 3]
    rows[np.arange(300), np.arange(300) % 3] = np.nan
    np.savetxt(tmp_path / "rows.csv", rows, delimiter=",")
    result = cli("select", tmp_path / "rows.csv", "--keep-missing", "--json").json
    assert result["models"][0]["generators"] == ["(1,2)"]
    assert any("approximate" in note for note in result["notes"])


def test_a_signed_group_scores_and_averages_as_its_plain_twin(raters):
    flip = np.array([1, -1, 1, 1])
    plain = select(raters, groups=["(1,2); (3,4)", "()"], scale=1)
    signed = select(raters * flip, groups=["(1,-2); (3,4)", "()"], scale=1)
    assert signed.best.log_evidence == pytest.approx(plain.best.log_evidence, rel=1e-10)
    ours, theirs = signed.average(), plain.average()
    assert ours.covariances[0] == pytest.approx(theirs.covariances[0] * np.outer(flip, flip))
    assert ours.same_orbit == pytest.approx(theirs.same_orbit)
    assert (ours.exchangeable[0, 1], ours.exchangeable[2, 3]) == (0, pytest.approx(plain.best.posterior))


def test_auto_is_exhaustive_at_ten_variables_unless_an_optimizer_is_asked_for(data_folder):
    def chosen(p, **options):
        return choose_method("auto", p, SearchSettings(**options), given=False)[0]

    assert (chosen(9, seconds=1), chosen(10), chosen(11)) == ("exhaustive", "exhaustive", "optimize")
    assert chosen(10, seconds=1) == "optimize"
    assert chosen(10, checkpoint=data_folder / "searches-v1" / "optimize.json") == "optimize"
    assert chosen(10, checkpoint=data_folder / "searches-v1" / "exhaustive.json") == "exhaustive"
