"""Shapes, baselines, axes and columns, against closed forms."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, special

import jaxlinenarrow as jln
from jaxlinenarrow.prepare.backgrounds import tougaard

X = np.arange(100.0, 292.0)


def fit(y, sd=1.0, x=X, **options):
    return jln.fit(x, np.random.default_rng(0).normal(y, sd), preset="fast", **options)


def lorentz(location, height, fwhm, x=X):
    return height / (1 + (2 * (x - location) / fwhm) ** 2)


def gauss(location, height, fwhm, x=X):
    return height * 0.5 ** ((2 * (x - location) / fwhm) ** 2)


def tailed(u):
    drawn = np.exp((2.0**2 / 2 - 6 * u) / 36) * special.erfc((2.0 / 6 - u / 2.0) / np.sqrt(2)) / 12
    return 0.3 * special.voigt_profile(u, 2.0, 0) + 0.7 * drawn


@pytest.mark.parametrize(
    ("shape", "line", "expected"),
    [
        ("gauss", lambda u: gauss(0, 1, 9, u), {"gauss_fwhm": 9, "lorentz_fwhm": 0}),
        (
            "voigt",
            lambda u: special.voigt_profile(u, 2, 3),
            {"gauss_fwhm": 4.71, "lorentz_fwhm": 6},
        ),
        ("pseudo_voigt", lambda u: lorentz(0, 0.3, 9, u) + gauss(0, 0.7, 9, u), {"eta": 0.3}),
        ("pearson7", lambda u: (1 + (u / 7) ** 2) ** -2.5, {"exponent": 2.5}),
        ("tailing", tailed, {"gauss_fwhm": 4.71, "tail_share": 0.7, "tail_length": 6}),
        (
            "fano",
            lambda u: (5 + u / 4) ** 2 / (1 + (u / 4) ** 2) - 1,
            {"fano_q": 5, "lorentz_fwhm": 8},
        ),
    ],
)
def test_a_stated_shape_gives_its_parameters_and_its_area(shape, line, expected):
    height = 5000 / line(X - 190).max()
    result = fit(20 + height * line(X - 190), shape=shape, baseline="constant")
    (found,) = result.shapes.to_dict("records")
    assert found["shape"] == shape and found["lines"] == 1
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.03)
    if shape != "fano":
        area = height * integrate.quad(line, -150, 2000, points=[0], limit=200)[0]
        assert result.peaks["area"][0] == pytest.approx(area, rel=0.015)


@pytest.mark.parametrize("joint", [False, True])
def test_a_batch_gives_the_shape_of_each_peak(joint):
    rows = [20 + 3000 * (1 + ((X - 190) / width) ** 2) ** -2.5 for width in (7, 7.5, 8)]
    repeats = [(X, y) for y in np.random.default_rng(0).normal(rows, 2)]
    results = jln.fit_many(repeats, joint=joint, shape="pearson7", preset="fast", progress=False)
    assert results.shapes["shape"].tolist() == ["pearson7"] * 3
    np.testing.assert_allclose(results.shapes["exponent"], 2.5, rtol=0.05)
    np.testing.assert_allclose(results.peaks["area"], [28000, 30000, 32000], rtol=0.01)


def test_a_name_does_not_label_a_peak_in_a_range_of_no_peaks():
    result = fit(
        20 + PEAKS, model={"peaks": {"a": {"location": [120, 260]}}, "no_peaks": [[145, 155]]}
    )
    assert result.peaks["name"].tolist() == ["a"] and result.peaks["location"][0] > 220


def test_tougaards_background_is_its_integral_on_either_energy_axis():
    x = np.linspace(0, 120, 2401)
    y = 7 + gauss(20, 100, 3, x) + 10 * special.expit(x - 30)

    def integral(at):
        def inside(e):
            signal = gauss(20, 100, 3, e) + 10 * special.expit(e - 30)
            return signal * (at - e) / (1643 + (at - e) ** 2) ** 2

        return integrate.quad(inside, 0, at, points=[20] if at > 20 else None)[0]

    expected = [integral(at) for at in x[200::200]]
    np.testing.assert_allclose(tougaard(x, y)[200::200], expected, rtol=1e-3, atol=1e-9)
    np.testing.assert_allclose(tougaard(x, y[::-1])[::-1][200::200], expected, rtol=1e-3, atol=1e-9)


def with_losses(peaks):
    """Tougaard's equation, solved point by point with B = 2866."""
    y, loss = peaks.copy(), np.arange(len(X))
    for n in range(len(X)):
        y[n] += 2866 * y[: n + 1] @ (loss / (1643 + loss**2) ** 2)[: n + 1][::-1]
    return y


