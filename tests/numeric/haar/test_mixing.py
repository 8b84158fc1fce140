from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy import stats

from numeric.haar import kac_walk, mixing_diagnostic, random_reflections, sample_haar
from numeric.haar.mixing import anderson_darling
from symalg.errors import InputError

SMALL = {"count": 20, "repeats": 12, "rng": 0}


def test_finds_a_planted_step_count():
    def sampler(steps, count, rng):
        return sample_haar("SO", 4, count, rng=rng) if steps >= 7 else kac_walk(4, 1, count, rng=rng)

    seen = []
    report = mixing_diagnostic(sampler, [9, 2, 7], progress=seen.append, **SMALL)
    assert (report.steps, report.first_passing, seen[-1]) == ((2, 7, 9), 7, 1)
    assert report.rejecting()[0] == ["spectral", "group", "rayleigh", "gine", "selberg", "traces"]
    assert np.isinf(report.statistics["selberg"][0]).all()
    assert "No test rejects at level 0.01 after 7 steps" in report._repr_html_()
    assert len(report.table().rows) == 18


def test_reflections_never_mix_on_the_orthogonal_group_but_do_when_folded():
    run = partial(mixing_diagnostic, partial(random_reflections, 3), [20, 21], tests=["traces"], **SMALL)
    whole = run("O")
    assert (whole.first_passing, whole.rejecting()) == (None, [["determinant"]] * 2)
    folded = run("SO", fold_determinant=True)
    assert folded.first_passing == 20
    assert "determinant −1 were negated" in repr(folded)
    with pytest.raises(InputError, match=r"after 21 steps: matrix 0 .* determinant is −1"):
        run("SO")


def test_workers_do_not_change_the_report():
    run = partial(mixing_diagnostic, partial(kac_walk, 3), [4], tests=["gine"], **SMALL)
    with ThreadPoolExecutor(2) as pool:
        assert np.array_equal(run(workers=pool).statistics["gine"], run().statistics["gine"])


@pytest.mark.filterwarnings("ignore:.*`variant`")
def test_anderson_darling_p_values_extend_scipys_table():
    first, second = np.random.default_rng(1).normal([[0], [0.3]], size=(2, 100))
    expected = stats.anderson_ksamp([first, second])
    assert 0.001 < expected.pvalue < 0.25
    assert anderson_darling(first, second) == pytest.approx((expected.statistic, expected.pvalue), rel=0.15)
    assert 0 < anderson_darling(first, second + 10)[1] < 1e-30


def test_bad_input():
    walk = partial(kac_walk, 3)
    with pytest.raises(InputError, match="at least one step count"):
        mixing_diagnostic(walk, [])
    with pytest.raises(InputError, match="no test could reject"):
        mixing_diagnostic(walk, [1], repeats=10, level=1e-9)
    with pytest.raises(InputError, match=r"has shape \(2, 3, 3\), not \(100, 3, 3\)"):
        mixing_diagnostic(lambda steps, count, rng: walk(steps, 2), [1])
