"""Andor SIF files, built here line by line."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxlinenarrow import InputError, read, read_many

PIXELS = np.arange(1, 21)
X, FRAMES = 600 + 0.5 * PIXELS - 0.001 * PIXELS**2, np.random.default_rng(0).poisson(99, (2, 3, 20))


def sif(frames, note="", detector=20, shown="Wavelength"):
    count, rows, width = frames.shape
    lines = [
        "Andor Technology Multi-Channel File\n65538 1",
        "65558 0 0 1 1 -60 " + "\0 " * 5 + "0 0.5 1 1 3 \0 1 1e-05" + " 0" * 24,
        f"DU401\n {detector} 128 5\na.sif \n65538 {len(note)}\n{note}",
        "65538 \1 \0 \3 \0 0 0" + "\n0" * 5,
        "65540 \2 \0 \1 \0 \1 \0\n600 0.5 -0.001 0\n0 1 0 0\n0 1 0 0\n532\n26\n26\n1",
        f"{len(shown)}\n{shown}6\nCounts12\nPixel number65541 1 128 {width} 1 {count} 1 "
        f"{frames.size} {rows * width}",
        f"65538 1 {rows} {width} 1 1 1 0" + "\n         0" * count + "\n0\n",
    ]
    return "\n".join(lines).encode() + frames.astype("<f4").tobytes()


def test_one_spectrum(save):
    spectrum = read(save(sif(FRAMES[:1, :1])))
    assert_allclose([spectrum.x, spectrum.y], [X, FRAMES[0, 0]])
    assert (*spectrum.units, spectrum.metadata["ExposureTime"]) == ("nm", "counts", "0.5")
    assert not spectrum.coordinates and "laser_nm" not in spectrum.metadata


def test_each_row_of_each_frame(save):
    spectra = read_many(save(sif(FRAMES)))
    assert_array_equal([spectrum.y for spectrum in spectra], FRAMES.reshape(6, 20))
    assert_allclose(spectra[5].x, X)
    assert spectra[5].coordinates == {"frame": 1, "row": 2}


def test_frames_with_axes_of_their_own(save):
    note = "\n".join(f"Calibration data for frame {n}: {n}00,2,0,0" for n in (1, 2))
    first, second = read_many(save(sif(FRAMES[:, :1], note)))
    assert_array_equal(
        [first.x, second.x, second.y], [100 + 2 * PIXELS, 200 + 2 * PIXELS, FRAMES[1, 0]]
    )


def test_an_axis_that_was_shown_as_a_shift_claims_no_unit(save):
    spectrum = read(save(sif(FRAMES[:1, :1], shown="Raman shift")))
    assert (spectrum.units.x, spectrum.metadata["laser_nm"]) == ("", "532")


def test_a_cropped_spectrum_is_refused(save):
    with pytest.raises(InputError, match="cropped or binned"):
        read_many(save(sif(FRAMES, detector=1024)))


def test_damage_gives_input_error(refuses_cuts, fuzz):
    refuses_cuts(sif(FRAMES))
    fuzz(sif(FRAMES), share=2)


def test_a_missing_library_gives_the_install_command(needs_library):
    needs_library(sif(FRAMES), "sif_parser")
