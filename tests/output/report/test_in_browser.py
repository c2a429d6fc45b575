"""Use the pages as a reader would. `show` also fails a test on any console error or request."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot

from jaxlinenarrow.output.curves import curves_table
from jaxlinenarrow.output.report import html_report, thinning
from jaxlinenarrow.output.wording import estimate

pytestmark = pytest.mark.browser

MARKUP = "<img src=x onerror=alert(1)><b>&amp; $$x^$$"
NARROW = 380


def fits_the_window(view):
    return view.frame.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_zooming_and_panning_move_the_residuals_and_rescale(show, fitted):
    view = show(html_report(fitted))
    assert view.limits("spectrum") == [200, 500]
    view.drag(view.pixel("spectrum", 330), view.pixel("spectrum", 380))
    assert view.limits("residuals") == view.limits("spectrum") == pytest.approx([330, 380], abs=1)
    assert 32 < view.limits("spectrum", "y")[1] < 45  # the peak in view reaches 32, and another 68

    view.frame.locator("#spectrum .bk-tool-icon-x-pan").click()
    view.drag(view.pixel("spectrum", 370), view.pixel("spectrum", 350))
    assert view.limits("residuals") == pytest.approx([350, 400], abs=2)
    view.page.mouse.dblclick(*view.pixel("spectrum", 380))
    view.settle()
    assert view.limits("residuals") == [200, 500]


def test_a_peak_and_its_row_answer_each_other(show, fitted):
    view, peak = show(html_report(fitted)), fitted.peaks.iloc[1]
    view.page.mouse.move(*view.pixel("spectrum", peak["location"]))
    view.settle()
    assert " ".join(estimate(*peak[["area", "area_low", "area_high"]])) in view.text("#tip")
    assert view.text("tr.lit th") == "1"

    row = view.frame.locator("#listed tbody tr").nth(2)
    row.hover()
    assert view.frame.locator("#tip").is_hidden()
    table = curves_table(fitted)
    assert max(view.column("lit", "ys[0]")) == pytest.approx(
        (table.baseline + table.peak_2).max(), rel=0.02
    )
    row.click()
    low, high = view.limits("spectrum")
    assert 370 < low < 430 < high < 490


def test_layers_are_switched_and_a_warning_leads_to_its_place(show, uncertain):
    warned = replace(uncertain.diagnostics, warnings=("Look.",), places={"Look.": ((300, 310),)})
    view = show(html_report(replace(uncertain, diagnostics=warned)))
    for layer, was_on in (("doubtful", False), ("narrowed", False), ("baseline", True)):
        if layer == "narrowed" and uncertain.narrowing is None:
            continue
        assert view.model(layer, "m.visible") is was_on
        view.frame.locator(f"[data-layer={layer}]").click()
        assert view.model(layer, "m.visible") is not was_on
    view.frame.get_by_role("button", name="Show 300 to 310").click()
    assert view.limits("residuals") == [270, 340]
    view.frame.locator("[data-layer=reversed]").click()
    assert view.limits("residuals") == [340, 270]


@pytest.mark.parametrize("name", ["narrowed", "blank", "dips"])
def test_each_kind_of_result_is_drawn_on_a_narrow_screen(show, name, request):
    result = request.getfixturevalue(name)
    view = show(html_report(result), NARROW)
    np.testing.assert_array_equal(view.column("fit", "y")[::4], result.curves["fitted"])
    assert view.model("peaks", "m.data_source.get_length()") == len(result.peaks)
    assert fits_the_window(view)


def test_text_like_markup_stays_text(show, with_text, with_model):
    texts, named = with_text(MARKUP), with_model(MARKUP, MARKUP + "2")
    view = show(html_report(replace(named, spectrum=texts.spectrum, curves=texts.curves)))
    view.page.mouse.move(*view.pixel("spectrum", 270))
    view.settle()
    assert view.text("#tip").startswith(f"Peak 0: {MARKUP}\n")
    assert view.text("h1") == f"Peaks of {MARKUP}"
    assert view.text("#listed tr.lit .name") == MARKUP
    assert MARKUP in view.column("labels", "text")
    assert view.frame.locator("img, b").count() == 0


def test_a_notebook_shows_the_same_view_in_place_of_the_text(show, fitted):
    view = show(f"<!DOCTYPE html><meta charset=utf-8>{fitted._repr_html_()}")
    assert view.frame is not view.page.main_frame
    assert view.limits("spectrum") == [200, 500]
    assert view.page.locator("pre").count() == 0
    assert view.frame.evaluate("document.documentElement.scrollHeight <= innerHeight")


def test_a_map_shows_the_chosen_image_and_the_clicked_spectrum(show, map_page):
    view = show(map_page((4, 6)))
    assert view.column("image", "value") == list(3 * np.arange(24))  # what was derived comes first
    view.frame.select_option("#subject", "name at 500")
    view.frame.select_option("#quantity", "Location (name)")
    expected = np.where(np.arange(24) == 1, np.nan, 500 + np.arange(24) / 10)
    np.testing.assert_allclose(view.column("image", "value"), expected, atol=1e-6)
    assert (view.column("failed", "x"), view.column("flagged", "x")) == ([2], [4])

    view.page.mouse.click(*view.pixel("map", 6.6, 4.6))
    view.page.wait_for_timeout(200)
    assert view.text("#place") == "x 6 name, y 4 name"
    assert "501.50 [501.25, 501.75]" in view.text("#tip")
    assert "index 15, seed 115" in view.text("#about")
    assert "< 5.25" in view.text("#bands tbody tr:last-child")
    observed, fitted = map_page.spectrum(15)
    np.testing.assert_allclose(view.column("fit", "y")[::4], fitted, atol=0.04)
    np.testing.assert_allclose(view.column("data", "y")[5:], observed[5:], atol=0.04)
    np.testing.assert_allclose(view.column("leftOut", "y")[:5], observed[:5], atol=0.04)
    np.testing.assert_allclose(view.column("fit", "x")[::4], np.linspace(400, 700, 150), atol=0.01)

    (outline,) = view.model("peaks", "m.data_source.data.ys")
    assert max(outline) == pytest.approx(60, abs=0.7)
    assert view.column("labels", "text") == ["name"]
    means = np.mean([map_page.spectrum(n) for n in range(24) if n != 1], axis=0)
    np.testing.assert_allclose(view.column("mean data", "y")[5:], means[0, 5:], atol=0.04)
    (outline,) = view.model("mean lit", "m.data_source.data.ys")
    assert max(outline) == pytest.approx(means[1].max(), abs=1)

    view.drag(view.pixel("map", 2, 2), view.pixel("map", 6, 4))
    assert np.ptp(view.limits("map")) < 7


def test_a_series_shows_intervals_and_why_a_spectrum_is_marked(show, map_page):
    view = show(map_page((9,), MARKUP), NARROW)
    assert view.column("intervals", "y1") == list(3 * np.arange(9) + 0.5)
    view.page.mouse.click(*view.pixel("map", 4))
    view.frame.get_by_text(MARKUP, exact=True).and_(view.frame.locator("#trouble")).wait_for()
    view.frame.click("#previous")
    assert view.text("#trouble") == f"Not fitted (failed). {MARKUP}"
    assert view.frame.locator("#spectrum").is_hidden()
    assert view.frame.locator("img").count() == 0 and fits_the_window(view)


def test_a_click_on_a_thinned_map_goes_to_the_nearest_spectrum(show, map_page, monkeypatch):
    monkeypatch.setattr(thinning, "MOST_SPECTRA", 3)
    view = show(map_page((20,), is_scattered=True))
    assert "holds 3 of the spectra" in view.text("#thinning")
    view.page.mouse.click(*view.pixel("map", 0.01, 0.01))
    view.page.wait_for_timeout(200)
    assert view.text("#place") == "x 0, y 0"


def test_a_volume_without_stored_curves_says_so(show, map_page):
    view = show(map_page((2, 2, 3), curves=lambda row: None))
    assert view.column("trend", "x") == list(range(12))
    assert view.frame.locator("#unstored").is_visible()


def test_the_fit_is_smooth_between_the_points(show, map_page):
    view = show(map_page((4, 6)))
    x, y = (np.array(view.column("fit", name)) for name in "xy")
    number = int(view.text("#about").split("index ")[1].split(",")[0])
    truth = 10 + 50 / (1 + ((x - 500 - number / 10) / 5) ** 2)
    straight = np.interp(x, x[::4], y[::4])
    assert np.abs(y - truth).max() < np.abs(straight - truth).max() / 2


def test_a_log_scale_and_a_saved_figure(show, fitted, tmp_path):
    view = show(html_report(fitted))
    view.frame.check('[data-layer="log"]')
    view.settle()
    heights = view.model("fit", "[1, 10, 100].map(y => Bokeh.index.find_one(m).yscale.compute(y))")
    assert np.diff(heights)[0] == pytest.approx(np.diff(heights)[1], abs=0.01)
    with view.page.expect_download() as download:
        view.frame.click("#figure")
    download.value.save_as(tmp_path / "figure.png")
    image = pyplot.imread(tmp_path / "figure.png")
    assert image.shape[1] > 1000 and image.std() > 0.02


def test_the_table_fits_a_phone(show, fitted):
    view = show(html_report(fitted), 360)
    box = "document.querySelector('#listed').parentElement"
    assert view.frame.evaluate(f"{box}.scrollWidth <= {box}.clientWidth") and fits_the_window(view)
