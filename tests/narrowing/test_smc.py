"""Both samplers against quadrature over (gamma, M), which is exact for Lorentz lines."""

import jax
import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from jaxlinenarrow import reference
from jaxlinenarrow.narrowing import Narrowing
from jaxlinenarrow.narrowing.priors import LogUniform, ParticlePrior, Proportional, Uniform
from jaxlinenarrow.narrowing.smc import resample_residual
from jaxlinenarrow.reference import lomep
from jaxlinenarrow.simulation import PAPER_NOISE_SD


@pytest.fixture(scope="module")
def exact(broad_lines):
    """The grid of the paper's prior, the posterior on it, and the log evidence."""
    x, y = broad_lines.x, broad_lines.y
    gamma, cutoff = np.meshgrid(1 + 29 * (np.arange(145) + 0.5) / 145, np.arange(10, 81))
    gamma, cutoff = gamma.ravel(), cutoff.ravel()
    transform = lomep.voigt_transform(x, gamma, 0 * gamma)
    likelihood = lomep.log_likelihood(y, PAPER_NOISE_SD, transform, cutoff)
    return gamma, cutoff, softmax(likelihood), logsumexp(likelihood) - np.log(len(gamma))


@pytest.fixture(scope="module")
def with_jax(narrow, broad_lines):
    return narrow(broad_lines, Narrowing.paper())


@pytest.fixture(scope="module")
def with_numpy(broad_lines):
    return reference.narrow(broad_lines.x, broad_lines.y, PAPER_NOISE_SD)


def check_posterior(exact, gamma, cutoff, log_evidence):
    *grids, weights, exact_evidence = exact
    for draws, grid in zip((gamma, cutoff), grids, strict=True):
        mean = weights @ grid
        sd = np.sqrt(weights @ (grid - mean) ** 2)
        assert np.mean(draws) == pytest.approx(mean, abs=0.2 * sd)
        assert np.std(draws) == pytest.approx(sd, rel=0.2)
    assert log_evidence == pytest.approx(exact_evidence, abs=0.4)


def test_posterior_and_evidence(exact, with_jax):
    gamma, cutoff = (with_jax.draws[name].to_numpy() for name in ("gamma", "cutoff"))
    check_posterior(exact, gamma, cutoff, with_jax.detail["log_evidence"].item())


def test_the_reference_s_posterior_and_evidence(exact, with_numpy):
    check_posterior(exact, with_numpy.gamma, with_numpy.cutoff, with_numpy.log_evidence)


def test_particles_carry_their_own_likelihood(broad_lines, with_jax):
    draws = with_jax.draws.isel(chain=0, window=0, draw=slice(50))
    gamma = draws["gamma"].to_numpy()
    transform = lomep.voigt_transform(broad_lines.x, gamma, 0 * gamma)
    cutoff = draws["cutoff"].to_numpy()
    expected = lomep.log_likelihood(broad_lines.y, PAPER_NOISE_SD, transform, cutoff)
    np.testing.assert_allclose(draws["log_likelihood"], expected, rtol=1e-9)


def test_stages_halve_the_ess_and_end_equally_weighted(with_jax):
    stages = with_jax.detail.isel(chain=0, window=0)
    temperature, ess = stages["temperature"].to_numpy(), stages["ess"].to_numpy()
    assert np.all(np.diff(temperature[:-1]) > 0)
    assert list(temperature[-2:]) == [1, 1]
    assert ess[0] == pytest.approx(0.5, abs=0.01)
    assert ess[-1] == pytest.approx(1)
    assert stages["acceptance"][-1] == pytest.approx(0.3, abs=0.1)
    assert with_jax.converged


@pytest.mark.usefixtures("double")
def test_resampling_gives_the_whole_copies_for_sure_and_the_rest_on_average():
    expected, uniforms = np.array([2.5, 0, 1, 0.3, 1.2]), np.random.default_rng(0).random((4000, 5))
    chosen = jax.jit(jax.vmap(resample_residual, (0, None)))(uniforms, expected / 5)
    copies = np.sum(np.asarray(chosen)[..., None] == np.arange(5), axis=1)
    assert copies.min(0).tolist() == [2, 0, 1, 0, 1]
    assert copies.mean(0) == pytest.approx(expected, abs=0.03)


def test_the_whole_method_agrees_with_the_reference(with_jax, with_numpy):
    detail = with_jax.detail
    assert detail["counts"].sum() == with_numpy.counts.sum() == 16
    assert np.abs(np.cumsum(detail["counts"].to_numpy() - with_numpy.counts)).max() <= 2
    assert np.corrcoef(detail["intensity"], with_numpy.intensity)[0, 1] > 0.97
    mean_count = float(detail["n_maxima_probability"] @ detail["n_maxima"])
    assert mean_count == pytest.approx(with_numpy.n_maxima.mean(), abs=0.3)
    assert detail["location_density"].integrate("grid") == pytest.approx(mean_count, rel=0.02)


def test_the_prior_has_the_count_of_maxima_that_rice_s_formula_gives(with_jax):
    assert with_jax.prior["n_maxima"].mean() == pytest.approx(3**0.5 / (2 * np.pi * 0.025), abs=0.2)


@pytest.mark.usefixtures("double")
@pytest.mark.parametrize("first", [Uniform(1.0, 30.0), LogUniform(1.0, 30.0)])
def test_priors_draw_from_their_own_density(first):
    prior = ParticlePrior((first, Proportional(0.5, 0.05)), (10, 12))
    parameters, cutoff = prior.draw(np.random.default_rng(0), 100_000)
    grid = np.stack(np.meshgrid(np.arange(0.025, 35, 0.05), np.arange(0.01, 25, 0.02)), -1)
    grid = grid.reshape(-1, 2)
    weights = softmax(np.asarray(prior.log_density(grid, np.full(len(grid), 11))))
    np.testing.assert_allclose(parameters.mean(0), weights @ grid, rtol=0.01)
    assert set(cutoff) == {10, 11, 12}
    density = prior.log_density(parameters[:4], np.array([9, 10, 12, 13]))
    assert list(np.isfinite(density)) == [False, True, True, False]
