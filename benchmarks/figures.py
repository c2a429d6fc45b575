"""Draw the README's figure and, given the anorthite spectrum, the paper's figure of it.

python benchmarks/figures.py [RRUFF_R040059_FILE]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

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
    jln.fit(spectrum).plot().savefig(path, dpi=110)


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
    readme(HERE.parent / "docs" / "fit.png")
    if len(sys.argv) > 1:
        anorthite(sys.argv[1], HERE / "results" / "anorthite.png")
