"""Spectrum, and the things in memory that become one."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from jaxlinenarrow import InputError, Spectrum
from jaxlinenarrow.spectrum import as_spectrum

X, Y = [3, 2, 1], [4, 6, 5]
FORMS = {
    "lists": lambda: (X, Y),
    "pair": lambda: ((X, Y),),
    "range": lambda: (range(3, 0, -1), tuple(Y)),
    "unsigned": lambda: (np.uint8(X), np.float16(Y)),
    "big-endian": lambda: (np.array(X, ">f8"), np.array(Y, object)),
    "JAX": lambda: (jnp.array(X), jnp.array(Y, jnp.bfloat16)),
    "two columns": lambda: (np.c_[X, Y],),
    "two rows": lambda: (np.array([X, Y]),),
    "list of points": lambda: (list(zip(X, Y, strict=True)),),
    "Series": lambda: (pd.Series(Y, index=X),),
    "two Series": lambda: (pd.Series(X, dtype="Int32"), pd.Series(Y, index=[7, 8, 9])),
    "DataFrame": lambda: (pd.DataFrame({"a": X, "b": Y}),),
    "DataFrame, y first": lambda: (pd.DataFrame({"y": Y, "x": X}),),
    "DataFrame, axis last": lambda: (pd.DataFrame({"Intensity": Y, "Raman shift": X}),),
    "DataFrame on an index": lambda: (pd.DataFrame({"b": Y}, index=X),),
    "DataArray": lambda: (xr.DataArray(Y, coords={"shift": X}),),
    "Spectrum": lambda: (Spectrum(X, Y),),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_numbers(form):
    spectrum = as_spectrum(*FORMS[form]())
    assert_array_equal([spectrum.x, spectrum.y], [X, Y])
    assert spectrum.x.dtype == spectrum.y.dtype == np.float64


@pytest.mark.parametrize(
    "y",
    [
        [4, None, 5],
        [4, pd.NA, 5],
        np.ma.array(Y, mask=[0, 1, 0]),
        pd.Series([4, None, 5], dtype="Int64"),
    ],
)
def test_a_missing_value_becomes_nan(y):
    assert_array_equal(as_spectrum(X, y).y, [4, np.nan, 5])


def test_the_callers_data_is_copied_and_left_alone():
    x, metadata = np.array(X, float), {"gain": 2}
    view = x[:]
    view.flags.writeable = False
    spectrum = Spectrum(x, view, metadata=metadata, units=("nm", ""))
    x[0] = metadata["gain"] = 99
    assert (spectrum.x[0], spectrum.y[0], spectrum.metadata) == (3, 3, {"gain": "2"})
    assert spectrum.units.x == "nm"
    with pytest.raises(ValueError, match="read-only"):
        spectrum.y[0] = 0


def test_names_and_units_carry_over():
    array = xr.DataArray(Y, coords={"wavenumber": X}, name="transmittance", attrs={"units": "%"})
    array["wavenumber"].attrs["units"] = "1/cm"
    for data in (array, pd.DataFrame({"Wavenumber (cm^-1)": X, "%T": Y})):
        spectrum = as_spectrum(data)
        assert (spectrum.labels.x, spectrum.units) == ("Wavenumber", ("cm-1", "%"))
        assert spectrum.is_transmittance


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((X, [1, 2]), "3 values and y has 2"),
        ((X, ["a", "b", "c"]), "text"),
        ((X, pd.Series(["4", "6", "5"])), "text"),
        ((X, np.array(Y) * 1j), "complex"),
        ((pd.date_range("2020", periods=3), Y), "dates"),
        ((X, [Y, Y]), r"shape \(2, 3\)"),
        ((X, [1, [2, 3], 4]), "real numbers"),
        ((Y,), "Give x and y"),
        ((None,), "Give x and y"),
        (({"x": X},), "real numbers"),
        ((pd.DataFrame(np.eye(3)),), "3 columns"),
        ((xr.DataArray(Y),), "no coordinate"),
        (("quartz.txt",), r"read\(\)"),
        ((Spectrum(X, Y), (100, 200)), "by keyword"),
        (([Spectrum(X, Y)] * 3,), "real numbers"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        as_spectrum(*arguments)


def two_spectra(x, noise=0.4, seed=1):
    share = np.linspace(0, 1, len(x))
    y = 20 * np.exp(-(((share - 0.35) / 0.03) ** 2)) + 12 * np.exp(-(((share - 0.65) / 0.03) ** 2))
    a, b = np.random.default_rng(seed).normal([y, 1.1 * y], noise)
    return pd.DataFrame({"a": a, "b": b}, index=x)


@pytest.mark.parametrize(
    "x",
    [np.linspace(400, 600, 200), np.linspace(600, 400, 200), np.arange(400, 600), range(400, 600)],
    ids=["rising", "falling", "whole", "range"],
)
@pytest.mark.parametrize("name", ["wavelength", "t", None])
@pytest.mark.parametrize("noise", [0, 0.4, 4])
def test_two_spectra_on_an_index_are_refused(x, name, noise):
    table = two_spectra(pd.Index(x, name=name), noise)
    for data in (table, table.sample(frac=1, random_state=0), xr.DataArray(table).T):
        with pytest.raises(InputError, match=r"not an axis. Give one column .* table\['a'\]"):
            as_spectrum(data)
    assert_array_equal(as_spectrum(table["a"]).x, x)


ROW_CHANGES = {
    "as it is": lambda table: table,
    "sliced": lambda table: table[150::2],
    "filtered": lambda table: table[table["b"] > 0],
    "sorted by y": lambda table: table.sort_values("b")[20:],
    "shuffled": lambda table: table.sample(frac=0.7, random_state=0),
    "numbered again": lambda table: table.sample(frac=1, random_state=0, ignore_index=True)[9:],
    "joined": lambda table: pd.concat([table, table]),
    "named rows": lambda table: table.rename_axis("id"),
    "on times": lambda table: table.set_axis(table.index / 10),
    "on words": lambda table: table.set_axis(table.index.astype(str)),
}
AXES = {
    "even": np.linspace(400, 600, 200),
    "logarithmic": np.geomspace(1000, 1, 200),
    "stitched": np.r_[400:510, 500:590],
    "up and down": np.r_[400:500, 500:400:-1],
}


@pytest.mark.parametrize("change", ROW_CHANGES)
@pytest.mark.parametrize("axis", AXES)
def test_a_column_is_the_axis_whatever_was_done_to_the_rows(axis, change):
    table = ROW_CHANGES[change](two_spectra(range(200)).assign(a=AXES[axis]))
    spectrum = as_spectrum(table)
    assert_array_equal([spectrum.x, spectrum.y], [table["a"], table["b"]])


def test_wavelengths_become_raman_shifts():
    spectrum = Spectrum([400, 500, 625], Y, units=("nm", "counts")).to_raman_shift(500)
    assert_allclose(spectrum.x, [-5000, 0, 4000])
    assert spectrum.units == ("cm-1", "counts")
    assert_array_equal(spectrum.to_raman_shift(500).x, spectrum.x)


@pytest.mark.parametrize(("x", "unit"), [([600, 610, 620], "eV"), ([100, 900, 1800], "")])
def test_an_axis_that_is_not_in_nanometres_is_not_converted(x, unit):
    with pytest.raises(InputError, match="laser line"):
        Spectrum(x, Y, units=(unit, "")).to_raman_shift(532)


def test_noise_is_held_like_y():
    assert Spectrum(X, Y).noise_sd is None
    assert_array_equal(Spectrum(X, Y, noise_sd=2).noise_sd, [2, 2, 2])
    spectrum = Spectrum([400, 500, 625], Y, noise_sd=[0, None, 3]).to_raman_shift(500)
    assert_array_equal(spectrum.noise_sd, [0, np.nan, 3])
    assert not spectrum.noise_sd.flags.writeable


@pytest.mark.parametrize(("sd", "message"), [([1, 2], "2 values"), (-1, "negative"), ("1", "text")])
def test_bad_noise_is_named(sd, message):
    with pytest.raises(InputError, match=message):
        Spectrum(X, Y, noise_sd=sd)
