"""The small measured sets. The large ones are in benchmarks/joint.py."""

from unittest import mock

import numpy as np
import pytest

import jaxlinenarrow as jln
from jaxlinenarrow.joint.learning import search


def test_fifty_recordings_of_silicon_give_one_band_at_520(spectra, jointly):
    results = jointly(spectra / "maps" / "silicon_50_repeats.wdf", region=(420, 615))
    near = results.bands.isel(band=np.abs(results.bands["centre"] - 520) < 30)
    assert near["n_spectra"].to_numpy().tolist() == [50]
    np.testing.assert_allclose(near["location"], 520.4, atol=0.2)
    assert (results.status["warnings"] == "").all()


@pytest.mark.parametrize("region", [(1900, 2300), (2000, 2250)])
def test_carbon_monoxide_has_its_four_bands_and_none_taller_than_the_data(spectra, jointly, region):
    series = jln.read_many(spectra / "maps" / "CO_Mo_Al2O3.SPG")
    with mock.patch.object(search, "refitted", wraps=search.refitted) as refitted:
        peaks = jointly(series, region=region).peaks
    assert refitted.call_count < search.MOST_PASSES  # its misfit, far over its noise, can cycle
    first = peaks.query("index == 0 and height > 0.02")
    np.testing.assert_allclose(first["location"], [2070, 2115, 2158, 2189], atol=6)
    for peak in peaks.itertuples():
        x, y = series[peak.index].x, series[peak.index].y
        ground = y[(region[0] < x) & (x < region[1])].min()
        assert peak.height < 1.1 * (y[np.abs(x - peak.location).argmin()] - ground) + 0.002
