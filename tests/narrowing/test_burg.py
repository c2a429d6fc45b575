import jax
import numpy as np
import pytest

from jaxlinenarrow.narrowing.burg import burg, predict
from jaxlinenarrow.reference import lomep as reference

pytestmark = pytest.mark.usefixtures("double")

KNOWN, LENGTH = 32, 100
FREQUENCIES = np.array([0.5, 1.3, 2.2])  # radians a term
RESOLUTION = np.pi / KNOWN  # of a Fourier transform of the same terms


@jax.jit
def fit_and_predict(series, cutoff):
    predictor = burg(series, cutoff)
    return predictor.polynomial, predict(predictor, LENGTH)


def test_known_frequencies_are_found_and_continued():
    exact = np.cos(np.outer(np.arange(LENGTH), FREQUENCIES)) @ [1, 0.6, 0.8]
    series = exact[:KNOWN, None] + 1e-6 * np.random.default_rng(0).normal(size=(KNOWN, 4))
    polynomials, continued = fit_and_predict(series, np.full(4, KNOWN))
    for polynomial in np.asarray(polynomials).T:
        poles = np.roots(polynomial)
        assert np.abs(poles[:, None] - np.exp(1j * FREQUENCIES)).min(0).max() < RESOLUTION / 10
        assert np.abs(poles).max() < 1 + 1e-9
    errors = np.asarray(continued) - exact[:, None]
    assert np.std(errors[KNOWN : 2 * KNOWN]) < 0.2 * np.std(exact)


def test_each_particle_has_its_own_order_and_keeps_its_known_terms():
    series, cutoffs = np.random.default_rng(1).normal(size=(KNOWN, 4)), np.array([2, 7, 20, KNOWN])
    polynomials, continued = map(np.asarray, fit_and_predict(series, cutoffs))
    for particle, cutoff in enumerate(cutoffs):
        known = series[:cutoff, particle]
        expected = reference.burg(np.r_[known[:0:-1], known][None], cutoff - 1)[0]
        np.testing.assert_allclose(polynomials[:cutoff, particle], expected, atol=1e-12)
        assert not polynomials[cutoff:, particle].any()
        np.testing.assert_allclose(continued[:cutoff, particle], known, atol=1e-12)


def test_a_series_of_zeros_is_continued_by_zeros():
    _, continued = fit_and_predict(np.zeros((KNOWN, 4)), np.full(4, KNOWN))
    assert not np.any(continued)
