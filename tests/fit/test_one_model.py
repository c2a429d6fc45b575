"""The table, the figure and the draws are one solution of one model, which JAX can run."""

import jax
import lmfit
import numpy as np
import pytest
from scipy import special, stats

import jaxlinenarrow as jln
from jaxlinenarrow.measure.laplace import Laplace
from jaxlinenarrow.model import transforms
from jaxlinenarrow.model.shapes import FORM_SIZE, looked_up, position_of, shapes_of

X = np.arange(300.0)


def gauss(location, height, fwhm):
    return height * np.exp2(-((2 * (X - location) / fwhm) ** 2))


def noisy(y, seed=0, sd=1.0):
    return y + np.random.default_rng(seed).normal(0, sd, len(X))


ODD = noisy(
    9000 * stats.skewnorm.pdf(X, 3, 80, 12) + gauss(170, 150, 14) + gauss(192, 90, 14) + X / 9
)
TIED = {
    "a": {"location": [160, 180], "area": [0, 9000]},
    "b": {"location": ["a.location + 5", 220], "fwhm": "a.fwhm", "height": "0.6 * a.height"},
}


@pytest.mark.drawn(12, (0, 1), (-1, 1), (-1, 1.5), range(1000))
def test_a_corrected_shape_has_the_top_width_and_area_that_it_claims(fraction, tail, length, seed):
    form = np.random.default_rng(seed).normal(0, 0.03, (1, FORM_SIZE))
    form[0, :6] = fraction, 0, tail, length, 0, 0
    shape = shapes_of(form, np.zeros(1), form[0] != 0)
    u = 2.5 * np.tan(np.linspace(-1.5706, 1.5706, 200001))
    curve = looked_up(shape.spline, position_of(u[None]))[0]
    above = u[curve > 0.5]
    assert curve.max() == pytest.approx(1, abs=1e-4)
    assert u[curve.argmax()] == pytest.approx(shape.top[0], abs=0.01)
    assert (above[0], above[-1]) == pytest.approx(shape.middle + shape.half * [-1, 1], abs=1e-3)
    assert np.trapezoid(curve, u) / np.ptp(above) == pytest.approx(shape.unit_area[0], rel=3e-3)


@pytest.mark.parametrize("exponent", [0.9, 1, 2.5, 12, 39])
def test_pearsons_transform_is_a_matern_function(exponent):
    omega, order = transforms._series()[0], exponent - 0.5
    z = omega / np.sqrt(2 ** (1 / exponent) - 1)
    exact = 2 * (z / 2) ** order * special.kv(order, z) / special.gamma(order)
    found = transforms.core(np.array([[1 / exponent]]), None, np.array([[transforms.PEARSON_7]]))
    np.testing.assert_allclose(found[0], exact, atol=2e-5)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"model": {"peaks": TIED}, "baseline": "shirley"},
        {"companion": {"offset": 22, "ratio": 0.6}, "shape": "fano"},
    ],
    ids=["free", "tied", "paired"],
)
def test_jax_differentiates_and_maps_the_model_that_numpy_solves(options):
    (posterior,) = jln.fit(X, ODD, preset="fast", **options).posteriors
    model = posterior.model
    moved = posterior.parameters(np.random.default_rng(0).normal(size=(2, len(posterior.mode))))[0]
    with jax.enable_x64(True):
        values, gradients = jax.jit(jax.vmap(jax.value_and_grad(model.log_density)))(moved)
    for at, value, gradient in zip(moved, np.array(values), np.array(gradients), strict=True):
        fit = Laplace.at(model, at)
        assert value == pytest.approx(-fit.cost, rel=1e-9)
        scale = np.sqrt(np.diag(fit.hessian))
        np.testing.assert_allclose(gradient / scale, -fit.gradient / scale, atol=0.02)


@pytest.fixture(scope="module")
def odd():
    return jln.fit(X, ODD)


def test_each_row_is_the_curve_that_is_drawn_and_they_pass_through_the_data(odd):
    curves = odd.curves
    listed = curves["components"].values[odd.candidates["probability"] > 0.5]
    assert len(listed) == 3
    fine = np.linspace(0, 299, 29901)
    for peak, curve in zip(odd.peaks.itertuples(), listed, strict=True):
        above = fine[np.interp(fine, X, curve) > peak.height / 2]
        drawn = curve.max(), curve.sum(), np.ptp(above)
        assert drawn == pytest.approx((peak.height, peak.area, peak.fwhm), rel=0.012)
    np.testing.assert_allclose(listed.sum(axis=0) + curves["baseline"], curves["fitted"])
    assert np.std(ODD - curves["fitted"].values) < 1.05


