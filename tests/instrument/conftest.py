"""A known instrument: its spectra, and the tables that a perfect fit of them would give."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import voigt_profile

import jaxlinenarrow as jln
from jaxlinenarrow.findings import Diagnostics


class Laboratory:
    response = 6.0  # the full width of a Gaussian

    def true_position(self, recorded):
        return recorded + 4 + 0.002 * (recorded - 1000) - 1e-6 * (recorded - 1000) ** 2

    def recorded_position(self, true):
        x = np.linspace(-1000, 5000, 6001)
        return np.interp(true, self.true_position(x), x)

    def record(self, lines):
        """Of Lorentzian lines, each (position, height, width), in noise of sd 1."""
        x = np.arange(200.0, 1200.0, 1.5)
        y = 20 + np.random.default_rng(0).standard_normal(len(x))
        for position, height, width in lines:
            shape = self.response / np.sqrt(8 * np.log(2)), width / 2
            line = voigt_profile(self.true_position(x) - position, *shape)
            y += height * line / voigt_profile(0, *shape)
        return jln.Spectrum(x, y, units=("cm-1", "counts"))

    def fitted(self, locations, heights=100.0, fwhm=8.0, *, span=(100, 3400), unseen=(), **given):
        """The result of a fit that found these Gaussian peaks, to within 0.05 on the usual span."""
        x = np.linspace(*span, 2000)
        location, height, fwhm = np.broadcast_arrays(np.asarray(locations, float), heights, fwhm)
        values = {"location": location, "height": height, "area": 1.0645 * height * fwhm}
        rng, sd = np.random.default_rng(0), 0.05 * np.ptp(span) / 3300
        table, draws = {}, {}
        for name, value in (values | {"fwhm": fwhm}).items():
            table |= {name: value, f"{name}_low": value - 1.96 * sd}
            table[f"{name}_high"] = value + 1.96 * sd
            draws[name] = ("chain", "draw", "peak"), rng.normal(value, sd, (2, 2000, len(value)))
        draws["present"] = ("chain", "draw", "peak"), np.ones((2, 2000, len(location)), bool)
        used = ~np.any([(low < x) & (x < high) for low, high in [(0, 0), *unseen]], axis=0)
        return jln.Result(
            method="fit",
            spectrum=jln.Spectrum(x, np.resize([0.0, *location], len(x)), **given),
            candidates=pd.DataFrame(table).assign(probability=1.0),
            curves=xr.Dataset({"used": ("x", used), "observed": ("x", x)}, {"x": x}),
            draws=xr.Dataset(draws),
            prior=xr.Dataset(),
            narrowing=None,
            diagnostics=Diagnostics(),
            settings={},
        )


@pytest.fixture(scope="session")
def lab():
    return Laboratory()


@pytest.fixture(scope="session")
def lamp(lab):
    """An instrument with a response, from a perfect fit of eight sharp lines."""
    lines = np.array([230, 410, 505, 640, 720, 850, 960, 1160.0])
    fit = lab.fitted(lab.recorded_position(lines), 100, lab.response, span=(200, 1200))
    table = {"position (cm-1)": lines, "fwhm": 0}
    return jln.Instrument.from_standard(fit, table, drift=0.5, name="bench")
