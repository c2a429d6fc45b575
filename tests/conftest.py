import inspect
import os
import random
import tempfile
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_configure(config):
    """Let workers, notebooks and commands share compiled code, for the length of this run."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = tempfile.TemporaryDirectory(prefix="jaxlinenarrow-", ignore_cleanup_errors=True)
        config.add_cleanup(folder.cleanup)
        os.environ["JAX_COMPILATION_CACHE_DIR"] = folder.name
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
    import jax  # reads the environment as it is imported

    jax.config.update("jax_numpy_rank_promotion", "raise")


def pytest_generate_tests(metafunc):
    """`drawn(count, *spans)` gives a test's arguments: uniform in a pair, or one of a sequence.

    It is for properties that take whole fits, where Hypothesis would shrink a failure for minutes.
    """
    if mark := metafunc.definition.get_closest_marker("drawn"):
        (count, *spans), rng = mark.args, random.Random(0)
        cases = [
            [round(rng.uniform(*s), 2) if isinstance(s, tuple) else rng.choice(s) for s in spans]
            for _ in range(count)
        ]
        metafunc.parametrize(list(inspect.signature(metafunc.function).parameters), cases)


@pytest.fixture(scope="session")
def spectra():
    """The folder of measured spectra, which is kept outside the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "spectra"
    if not folder.is_dir():
        pytest.skip("the measured spectra are not in ../shared/spectra")
    return folder