def test_no_chain_borrows_anothers_draws(odd):
    areas = odd.draws["area"].values[..., odd.candidates["probability"] > 0.95]
    areas = areas[np.isfinite(areas)]
    assert len(np.unique(areas)) == areas.size and "independent" not in odd.draws


def test_chains_that_disagree_on_a_peak_are_told_of(monkeypatch):
    from jaxlinenarrow.measure import measured

    def apart(solution, *_):
        shifted = solution.fit.parameters.copy()
        shifted[solution.fit.model.index[0, 0]] += 1
        return [solution.fit] * 3 + [solution.fit.moved_to(shifted)]

    monkeypatch.setattr(measured, "chains_of", apart)
    found = jln.fit(X, noisy(gauss(150, 100, 12))).diagnostics
    (warning,) = found.warnings
    assert "different fits" in warning and "150" in warning.replace("149.9", "150")
    assert not found.converged and found.measures["r_hat"] > 1.4


@pytest.mark.drawn(4, (0, 0.3), range(1000))
def test_a_stated_model_gives_lmfits_solution_even_if_it_is_wrong(unstated, seed):
    lines = gauss(130, 300, 24) + gauss(158, 200, 30) + unstated * gauss(150, 60, 90)
    y = noisy(lines + 20 + 0.1 * X, seed, 2)
    peaks = {"a": {"location": [120, 140]}, "b": {"location": [150, 170]}}
    model = {"shape": "gauss", "baseline": "linear", "other_peaks": False, "peaks": peaks}
    result = jln.fit(X, y, model=model)
    models = lmfit.models
    peer = (
        models.LinearModel() + models.GaussianModel(prefix="a") + models.GaussianModel(prefix="b")
    )
    start = {"acenter": 130, "asigma": 10, "aamplitude": 8e3, "slope": 0, "intercept": 20}
    best = peer.fit(y, x=X, bcenter=158, bsigma=13, bamplitude=6e3, **start)
    for peak in result.peaks.itertuples():
        for ours, theirs in (("location", "center"), ("area", "amplitude"), ("fwhm", "fwhm")):
            other = best.params[peak.name + theirs]
            assert abs(getattr(peak, ours) - other.value) < 0.3 * other.stderr
        ratio = (
            (peak.area_high - peak.area_low) / 3.92 / best.params[peak.name + "amplitude"].stderr
        )
        assert (1.5 if unstated > 0.2 else 0.8) < ratio < 1.3 + 25 * unstated
    assert list(result.peaks["name"]) == ["a", "b"]
    np.testing.assert_allclose(result.curves["fitted"], best.best_fit, atol=0.2)


@pytest.mark.parametrize("shape", ["fano", "doniach", "tailing", "voigt"])
def test_a_stated_shape_keeps_its_name_where_a_plainer_one_would_do(shape):
    result = jln.fit(X, noisy(gauss(150, 100, 12)), shape=shape, preset="fast")
    assert list(result.shapes["shape"]) == [shape]


def test_an_absent_name_is_part_of_the_fitted_curve():
    peaks = {"gone": {"location": [250, 260], "fwhm": [8, 12], "height": [0.5, 9]}}
    result = jln.fit(X, noisy(gauss(100, 80, 10)), model={"peaks": peaks}, preset="fast")
    is_drawn = (result.candidates["probability"] > 0.5) | (result.candidates["name"] != "")
    drawn = result.curves["components"].values[is_drawn].sum(axis=0)
    assert list(result.absent_peaks["name"]) == ["gone"] and drawn[250:261].max() > 0.49
    np.testing.assert_allclose(drawn + result.curves["baseline"], result.curves["fitted"])


def test_the_whole_signal_repeats_where_broad_bands_fill_the_range():
    bands = gauss(80, 40, 50) + gauss(140, 30, 70) + gauss(205, 55, 60)
    results = [jln.fit(X, noisy(bands + 90 - 0.2 * X, seed)) for seed in range(3)]
    signals = [float((each.curves["fitted"] - each.curves["baseline"]).sum()) for each in results]
    np.testing.assert_allclose(signals, bands.sum(), rtol=0.08)
