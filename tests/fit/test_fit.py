"""What `fit` makes of spectra whose peaks are known."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

import jaxlinenarrow as jln
from jaxlinenarrow.findings import PEAK_COLUMNS, QUANTITIES

X = np.arange(600.0)
PLACES, HEIGHTS = [150.0, 300.0, 330.0, 480.0], [1.0, 0.5, 0.8, 0.3]


def simulated(peaks=PLACES, **changes):
    options = {"x": X, "height": HEIGHTS[: len(peaks)], "fwhm": 14, "noise_sd": 0.01}
    return jln.simulate(peaks, **options | changes)


def fit(*data, **options):
    return jln.fit(*data, **{"preset": "fast"} | options)


def assert_found(result, places=PLACES, within=1.0):
    assert len(result.peaks) == len(places)
    np.testing.assert_allclose(result.peaks["location"], places, atol=within)


def assert_near_truth(peaks, truth):
    """Within the 95% interval, stretched to about four standard deviations."""
    for name in QUANTITIES:
        length = (peaks[f"{name}_high"] - peaks[f"{name}_low"]).to_numpy()
        assert (length > 0).all()
        assert (np.abs(peaks[name].to_numpy() - truth[name].to_numpy()) < length).all(), name


def said(result):
    return " ".join(result.diagnostics.preparation + result.diagnostics.warnings)


@pytest.mark.parametrize("share", [0.0, 0.5, 1.0])
def test_every_quantity_is_recovered_on_a_curved_baseline(share):
    spectrum = simulated(lorentz_share=share, baseline=3 * np.exp(-X / 400))
    result = fit(spectrum, preset="default")
    assert tuple(result.peaks.columns) == PEAK_COLUMNS
    assert_found(result)
    assert_near_truth(result.peaks, spectrum.peaks)
    assert result.n_peaks.idxmax() == 4
    assert result.n_peaks.sum() == pytest.approx(1)
    assert result.diagnostics.converged
    assert result.diagnostics.warnings == ()
    assert result.diagnostics.measures["noise_sd"] == pytest.approx(0.01, rel=0.1)
    np.testing.assert_allclose(result.curves["baseline"], 3 * np.exp(-X / 400), atol=0.02)


def test_intervals_cover_at_their_stated_rate():
    covered = []
    for seed in range(20):
        spectrum = simulated(fwhm=[10, 14, 12, 20], noise_sd=0.02, seed=seed)
        peaks, truth = fit(spectrum).peaks, spectrum.peaks
        peaks = peaks.iloc[[(peaks["location"] - place).abs().argmin() for place in PLACES]]
        low, high = (peaks[[q + end for q in QUANTITIES]].to_numpy() for end in ("_low", "_high"))
        covered.append((low <= truth.to_numpy()) & (truth.to_numpy() <= high))
    assert 0.89 < np.mean(covered) < 0.995


@pytest.mark.parametrize("preset", ["default", "fast"])
def test_no_peaks_is_an_answer(preset):
    result = fit(simulated([], baseline=np.sin(X / 300)), preset=preset)
    assert result.peaks.empty
    assert result.n_peaks[0] > 0.8


def test_a_pair_is_resolved_or_shows_as_doubt():
    def second_peak(gap):
        result = fit(simulated([100, 250, 400, 400 + gap], height=1, fwhm=20))
        near = result.candidates[abs(result.candidates["location"] - 400) < 20]
        return near["probability"].sum() - 1

    chances = [second_peak(gap) for gap in (0, 1.5, 2, 2.5, 3, 7)]
    assert chances[0] < 0.15
    assert chances[-1] > 0.9
    assert any(0.1 < chance < 0.9 for chance in chances)


def test_resampled_noise_gives_neither_false_peaks_nor_narrow_intervals():
    coarse, fine = simulated(), np.linspace(0, 599, 1800)
    direct, resampled = fit(coarse), fit(fine, CubicSpline(X, coarse.y)(fine))
    assert_found(resampled)
    first, second = (
        r.peaks["location_high"] - r.peaks["location_low"] for r in (direct, resampled)
    )
    np.testing.assert_allclose(second, first, rtol=0.3)


@pytest.mark.parametrize("slit", [np.exp(-np.arange(15) / 3), np.ones(15)], ids=["tail", "box"])
def test_a_distorting_instrument_does_not_split_lines(slit):
    places = np.array([100, 230, 360, 490])
    clean = simulated(places, fwhm=[7, 9, 8, 10], noise_sd=0).y
    y = np.convolve(clean, slit / slit.sum())[:600] + simulated([], noise_sd=0.001).y
    assert_found(fit(X, y), places + np.average(np.arange(len(slit)), weights=slit), within=2)


def test_a_saturated_line_is_measured_from_its_flanks():
    spectrum = simulated(height=[3, 0.5, 0.8, 0.3])
    result = fit(X, np.minimum(spectrum.y, 1.2))
    assert_near_truth(result.peaks, spectrum.peaks)
    assert "Saturated" in said(result)


def test_spikes_padding_and_an_edge_are_not_peaks():
    y = simulated(baseline=2 / (1 + np.exp(-(X - 50) / 3))).y.copy()
    y[[200, 303, 400, 401]] += [0.07, 3, 1, 2]
    y[570:] = 0
    result = fit(X, y)
    assert_found(result)
    assert not result.curves["used"][[200, 303, 400, 401, 580, 40]].any()


def test_a_sharp_line_among_broad_ones_is_kept():
    assert_found(fit(simulated(fwhm=[20, 20, 20, 2.2])))


def test_a_band_cut_by_the_region_is_fitted_but_not_listed():
    spectrum = simulated()
    result = fit(spectrum, region=(100, 325))
    assert_near_truth(result.peaks, spectrum.peaks[:2])
    assert "beyond 325" in said(result)


def test_dips_have_negative_heights_and_a_hint_when_unstated():
    spectrum = simulated()
    truth = spectrum.peaks.assign(height=-spectrum.peaks["height"], area=-spectrum.peaks["area"])
    assert_near_truth(fit(X, 5 - spectrum.y, direction="down").peaks, truth)
    assert "set direction to 'down'" in said(fit(X, 5 - spectrum.y))


def test_what_the_user_states_is_used():
    spectrum = simulated()
    stated = fit(spectrum, shape="lorentz", baseline=False, noise_sd=0.01, exclude=[(440, 520)])
    assert_near_truth(stated.peaks, spectrum.peaks[:3])
    assert not stated.curves["baseline"].any()
    np.testing.assert_allclose(stated.curves["noise_sd"], 0.01)
    assert stated.draws["lorentz_fraction"].min() > 0.98

    known = fit(spectrum, known_peaks=[301, 560])
    assert_found(known, [*PLACES, 560], within=3)
    assert (known.peaks["probability"][[1, 4]] == 1).all()
    assert "do not show them: the peak at 560" in said(known)


def test_a_model_that_does_not_fit_says_so():
    y = simulated().y - 0.4 * (np.abs(X - 230) < 6)
    assert "does not fit" in said(fit(X, y))


@pytest.mark.parametrize(
    ("option", "cause"),
    [({"shape": "box"}, "shape"), ({"preset": "slow"}, "preset"), ({"known_peaks": [900]}, "900")],
)
def test_bad_options_are_named(option, cause):
    with pytest.raises(jln.InputError, match=cause):
        fit(simulated(), **option)


def test_noise_free_and_very_short_spectra():
    spectrum = simulated(noise_sd=0, lorentz_share=0.5)
    np.testing.assert_allclose(fit(spectrum).peaks[list(QUANTITIES)], spectrum.peaks, rtol=2e-3)
    assert_found(fit(simulated([10], x=np.arange(20), fwhm=3)), [10])


def test_many_lines_are_fitted_in_pieces_with_none_lost_or_doubled():
    places = np.arange(30, 1480, 32.0)
    result = fit(jln.simulate(places, x=np.arange(1500), fwhm=6, noise_sd=0.01))
    assert "pieces" in said(result)
    assert_found(result, places)
    assert result.diagnostics.measures["chi2_per_point"] == pytest.approx(1, abs=0.2)


@pytest.fixture(scope="module")
def original():
    spectrum = simulated(fwhm=[10, 14, 12, 20], baseline=X / 600)
    return spectrum, fit(spectrum, preset="default").peaks


powers = st.floats(-9, 9).map(lambda power: 10.0**power)


@settings(max_examples=6)
@given(powers, st.floats(-3, 3), st.booleans(), st.booleans(), powers, st.floats(-1e3, 1e3))
def test_units_and_order_do_not_matter(original, stretch, shift, mirror, reverse, gain, offset):
    spectrum, expected = original
    sign, order = -1 if mirror else 1, slice(None, None, -1 if reverse else 1)
    x, y = sign * stretch * (X + 600 * shift), gain * (spectrum.y + offset)
    peaks = fit(x[order], y[order], preset="default").peaks[::sign]
    scales = {"height": gain, "area": gain * stretch, "fwhm": stretch}
    back = {name: peaks[name].to_numpy() / scale for name, scale in scales.items()}
    back["location"] = sign * peaks["location"].to_numpy() / stretch - 600 * shift
    for name, values in back.items():
        length = expected[f"{name}_high"] - expected[f"{name}_low"]
        assert (np.abs(values - expected[name]) < 0.1 * length).all(), name


def test_one_seed_gives_one_result_and_nothing_global_changes(original):
    spectrum, expected = original
    assert fit(spectrum, preset="default").peaks.equals(expected)
    assert not fit(spectrum, preset="default", seed=1).peaks.equals(expected)
    assert not jax.config.jax_enable_x64


def test_other_lengths_and_counts_compile_nothing(caplog):
    fit(simulated())
    with jax.log_compiles():
        fit(jln.simulate(11, x=np.arange(1300)))
    assert "Compiling" not in caplog.text


@pytest.mark.parametrize("entry", [fit, jln.narrow])
def test_no_peak_is_reported_in_an_excluded_range(entry):
    result = entry(simulated(), exclude=[(140, 160)])
    assert not result.candidates["location"].between(140, 160).any()
    assert result.n_peaks.idxmax() == len(result.peaks)


def test_a_stated_peak_is_never_a_spike_and_never_silently_dropped():
    y = simulated([]).y + np.exp2(-(((X - 300.5) / 0.8) ** 2))
    assert_found(fit(X, y, known_peaks=[300]), [300.5], within=0.1)
    with pytest.raises(jln.InputError, match="left out"):
        fit(X, y, known_peaks=[300], exclude=[(280, 320)])


def test_a_sharp_line_in_a_finely_scanned_stretch():
    x = np.union1d(X, np.arange(478, 482, 0.05))
    spectrum = simulated(x=x, fwhm=[14, 14, 14, 0.5])
    assert_near_truth(fit(spectrum).peaks, spectrum.peaks)


def test_a_region_too_tight_for_its_band_is_named():
    assert "widen it" in said(fit(simulated(), region=(135, 165)))


@pytest.mark.parametrize("unit", [1e-22, 1e-12, 1e15])
def test_counts_in_any_unit_keep_their_peaks(unit):
    y = np.random.default_rng(0).poisson(100 + 400 * simulated(noise_sd=0).y)
    assert_found(fit(X, y * unit))


def test_three_equal_values_on_a_steep_top_are_saturation():
    spectrum = simulated([300], height=6e4, fwhm=4, noise_sd=3, baseline=100)
    result = fit(X, np.minimum(np.rint(spectrum.y), 40000))
    assert_found(result, [300], within=0.05)
    assert "Saturated" in said(result)


def test_a_stated_shirley_step_rises_from_one_end_to_the_other():
    lines = simulated([250, 330], noise_sd=0).y
    step = 0.2 * np.cumsum(lines) / lines.sum()
    result = fit(X, lines + step + simulated([]).y, baseline="shirley")
    np.testing.assert_allclose(result.curves["baseline"], step, atol=0.01)