PEAKS = gauss(150, 300, 8) + gauss(230, 150, 10)
WATER = gauss(215, 400, 30) + lorentz(160, 200, 6)
CUBIC = 200 + 3e-4 * (X - 130) * (X - 200) * (X - 270)
BASELINES = {
    "degree": ({"degree": 3}, CUBIC),
    "scale": ({"scale": 60}, 200 + 60 * np.cos(2 * np.pi * (X - 100) / 191)),
    "through": ({"through": [115, 190, 275]}, CUBIC),
    "blank": ({"blank": {"x": X, "y": WATER}}, 30 + 0.1 * X + 0.8 * WATER),
    "tougaard": ("tougaard", 100 + with_losses(PEAKS) - PEAKS),
}


@pytest.mark.parametrize("form", BASELINES)
def test_a_stated_baseline_is_recovered_alone_and_jointly(form):
    (baseline, truth), areas = BASELINES[form], 1.0645 * np.array([2400, 1500])
    result = fit(truth + PEAKS, 2, baseline=baseline)
    np.testing.assert_allclose(result.peaks["area"], areas, rtol=0.04)
    np.testing.assert_allclose(result.curves["baseline"], truth, atol=4)
    assert jln.fit(result.spectrum, model=result.to_model(), preset="fast").peaks[
        "area"
    ].tolist() == (result.peaks["area"].tolist())
    repeats = [(X, y) for y in np.random.default_rng(1).normal(truth + PEAKS, 2, (4, len(X)))]
    bands = jln.fit_many(repeats, joint=True, baseline=baseline, progress=False).bands
    np.testing.assert_allclose(bands["area"].mean("spectrum"), areas, rtol=0.02)
    low, high = (bands[f"area_{end}"].to_numpy().T for end in ("low", "high"))
    # Of eight 95% intervals, one misses in a third of the tries.
    assert np.sum((areas[None] < low) | (high < areas[None])) <= 1


def test_anchors_are_obeyed_even_on_the_wings_of_a_line():
    y = 50 + lorentz(190, 500, 20)
    result = fit(y, baseline={"through": [140, 240]})
    np.testing.assert_allclose(result.curves["baseline"].sel(x=[140, 240]), y[[40, 140]], atol=1.5)


def test_a_blank_is_found_beside_its_model_and_must_cover_the_region(tmp_path):
    np.savetxt(tmp_path / "water.txt", np.c_[X, WATER][20:])
    (tmp_path / "model.toml").write_text('baseline = { blank = "water.txt" }')
    with pytest.raises(jln.InputError, match="blank runs from 120 to 291"):
        fit(PEAKS + WATER, model=tmp_path / "model.toml")
    assert len(fit(PEAKS + WATER, model=tmp_path / "model.toml", region=(120, 291)).peaks) == 2


def test_all_else_is_on_the_new_axis_and_intensities_are_not_rescaled():
    model = {"axis": "1486.6 - x", "region": [1230, 1380], "no_peaks": [[1250, 1262]]}
    result = fit(20 + PEAKS, model=model | {"peaks": {"a": {"location": [1330, 1340]}}})
    assert result.peaks[["location", "height"]].to_numpy().ravel() == pytest.approx(
        [1336.6, 300], abs=2
    )
    x = np.logspace(-3, 1, 200)
    peaks = fit(gauss(-1, 50, 0.6, np.log10(x)), x=x, model={"axis": "log10(x)"}).peaks
    assert peaks[["location", "fwhm"]].to_numpy().ravel() == pytest.approx([-1, 0.6], abs=0.01)


