"""Each input of `faults` gives its right value, or the right warning, at five seeds."""

import numpy as np
import pandas as pd
import pytest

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


@pytest.mark.parametrize("name", ["clipped_then_flat_fielded", "absorbance_ceiling"])
def test_a_corrected_ceiling_is_known_as_saturation(name, seed):
    result, truth, warnings = fitted(name, seed)
    assert_right(result.peaks, truth, rtol=0.05)
    assert warnings.startswith("Saturated") and len(result.diagnostics.warnings) == 1


@pytest.mark.parametrize("name", ["dead_point_on_a_narrow_line", "scan_windows"])
def test_points_without_a_value_cost_only_themselves(name, seed):
    result, truth, warnings = fitted(name, seed)
    assert_right(result.peaks, truth, rtol=0.05)
    assert not warnings and (~result.curves["used"]).sum() == (name != "scan_windows")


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
    areas = result.peaks.set_index("name")["area"][["a", "a2", "b", "b2"]]
    np.testing.assert_allclose(areas, truth["area"], rtol=0.08)
    assert result.derived["value"].item() == pytest.approx(0.5, abs=0.03) and not warnings
