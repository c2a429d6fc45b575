import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, optimize, special

from jaxlinenarrow import lineshapes


def line(location=3.0, height=2.0, hwhm=1.5, fraction=0.6, skew=0.0):
    return np.array([location, np.log(height), np.log(hwhm), fraction, skew])[:, None]


@pytest.mark.parametrize(("sigma", "gamma"), [(0, 2), (2, 0), (1, 2), (2, 0.3), (0.2, 3)])
def test_profile_width_and_area_match_scipys_voigt(sigma, gamma):
    top = special.voigt_profile(0, sigma, gamma)
    hwhm = optimize.brentq(lambda u: special.voigt_profile(u, sigma, gamma) - top / 2, 0, 20)
    lines = line(0, top, hwhm, gamma / hwhm)
    x = np.linspace(-200, 200, 8001)
    error = lineshapes.profile(x, lines)[0] - special.voigt_profile(x, sigma, gamma)
    assert np.abs(error).max() < 4e-5 * top
    assert lineshapes.area(lines) == pytest.approx(1, abs=1e-4)
    assert lineshapes.fwhm(lines) == pytest.approx(2 * hwhm)


@pytest.mark.parametrize("skew", [-0.3, 0.1, 0.4])
def test_a_leaning_line_keeps_its_top_and_is_measured_exactly(skew):
    lines = line(skew=skew)

    def at(x):
        return lineshapes.profile(np.array([x]), lines).item()

    assert optimize.minimize_scalar(lambda x: -at(x), (2, 4)).x == pytest.approx(3, abs=1e-4)
    left, right = (optimize.brentq(lambda x: at(x) - 1, 3, end) for end in (-20, 20))
    assert np.sign(left + right - 6) == np.sign(skew)
    assert lineshapes.fwhm(lines) == pytest.approx(right - left, rel=1e-4)
    assert lineshapes.area(lines) == pytest.approx(integrate.quad(at, -np.inf, np.inf)[0], rel=1e-3)


def test_gradient_matches_autodiff():
    x, lines = np.linspace(-10, 20, 50), line(skew=0.2)
    with jax.enable_x64(True):
        automatic = jax.jacfwd(lambda p: lineshapes.profile(x, p)[0])(jnp.asarray(lines))
    gradient = lineshapes.profile_and_gradient(x, lines)[1]
    np.testing.assert_allclose(gradient[:, 0].T, automatic[..., 0], atol=1e-11)
