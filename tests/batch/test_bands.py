"""From peaks to bands, their Dataset, their images and their CSV, with no fitting."""

import csv
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot

import jaxlinenarrow as jln
from jaxlinenarrow.batch.band_dataset import band_dataset
from jaxlinenarrow.batch.fingerprints import settings_of
from jaxlinenarrow.batch.inputs import Entry
from jaxlinenarrow.batch.outcome import OK, Outcome
from jaxlinenarrow.batch.results import Results, writers
from jaxlinenarrow.batch.tables import gather, label, tidy_derived, tidy_peaks
from jaxlinenarrow.options import Options
from jaxlinenarrow.output.figures.bands import pages

GRID = [{"x": x, "y": y} for y in range(12) for x in range(15)]


def peak(location, fwhm=10.0, probability=1.0):
    return [*np.repeat([location, 1.0, fwhm, fwhm], 3), probability]


def results_of(peaks, places=None, units=None, source=""):
    """`peaks` has a list for each spectrum."""
    coordinates, fits = {}, []
    for number, own in enumerate(peaks):
        spectrum = jln.Spectrum([0], [0], coordinates=places[number] if places else {})
        outcome = Outcome(OK, candidates=sorted(own), axis_unit=units[number] if units else "")
        fits.append((label(Entry(source, number, spectrum), b"", coordinates), outcome))
    tables = gather(fits, coordinates)
    return Results(tidy_peaks(tables), tables.status, band_dataset(tables), tidy_derived(tables))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_a_pair_that_shifts_by_more_than_its_spacing_stays_two_bands(rng):
    first = np.array([500 + 1.5 * p["x"] + p["y"] + rng.normal(0, 0.3) for p in GRID])
    lacking = rng.random(len(GRID)) < 0.2
    peaks = [[peak(at + 12), peak(at)][: 2 - gone] for at, gone in zip(first, lacking, strict=True)]
    found = results_of(peaks, GRID).bands["location"].to_numpy().reshape(2, -1)
    np.testing.assert_allclose(found, [np.where(lacking, np.nan, first), first + 12])


def test_a_band_that_jumps_about_in_a_folder_is_one_band(rng):
    bands = results_of([[peak(at), peak(700)] for at in rng.uniform(480, 520, 100)]).bands
    assert bands["n_spectra"].to_numpy().tolist() == [100, 100]


def test_a_line_and_the_hump_under_it_stay_apart(rng):
    peaks = [[peak(500 + rng.normal(), 8), peak(500 + rng.normal(0, 9), 90)] for _ in GRID]
    widths = results_of(peaks, GRID).bands["fwhm"]
    assert sorted(np.unique(band).tolist() for band in widths) == [[8], [90]]


def test_one_split_fit_does_not_split_the_band(rng):
    peaks = [[peak(500 + rng.normal(0, 0.7))] for _ in GRID]
    peaks[20] = [peak(498.5), peak(502)]
    assert sorted(results_of(peaks, GRID).bands["n_spectra"]) == [1, len(GRID)]


def test_stray_peaks_do_not_lure_a_bands_own_away(rng):
    own = 500 + rng.normal(size=len(GRID))
    widths = rng.lognormal(np.log(10), 0.2, len(GRID))
    strays = rng.uniform(300, 700, len(GRID))
    peaks = [[peak(a, w), peak(b)] for a, w, b in zip(own, widths, strays, strict=True)]
    found = results_of(peaks, GRID).peaks
    assert found["band"][found["location"].isin(own)].value_counts().max() > 0.95 * len(GRID)


def test_a_doubtful_peak_gives_a_probability_but_no_place_and_no_band():
    results = results_of([[peak(500)], [peak(501, probability=0.3)], [peak(800, probability=0.4)]])
    np.testing.assert_array_equal(results.bands["probability"], [[1, 0.3, 0]])
    np.testing.assert_array_equal(results.bands["location"], [[500, np.nan, np.nan]])
    assert results.status["n_peaks"].tolist() == [1, 0, 0]


