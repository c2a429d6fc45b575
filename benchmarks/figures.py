"""Draw the README's figures and, given the anorthite spectrum, the paper's figure of it.

python benchmarks/figures.py [RRUFF_R040059_FILE]
"""

import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright
from simulated_maps import simulate_map

import jaxlinenarrow as jln

HERE = Path(__file__).parent


def readme(path):
    """A simulated spectrum with a shoulder, a close pair and a faint band, on fluorescence."""
    spectrum = jln.simulate(
        [210, 355, 464, 482, 640, 795, 810, 1085],
        height=[0.45, 0.25, 1, 0.35, 0.06, 0.4, 0.45, 0.6],
        fwhm=[34, 16, 16, 18, 20, 22, 20, 14],
        lorentz_share=0.7,
        baseline=lambda x: 0.5 * np.exp(-(((x - 900) / 600) ** 2)),
        noise_sd=0.012,
    )
    (result := jln.fit(spectrum)).plot().savefig(path, dpi=110)
    return result


@contextmanager
def screenshot(address, height, path):
    """A page in Chromium, once it is drawn. Its picture is taken on leaving."""
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1150, "height": height})
        page.goto(address)
        page.wait_for_selector("body[data-ready]")
        yield page
        page.screenshot(path=path)


def editor(result, path):
    """A screenshot of the editor, served as a user would start it."""
    with tempfile.TemporaryDirectory() as folder:
        model = {"peaks": {"quartz": {"location": [455, 472]}}}
        result.refit(remove=[640.0], model=model).save(Path(folder, "result.nc"))
        command = [sys.executable, "-m", "jaxlinenarrow", "edit", "result.nc", "-o", "out"]
        with subprocess.Popen(
            [*command, "--no-browser"], stdout=subprocess.PIPE, cwd=folder
        ) as server:
            with screenshot(server.stdout.readline().decode(), 1020, path) as page:
                page.click('#tools label:has-text("Remove")')
            server.terminate()


def map_report(path):
    """A screenshot of a simulated map's report, at the band whose location drifts."""
    with tempfile.TemporaryDirectory() as folder:
        results = jln.fit_many(simulate_map(30, seed=0).spectra, joint=True, output=folder)
        drifting = results.peaks.groupby("band")["location"].std().idxmax()
        with screenshot(Path(folder, "report.html").as_uri(), 800, path) as page:
            page.select_option("#subject", index=int(drifting))
            page.select_option("#quantity", "Location (cm⁻¹)")
            page.click("#map")
            page.mouse.move(0, 0)


def anorthite(file, path):
    """The posteriors of width, count and locations, with the paper's settings and the defaults."""
    spectrum = jln.read(file)
    figure = Figure(figsize=(14, 6.5), layout="constrained")
    presets = {"Narrowing.paper()": jln.Narrowing.paper(), "Narrowing()": jln.Narrowing()}
    for part, (name, narrowing) in zip(figure.subfigures(1, 2), presets.items(), strict=True):
        result = jln.narrow(spectrum, region=(120, 1200), narrowing=narrowing)
        print(name, result.peaks["location"].round().tolist())
        for kind, axes in part.subplot_mosaic([["width", "count"], ["locations"] * 2]).items():
            result.plot(kind, ax=axes)
        part.suptitle(name)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    editor(readme(HERE.parent / "docs" / "fit.png"), HERE.parent / "docs" / "editor.png")
    map_report(HERE.parent / "docs" / "map.png")
    if len(sys.argv) > 1:
        anorthite(sys.argv[1], HERE / "results" / "anorthite.png")
