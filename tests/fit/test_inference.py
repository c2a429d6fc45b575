"""The likelihood, the evidence and the draws, each against a slower way to the same number."""

import numpy as np
import pytest
from scipy import linalg, signal, special, stats

import jaxlinenarrow as jln
from jaxlinenarrow.find.trial.fit import Fit
from jaxlinenarrow.measure.truncation import truncated_white
from jaxlinenarrow.model.noise import Noise, estimate
from jaxlinenarrow.model.skewed import SkewedLaw

from .searching import best_fit

SPECTRUM = jln.simulate([70, 130], x=np.arange(200.0), height=[1, 0.6], fwhm=[8, 14], noise_sd=0.02)


@pytest.fixture(scope="module")
def mode():
    return best_fit(SPECTRUM, shape="voigt", noise_sd=0.02)


def test_correlated_noise_has_the_density_of_its_covariance():
    rng = np.random.default_rng(0)
    sd, y = rng.uniform(1, 3, 30), rng.normal(size=30)
    covariance = np.outer(sd, sd) * linalg.toeplitz(0.6 ** np.arange(30))
    noise = Noise(sd, (1.0, 0.6))
    assert noise.log_likelihood(y, 0 * y) == pytest.approx(
        stats.multivariate_normal(cov=covariance).logpdf(y)
    )
    np.testing.assert_allclose(
        noise.whiten_transposed(noise.whiten(y)), linalg.solve(covariance, y)
    )
    assert noise.variance_inflation == pytest.approx((1 + 0.6) / (1 - 0.6))


def test_counts_have_poissons_density():
    mean = np.linspace(0.5, 9, 40)
    y = np.random.default_rng(0).poisson(mean)
    found = Noise(np.ones(40), skewed=SkewedLaw.poisson(40)).log_likelihood(y, mean)
    assert found == pytest.approx(stats.poisson.logpmf(y, mean).sum())


@pytest.mark.parametrize("shape", [1, 6.5])
def test_powers_have_the_gamma_density(shape):
    mean = np.linspace(0.5, 90, 40)
    y = np.random.default_rng(0).gamma(shape, mean / shape)
    law = SkewedLaw.gamma(shape**-0.5, mean * shape**-0.5)
    found = Noise(np.ones(40), skewed=law).log_likelihood(y, mean)
    assert found == pytest.approx(stats.gamma.logpdf(y, shape, scale=mean / shape).sum())


def test_shot_noise_and_correlation_are_learnt():
    rng, level = np.random.default_rng(0), 100 + 1500 * np.sin(np.linspace(0, 20, 4000)) ** 8
    unit = signal.lfilter([np.sqrt(1 - 0.5**2)], [1, -0.5], rng.normal(size=4000))
    noise = Noise(np.full(4000, 15.0))
    for _ in range(2):
        noise = estimate(noise, unit * np.sqrt(level), np.zeros((0, 4000)), level, 0.0, 0.0)
    np.testing.assert_allclose(noise.sd, np.sqrt(level), rtol=0.12)
    assert noise.lag_one_correlation == pytest.approx(0.5, abs=0.06)


def test_laplaces_evidence_is_that_of_importance_sampling(mode):
    problem, root = mode.problem, mode.cov_root[:, : mode.size]
    proposal = stats.multivariate_t(shape=root.T @ root, df=10, seed=0, allow_singular=True)
    basis = mode.term_sd[:, None] * mode.terms.plain
    rest = stats.multivariate_normal(cov=np.diag(problem.noise.sd**2) + basis.T @ basis)

    def log_joint(step):
        fit = Fit(problem, mode.moved(step))
        log_prior = np.sum((fit.weights / fit.term_sd) ** 2) / 2 - fit.prior_cost
        return rest.logpdf(problem.y - fit.signal) + log_prior

    steps = proposal.rvs(1000)
    weights = np.array([log_joint(step) for step in steps]) - proposal.logpdf(steps)
    discrete = problem.prior.log_density(mode.model, mode.lines)
    assert special.logsumexp(weights, b=1 / 1000) + discrete == pytest.approx(
        mode.log_evidence, abs=0.3
    )


def test_bounded_draws_are_those_that_rejection_keeps():
    rng, root = np.random.default_rng(0), np.array([[1, 0, 0], [0.9, 0.3, 0], [0.5, -0.5, 1]])
    mean = np.array([-0.5, 0, 1])
    low = np.array([0, -np.inf, -np.inf])
    high = np.array([np.inf, 1, np.inf])
    free = mean + rng.normal(size=(200000, 3)) @ root.T
    kept = free[((low < free) & (free < high)).all(axis=1)].T
    drawn = mean[:, None] + root @ truncated_white(
        root, np.array([low, high]) - mean, -mean, 20000, rng
    )
    shares = [0.025, 0.5, 0.975]
    np.testing.assert_allclose(
        np.quantile(drawn, shares, 1), np.quantile(kept, shares, 1), atol=0.06
    )
