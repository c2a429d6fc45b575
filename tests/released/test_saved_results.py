"""Files that released versions saved open whole. Those beside this one are never regenerated.

Each results-*.json is what that version held in memory as it wrote them.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import jaxlinenarrow as jln

pytestmark = pytest.mark.every_stack
HERE = Path(__file__).parent
HELD = json.loads((HERE / "results-0.1.json").read_text())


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
