from functools import partial

import numpy as np
from matplotlib.figure import Figure

from numeric.haar import kac_walk, mixing_diagnostic, sample_haar, uniformity_test
from numeric.plots.haar import plot_mixing, plot_uniformity


def test_mixing_curves_show_the_p_values():
    report = mixing_diagnostic(partial(kac_walk, 3), [1, 20], tests=["rayleigh"], count=10, repeats=10, rng=0)
    ax = Figure().subplots()
    assert plot_mixing(report, ax=ax) is ax
    curve, level, first = ax.lines
    assert np.array_equal(curve.get_data(), [report.steps, report.p_values["rayleigh"]])
    assert (level.get_ydata()[0], first.get_xdata()[0]) == (0.01, 20)


def test_both_null_curves_pass_through_the_p_value():
    result = uniformity_test(sample_haar("SO", 3, 30, rng=1), test="gine", simulations=499, rng=0)
    for curve in plot_uniformity(result, ax=Figure().subplots()).lines[:2]:
        x, y = curve.get_data()
        assert abs(y[np.abs(x - result.statistic).argmin()] - result.p_value) < 0.07


def test_a_distant_statistic_leaves_the_null_law_in_view():
    result = uniformity_test([np.eye(3)] * 40, test="rayleigh")
    ax = plot_uniformity(result, ax=Figure().subplots())
    assert ax.get_xlim()[1] < 50
    assert "observed 360" in ax.lines[-1].get_label()
