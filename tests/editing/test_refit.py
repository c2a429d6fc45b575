"""An edit is obeyed, hardly changes what is far from it, and can be repeated from the model."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxlinenarrow as jln
from jaxlinenarrow import refitting
from jaxlinenarrow.edits import with_name_changed
from jaxlinenarrow.report import html_report

X = np.arange(600.0)
RELEASED = Path(__file__).parents[1] / "released"


def lorentz(location, height, fwhm):
    return height / (1 + (2 * (X - location) / fwhm) ** 2)


LINES = (100, 200, 8), (200, 100, 10), (207, 60, 10), (330, 150, 8), (450, 80, 12)
Y = np.random.default_rng(0).normal(50 + 0.02 * X + sum(lorentz(*line) for line in LINES), 2)


@pytest.fixture(scope="module")
def result():
    return jln.fit(X, Y, preset="fast")


@pytest.fixture(autouse=True)
def local_only(monkeypatch, request):
    if "new_search" not in request.node.name:
        monkeypatch.setattr(refitting, "analyse", None)


def check_consistent(result):
    """The curves add up, the count agrees with the draws, and the result can be shown."""
    is_listed = result.candidates["probability"].to_numpy() > 0.5
    is_drawn = is_listed | (np.asarray(result.candidates.get("name", "")) != "")
    total = result.curves["baseline"] + result.curves["components"][is_drawn].sum("peak")
    np.testing.assert_allclose(total, result.curves["fitted"], atol=1e-6)
    assert result.n_peaks.idxmax() == len(result.peaks) == len(result.shapes)
    present = result.draws["present"].mean(["chain", "draw"])
    np.testing.assert_allclose(present, result.candidates["probability"], atol=0.01)
    assert result.to_inference_data().posterior.sizes["peak"] == len(result.peaks)


def assert_kept(before, after, *edits):
    """The far peaks stay within a tenth of their intervals."""
    far, same = (
        r.peaks[np.abs(r.peaks[["location"]].values - edits).min(axis=1) > 50]
        for r in (before, after)
    )
    for name in ("location", "height", "area", "fwhm"):
        interval = (far[f"{name}_high"] - far[f"{name}_low"]).values
        assert (np.abs(same[name].values - far[name].values) < interval / 10).all()


def test_a_removed_peak_stays_away_and_leaves_its_misfit(result):
    better = result.refit(remove=[331])
    assert not better.candidates["location"].between(315, 345).any()
    assert_kept(result, better, 330)
    curves = better.curves.sel(x=slice(310, 350))
    np.testing.assert_allclose(
        curves["observed"] - curves["fitted"], lorentz(*LINES[3])[310:351], atol=7
    )
    assert curves["used"].all() and "removed" in better.diagnostics.warnings[0]
    check_consistent(better)


def test_a_removed_shoulder_goes_to_its_neighbour_and_can_be_put_back(result):
    merged = result.refit(remove=[207])
    (area,) = merged.peaks["area"][merged.peaks["location"].between(180, 230)]
    assert area == pytest.approx(np.pi / 2 * 1600, rel=0.15)
    assert_kept(result, merged, 203)
    parted = merged.refit(add=[207.5])
    np.testing.assert_allclose(parted.peaks["location"], [line[0] for line in LINES], atol=0.5)
    assert "no_peaks" not in parted.to_model() and not parted.diagnostics.warnings
    check_consistent(merged), check_consistent(parted)


def test_a_peak_that_the_data_do_not_show_is_absent_and_hardly_changes_the_rest(result):
    better = result.refit(add=[115.0, 270.0])
    assert better.absent_peaks["name"].tolist() == ["added_115", "added_270"]
    assert (better.absent_peaks["height_high"] < 12).all()
    assert_kept(result, better, 115, 270)
    assert better.refit(remove=[better.absent_peaks["location"][1]]).absent_peaks["name"].size == 1


@pytest.mark.parametrize("line", [(270.2, 120, 0.9), (530, 25, 110)], ids=["ray", "baseline"])
def test_an_added_peak_is_taken_from_a_ray_or_the_baseline(result, line):
    """The result is given the line as a fit would have left it, had it been misled."""
    extra, curves = lorentz(*line), result.curves.copy(deep=True)
    curves["observed"] += extra
    if line[2] < 1:
        curves["used"][269:272] = False
    else:
        curves["baseline"] += extra
        curves["fitted"] += extra
    misled = type(result)(
        **vars(result) | {"curves": curves, "lists": (), "spectrum": jln.Spectrum(X, Y + extra)}
    )
    better = misled.refit(add=[line[0]])
    peak = better.peaks.set_index("name").loc[f"added_{line[0]:g}"]
    assert peak["location"] == pytest.approx(line[0], abs=max(line[2] / 10, 0.3))
    if line[2] < 1:
        assert peak["area_low"] < np.pi / 2 * line[1] * line[2] < peak["area_high"] * 1.05
    else:  # the axis ends on its flank, so the baseline keeps its wings
        assert 0.7 * line[1] < peak["height"] < 1.1 * line[1] and peak["probability"] > 0.95
    check_consistent(better)


def test_names_label_without_fitting_and_ties_hold(result):
    peaks = {"a": {"location": [90, 110]}, "b": {"location": [320, 340]}}
    named = result.refit(model={"peaks": peaks, "derived": {"ratio": "b.area / a.area"}})
    np.testing.assert_allclose(named.peaks["area"], result.peaks["area"], rtol=1e-9)
    assert named.derived["low"]["ratio"] < 0.75 < named.derived["high"]["ratio"]
    tied = named.refit(model={"peaks": peaks | {"b": peaks["b"] | {"fwhm": "a.fwhm"}}})
    assert tied.peaks["fwhm"][0] == tied.peaks["fwhm"][3] == pytest.approx(8, abs=0.2)
    assert_kept(result, tied, 100, 330)
    check_consistent(tied)
    renamed = tied.refit(model=with_name_changed(tied.settings["model"], "a", "first")).peaks
    assert renamed["name"][0] == "first"
    np.testing.assert_allclose(renamed["area"], tied.peaks["area"], rtol=1e-6)
    with pytest.raises(jln.InputError, match="'a' cannot be removed while"):
        tied.refit(remove=[100])


def test_a_neighbour_of_odd_shape_keeps_it_and_its_area():
    odd = 4000 * np.exp(-(np.abs((X - 300) / 14) ** 1.3) * np.where(X < 300, 1.6, 1))
    faint = 25 * 0.5 ** ((2 * (X - 262) / 5) ** 2)
    result = jln.fit(X, np.random.default_rng(0).normal(50 + odd + faint, 2), preset="fast")
    better = result.refit(exclude=[(318, 322)])
    before, after = (each.peaks.loc[each.peaks["height"].idxmax()] for each in (result, better))
    assert after["area"] == pytest.approx(before["area"], rel=0.02)
    chi2 = [each.diagnostics.measures["chi2_per_point"] for each in (result, better)]
    assert chi2[1] < 1.5 * chi2[0]


def test_excluding_a_range_drops_its_peak_alone(result):
    better = result.refit(exclude=[(435, 470)])
    assert len(better.peaks) == 4 and not better.curves["used"].sel(x=slice(435, 470)).any()
    assert_kept(result, better, 450)


def test_a_new_search_under_the_model_repeats_the_edits(result):
    better = result.refit(add=[270.0], remove=[330.0, 207.0])
    again = jln.fit(X, Y, model=better.to_model(), preset="fast")
    np.testing.assert_allclose(again.peaks["area"], better.peaks["area"], rtol=1e-4)
    assert again.absent_peaks["name"].tolist() == ["added_270"]
    page = html_report(better)
    assert "further peak looked for, from 2" in page and "The user allowed no peak from" in page


def test_a_narrower_region_and_another_baseline_keep_the_edits(result):
    better = result.refit(remove=[330.0], add=[270.0]).refit(region=(250, 600), baseline="linear")
    assert better.peaks["location"].tolist() == pytest.approx([450], abs=0.3)
    assert better.peaks["area"].item() == pytest.approx(np.pi / 2 * 960, rel=0.05)
    assert better.absent_peaks["name"].tolist() == ["added_270"]
    assert "removed" in better.diagnostics.warnings[0]
    check_consistent(better)


def test_a_wider_region_makes_a_new_search_of_it():
    wider = jln.fit(X, Y, region=(250, 600), preset="fast").refit(region=None)
    np.testing.assert_allclose(wider.peaks["location"], [line[0] for line in LINES], atol=0.5)


def test_a_merged_peak_has_both_areas_over_the_same_baseline_after_a_new_search_too():
    gauss = [h * 0.5 ** ((2 * (X - at) / w) ** 2) for at, h, w in ((280, 1400, 33), (337, 300, 70))]
    y = np.random.default_rng(0).normal(400 + sum(gauss), 6)
    merged = jln.fit(X, y, preset="fast").refit(remove=[337])
    assert merged.peaks["area"].item() == pytest.approx(np.sum(gauss), rel=0.05)
    np.testing.assert_allclose(merged.curves["baseline"], 400, atol=30)
    again = jln.fit(X, y, model=merged.to_model(), preset="fast")
    assert again.peaks["area"].item() == pytest.approx(merged.peaks["area"].item(), rel=1e-4)


def test_a_loaded_result_keeps_its_step_and_its_removed_peak(tmp_path):
    first = jln.fit(X, Y + 60 * (X > 520), preset="fast").refit(remove=[330])
    first.save(tmp_path / "result.nc")
    again = jln.load(tmp_path / "result.nc").refit()
    np.testing.assert_allclose(again.peaks["area"], first.peaks["area"], rtol=0.02)
    np.testing.assert_allclose(again.curves["fitted"], first.curves["fitted"], atol=2)


def test_another_option_makes_a_new_search_that_keeps_the_edits(result):
    better = result.refit(remove=[330.0]).refit(region=(250, 600), shape="lorentz")
    assert better.peaks["location"].tolist() == pytest.approx([450], abs=0.3)
    assert better.settings["preset"] == "fast"


@pytest.mark.parametrize("name", ["fit-0.1.nc", "fit-0.2.nc"])
def test_a_result_of_an_earlier_version_can_be_edited_before_a_new_search_and_saved(name, tmp_path):
    old = jln.load(RELEASED / name)
    unnamed = old.peaks[old.peaks.get("name", "") == ""] if "name" in old.peaks else old.peaks
    peak = (unnamed if len(unnamed) else old.peaks).iloc[-1]
    fewer = old.refit(remove=[peak["location"]], model={"peaks": {}})
    back = fewer.refit(add=[peak["location"]])
    assert (len(fewer.peaks), len(back.peaks)) == (len(old.peaks) - 1, len(old.peaks))
    np.testing.assert_allclose(back.peaks["area"], old.peaks["area"], rtol=0.15)
    back.save(tmp_path / "result.nc")
    loaded = jln.load(tmp_path / "result.nc")
    pd.testing.assert_frame_equal(loaded.shapes, back.shapes)
    assert loaded.draws.equals(back.draws) and set(old.shapes["shape"]) == {"unknown"}


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ({"remove": [270]}, "no peak at 270.*nearest is at 329"),
        ({"add": [900]}, "outside the fitted range"),
        ({"add": "here"}, "add is 'here'"),
        ({"add": [270], "model": {"axis": "2 * x"}}, "present axis"),
    ],
)
def test_a_bad_edit_says_why(result, edit, words):
    with pytest.raises(jln.InputError, match=words):
        result.refit(**edit)
