"""Each recipe of docs/models.md, as it is printed there, on simulated data."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.special import voigt_profile
from scipy.stats import exponnorm

import jaxlinenarrow as jln

PAGE = (Path(__file__).parents[2] / "docs" / "models.md").read_text(encoding="utf-8")
RECIPES = dict(re.findall(r"^### ([^:\n]+).*\n\n```toml\n((?s:.*?))^```", PAGE, re.MULTILINE))


def fit(recipe, x, mean, preset="fast"):
    counts = np.random.default_rng(0).poisson(mean)
    return jln.fit(x, counts, model=tomllib.loads(RECIPES[recipe]), preset=preset)


def lorentz(x, location, height, fwhm):
    return height / (1 + (2 * (x - location) / fwhm) ** 2)


def assert_derived(result, truth, within):
    """The interval is narrow, and is the truth's but for a chance of one in ten thousand."""
    ((value, low, high),) = result.derived.to_numpy()
    assert abs(value - truth) < high - low < 2 * within * truth


def test_every_recipe_is_tested():
    assert len(RECIPES) == PAGE.count("```toml") - 1 == 8  # ../editing has the columns and atoms


def test_carbon():
    x = np.arange(600.0, 2200, 3)
    bands = lorentz(x, 1345, 900, 110) + lorentz(x, 1590, 1200, 60)
    result = fit("Carbon", x, 300 + 0.1 * x + bands)
    assert list(result.peaks["name"]) == ["D", "G"]
    assert_derived(result, 0.75, within=0.08)


def test_disordered_carbon():
    x = np.arange(800.0, 2000, 2)
    lines = [(1200, 800, 180), (1345, 9000, 140), (1585, 6000, 60), (1615, 3000, 40)]
    bands = sum(lorentz(x, *line) for line in lines) + 1500 * np.exp2(-(((x - 1510) / 75) ** 2))
    result = fit("Disordered carbon", x, 3000 + x + bands)
    assert list(result.peaks["name"]) == ["D4", "D1", "D3", "G", "D2"]
    assert_derived(result, 1260 / (1260 + 360 + 120), within=0.03)


def test_amide():
    x = np.arange(1590.0, 1711)
    lines = [(1612, 1e4, 18), (1632, 6e4, 20), (1654, 1e5, 19), (1671, 4e4, 17), (1688, 1.5e4, 14)]
    bands = sum(height * np.exp2(-((2 * (x - at) / fwhm) ** 2)) for at, height, fwhm in lines)
    result = fit("Amide I", x, 2e4 - 5 * x + bands)
    areas = np.array([height * fwhm for _, height, fwhm in lines])
    assert_derived(result, areas[2] / areas[1:].sum(), within=0.2)


def test_xps():
    x = np.arange(157, 172, 0.05)
    pairs = (162.0, 3000), (163.18, 1500), (163.1, 2000), (164.28, 1000)
    lines = sum(area * voigt_profile(x - at, 0.4, 0.1) for at, area in pairs)
    result = fit("XPS", x[::-1], (2000 + lines + 300 * lines.cumsum() / lines.sum())[::-1])
    areas = result.peaks.set_index("name")["area"]
    names = ["sulfide", "sulfide_partner", "thiol", "thiol_partner"]
    np.testing.assert_allclose(areas[names], [area for _, area in pairs], rtol=0.1)
    assert_derived(result, 0.6, within=0.08)


def test_diffraction():
    x, angles = np.arange(26, 60, 0.02), np.array([28.44, 47.30, 56.12])
    partners = 2 * np.degrees(np.arcsin(np.sin(np.radians(angles / 2)) * 1.54443 / 1.54060))
    pairs = sum(
        share * voigt_profile(x - at[:, None], 0.04, 0.02).sum(0)
        for at, share in [(angles, 600), (partners, 300)]
    )
    peaks = fit("Diffraction", x, 80 + pairs).peaks
    np.testing.assert_allclose(peaks["location"], angles, atol=0.005)
    np.testing.assert_allclose(peaks["area"], 600, rtol=0.08)


def test_chromatography():
    x = np.arange(3, 7, 0.01)
    peaks = 300 * exponnorm.pdf(x, 1.5, 4.2, 0.05) + 500 * exponnorm.pdf(x, 1.0, 5.2, 0.06)
    result = fit("Chromatography", x, 100 + 10 * x + peaks)
    assert list(result.peaks["name"]) == ["analyte", "standard"]
    assert_derived(result, 2.5 * 300 / 500, within=0.08)


@pytest.mark.parametrize("height", [0, 100])
def test_an_upper_limit(height):
    x = np.arange(300.0, 1200, 1.5)
    result = fit("An upper limit", x, 400 + lorentz(x, 1086, 2000, 8) + lorentz(x, 464, height, 8))
    if height:
        assert result.absent_peaks.empty
        return assert_derived(result, height / 2000, within=0.5)
    assert list(result.absent_peaks["name"]) == ["quartz"] and "quartz is absent" in repr(result)
    assert 5 < result.absent_peaks["height_high"].item() < 60  # the noise's sd is 20
    assert 0 < result.derived["high"].item() < 0.03


def test_chromatography_of_a_fronting_peak_on_a_drift_that_no_line_follows():
    x = np.arange(3, 7, 0.01)
    fronting = 4e4 * exponnorm.pdf(-x, 0.8, -4.3, 0.05) + 1e4 * exponnorm.pdf(x, 1.5, 4.3, 0.04)
    drift = 3000 * np.exp(-(((x - 4.5) / 0.7) ** 2))
    mean = 100 + drift + fronting + 5e4 * exponnorm.pdf(x, 1, 5.2, 0.06)
    # The drift could be the peak's wings, and a stiff baseline leaves it to them.
    ((value, low, high),) = fit("Chromatography", x, mean, preset="default").derived.to_numpy()
    assert value == pytest.approx(2.5, rel=0.08) and high < 1.12 * low
