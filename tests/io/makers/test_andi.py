"""ANDI chromatograms, written here with SciPy."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import netcdf_file

from jaxlinenarrow import InputError, read

X, Y = 1.5 + 0.4 * np.arange(200), np.random.default_rng(0).integers(0, 999, 200) / 4


def andi(**variables):
    file = netcdf_file(stream := io.BytesIO(), "w")
    file.retention_unit, file.detector_unit, file.sample_name = b"Seconds", b"mAU", b"tea"
    file.createDimension("point_number", len(Y))
    for name, values in variables.items():
        variable = file.createVariable(name, "f", ("point_number",) * np.ndim(values))
        variable.data[...] = values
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


def test_another_netcdf_file_is_refused(save):
    with pytest.raises(InputError, match="no ANDI chromatogram"):
        read(save(andi(temperature=Y)))


def test_damage_gives_input_error(refuses_cuts, fuzz):
    refuses_cuts(EVEN)
    fuzz(EVEN, share=2)
