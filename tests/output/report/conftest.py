"""Made-up results whose every number is known, and a browser in which to open their pages."""

import os
import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from jaxlinenarrow.output.packing import MapCurves, pack_curves
from jaxlinenarrow.output.report import html_map_report

BROWSERS = "chromium", "chromium-browser", "google-chrome"
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
X = np.linspace(400, 700, 150)


@pytest.fixture(scope="module")
def browser():
    """Set JAXLINENARROW_BROWSER=required to fail, not skip, where there is none."""
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if not path:
        is_required = os.environ.get("JAXLINENARROW_BROWSER") == "required"
        (pytest.fail if is_required else pytest.skip)("Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path, args=OFFLINE)
        yield browser
        browser.close()


class View:
    """An open page, and what its plots hold."""

    def __init__(self, page, frame):
        self.page, self.frame = page, frame

    def model(self, name, expression):
        """Evaluate an expression of `m`, the plot or glyph with that name."""
        models = "Bokeh.documents.flatMap(d => [...d.all_models])"
        return self.frame.evaluate(f"(m => {expression})({models}.find(m => m.name == '{name}'))")

    def column(self, glyph, name):
        return self.model(glyph, f"Array.from(m.data_source.data.{name})")

    def limits(self, plot, axis="x"):
        return self.model(plot, f"[m.{axis}_range.start, m.{axis}_range.end]")

    def pixel(self, plot, x, y=None):
        """Where a point of a plot is in the window. Without `y`, halfway up."""
        self.settle()
        across, up, height = self.model(
            plot,
            f"""(v => {{
                v.el.scrollIntoView({{block: "nearest"}});
                const box = v.el.getBoundingClientRect(), {{x_scale, y_scale, bbox}} = v.frame;
                return [box.x + x_scale.compute({x}), box.y + y_scale.compute({y or 0}),
                        box.y + bbox.vcenter];
            }})(Bokeh.index.find_one(m))""",
        )
        return across, height if y is None else up

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=3)
        self.page.mouse.up()
        self.settle()

    def settle(self):
        frames = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
        self.frame.evaluate(frames)

    def text(self, selector):
        return self.frame.locator(selector).inner_text()


@pytest.fixture(scope="session")
def view_of():
    return View


@pytest.fixture
def show(browser, tmp_path):
    """Open a page from a file. The test fails if it then complains or asks for anything."""
    page, faults, file = browser.new_page(), [], tmp_path / "report.html"

    def complain(message):
        if message.type in ("error", "warning"):
            faults.append(message.text)

    def ask(request):
        if request.url != file.as_uri() and not request.url.startswith(("data:", "blob:")):
            faults.append(request.url)

    page.on("console", complain)
    page.on("request", ask)
    page.on("pageerror", faults.append)
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))

    def show(html, width=1200):
        file.write_text(html, encoding="utf-8")
        page.set_viewport_size({"width": width, "height": 1000})
        page.goto(file.as_uri())
        frame = page.frames[-1]
        frame.wait_for_selector("body[data-ready]")
        view = View(page, frame)
        view.settle()
        return view

    yield show
    page.close()
    assert not faults


@pytest.fixture(scope="session")
def with_model(fitted):
    """A function that names the first peak, and makes the second an absent named one."""

    def make(first="main", second="trace"):
        table = fitted.candidates.copy()
        found, absent = table.index[table["probability"] > 0.5][:2]
        table["name"] = [{found: first, absent: second}.get(row, "") for row in table.index]
        limits = {"probability": 0.1, "height_low": 0.01, "height_high": 1.234}
        table.loc[absent, list(limits)] = list(limits.values())
        peaks = {first: {"location": [260, 280]}, second: {}}
        model = {"peaks": peaks, "derived": {first: f"'{first}'.location / 2"}}
        return replace(fitted, candidates=table, settings={**fitted.settings, "model": model})

    return make


@pytest.fixture(scope="session")
def map_page():
    """A function that writes the page of a made-up batch, and gives its spectra.

    In spectrum n, band 0 lies at 500 + n / 10. Band 1 is absent where n is odd. Spectrum 1 failed,
    and spectrum 2 is flagged. Coordinates step by 2.
    """

    def spectrum(number):
        fitted = 10 + 50 / (1 + ((X - 500 - number / 10) / 5) ** 2)
        return fitted + np.random.default_rng(number).normal(size=X.size), fitted

    def curves(number):
        observed, fitted = spectrum(number)
        return pack_curves(MapCurves(X, observed, fitted, 10 + 0 * X, X > 410, [fitted - 10]))

    def make(shape, text="name", is_scattered=False, curves=curves):
        n = np.arange(np.prod(shape)).reshape(shape)
        dims = ("spectrum",) if is_scattered else ("z", "y", "x")[-n.ndim :]
        coordinates = {"row": (dims, n), "band": [0, 1], "name": ("band", [text, ""])}
        coordinates |= {"centre": ("band", [500.0, 600.0]), "quantity": [text]}
        if is_scattered:
            coordinates |= {"x": (dims, 2.0 * n), "y": (dims, 3.0 * (n % 4))}
        else:
            steps = zip(dims, shape, strict=True)
            coordinates |= {
                dim: (dim, 2.0 * np.arange(size), {"units": text}) for dim, size in steps
            }
        bands, there = xr.Dataset(coords=coordinates), np.where(n % 2, np.nan, 1)
        typical = {"location": (500, 600), "height": (50, 5), "area": (785, 78), "fwhm": (10, 10)}
        for name, (first, second) in typical.items():
            values = np.where(n == 1, np.nan, np.array([first + n / 10, second + 0 * n]))
            bands[name] = ("band", *dims), values * [n * 0 + 1, there], {"units": text}
            bands[f"{name}_low"] = ("band", *dims), values - 0.25
            bands[f"{name}_high"] = ("band", *dims), values + 0.25
        bands["probability"] = ("band", *dims), [n * 0 + 1.0, np.nan_to_num(there)]
        for end, shift in (("", 0), ("_low", -0.5), ("_high", 0.5)):
            bands[f"derived{end}"] = ("quantity", *dims), [3.0 * n + shift]
        n = n.ravel()
        status = pd.DataFrame(
            {
                "source": text,
                "index": n,
                "status": np.where(n == 1, "failed", "ok"),
                "reason": np.where(n == 1, text, ""),
                "warnings": np.where(n == 2, text, ""),
                "seed": pd.array(n + 100, "Int64"),
                **dict.fromkeys(("chi2_per_point", "noise_sd", "n_peaks"), 1.0),
                **dict.fromkeys(("axis_unit", "intensity_unit"), text),
            }
        )
        results = SimpleNamespace(peaks=pd.DataFrame({"band": 0 * n}), status=status, bands=bands)
        return html_map_report(results, curves, {"method": "fit", "joint": True})

    make.spectrum, make.curves = spectrum, curves
    return make
