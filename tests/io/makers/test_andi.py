"""ANDI chromatograms, written here with SciPy."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import netcdf_file

from jaxlinenarrow import InputError, read

X, Y = 1.5 + 0.4 * np.arange(200), np.random.default_rng(0).integers(0, 999, 200) / 4


def andi(attributes=None, **variables):
    file = netcdf_file(stream := io.BytesIO(), "w")
    file.retention_unit, file.detector_unit, file.sample_name = b"Seconds", b"mAU", b"tea"
    file.createDimension("point_number", len(Y))
    for name, values in variables.items():
        variable = file.createVariable(name, "f", ("point_number",) * np.ndim(values))
        variable.data[...] = values
        variable._attributes.update((attributes or {}).get(name, {}))
    file.flush()
    content = stream.getvalue()
    file.close()
    return content


EVEN = andi(ordinate_values=Y, actual_sampling_interval=0.4, actual_delay_time=1.5)


def test_a_detector_that_samples_evenly(save):
    spectrum = read(save(EVEN))
    assert_array_equal([spectrum.x, spectrum.y], [X, Y])
    assert (*spectrum.units, spectrum.metadata["sample_name"]) == ("s", "mAU", "tea")


@pytest.mark.parametrize(
    "names",
    [("raw_data_retention", "ordinate_values"), ("scan_acquisition_time", "total_intensity")],
)
def test_listed_times(save, names):
    spectrum = read(save(andi(**dict(zip(names, (X**2, Y), strict=True)))))
    assert_allclose([spectrum.x, spectrum.y], [X**2, Y], rtol=1e-6)


@pytest.mark.parametrize(
    "names",
    [("raw_data_retention", "ordinate_values"), ("scan_acquisition_time", "total_intensity")],
)
@pytest.mark.parametrize("marker", ["_FillValue", "missing_value"])
def test_packed_and_missing_values(save, names, marker):
    times, signal = names
    attributes = {
        times: {"scale_factor": 0.5},
        signal: {"scale_factor": 0.25, "add_offset": 10.0, marker: -5.0},
    }
    stored = {times: 2 * X, signal: np.r_[-5, 4 * (Y[1:] - 10)]}
    spectrum = read(save(andi(attributes, **stored)))
    assert_allclose([spectrum.x, spectrum.y], [X, np.r_[np.nan, Y[1:]]], rtol=1e-6)


def test_values_that_were_never_written(save):
    fill = np.frombuffer(b"\x7c\xf0\0\0", ">f4")[0]  # as netCDF's specification gives it
    y = np.r_[Y[:-1], fill]
    content = andi(ordinate_values=y, actual_sampling_interval=0.4, actual_delay_time=fill)
    spectrum = read(save(content))
    assert_allclose([spectrum.x, spectrum.y], [X - 1.5, np.r_[Y[:-1], np.nan]], atol=1e-9)


def test_another_netcdf_file_is_refused(save):
    with pytest.raises(InputError, match="no ANDI chromatogram"):
        read(save(andi(temperature=Y)))


def test_damage_gives_input_error(refuses_cuts, fuzz):
    refuses_cuts(EVEN)
    fuzz(EVEN, share=2)
