from pathlib import Path

import jax
import matplotlib
import pytest
from hypothesis import settings

jax.config.update("jax_numpy_rank_promotion", "raise")
matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def spectra():
    """The folder of measured spectra, which is kept outside the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "spectra"
    if not folder.is_dir():
        pytest.skip("the measured spectra are not in ../shared/spectra")
    return folder
