"""A name labels a peak, with whatever mends its shape. Ties and bounds hold in the table."""

import numpy as np
import pytest
from scipy import stats

import jaxlinenarrow as jln
from jaxlinenarrow.options import Options
from jaxlinenarrow.statement import matching

X = np.arange(300.0)


def fit(y, peaks, **keys):
    return jln.fit(X, y, model={"peaks": peaks, **keys} if peaks else keys or None, preset="fast")


def odd_peak(place, area, mended=0.25):
    """No one line has this shape: a Gaussian, with a wider one a little to its side."""
    main, side = stats.norm.pdf(X, place, 4), stats.norm.pdf(X, place - 3, 7)
    return area * ((1 - mended) * main + mended * side)


def noisy(y, seed=0):
    return y + 20 + np.random.default_rng(seed).normal(size=len(X))


@pytest.mark.drawn(6, (0.1, 0.4), [None, "tailing"], [False, True], range(1000))
def test_naming_a_listed_peak_leaves_its_area_in_its_interval(mended, shape, with_absent, seed):
    y = noisy(odd_peak(90, 4e4, mended) + odd_peak(170, 1e4, mended), seed)
    keys = {"baseline": "linear", "shape": shape}
    free = fit(y, {}, **keys).peaks.nlargest(1, "height").iloc[0]
    absent = {"gone": {"location": [250, 260], "fwhm": [8, 12]}} if with_absent else {}
    result = fit(y, {"analyte": {"location": [80, 100]}} | absent, **keys)
    named = result.peaks.set_index("name").loc["analyte"]
    assert free["area_low"] <= named["area"] <= free["area_high"]
    assert list(result.absent_peaks["name"]) == list(absent)


@pytest.mark.drawn(6, (0.3, 0.9), (0, 0.3), [False, True], range(1000))
def test_ties_hold_exactly_on_whole_peaks(ratio, mended, other_peaks, seed):
    y = noisy(odd_peak(110, 2e4, mended) + odd_peak(150, 2e4 * ratio, mended), seed)
    tied = {"location": "a.location + 40", "area": f"a.area * {ratio}", "fwhm": "a.fwhm"}
    result = fit(y, {"a": {"location": [100, 120]}, "b": tied}, other_peaks=other_peaks)
    assert list(result.peaks["name"]) == ["a", "b"]
    (a, b), draws = (
        result.peaks.itertuples(),
        result.draws.isel(peak=result.candidates["name"] != ""),
    )
    assert (b.location - a.location, b.area / a.area, b.fwhm) == pytest.approx((40, ratio, a.fwhm))
    np.testing.assert_allclose(draws["area"][..., 1] / draws["area"][..., 0], ratio)
    assert a.area == pytest.approx(2e4, rel=0.08) and result.diagnostics.warnings == ()


ORDERED = {
    "first": {"location": [50, 250]},
    "second": {"location": ["first.location + 5", "first.location + 200"]},
}


@pytest.mark.parametrize("other_peaks", [True, False])
@pytest.mark.parametrize("areas", [(3000, 7000), (7000, 3000)])
def test_bounds_that_are_expressions_order_names(areas, other_peaks):
    y = noisy(odd_peak(100, areas[0], 0) + odd_peak(200, areas[1], 0))
    result = fit(y, ORDERED, other_peaks=other_peaks)
    assert list(result.peaks["name"]) == ["first", "second"]
    np.testing.assert_allclose(result.peaks["area"], areas, rtol=0.03)
    assert result.diagnostics.warnings == ()
    assert result.to_model()["peaks"] == ORDERED


def test_ordered_names_hold_in_a_joint_fit():
    spectra = [(X, noisy(odd_peak(100 + n, 3000, 0) + odd_peak(200, 7000, 0), n)) for n in range(6)]
    peaks = jln.fit_many(spectra, model={"peaks": ORDERED}, joint=True, progress=False).peaks
    np.testing.assert_allclose(
        peaks["location"][peaks["name"] == "first"], range(100, 106), atol=0.2
    )
    np.testing.assert_allclose(peaks["location"][peaks["name"] == "second"], 200, atol=0.2)


@pytest.mark.parametrize("direction", ["up", "down"])
def test_a_bound_that_the_data_would_cross_holds_in_every_draw_and_is_warned_of(direction):
    y = noisy(odd_peak(100, 3000, 0) + odd_peak(200, 3300, 0))
    bounds = [0, "a.area"] if direction == "up" else ["a.area", 0]
    peaks = {"a": {"location": [90, 110]}, "b": {"location": [190, 210], "area": bounds}}
    result = fit(y if direction == "up" else -y, peaks, other_peaks=False, direction=direction)
    a, b = np.abs(result.draws["area"].values).T
    assert (b <= a).all() and np.median(b / a) > 0.98
    assert "push the area of 'b' past its bound" in " ".join(result.diagnostics.warnings)


def test_two_names_divide_a_band_that_is_listed_as_one():
    y = noisy(odd_peak(146, 1500, 0) + odd_peak(150, 750, 0))
    assert len(fit(y, {}).peaks) == 1
    result = fit(y, {"a": {"location": [140, 148]}, "b": {"location": [149, 158]}})
    np.testing.assert_allclose(result.peaks["location"], [146, 150], atol=1)
    assert list(result.peaks["name"]) == ["a", "b"]


def test_names_reach_every_piece_of_a_long_spectrum():
    places = np.arange(30, 1000, 32.0)
    spectrum = jln.simulate(places, x=np.arange(1020), fwhm=6, noise_sd=0.01)
    peaks = {"low": {"location": [55, 70]}, "high": {"location": [950, 965]}}
    peaks |= {"gone": {"location": [940, 944], "fwhm": [5, 7]}}
    result = jln.fit(spectrum, model={"peaks": peaks}, preset="fast")
    assert "pieces" in " ".join(result.diagnostics.preparation) and len(result.peaks) == len(places)
    found = result.peaks.set_index("name")["location"][["low", "high"]]
    np.testing.assert_allclose(found, [62, 958], atol=0.5)
    assert list(result.absent_peaks["name"]) == ["gone"]


def test_labels_go_to_as_many_names_as_can_have_one_and_then_to_the_tallest_peaks():
    table = np.array([[100, 3, 3, 1], [200, 7, 7, 1], [220, 0.1, 0.1, 1]])
    model = Options(model={"peaks": ORDERED}).model
    assert matching.best_labels(model, table) == {"first": 0, "second": 1}
    assert matching.best_labels(model, table[1:]) == {"first": 0, "second": 1}
    assert len(matching.best_labels(model, table[:1])) == 1


@pytest.mark.parametrize(
    ("bounds", "remedy"),
    [
        (["first.location + 400", np.inf], "no room"),
        (["first.location + 9", "first.location + 5"], "no room"),
        (["third.location", 250], "no peak 'third'"),
        (["second.location", 250], "circle"),
    ],
)
def test_bounds_that_cannot_hold_are_refused(bounds, remedy):
    with pytest.raises(jln.InputError, match=rf"second\.location.*{remedy}"):
        fit(noisy(0), ORDERED | {"second": {"location": bounds}})
