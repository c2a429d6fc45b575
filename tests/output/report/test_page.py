"""What a page holds before any script runs."""

from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import jaxlinenarrow as jln
from jaxlinenarrow.output.report.methods import methods
from jaxlinenarrow.output.report.thinning import MOST_CURVE_BYTES, MOST_SPECTRA, kept_curves
from jaxlinenarrow.output.wording import estimate
from jaxlinenarrow.report import html_report


class Page(HTMLParser):
    """The tags, the addresses and the text that a browser would find."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.texts = [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_the_page_stands_alone_and_holds_the_result(result):
    page = Page(html_report(result))
    assert page.addresses == ["data:,"]
    for peak in result.candidates.itertuples():
        assert set(estimate(peak.location, peak.location_low, peak.location_high)) < set(page.texts)
    assert page.texts[page.texts.index("seed") + 1] == str(result.settings["seed"])
    assert {*result.diagnostics.warnings, *result.diagnostics.preparation} < set(page.texts)


@pytest.mark.parametrize("write", [html_report, lambda result: result._repr_html_()])
def test_users_text_adds_no_tag(with_text, write):
    text = '"></script></pre><script>alert(1)<\\script><b>&amp; {{title}} $x_$ 強度'
    assert Page(write(with_text(text))).tags == Page(write(with_text("plain"))).tags


def test_a_file_name_that_is_not_unicode_can_be_written(with_text):
    result = with_text("caf\udce9")
    assert "Peaks of caf\N{REPLACEMENT CHARACTER}".encode() in html_report(result).encode()
    assert result._repr_html_().encode()


def test_the_same_result_gives_the_same_page(fitted):
    assert html_report(fitted) == html_report(fitted)
    assert "<title>Peaks of three.txt</title>" in html_report(fitted)


def test_a_result_of_the_first_format_has_a_page():
    result = jln.load(Path(__file__).parents[1] / "format-1.nc")
    assert {"329.96", "370.01"} < set(Page(html_report(result)).texts)
    assert "analysed with jaxlinenarrow 0.1.0" in html_report(result)


def test_a_model_shows_its_names_limits_and_derived_quantities(with_model):
    result = with_model()
    texts = Page(html_report(result)).texts
    absent = texts[texts.index("Named peaks that were not found") :]
    assert "main" in texts[: -len(absent)]
    assert {"trace", "< 1.23", "peaks.main.location"} < set(absent)
    assert {*estimate(*result.derived.loc["main"]), "'main'.location / 2"} < set(absent)


def test_an_instrument_shows_with_its_intrinsic_widths(fitted):
    widths = {"intrinsic_fwhm": np.nan, "intrinsic_fwhm_low": 0.0, "intrinsic_fwhm_high": 2.04}
    instrument = {"name": "lab", "standards": ["sulfur", "calcite"], "bands": 7, "drift": 0.5}
    settings = {**fitted.settings, "instrument": instrument | {"unit": "cm-1", "response": True}}
    html = html_report(
        replace(fitted, candidates=fitted.candidates.assign(**widths), settings=settings)
    )
    assert {"Intrinsic FWHM", "< 2.04", "Instrument", "lab"} < set(Page(html).texts)
    assert "7 bands of sulfur and calcite" in html and "leave out any error" not in html


@pytest.mark.parametrize(
    ("settings", "said", "unsaid"),
    [
        ({}, "a smooth baseline and the noise", "narrowing"),
        ({"narrowing": {"particles": 64}}, "line narrowing [1]", "Cox"),
        ({"nuts": True}, "No-U-Turn", "pooled"),
        ({"joint": True}, "partly pooled", "No-U-Turn"),
        ({"baseline": False}, "taken as zero", "smooth baseline"),
        ({"baseline": "shirley"}, "Shirley", "smooth baseline"),
        ({"noise_sd": 0.02}, "deviation of 0.02", "and the noise"),
        ({"noise_sd": "poisson"}, "Poisson", "and the noise"),
        ({"shape": "gauss"}, "Gaussian shape", "line shapes"),
        ({"region": [120, 900], "exclude": [[5, 6]]}, "120 to 900, leaving out 5 to 6", "Dips"),
        ({"model": {"peaks": {"D": {}, "G": {}}, "other_peaks": False}}, "D and G", "further"),
        ({"companion": "Cu Ka"}, "Cu K-alpha pair", "partner"),
        ({"method": "narrow", "narrowing": {"kernel": "voigt"}}, "Voigt kernel", "Laplace"),
    ],
)
def test_the_methods_paragraph_is_true_to_the_settings(settings, said, unsaid):
    paragraph = methods({"method": "fit"} | settings)
    assert said in paragraph and unsaid not in paragraph


def test_the_methods_paragraph_knows_of_noise_that_came_with_the_spectrum(fitted):
    html = html_report(replace(fitted, spectrum=replace(fitted.spectrum, noise_sd=1.0)))
    assert "a standard deviation for each point" in html and "and the noise" not in html


def test_a_large_maps_spectra_are_thinned_evenly_but_for_flagged_ones():
    rows = np.arange(200 * 200).reshape(200, 200)
    asked = []
    kept = kept_curves(rows, rows % 401 == 0, lambda row: asked.append(row) or b"." * 5000)
    assert len(kept) == MOST_CURVE_BYTES // 5000
    assert asked == sorted(asked) and len(asked) == MOST_SPECTRA
    assert set(rows[rows % 401 == 0]) < set(kept)
    in_each_block = np.isin(rows, list(kept)).reshape(10, 20, 10, 20).sum(axis=(1, 3))
    assert in_each_block.min() >= 10  # of 15 on average


def test_a_page_of_a_million_spectra_stays_small(map_page):
    packed = map_page.curves(0).ljust(3000)
    html = map_page((1000, 1000), curves=lambda row: packed)
    assert len(html) < 25e6
    assert "One row and column in every 5 is shown" in html and "holds 2,500 of the spectra" in html
