import numpy as np
import pandas as pd
import pytest

import jaxlinenarrow as jln
from jaxlinenarrow.simulation import PAPER_NOISE_SD, simulate
from jaxlinenarrow.simulation_study import CalibrationStudy, calibrate, compare


def poisson_study(posterior_mean):
    """Counts from Poisson(3), which tie often, ranked among draws from another Poisson."""
    rng = np.random.default_rng(0)
    rows = [compare(rng.poisson(3), rng.poisson(posterior_mean, 500), rng=rng) for _ in range(1000)]
    return CalibrationStudy(pd.DataFrame(rows), pd.DataFrame(rows))


def inside_band(study):
    histogram = study.histogram()
    return histogram["ranks"].between(histogram["low"], histogram["high"])


def test_a_right_posterior_has_uniform_ranks_despite_ties():
    study = poisson_study(3)
    assert inside_band(study).sum() >= 9
    figures = study.summary().loc["count"]
    assert (figures["bias"], figures["rmse"]) == pytest.approx((0, 3**0.5), abs=0.15)
    assert figures["coverage"] > 0.95


def test_a_biased_posterior_is_exposed():
    study = poisson_study(4)
    assert not inside_band(study).iloc[[0, -1]].any()
    assert study.summary().loc["count", "bias"] == pytest.approx(1, abs=0.15)


def test_weights_stand_for_repeated_draws():
    values, weights = np.array([1, 2, 5]), np.array([10, 85, 5])
    weighted = compare(2, values, weights / 100, rng=np.random.default_rng(0))
    repeated = compare(2, np.repeat(values, weights), rng=np.random.default_rng(0))
    assert weighted == pytest.approx(repeated)


def three_lines(rng):
    return simulate([300, 600, 900], height=1, fwhm=30, seed=rng)


def test_the_paper_s_preset_is_ranked_by_either_count():
    known = {"baseline": False, "noise_sd": PAPER_NOISE_SD, "narrowing": jln.Narrowing.paper()}
    peaks, maxima = (
        calibrate(jln.narrow, spectra=1, prior=three_lines, count=count, **known)
        for count in ("n_peaks", "n_maxima")
    )
    assert peaks.count["mean"].item() == pytest.approx(3, abs=0.5)
    assert maxima.count["mean"].item() > 8
    assert peaks.width["mean"].item() == pytest.approx(30, rel=0.2)


def test_fit_is_ranked_by_its_peaks():
    study = calibrate(jln.fit, spectra=1, prior=three_lines, preset="fast")
    assert study.count["mean"].item() == pytest.approx(3, abs=0.5)
    assert study.width["mean"].item() == pytest.approx(30, rel=0.1)


def test_an_empty_study_is_refused():
    with pytest.raises(jln.InputError, match="at least one"):
        calibrate(jln.narrow, spectra=0)
