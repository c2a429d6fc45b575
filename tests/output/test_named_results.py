"""How names, absent peaks and derived quantities are shown and stored."""

import json
import tomllib
from dataclasses import replace

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxlinenarrow as jln
from jaxlinenarrow.options import Options
from jaxlinenarrow.output.model_file import write_model

pytestmark = pytest.mark.every_stack
ODD = "=<b>\0/強"
MODEL = {
    "peaks": {"007": {"location": [260, 280]}, ODD: {"location": [420, 440], "shape": "voigt"}},
    "derived": {"I(D)/I(G)": f"007.height / {ODD}.height", "area": f"007.area + {ODD}.area"},
}


@pytest.fixture(scope="module")
def named(fitted):
    """The peak at 270 is named and counted as absent, and that at 430 is named."""
    table, draws = fitted.candidates.copy(), fitted.draws
    first, _, last = table.index[table["probability"] > 0.5]
    table["name"] = [{first: "007", last: ODD}.get(row, "") for row in table.index]
    table.loc[first, "probability"] = 0.1
    return replace(
        fitted,
        candidates=table,
        draws=draws,
        spectrum=replace(fitted.spectrum, noise_sd=1.0),
        diagnostics=replace(fitted.diagnostics, places={"Look.": ((1.0, 2.0), (4.0, 5.0))}),
        settings=Options(model=MODEL, region=(210, 490), baseline="linear").describe(),
    )


def test_derived_quantities_come_from_the_joint_draws(named, fitted):
    assert list(named.derived.index) == list(MODEL["derived"])
    value, low, high = named.derived.loc["I(D)/I(G)"]
    assert low < value < high and low < 40 / 60 < high < low + 0.1
    heights = named.candidates.set_index("name")["height"]
    assert value == heights["007"] / heights[ODD]
    assert fitted.derived.empty and list(fitted.derived) == ["value", "low", "high"]


def test_an_absent_peak_is_printed_with_its_limits(named, fitted):
    ((_, absent),) = named.absent_peaks.iterrows()
    text = repr(named)
    assert "1 named peak is absent" in text and "I(D)/I(G) = 0.6" in text and "\0" not in text
    assert f"007 is absent (probability 0.10): height < {absent['height_high']:.3g} counts" in text
    assert fitted.absent_peaks.empty


def test_all_of_it_is_saved_and_reaches_arviz(named, tmp_path):
    named.save(path := tmp_path / "a.nc")
    loaded = jln.load(path)
    pd.testing.assert_frame_equal(loaded.candidates, named.candidates)
    pd.testing.assert_frame_equal(loaded.derived, named.derived)
    assert loaded.diagnostics == named.diagnostics and (loaded.spectrum.noise_sd == 1).all()
    stored = xr.load_dataset(path, group="derived")
    assert list(stored["name"]) == list(MODEL["derived"])
    np.testing.assert_array_equal(stored["value"], named.derived["value"])
    for data in (az.from_netcdf(path), loaded.to_inference_data()):
        means = az.summary(data, kind="stats", round_to="none")["mean"].astype(float)
        np.testing.assert_allclose(means[["I(D)_I(G)", "derived_area"]], stored["value"], rtol=0.01)
        assert json.loads(data["posterior"].attrs["peak_names"])[1].startswith("=<b>")


def test_the_model_of_a_result_keeps_what_was_stated_and_adds_what_was_found(named, tmp_path):
    model = named.to_model()
    assert (model["region"], model["baseline"]) == ([210, 490], "linear")
    assert model["derived"] == MODEL["derived"]
    low, high = model["peaks"].pop("peak_0")["location"]
    assert model["peaks"] == MODEL["peaks"] and 342 < low < 346 < 354 < high < 358
    write_model(named.to_model(), path := tmp_path / "model.toml")
    assert tomllib.loads(path.read_text("utf-8")) == named.to_model()
    assert "location = [260.0, 280.0]" in path.read_text("utf-8")


def test_the_model_of_any_result_is_a_valid_one(result):
    options = Options(model=result.to_model())
    for peak, location in zip(options.model.peaks, result.peaks["location"], strict=True):
        assert peak.location.low < location < peak.location.high
