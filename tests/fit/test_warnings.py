"""A warning is rare, and means that a number may be wrong."""

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

import jaxlinenarrow as jln
from jaxlinenarrow.measure.checks.independent import (
    Curves,
    resting_on_misfit,
    sunk_baseline,
    unexplained_maxima,
)

from .troubles import gauss, lorentz, noise, total, voigt

X = np.arange(300.0)
FIRST, SECOND = lorentz(X, 70, 100, 8)[0], lorentz(X, 200, 60, 14)[0]
NONE = np.zeros(len(X), bool)


def shown(listed, used=~NONE, baseline=10.0):
    observed = FIRST + SECOND + 10 + noise(0, X, 1)
    return Curves(X, observed, listed + baseline, baseline + 0 * X, np.ones(len(X)), used)


def test_a_right_table_passes_the_independent_checks():
    curves = shown(FIRST + SECOND)
    assert not [*unexplained_maxima(curves, np.array([70.0, 200]), NONE), *sunk_baseline(curves)]


@pytest.mark.parametrize(
    ("curves", "locations", "words"),
    [
        (shown(FIRST), [70], "No listed peak"),
        (shown(FIRST, np.abs(X - 200) > 6), [70], "Left out of the fit"),
        (shown(FIRST + SECOND / 2), [70, 200], "listed height"),
        (shown(FIRST + SECOND * 1.6), [70, 200], "listed height"),
    ],
)
def test_a_maximum_that_is_lost_deleted_or_of_the_wrong_height_is_pointed_at(
    curves, locations, words
):
    (caution,) = unexplained_maxima(curves, np.array(locations, float), NONE)
    ((low, high),) = caution.places
    assert words in caution.text and 185 < low < 200 < high < 215


def test_a_sunk_baseline_is_pointed_at():
    hole = gauss(X, 200, 40, 60)[0]
    (caution,) = sunk_baseline(shown(FIRST + SECOND + hole, baseline=10 - hole))
    ((low, high),) = caution.places
    assert 150 < low < 200 < high < 250


def test_a_peak_no_taller_than_the_misfit_beside_it_is_pointed_at():
    peaks = pd.DataFrame({"location": [50, 150], "fwhm": 10, "height": [12, 100]})
    assert resting_on_misfit(X, 10 * np.sin(X / 5), np.ones(300), peaks).tolist() == [True, False]
    assert not resting_on_misfit(X, np.sin(X / 5), np.ones(300), peaks).any()


@pytest.mark.drawn(8, (0, 3), (0.5, 3), (2, 4), range(0, 1000))
def test_imperfect_lines_in_smoothed_noise_get_no_warning(tail, smoothing, power, seed):
    lines = total([lorentz(X, at, h * 10**power, 9) for at, h in [(60, 1), (130, 0.4), (220, 0.7)]])
    y = lines[0] + tail / 10 * np.roll(lines[0], 4) + 0.1 * X
    rough = ndimage.gaussian_filter1d(noise(seed, X, 2), smoothing)
    assert jln.fit(X, y + rough, preset="fast").diagnostics.warnings == ()


@pytest.mark.parametrize(("ratio", "is_warned"), [(0.5, False), (1.0, True)])
def test_a_tied_model_is_contradicted_by_a_wrong_tie_but_not_by_a_slight_tail(ratio, is_warned):
    x = np.arange(157, 168, 0.05)
    y = total([voigt(x, 162, 9e4, 0.6, 0.2), voigt(x, 163.18, 9e4 * ratio, 0.6, 0.2)])[0]
    y = np.random.default_rng(0).poisson(0.94 * y + 0.06 * np.roll(y, 9) + 3000)
    partner = {"location": "a.location + 1.18", "area": "a.area / 2", "fwhm": "a.fwhm"}
    peaks = {"a": {"location": [161, 163]}, "b": partner}
    model = {"baseline": "shirley", "shape": "voigt", "other_peaks": False, "peaks": peaks}
    warnings = jln.fit(x, y, model=model).diagnostics.warnings
    assert any("contradict the model" in each for each in warnings) if is_warned else not warnings


def test_a_line_that_could_be_a_ray_is_listed_and_said_to_be_so():
    y = 10 * (FIRST + SECOND) + gauss(X, 130.3, 400, 2.2)[0] + noise(0, X, 3)
    result = jln.fit(X, y, preset="fast")
    np.testing.assert_allclose(result.peaks["location"], [70, 130.3, 200], atol=0.2)
    (warning,) = result.diagnostics.warnings
    assert "possibly spikes" in warning and "130." in warning


def test_the_data_between_two_dead_points_on_a_flank_are_no_maximum():
    is_dead = np.isin(X, [205, 206, 211, 212])
    curves = shown(FIRST + SECOND, ~is_dead)
    curves = curves._replace(observed=np.where(is_dead, 0, curves.observed))
    assert not list(unexplained_maxima(curves, np.array([70.0, 200]), NONE))


@pytest.mark.parametrize(("fwhm", "is_warned"), [(2.6, True), (12, False)])
def test_a_narrow_line_in_linearly_interpolated_values_is_warned_of(fwhm, is_warned):
    fine = np.arange(0, 299, 0.23)
    y = np.interp(fine, X, gauss(X, 150.4, 500, fwhm)[0] + noise(0, X, 1))
    warnings = " ".join(jln.fit(fine, y, preset="fast").diagnostics.warnings)
    assert ("Straight-line interpolation" in warnings) == is_warned


@pytest.mark.drawn(4, range(1000))
def test_rays_side_by_side_or_on_a_steep_flank_are_left_out(seed):
    y = gauss(X, 150, 2500, 11)[0] + noise(seed, X, 1)
    y[[60, 68, 154]] += 600, 600, 150
    result = jln.fit(X, y, preset="fast")
    np.testing.assert_allclose(result.peaks["location"], [150], atol=0.05)
    assert not result.curves["used"][[60, 68, 154]].any()
