import numpy as np
import pytest
from scipy.signal import peak_widths

from jaxlinenarrow import InputError, Spectrum
from jaxlinenarrow.simulation import simulate, simulate_paper


@pytest.mark.parametrize("share", [0, 0.4, 1])
def test_the_table_describes_the_line_that_was_made(share):
    x = np.linspace(-2e4, 2e4, 400_001)
    made = simulate([5], x=x, height=3, fwhm=8, lorentz_share=share, noise_sd=0)
    (peak,) = made.peaks.itertuples()
    assert isinstance(made, Spectrum)
    assert (x[made.y.argmax()], made.y.max()) == pytest.approx((peak.location, peak.height))
    assert 0.1 * peak_widths(made.y, [made.y.argmax()])[0][0] == pytest.approx(8, rel=1e-3)
    assert np.trapezoid(made.y, x) == pytest.approx(peak.area, rel=1e-3)


def test_baseline_and_noise():
    noise_sd = np.linspace(0.1, 2, 1024)
    made = simulate(0, baseline=np.sqrt, noise_sd=noise_sd)
    standardised = (made.y - np.sqrt(made.x)) / noise_sd
    assert (standardised.mean(), standardised.std()) == pytest.approx((0, 1), abs=0.1)
    assert made.peaks.empty


def test_given_peaks_are_sorted_with_their_heights():
    peaks = simulate([900, 300], height=[1, 2]).peaks
    assert peaks[["location", "height"]].to_numpy().tolist() == [[300, 2], [900, 1]]


@pytest.mark.parametrize("count", [1, 12, 500])
def test_random_peaks_lie_on_the_axis_and_follow_the_seed(count):
    made = simulate(count, x=np.linspace(5, 2, 200), seed=3)
    assert made.peaks["location"].between(2, 5).sum() == count
    assert np.array_equal(made.y, simulate(count, x=made.x, seed=3).y)
    assert not np.array_equal(made.y, simulate(count, x=made.x, seed=4).y)


def test_the_paper_s_prior_follows_rice_s_formula():
    tables = [simulate_paper(seed).peaks for seed in range(150)]
    assert np.mean(list(map(len, tables))) == pytest.approx(3**0.5 / (0.05 * np.pi), abs=0.35)
    assert all(table["fwhm"].nunique() == 1 and 2 < table["fwhm"][0] < 60 for table in tables)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"peaks": -1}, "number of peaks"),
        ({"peaks": [1, np.nan]}, "peaks must be"),
        ({"peaks": 3, "height": [1, 2]}, "height must be one finite number, or 3"),
        ({"fwhm": 0}, "positive"),
        ({"lorentz_share": 2}, "from 0 to 1"),
        ({"x": [1, 1]}, "two different"),
        ({"baseline": "flat"}, "baseline must be"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        simulate(**options)
