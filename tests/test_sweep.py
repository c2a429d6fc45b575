"""A seeded part of the sweep of ordinary spectra, whose every trait is drawn at random."""

import runpy
from pathlib import Path

SWEEP = Path(__file__).parents[1] / "benchmarks" / "scorecard" / "sweep.py"


def test_ordinary_spectra_are_seldom_wrong_and_lose_no_points():
    shares = runpy.run_path(str(SWEEP))["score"](seed=0, indices=range(40))
    assert shares["deleted"] == shares["crash"] == 0
    # At a rate of 2%, more than two of 40 are wrong in one sweep of 20.
    assert shares["wrong"] <= 2 / 40
