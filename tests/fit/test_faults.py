"""Each input of `faults` gives its right value, or the right warning, at five seeds."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import cumulative_trapezoid

import jaxlinenarrow as jln

from . import faults

pytestmark = pytest.mark.parametrize("seed", range(1, 6))


def fitted(name, seed):
    x, y, truth, options = getattr(faults, name)(seed)
    result = jln.fit(x, y, **options, preset="fast")
    return result, pd.DataFrame(truth), " ".join(result.diagnostics.warnings)


def assert_right(peaks, truth, rtol):
    assert len(peaks) == len(truth)
    assert ((peaks["location"] - truth["location"]).abs() < truth["fwhm"] / 10).all()
    np.testing.assert_allclose(peaks["area"], truth["area"], rtol=rtol)


@pytest.mark.parametrize(
    "name", ["clipped_then_flat_fielded", "absorbance_ceiling", "clipped_top_on_a_slope"]
)
def test_a_corrected_ceiling_is_known_as_saturation(name, seed):
    result, truth, warnings = fitted(name, seed)
    assert_right(result.peaks, truth, rtol=0.05)
    assert warnings.startswith("Saturated") and len(result.diagnostics.warnings) == 1


@pytest.mark.parametrize("name", ["dead_point_on_a_narrow_line", "scan_windows"])
def test_points_without_a_value_cost_only_themselves(name, seed):
    result, truth, warnings = fitted(name, seed)
    assert_right(result.peaks, truth, rtol=0.05)
    is_dead = name != "scan_windows"
    assert (~result.curves["used"]).sum() == len(result.diagnostics.warnings) == is_dead
    assert ("left out inside" in warnings and "195.1" in warnings) == is_dead


def test_a_logarithmic_axis_gets_advice_that_works(seed):
    result, truth, warnings = fitted("log_axis", seed)
    assert "Fit on log10(x)" in warnings
    again = jln.fit(np.log10(result.spectrum.x), result.spectrum.y, preset="fast")
    np.testing.assert_allclose(again.peaks["height"], truth["height"], rtol=0.08)
    assert again.diagnostics.warnings == ()


def test_names_that_could_swap_get_advice_that_works(seed):
    x, y, _, options = faults.names_with_the_same_bounds(seed)
    (warning,) = jln.fit(x, y, **options, preset="fast").diagnostics.warnings
    assert "could change places" in warning and '["a.location", inf]' in warning
    options["model"]["peaks"]["b"]["location"] = ["a.location", np.inf]
    ordered = jln.fit(x, y, **options, preset="fast")
    assert ordered.derived["value"].item() == pytest.approx(116, abs=0.5)
    assert ordered.diagnostics.warnings == ()


def test_a_name_does_not_displace_a_peak_that_it_cannot_be(seed):
    result, truth, warnings = fitted("named_peak_too_narrow", seed)
    assert_right(result.peaks, truth, rtol=0.05)
    assert list(result.absent_peaks["name"]) == ["trace"] and "'trace' is absent" in warnings


def test_a_tie_that_cannot_hold_is_warned_of(seed):
    result, truth, warnings = fitted("tie_that_cannot_hold", seed)
    assert_right(result.peaks, truth, rtol=0.03)
    assert list(result.absent_peaks["name"]) == ["b"] and "'b' cannot hold" in warnings
    assert (result.candidates["height_low"] >= 0).all()


def test_tied_doublets_on_a_step_are_both_found(seed):
    result, truth, warnings = fitted("tied_doublets_on_a_step", seed)
    peaks = result.peaks.set_index("name").loc[["a", "a2", "b", "b2"]]
    assert (
        abs(peaks["area"] - truth["area"].values) < peaks["area_high"] - peaks["area_low"]
    ).all()
    assert result.derived["value"].item() == pytest.approx(0.5, abs=0.05) and not warnings


@pytest.mark.parametrize(
    "name",
    [
        "raw_periodogram",
        "raw_periodogram_one_line_stated",
        "noise_in_proportion",
        "root_n_errors_with_empty_bins",
        "even_doublet",
        "line_fills_the_range",
        "pattern_over_channels",
    ],
)
def test_an_ordinary_spectrum_keeps_its_points_and_gives_its_lines(name, seed):
    result, truth, _ = fitted(name, seed)
    peaks = result.peaks
    assert len(peaks) == len(truth) and result.curves["used"].all()
    assert ((peaks["location"] - truth["location"]).abs() < truth["fwhm"] / 4).all()
    # Within the 95% interval, stretched to about four standard deviations.
    assert ((peaks["area"] - truth["area"]).abs() < peaks["area_high"] - peaks["area_low"]).all()


def test_the_side_lobes_of_a_transform_belong_to_their_line(seed):
    x, y, truth, _ = faults.magnitude_of_a_transform(seed)
    assert_right(jln.fit(x, y).peaks, pd.DataFrame(truth), rtol=0.2)


def test_smoothed_noise_has_no_peaks(seed):
    result, _, warnings = fitted("smoothed_noise", seed)
    assert result.peaks.empty and not warnings


@pytest.mark.parametrize("offset", [0, 0.03])
@pytest.mark.parametrize("is_sorted", [False, True])
def test_two_unlike_sweeps_are_refused_and_each_alone_is_right(offset, is_sorted, seed):
    x, y, _, options = faults.heating_and_cooling(seed, offset)
    order = np.argsort(x, kind="stable") if is_sorted else slice(None)
    with pytest.raises(jln.InputError, match="Fit each sweep on its own"):
        jln.fit(x[order], y[order], **options)
    if offset and is_sorted:
        halves = zip(np.split(x, 2), np.split(y, 2), strict=True)
        areas = [jln.fit(*each, **options).peaks["area"].item() for each in halves]
        np.testing.assert_allclose(areas, [-39.92, 39.92], rtol=0.01)


def test_a_derivative_is_refused_with_advice_that_works(seed):
    x, y, truth, _ = faults.derivative_line(seed)
    with pytest.raises(jln.InputError, match=r"derivative.*cumulative_trapezoid"):
        jln.fit(x, y)
    peaks = jln.fit(x, cumulative_trapezoid(y, x, initial=0), preset="fast").peaks
    tallest = peaks.loc[peaks["height"].idxmax()]
    assert tallest["location"] == pytest.approx(truth[0]["location"], abs=0.01)
    assert tallest["fwhm"] == pytest.approx(truth[0]["fwhm"], rel=0.1)
