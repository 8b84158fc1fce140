import numpy as np
import pytest
from matplotlib.figure import Figure

import numeric
from numeric.plots import plot_fit


def drawn(result):
    """Return the picture, and the numbers written in each of its matrices."""
    ax, p = plot_fit(result, ax=Figure((11, 5 * len(result.samples))).subplots()), len(result.names)
    cells = [[text.get_text().split()[-1].replace("−", "-") for text in one.texts] for one in ax.child_axes]
    return ax, [np.array(texts, dtype=float).reshape(p, p) for texts in cells if texts]


def test_each_sample_has_its_fit_ties_and_residuals():
    rows = np.random.default_rng(0).normal(size=(2, 9, 3))
    ax, (*_, sample, fitted, residuals) = drawn(numeric.fit(list(rows), "(1,2)"))
    own = np.cov(rows[1].T)
    tied = (own + own[np.ix_([1, 0, 2], [1, 0, 2])]) / 2
    assert sample == pytest.approx(own, rel=0.006)
    assert fitted == pytest.approx(tied, rel=0.006)
    assert residuals == pytest.approx((own - tied) / np.sqrt(np.outer(*[tied.diagonal()] * 2)), abs=0.006)
    assert (
        "".join(text.get_text()[0] for text in ax.child_axes[4].texts if "\n" in text.get_text()) == "ababbb"
    )


@pytest.mark.parametrize("missing", [0, 150])
def test_without_ties_incomplete_rows_leave_no_residual(missing):
    rows = np.random.default_rng(0).multivariate_normal([0, 0], [[4, 3], [3, 4]], 300 if missing else 12)
    rows[:missing, 0] = np.nan
    result = numeric.fit(rows, "()", keep_missing=True)
    _, (sample, _, residuals) = drawn(result)
    assert sample == pytest.approx(result.covariance, rel=0.006)
    assert not residuals.any()


def test_shrinkage_does_not_claim_equal_entries():
    result = numeric.shrink("marks", "(1,2)(4,5)")
    ax, (_, shrunk, _) = drawn(result)
    words = " ".join(text.get_text() for text in ax.texts)
    assert shrunk == pytest.approx(result.covariance, rel=0.006)
    assert f"weight {result.weight:.2f}" in words
    assert "equal" not in words


def test_of_many_samples_the_first_are_drawn(monkeypatch):
    monkeypatch.setattr("numeric.plots.fit._MOST_SAMPLES", 2)
    ax = plot_fit(numeric.fit(list(np.random.default_rng(0).normal(size=(3, 5, 2))), "S2"))
    assert sum("Fitted" in panel.get_title() for panel in ax.child_axes) == 2
    assert any("The first 2 of 3 samples" in text.get_text() for text in ax.texts)