PAGE = (Path(__file__).parents[2] / "docs" / "models.md").read_text(encoding="utf-8")
BLOCKS = [tomllib.loads(text) for text in re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)]
RECIPES = next(each["columns"] for each in BLOCKS if "columns" in each)
ATOMIC = next(each["derived"] for each in BLOCKS if "carbon" in each.get("derived", ()))
# Worked by hand for lines at 28.443 and 47.303, 0.5 wide, with areas 3 to 1.
WORKED = {
    "d": [3.1355, 1.9201],
    "size": [16.391, 17.346],
    "percent": [75, 25],
    "plates": [17944, 49629],
}


@pytest.mark.parametrize("joint", [False, True])
def test_the_recipes_give_their_worked_values(joint):
    x = np.linspace(25, 50, 192)
    mean = 20 + gauss(28.443, 3000, 0.5, x) + gauss(47.303, 1000, 0.5, x) + gauss(38, 500, 0.5, x)
    peaks = {"C": {"location": [28, 29]}, "O": {"location": [47, 48]}}
    model = {"columns": RECIPES, "derived": ATOMIC, "peaks": peaks, "no_peaks": [[37.5, 38.5]]}
    repeats = [(x, y) for y in np.random.default_rng(0).normal(mean, 3, (2 + 2 * joint, 192))]
    results = jln.fit_many(repeats, joint=joint, model=model, preset="fast", progress=False)
    first = results.peaks[results.peaks["index"] == 0]
    for name, worked in WORKED.items():
        np.testing.assert_allclose(first[name], worked, rtol=1e-4 if name == "d" else 0.015)
        reach = 2 * (first[f"{name}_high"] - first[f"{name}_low"]) + 1e-4
        assert (np.abs(first[name] - worked) < reach).all() and (reach < 0.2 * first[name]).all()
        assert results.bands[name].shape == (2, len(repeats))
    np.testing.assert_allclose(results.derived["value"], 87.81, atol=0.3)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"axis": "y + 1"}, "axis: There is no quantity 'y'"),
        ({"axis": "abs(x - 200)"}, "axis: .*fold the spectrum"),
        ({"axis": "log(-x)"}, "axis: .*no value"),
        ({"axis": "__import__('os')"}, "axis: There is no function"),
        ({"no_peaks": [[1, 2, 3]]}, "no_peaks: .*Give ranges"),
        ({"no_peaks": [[140, 160]], "peaks": {"a": {"location": 150}}}, "leaves 'a' no place"),
        ({"columns": {"d": "sine(location)"}}, "columns.d: .*Did you mean 'sin'"),
        ({"columns": {"d": "width"}}, "columns.d: There is no quantity 'width'"),
        ({"columns": {"d": "sin + area"}}, "columns.d: There is no quantity 'sin'"),
        ({"columns": {"d": "area(2)"}}, "columns.d: "),
        ({"columns": {"area": "2 * area"}}, "columns.area: .*another name"),
        ({"columns": {"a/b": "area"}}, "letters, digits"),
        ({"baseline": {"degre": 3}}, "Did you mean 'degree'"),
        ({"baseline": {"degree": 2.5}}, "baseline.degree is 2.5"),
        ({"baseline": {"degree": 1, "scale": 5}}, "Leave one out"),
        ({"baseline": {"scale": -1}}, "baseline.scale is -1"),
        ({"baseline": {"through": [500]}}, "through has 500, which is outside"),
        ({"baseline": {"through": [110, 120, 280], "degree": 1}}, "too many"),
        ({"baseline": {"blank": "missing.txt"}}, "baseline.blank: .*missing.txt"),
    ],
)
def test_a_mistake_names_the_key_and_the_remedy(model, words):
    with pytest.raises(jln.InputError, match=words):
        fit(PEAKS, model=model)
