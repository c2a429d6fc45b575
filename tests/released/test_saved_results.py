"""Files that released versions saved open whole. Those beside this one are never regenerated.

Each results-*.json is what that version held in memory as it wrote them.
"""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxlinenarrow as jln

pytestmark = pytest.mark.every_stack
HERE = Path(__file__).parent
HELD = json.loads((HERE / "results-0.1.json").read_text())
HELD_BY_0_3 = json.loads((HERE / "results-0.3.json").read_text())


def loaded(name, resaved, folder):
    result = jln.load(HERE / name)
    if not resaved:
        return result
    result.save(folder / "again.nc")
    return jln.load(folder / "again.nc")


def assert_sums(result, held):
    for group, sums in held["sums"].items():
        found = {k: np.nansum(v.values, dtype=float) for k, v in getattr(result, group).items()}
        assert found == pytest.approx(sums, rel=1e-12)


@pytest.mark.parametrize("resaved", [False, True])
@pytest.mark.parametrize("method", HELD)
def test_a_result_of_format_1_opens_whole(method, resaved, tmp_path):
    result, held = loaded(f"{method}-0.1.nc", resaved, tmp_path), HELD[method]
    assert (result.method, result.settings) == (method, held["settings"])
    assert result.version == "0.1.0"
    assert result.candidates.to_dict("list") == held["candidates"]
    assert json.loads(json.dumps(vars(result.diagnostics))) == held["diagnostics"] | {"places": {}}
    assert_sums(result, held)
    spectrum = result.spectrum
    assert (spectrum.metadata, spectrum.coordinates) == ({"laser_nm": "532"}, {"x": 1.5})
    assert len(spectrum.x) == 64 and spectrum.noise_sd is None


@pytest.mark.parametrize("method", HELD)
def test_a_result_of_format_1_serves_every_output(method):
    result = jln.load(HERE / f"{method}-0.1.nc")
    assert "2 peaks" in repr(result) and "2 peaks" in result._repr_html_()
    assert result.to_inference_data()["posterior"].sizes["peak"] == 2
    assert len(result.to_model()["peaks"]) == 2 and result.derived.empty


@pytest.mark.parametrize("resaved", [False, True])
def test_a_result_of_format_2_opens_whole(resaved, tmp_path):
    result = loaded("fit-0.2.nc", resaved, tmp_path)
    held = json.loads((HERE / "results-0.2.json").read_text())["fit"]
    assert (result.version, result.settings) == ("0.2.0", held["settings"])
    assert result.candidates.to_dict("list") == held["candidates"]
    assert result.derived.to_dict("list") == held["derived"]
    assert json.loads(json.dumps(vars(result.diagnostics))) == held["diagnostics"]
    assert_sums(result, held)
    assert result.spectrum.noise_sd.tolist() == [1] * 64
    assert "gone is absent" in repr(result) and "2 peaks" in result._repr_html_()
    assert result.to_inference_data()["posterior"].sizes["peak"] == 2


def test_a_model_file_of_0_2_gives_the_peaks_that_it_was_written_from():
    before = jln.load(HERE / "fit-0.2.nc")
    after = jln.fit(before.spectrum, model=HERE / "model-0.2.toml", preset="fast")
    assert list(after.peaks["name"]) == ["C=O", "peak_1"]
    assert list(after.absent_peaks["name"]) == ["gone"] and list(after.derived.index) == ["ratio"]
    assert after.peaks["area"].between(before.peaks["area_low"], before.peaks["area_high"]).all()


@pytest.mark.parametrize("resaved", [False, True])
@pytest.mark.parametrize("method", ["fit", "narrow"])
def test_a_result_of_format_3_opens_whole(method, resaved, tmp_path):
    result = loaded(f"{method}-0.3.nc", resaved, tmp_path)
    held = HELD_BY_0_3[method]
    assert (result.method, result.version, result.settings) == (method, "0.3.0", held["settings"])
    for table in ("candidates", "derived", "shapes"):
        expected = pd.DataFrame(held[table]).astype(getattr(result, table).dtypes)
        pd.testing.assert_frame_equal(getattr(result, table).reset_index(drop=True), expected)
    assert json.loads(json.dumps(vars(result.diagnostics))) == held["diagnostics"]
    assert_sums(result, held)
    assert result.curves["x"][~result.curves["used"]].values.tolist() == held["left_out"]


def test_a_result_of_format_3_serves_every_output():
    """It has a clipped top, a spike and an excluded range."""
    result = jln.load(HERE / "fit-0.3.nc")
    for text in (repr(result), result._repr_html_()):
        assert "gone is absent" in text
        assert "Left out saturated points: 128 to 133." in text
        assert "Left out spikes and dead points: 205." in text
        assert "Saturated, so measure again" in text
    assert result.spectrum.source == "scans/sample.txt"
    assert result.to_inference_data()["posterior"].sizes["peak"] == 2
    assert result.to_model() == tomllib.loads((HERE / "model-0.3.toml").read_text())


def test_a_model_file_of_0_3_gives_the_peaks_that_it_was_written_from():
    before = jln.load(HERE / "fit-0.3.nc")
    after = jln.fit(before.spectrum, model=HERE / "model-0.3.toml", preset="fast")
    assert list(after.peaks["name"]) == ["peak_0", "C=O"]
    assert list(after.absent_peaks["name"]) == ["gone"]
    assert list(after.derived.index) == ["ratio"]
    for column in ("area", "percent"):
        low = before.peaks[f"{column}_low"]
        high = before.peaks[f"{column}_high"]
        assert after.peaks[column].between(low, high).all()


def test_an_instrument_file_of_0_3_gives_the_same_corrections():
    instrument = jln.Instrument.load(HERE / "instrument-0.3.toml")
    held = HELD_BY_0_3["instrument"]
    at = np.array(held["at"])
    assert json.loads(json.dumps(instrument.describe())) == held["describe"]
    assert instrument.correction.mean(at) == pytest.approx(held["correction"], rel=1e-12)
    assert instrument.location_sd(at) == pytest.approx(held["location_sd"], rel=1e-12)
