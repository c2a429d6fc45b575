import jax
import numpy as np
import pytest
from scipy.fft import idct
from scipy.integrate import trapezoid
from scipy.special import voigt_profile

from jaxlinenarrow.narrowing.kernels import definition
from jaxlinenarrow.narrowing.lomep import Lomep, chi_squared, cosine_terms, extrapolate
from jaxlinenarrow.reference import lomep as reference
from jaxlinenarrow.simulation import simulate

pytestmark = pytest.mark.usefixtures("double")

NOISE_SD = 0.025
PARTICLES = 150  # not a whole number of lanes
compiled_chi_squared = jax.jit(chi_squared, static_argnames="lomep")


def particles(kernel, max_cutoff):
    """From the paper's prior, its corners included."""
    rng = np.random.default_rng(0)
    gamma = np.r_[1, 1, 30, 30, rng.uniform(1, 30, PARTICLES - 4)]
    cutoff = np.r_[2, max_cutoff, 2, max_cutoff, rng.integers(2, max_cutoff, PARTICLES - 4)]
    widths = {"gamma": gamma * (kernel != "gauss"), "sigma": 0.5 * gamma * (kernel != "lorentz")}
    return np.column_stack([widths[name] for name in definition(kernel)[1]]), cutoff, widths


@pytest.mark.parametrize(
    ("kernel", "max_cutoff", "length", "points", "fwhm", "on_cpu"),
    [
        ("lorentz", 80, 1024, 1024, 2.5, True),
        ("lorentz", 80, 1024, 1024, 40, True),
        ("lorentz", 80, 1024, 601, 12, True),
        ("voigt", 32, 256, 256, 30, True),
        ("gauss", 16, 128, 77, 60, False),
    ],
)
def test_agrees_with_the_reference(kernel, max_cutoff, length, points, fwhm, on_cpu):
    spectrum = simulate(6, x=np.linspace(120, 1200, points), fwhm=fwhm, noise_sd=NOISE_SD)
    x, y = spectrum.x, spectrum.y
    parameters, cutoff, widths = particles(kernel, max_cutoff)
    lomep = Lomep(*definition(kernel), max_cutoff, on_cpu)
    terms = cosine_terms(y, x[1] - x[0], NOISE_SD, length)
    transform = reference.voigt_transform(x, **widths)

    misfit = compiled_chi_squared(lomep, terms, parameters, cutoff)
    expected = reference.log_likelihood(y, NOISE_SD, transform, cutoff)
    np.testing.assert_allclose(-misfit / 2, expected, rtol=1e-9)

    series, damping = (
        np.asarray(a)[:, :points] for a in extrapolate(lomep, terms, parameters, cutoff)
    )
    series = series * NOISE_SD * np.sqrt(2 * points)
    expected = reference.extrapolate(y, transform, cutoff)
    assert np.abs((series - expected) / np.abs(expected).max(1, keepdims=True)).max() < 1e-8

    # The shortcuts, Parseval and the early stop, against the scan's whole curve.
    residuals = (y - idct(series * damping)) / NOISE_SD
    np.testing.assert_allclose(misfit, np.sum(residuals**2, axis=1), rtol=1e-9)


def test_terms_that_are_cut_off_still_count_in_the_misfit():
    spectrum = simulate(3, x=np.linspace(120, 1200, 3000), fwhm=80)
    parameters, cutoff, widths = particles("voigt", 32)
    terms = cosine_terms(spectrum.y, np.diff(spectrum.x)[0], NOISE_SD, 256)
    misfit = compiled_chi_squared(Lomep(*definition("voigt"), 32), terms, parameters, cutoff)
    transform = reference.voigt_transform(spectrum.x, **widths)
    expected = reference.log_likelihood(spectrum.y, NOISE_SD, transform, cutoff)
    damped = widths["gamma"] > 15
    np.testing.assert_allclose(-misfit[damped] / 2, expected[damped], rtol=1e-8)


@pytest.mark.parametrize(
    ("kernel", "widths"),
    [("lorentz", {"gamma": 2}), ("gauss", {"sigma": 3}), ("voigt", {"gamma": 2, "sigma": 3})],
)
def test_transforms_are_those_of_the_lines(kernel, widths):
    x, frequency = np.linspace(-2e4, 2e4, 200_001), np.array([[0.0], [0.03], [0.1]])
    line = voigt_profile(x, widths.get("sigma", 0), widths.get("gamma", 0))
    expected = trapezoid(line * np.cos(2 * np.pi * frequency * x), x)
    transform = definition(kernel)[0](
        frequency, **{k: np.full((1, 1), v) for k, v in widths.items()}
    )
    np.testing.assert_allclose(transform[:, 0], expected, atol=1e-4)
