import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from jaxlinenarrow.output.packing import MapCurves, pack_curves, unpack_curves
from jaxlinenarrow.output.report.mean_spectrum import mean_spectrum

X = np.linspace(0, 100, 201)
RELEASED = Path(__file__).parents[1] / "batch" / "released"


def curves(*heights, x=X):
    lines = np.reshape(
        [h * 0.5 ** ((x - 30 * (n + 1)) ** 2 / 9) for n, h in enumerate(heights)], (-1, len(x))
    )
    fitted = 5 + lines.sum(axis=0)
    observed = np.where(x == 50, np.nan, np.random.default_rng(0).normal(fitted))
    return MapCurves(x, observed, fitted, 5 + 0 * x, (x > 2) & (x != 50), lines)


@pytest.mark.parametrize("heights", [(), (80,), (1e4, 0, -40)])
def test_packing_loses_less_than_can_be_seen(heights):
    given = curves(*heights)
    back = unpack_curves(pack_curves(given))
    for own, other in zip(back[:-1], given[:-1], strict=True):
        np.testing.assert_allclose(own, other, atol=0.04)
    np.testing.assert_allclose(back.lines, given.lines, atol=0.5)  # tails are cut off in the noise


def test_the_curves_that_0_2_stored_are_read():
    path = RELEASED / "joint-0.2" / ".jaxlinenarrow.db"
    with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
        (packed,) = database.execute("SELECT packed FROM curves").fetchone()
    stored, scans = unpack_curves(packed), sorted((RELEASED / "scans").iterdir())
    errors = [np.ptp(np.interp(stored.x, *np.loadtxt(scan).T) - stored.observed) for scan in scans]
    assert min(errors) < 0.2 and not len(stored.lines)


def test_the_mean_counts_an_unlisted_band_as_zero_and_suits_any_axis():
    spectra = [(curves(60, 30), [1, 0]), (curves(20, x=np.linspace(0, 80, 321)), [1])]
    mean, count = mean_spectrum(spectra, bands=2)
    np.testing.assert_allclose(mean.lines.max(axis=1), [15, 40])
    assert count == 2 and np.allclose(mean.baseline, 5)
