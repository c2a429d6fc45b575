"""The refinement's mathematics, against dense algebra, autodiff, sampling and NUTS."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.infer.util import log_density
from scipy import linalg, signal, special, stats

import jaxlinenarrow as jln
from jaxlinenarrow.lineshapes import profile
from jaxlinenarrow.refine import local, noise, nuts, priors
from jaxlinenarrow.refine.background import baseline_terms, discrepancy_terms
from jaxlinenarrow.refine.hypotheses import Variants
from jaxlinenarrow.refine.labels import label
from jaxlinenarrow.refine.model import Fit, Model, Problem, optimise
from jaxlinenarrow.refine.moves import survey
from jaxlinenarrow.refine.steps import apply

X = np.arange(300.0)
LINES = np.array([[80, 100, 210], np.log([30, 20, 4]), np.log([6, 7, 6]), [0.7] * 3, [0] * 3])
HYPOTHESIS = priors.Hypothesis(widths=2, shape=2, skew=0, multiplets=0, discrepancy=0, baseline=2)


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64(True):
        yield


@pytest.fixture
def fit():
    sd = 1 + X / 600
    process = signal.lfilter([np.sqrt(0.84)], [1, -0.4], np.random.default_rng(0).normal(size=300))
    y = profile(X, LINES).sum(0) + X / 100 + sd * process
    terms = baseline_terms(X, 299, 300), discrepancy_terms(X, LINES, sd)
    problem = Problem(X, y, 299.0, noise.Noise(sd, (1.0, 0.4)), sd, *terms)
    return optimise(problem, Model(LINES, LINES[2:].mean(1), np.full(3, np.nan), HYPOTHESIS))


def test_whitening_gives_the_density_of_the_dense_covariance():
    sd, values = np.linspace(1, 2, 40), np.random.default_rng(0).normal(size=40)
    correlated = noise.Noise(sd, (1.0, 0.6))
    covariance = np.outer(sd, sd) * linalg.toeplitz(0.6 ** np.arange(40))
    density = correlated.log_normaliser - np.sum((correlated.whitener @ values) ** 2) / 2
    assert density == pytest.approx(stats.multivariate_normal(cov=covariance).logpdf(values))
    assert correlated.memory == pytest.approx(1.6 / 0.4)


def test_noise_is_recovered_with_its_growth_and_its_correlation():
    rng, level = np.random.default_rng(0), 100 * np.sin(np.arange(4000) / 30) ** 8
    white = noise.estimate(2 * rng.normal(size=(1, 4000)), level)
    assert white.correlation == (1.0,)
    np.testing.assert_allclose(white.sd, 2, rtol=0.08)
    process = signal.lfilter([0.8], [1, -0.6], rng.normal(size=(1, 4000)))
    shot = noise.estimate(np.sqrt(4 + level) * process, level)
    np.testing.assert_allclose(shot.sd, np.sqrt(4 + level), rtol=0.15)
    assert shot.neighbours == pytest.approx(0.6, abs=0.06)


def test_the_priors_gradient_matches_autodiff():
    lines = LINES + np.array([[0, -14, 0], [0] * 3, [0.1, 0, -2.6], [0, 0.4, 0], [0.33, 0, 0]])
    prior = priors.Prior.of(priors.Hypothesis(3, 3, 2, 1, 0, 0), lines, 299.0)
    known, alive = np.array([np.nan, np.nan, 208.0]), np.ones(3)

    def penalty(point):
        return priors.penalty(point[:15].reshape(5, 3), point[15:], known, alive, prior)

    point = np.r_[lines.ravel(), 1.8, 0.6, 0.02]
    automatic = jax.grad(lambda p: penalty(p)[0])(jnp.asarray(point))
    np.testing.assert_allclose(penalty(point)[1], automatic, rtol=1e-4, atol=1e-6)
    assert np.linalg.eigvalsh(penalty(point)[2]).min() > 0


def test_numpyros_density_is_the_one_that_is_optimised(fit):
    step = np.random.default_rng(0).normal(size=len(fit.root)) @ fit.root
    moved = Fit(fit.problem, fit.model.moved(step), fit.prior)
    step[fit.model.size :] = moved.weights - fit.weights
    density, _ = log_density(nuts.model, (fit,), {}, {"step": step @ fit.factor})
    constant = fit.problem.noise.log_normaliser + stats.norm(0, fit.term_sd).logpdf(0).sum()
    assert density == pytest.approx(constant - moved.cost, abs=1e-6)


def test_laplaces_evidence_matches_importance_sampling(fit):
    steps = np.random.default_rng(0).normal(size=(8000, len(fit.root)))
    density = jax.vmap(lambda step: log_density(nuts.model, (fit,), {}, {"step": step})[0])
    weights = np.asarray(jax.jit(density)(steps)) - stats.norm.logpdf(steps).sum(axis=1)
    sampled = special.logsumexp(weights, b=1 / len(steps)) - np.log(np.diag(fit.factor)).sum()
    sampled += priors.log_count_prior(3) + HYPOTHESIS.log_prior()
    assert fit.log_evidence == pytest.approx(sampled, abs=0.3)


def test_a_local_move_predicts_the_evidence_of_a_full_refit(fit):
    smaller = optimise(fit.problem, fit.model.without([2]))
    birth = survey(smaller, np.random.default_rng(0))[0]
    assert birth.added[0] == pytest.approx(210, abs=2)
    refitted = optimise(fit.problem, apply(smaller.model, [birth]))
    assert birth.gain == pytest.approx(refitted.log_evidence - smaller.log_evidence, abs=1.5)


@pytest.mark.parametrize("change", [{"widths": 0}, {"baseline": 5}, {"discrepancy": 2}])
def test_a_variant_predicts_the_evidence_of_a_full_refit(fit, change):
    hypothesis = HYPOTHESIS._replace(**change)
    refitted = optimise(fit.problem, replace(fit.model, hypothesis=hypothesis))
    assert Variants(fit)[hypothesis].log_evidence == pytest.approx(refitted.log_evidence, abs=0.5)
    assert Variants(refitted)[HYPOTHESIS].log_evidence == pytest.approx(fit.log_evidence, abs=0.5)


def test_a_doubtful_pair_loses_one_peak_not_half_of_each():
    pair = np.array([[98, 102], [2.0, 1.9], [2, 2], [1, 1], [0, 0]])
    draws = np.repeat(pair[:, None, :], 100, axis=1)
    draws[0, :70], draws[1, :70, 0] = np.c_[np.linspace(99, 101, 70), np.full(70, np.nan)], 2.6
    present = ~np.isnan(label(draws, pair, np.ones(2))[0])
    assert present.mean(axis=0).tolist() == [1.0, 0.3]


def test_the_local_refit_lowers_for_cuda(fit):
    site = local.Sites(fit).around(np.array([0]), LINES[:, :1])
    arguments = site, np.zeros((5, 4)), np.full(4, np.nan), np.ones(4), fit.prior
    flat, tree = jax.tree.flatten(arguments)
    refit = jax.jit(lambda *flat: tuple(local._refit(*jax.tree.unflatten(tree, flat))))
    assert "callback" not in jax.export.export(refit, platforms=["cuda"])(*flat).mlir_module()


def test_nuts_agrees_with_laplaces_approximation():
    spectrum = jln.simulate([60, 85, 140], x=np.arange(200), fwhm=14, lorentz_share=0.7, seed=2)
    laplace, sampled = (jln.fit(spectrum, preset="fast", nuts=flag) for flag in (False, True))
    assert not sampled.draws["diverging"].any()
    assert len(sampled.peaks) == len(laplace.peaks) == 3
    for name in ("location", "height", "area", "fwhm"):
        first, second = (
            r.peaks[f"{name}_high"] - r.peaks[f"{name}_low"] for r in (laplace, sampled)
        )
        np.testing.assert_allclose(second, first, rtol=0.35)
        assert (abs(sampled.peaks[name] - laplace.peaks[name]) < 0.2 * first).all()
