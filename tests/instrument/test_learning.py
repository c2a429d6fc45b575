"""Matching bands and inferring the correction, on tables whose truth is known."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import jaxlinenarrow as jln
from jaxlinenarrow.instrument import curve
from jaxlinenarrow.instrument.standards import BUILT_IN, as_standard

learn = jln.Instrument.from_standard
POLYSTYRENE = BUILT_IN["polystyrene"].position
HEIGHTS = np.array([16, 10, 100, 27, 13, 8, 12, 28, 9, 13, 32.0])
TOLUENE = {521.7: 12, 622: 5, 786.5: 50, 1003.6: 100, 1030.6: 25, 1156: 5, 1211.4: 18, 1380: 6}
TOLUENE |= {1586: 5, 1605.1: 10, 2920: 20, 3057.1: 40}


def left_out(instrument):
    return {band.certified: band.left_out for band in instrument.readings if band.left_out}


def test_the_regression_is_the_gaussian_process_that_it_stands_for(monkeypatch):
    for name, value in {"CURVATURES": [0.5], "DECAYS": [0.4], "SCATTERS": [1.0]}.items():
        monkeypatch.setattr(curve, name, value)
    x, value, group = np.array([1, 3, 4, 8.0]), np.array([1, 2, 1.5, 4]), np.array([0, 0, 1, 1])
    points = curve.Points(x, value, np.full(4, 0.3), np.full(4, 0.4), group)
    found = curve.smooth(points, curve.CurvePrior((0, 10), 5, 2, 0.7))

    def basis(at):
        waves = np.cos(np.outer(np.arccos(np.asarray(at) / 5 - 1), np.arange(curve.TERMS)))
        return waves * np.r_[5, 2, 0.4 ** np.arange(curve.TERMS - 2)]

    covariance = basis(x) @ basis(x).T + 0.25 * np.eye(4) + 0.49 * (group[:, None] == group)
    (new,) = basis([6.0])
    gain = np.linalg.solve(covariance, basis(x) @ new)
    assert found.log_evidence == pytest.approx(multivariate_normal(cov=covariance).logpdf(value))
    assert found.curve.mean(6.0) == pytest.approx(gain @ value)
    assert found.curve.sd(6.0) ** 2 == pytest.approx(new @ new - gain @ basis(x) @ new)


@pytest.mark.parametrize("offset", [-14, 0, 8])
def test_bands_are_matched_among_other_peaks_on_an_axis_that_is_far_off(lab, offset):
    others = np.array([225, 406, 636, 760, 1183, 1199, 1330, 2977, 3002])
    locations = lab.recorded_position(np.r_[POLYSTYRENE, others]) - offset
    found = learn(lab.fitted(locations, np.r_[HEIGHTS, np.full(9, 9)]), "Polystyrene")
    x = np.linspace(620, 3050)
    assert len(found.used) == 11
    assert not found.warnings
    assert x + found.correction.mean(x) == pytest.approx(lab.true_position(x + offset), abs=0.6)


def test_doubt_grows_outside_the_bands(lab):
    found = learn(lab.fitted(POLYSTYRENE[:8] - 2, HEIGHTS[:8]), "polystyrene", drift=0)
    sd = found.location_sd([1100, 2000, 3000, 4000])
    assert np.all(np.diff(sd) > 0)
    assert sd[0] < 0.5 < 1.5 < sd[2]


def test_one_band_gives_a_shift_and_a_warning(lab):
    found = learn(lab.fitted([523.45, 960], [100, 8], [6, 50]), "silicon")
    assert found.correction.mean([100, 520, 3000]) == pytest.approx(-3, abs=0.5)
    assert found.location_sd(1520) > 2 * found.location_sd(520)
    assert "only 1 band" in found.warnings[0]


def test_precise_lines_are_followed_through_a_bend_on_any_axis(lab):
    lines = np.array([21.4, 30.4, 37.4, 43.5, 49.0, 54.0, 63.2, 67.5, 71.7, 75.8, 83.8, 87.8])
    error = 0.1 * np.cos(np.radians(2 * lines))
    fit = lab.fitted(lines + error, 100, 0.08, span=(15, 95), units=("deg", ""))
    found = learn(fit, lines.tolist())
    assert np.abs(found.bands["residual"]).max() < 0.003
    assert (found.unit, found.drift) == ("deg", 0.008)


def test_a_displaced_band_does_not_drag_the_correction(lab):
    locations = POLYSTYRENE - 3 + 6 * (POLYSTYRENE == 1155.3)
    found = learn(lab.fitted(locations, HEIGHTS), "polystyrene")
    assert left_out(found) == {1155.3: "off the curve"}
    assert found.correction.mean(1155) == pytest.approx(3, abs=0.05)
    assert "1155.3" in found.warnings[0]


def test_two_bands_under_one_top_are_left_out(lab):
    locations = np.where(POLYSTYRENE == 1602.3, 1597, POLYSTYRENE)
    kept = POLYSTYRENE != 1583.1
    found = learn(lab.fitted(locations[kept], HEIGHTS[kept], 24), "polystyrene")
    assert left_out(found) == {1583.1: "blended", 1602.3: "blended"}
    assert found.correction.mean(1600) == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize("top", [[], [1003.0]])
def test_a_clipped_band_is_left_out_with_a_warning(lab, top):
    kept = POLYSTYRENE != 1001.4
    locations, heights = np.r_[POLYSTYRENE[kept], top], np.r_[HEIGHTS[kept], [60] * len(top)]
    found = learn(lab.fitted(locations, heights, unseen=[(997, 1006)]), "polystyrene")
    assert left_out(found) == {1001.4: "clipped or excluded"}
    assert "shorter exposure" in found.warnings[0]


def test_clipped_silicon_is_refused(lab):
    with pytest.raises(jln.InputError, match="clipped"):
        learn(lab.fitted([521.0], unseen=[(516, 525)]), "silicon")


def test_a_flat_top_is_clipped_even_if_the_fit_kept_it(lab):
    fit = lab.fitted([521.0])
    fit.curves["observed"] = -np.maximum(np.abs(fit.curves["x"] - 521), 3)
    with pytest.raises(jln.InputError, match="clipped"):
        learn(fit, "silicon")


def test_a_lamp_gives_the_response_along_a_stretched_axis(lab):
    lines = np.array([300, 620, 900, 1400, 1750, 2300, 2800, 3200.0])
    widths = 7 * np.exp(-lines / 3500)
    fit = lab.fitted(lines / 1.005, 100, widths / 1.005, units=("cm-1", ""))
    found = learn(fit, {"position": lines, "fwhm": 0})
    assert np.exp(found.response.log_fwhm.mean(lines)) == pytest.approx(widths, rel=0.004)


@pytest.mark.parametrize("standard", BUILT_IN)
def test_toluene_is_no_standard_though_it_shares_their_bands(lab, standard):
    with pytest.raises(jln.InputError, match=standard):
        learn(lab.fitted(list(TOLUENE), list(TOLUENE.values())), standard)


@pytest.mark.parametrize("seed", range(12))
def test_chance_does_not_match_a_table(lab, seed):
    table, peaks, heights = np.random.default_rng(seed).uniform(200, 3300, (3, 20))
    with pytest.raises(jln.InputError, match="chance"):
        learn(lab.fitted(peaks, heights), table)


def test_a_comb_that_matches_in_two_ways_is_refused(lab):
    fit = lab.fitted(np.arange(500, 900, 20.0), 100, 2, span=(480, 900))
    with pytest.raises(jln.InputError, match="two ways"):
        learn(fit, np.arange(410, 1000, 20.0), tolerance=15)


@pytest.mark.parametrize(
    ("x", "unit", "message"),
    [((540, 640), "nm", "laser line"), ((0.1, 0.4), "", "No band"), ((200, 2000), "eV", "in eV")],
)
def test_another_axis_is_refused_before_the_fit(x, unit, message):
    spectrum = jln.Spectrum(np.linspace(*x), np.zeros(50), units=(unit, ""))
    with pytest.raises(jln.InputError, match=message):
        learn(spectrum, "polystyrene")


def test_standards_combine_and_calcite_gives_the_response(lab):
    calcite = lab.fitted(BUILT_IN["calcite"].position - 2, [16, 30, 10, 100, 2, 1], 7.0)
    polystyrene = lab.fitted(POLYSTYRENE - 2, HEIGHTS)
    alone = learn(polystyrene, "polystyrene")
    both = jln.Instrument.from_standards([(polystyrene, "polystyrene"), (calcite, "calcite")])
    assert alone.response is None
    assert "left alone" in repr(alone)
    assert np.all(both.location_sd([200, 1000]) < alone.location_sd([200, 1000]))
    by_astm = (7.0 - 0.684) / 1.0209
    assert np.exp(both.response.log_fwhm.mean(1084)) == pytest.approx(by_astm, rel=0.03)


def test_recordings_that_disagree_beyond_the_drift_are_pointed_out(lab):
    recordings = [(lab.fitted(POLYSTYRENE + shift, HEIGHTS), "polystyrene") for shift in (0, 7)]
    assert "larger drift" in jln.Instrument.from_standards(recordings).warnings[0]
    assert not jln.Instrument.from_standards(recordings, drift=5).warnings


def test_the_built_in_positions_are_the_published_ones(spectra):
    for name, standard in BUILT_IN.items():
        (table,) = (spectra / "reference").glob(f"*_{name}.csv")
        assert standard.position.tolist() == as_standard(table).position.tolist()


def test_a_table_is_read_with_its_unit(tmp_path):
    (path := tmp_path / "neon.csv").write_text("position (nm),fwhm\n640.22,0\n585.25,  # blend\n")
    standard = as_standard(str(path))
    assert (standard.name, standard.unit) == ("neon", "nm")
    np.testing.assert_equal([standard.position, standard.fwhm], [[585.25, 640.22], [np.nan, 0]])


@pytest.mark.parametrize(
    "text", ["585,25\n640,22", "position\n585,25", "position,height\n1,2", "", "position\nabc"]
)
def test_a_table_that_could_be_misread_is_refused(tmp_path, text):
    (path := tmp_path / "table.csv").write_text(text)
    with pytest.raises(jln.InputError):
        as_standard(path)


@pytest.mark.parametrize(
    ("standard", "options"),
    [
        ("teflon", {}),
        (None, {}),
        ([500, 500], {}),
        ({"position": [500], "sd": -1}, {}),
        ("silicon", {"drift": -1}),
        ("silicon", {"drift": "small"}),
        ("silicon", {"tolerance": 0}),
    ],
)
def test_bad_arguments_are_refused(lab, standard, options):
    with pytest.raises(jln.InputError):
        learn(lab.fitted([520.0]), standard, **options)
