"""What is worked out near one band, against the same for the whole spectrum."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import jaxlinenarrow as jln
from jaxlinenarrow.find.cutting import cut
from jaxlinenarrow.find.search.moves import Move, with_lines
from jaxlinenarrow.find.search.nearby import neighbourhood
from jaxlinenarrow.find.search.optimise import PRECISE, optimise
from jaxlinenarrow.find.search.scales import _level_evidence
from jaxlinenarrow.find.trial.discrepancy import SHAPE_ERRORS
from jaxlinenarrow.find.trial.evidence import evidence_by_band
from jaxlinenarrow.find.trial.fit import Fit
from jaxlinenarrow.find.trial.local import LocalFit
from jaxlinenarrow.find.trial.shapes import LOG_HWHM
from jaxlinenarrow.options import Options
from jaxlinenarrow.prepare import prepare
from jaxlinenarrow.prepare.first_baseline import slope_under
from jaxlinenarrow.statement import Statement

from .searching import best_fit

X = np.arange(900.0)
PLACES = np.arange(80, 880, 100)


def lorentz(at, hwhm=5):
    return 1 / (1 + ((X - at) / hwhm) ** 2)


def spectrum(extra=0.0):
    lines = sum((100 + 20 * n) * lorentz(at) for n, at in enumerate(PLACES))
    return jln.Spectrum(X, lines + extra + np.random.default_rng(0).normal(size=len(X)))


@pytest.fixture(scope="module")
def with_shoulder():
    fit = best_fit(spectrum(12 * lorentz(394)))
    model = fit.model.with_shape_error(3)
    problem = fit.problem.adapted_to(fit.lines, model.shape_error_levels)
    return optimise(Fit(problem, model), PRECISE)


@pytest.mark.parametrize("change", ["birth", "death", "level"])
def test_a_local_fit_gains_what_a_fit_of_the_whole_does(with_shoulder, change):
    fit, model = with_shoulder, with_shoulder.model
    line = np.abs(fit.lines[0] - 394).argmin()
    if change == "birth":
        model = with_lines(model, np.array([[362.0], [0.0], [np.log(5)]]), 1)
    elif change == "death":
        model = model.without(line)
    else:
        levels = np.array(model.shape_error_levels)
        levels[fit.problem.band_of(394)] = 5
        model = replace(model, shape_error_levels=tuple(levels.tolist()))
    around = neighbourhood(Move(change, 0.0, 380.0, 5.0, lambda _: model), fit, model)
    local = optimise(LocalFit(around, model), PRECISE)
    assert local.size < fit.size / 2 and len(around.x) < len(X) / 4
    gain = optimise(fit.at(local.model), PRECISE).log_evidence - fit.log_evidence
    assert abs(gain) > 1
    before = LocalFit(around, fit.model).log_evidence
    assert local.log_evidence - before == pytest.approx(gain, rel=0.1, abs=0.3)


def test_a_local_step_is_that_of_the_whole_even_away_from_the_mode(with_shoulder):
    values = with_shoulder.model.values.copy()
    values[LOG_HWHM, 0] += 0.02  # every line is too wide, which is no near line's to make up for
    fit = with_shoulder.at(replace(with_shoulder.model, values=values))
    around = neighbourhood(Move("none", 0.0, 380.0, 5.0, lambda model: model), fit, fit.model)
    local = LocalFit(around, fit.model)
    whole_step, sd = (fit.unflatten(each)[local.free] for each in (fit.step, fit.variance**0.5))
    assert np.abs((local.step - whole_step) / sd).max() < 0.2


def test_the_evidence_of_each_level_is_that_of_solving_again(with_shoulder):
    fit, table = with_shoulder, _level_evidence(with_shoulder)

    def evidence(level):
        levels = 3, 3, level, *fit.model.shape_error_levels[3:]
        other = fit.rescaled(replace(fit.model, shape_error_levels=levels))
        return other.predicted_log_evidence - fit.problem.prior.log_density(other.model, fit.lines)

    expected = [evidence(level) - evidence(3) for level in range(len(SHAPE_ERRORS))]
    np.testing.assert_allclose(table[2], expected, atol=0.02)


def test_a_missing_line_costs_evidence_in_its_own_band(with_shoulder):
    fit = with_shoulder
    without = optimise(fit.at(fit.model.without(np.abs(fit.lines[0] - 394).argmin())), PRECISE)
    loss = evidence_by_band(fit) - evidence_by_band(without)
    assert loss.sum() == pytest.approx(fit.score - without.score)
    assert loss[fit.problem.band_of(394)] > 0.8 * loss.sum() > 10


def test_one_odd_band_has_a_shape_error_and_the_far_ones_have_none():
    wiggle = 8 * np.sin((X - 780) / 1.6) * lorentz(780, 9)
    fit = best_fit(spectrum(wiggle))
    errors = fit.problem.shape_error(fit.model.shape_error_levels, PLACES)
    assert errors[-1] > 0.01 and errors[:4].max() < 0.002


@pytest.mark.parametrize("slope", [-3.0, 0.0, 50.0])
def test_a_straight_baseline_has_its_slope_and_a_stepped_one_has_none(slope):
    y, step = spectrum(slope * X).y, 500 * (X > 430)
    assert slope_under(X, y, slope * X) == pytest.approx(slope, abs=0.05)
    assert slope_under(X, y + step, slope * X + step) == 0


@pytest.mark.drawn(4, (0, 7), (0, 7))
def test_thinning_keeps_the_same_points_however_the_ends_are_cut(before, after):
    x = np.arange(0, X[-1], 0.25)
    y, options = CubicSpline(X, spectrum().y)(x), Options()

    def fitted_places(x, y):
        pieces = cut(prepare(jln.Spectrum(x, y), options), options, Statement())
        assert pieces[0].stride > 1
        places = np.unique(np.abs(np.concatenate([each.data.x[each.points] for each in pieces])))
        return places[(places > 10) & (places < X[-1] - 10)]

    kept = slice(round(before), len(x) - round(after))
    for way in (1, -1):
        np.testing.assert_array_equal(fitted_places(way * x[kept], y[kept]), fitted_places(x, y))


def test_the_baseline_has_no_step_where_pieces_join():
    x = np.arange(4000.0)
    places = np.linspace(60, 3940, 50)
    y = sum(200 / (1 + ((x - at) / 3) ** 2) for at in places) + 60 * np.sin(x / 500)
    result = jln.fit(x, y + np.random.default_rng(1).normal(size=len(x)), preset="fast")
    assert any("joined at" in note for note in result.diagnostics.preparation)
    baseline = result.curves["baseline"].to_numpy()
    assert np.abs(np.diff(baseline, 2)).max() < 0.02
    np.testing.assert_allclose(baseline, 60 * np.sin(x / 500), atol=1.5)