def test_axes_in_different_units_share_no_band():
    results = results_of(4 * [[peak(600)]], units=["cm-1", "nm", "cm-1", ""])
    assert results.peaks["band"].tolist() == [0, 1, 0, 0]


RNG = np.random.default_rng(1)
LAYOUTS = {
    "grid": (GRID, {"y": 12, "x": 15}),
    "unfinished": (GRID[:-20], {"y": 11, "x": 15}),
    "jittered": (
        [{k: v + RNG.normal(0, 0.01) for k, v in p.items()} for p in GRID],
        {"y": 12, "x": 15},
    ),
    "line": ([{"x": n, "y": 3} for n in range(5)], {"x": 5}),
    "uneven series": ([{"time": t} for t in (0, 1, 2, 10, 100)], {"time": 5}),
    "volume": ([p | {"z": z} for z in (0, 1) for p in GRID[:30]], {"z": 2, "y": 2, "x": 15}),
    "scattered": ([{"x": x, "y": y} for x, y in RNG.random((30, 2))], {"spectrum": 30}),
    "with strays": (GRID + [{"x": n + 0.5, "y": n} for n in range(8)], {"spectrum": 188}),
    "repeated": (2 * GRID[:30], {"spectrum": 60}),
    "partly placed": ([{"x": 1}, {}, {"x": 2}], {"spectrum": 3}),
    "one point": ([{"x": 1, "y": 2}], {"spectrum": 1}),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_keeps_each_value_at_its_place_and_is_drawn(name):
    places, sizes = LAYOUTS[name]
    results = results_of([[peak(500 + n / 100)] for n in range(len(places))], places)
    location = results.bands["location"].sel(band=0)
    assert list(location.sizes.items()) == list(sizes.items())
    for number, place in enumerate(places):
        where = {dim: place.get(dim, number) for dim in location.dims}
        value = location.sel(where, method="nearest")
        assert value == 500 + number / 100
        assert all(abs(value[axis] - at) < 0.1 for axis, at in place.items())

    figure = results.plot()
    pyplot.close(figure)
    first = figure.axes[0]
    drawn = first.lines[0].get_ydata() if first.lines else first.collections[0].get_array()
    np.testing.assert_array_equal(
        np.ma.masked_invalid(drawn).compressed(), results.peaks["location"]
    )


def test_pages_hold_each_band_once_and_a_wrong_number_is_refused():
    results = results_of([[peak(100 * n) for n in range(8)], [peak(700)]])
    first, second = pages(results.bands)
    assert 7 in first and sorted(first + second) == list(range(8))
    with pytest.raises(jln.InputError, match="from 0 to 7"):
        results.plot(8)
    with pytest.raises(jln.InputError, match="no bands"):
        results_of([[]]).plot()


def test_users_text_stays_text_in_every_file(tmp_path):
    places = [{"=A1/$\\oops$": n, "area": m} for m in (0, -1) for n in (0, 1)]
    units = 4 * ["@$\\bad$ 波"]
    results = results_of(4 * [[peak(-5)]], places, units, source="=SUM(1);+2\udcff")
    for name, write in writers(
        replace(results, _settings=settings_of(Options())), lambda row: None
    ).items():
        write(tmp_path / name)

    for name in ("peaks.csv", "status.csv"):
        row = next(csv.DictReader((tmp_path / name).read_text("utf-8").splitlines()))
        assert row["source"] == "'=SUM(1);'+2\\udcff"
        assert row["axis_unit"] == "'" + units[0]
        assert {"'=A1/$\\oops$", "coordinate_area"} < row.keys()
    assert "'=SUM(1);'+2" in (tmp_path / "bands.csv").read_text("utf-8")
    assert ",-5.0," in (tmp_path / "peaks.csv").read_text("utf-8")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "bands.nc"), results.bands)
    assert pyplot.imread(tmp_path / "bands-1.png").std() > 0
