"""JAX cannot run in a process that was forked after it had started."""

import multiprocessing

import jax
import pytest

import jaxlinenarrow as jln

pytestmark = [
    pytest.mark.every_stack,
    pytest.mark.filterwarnings("ignore:.*fork"),
    pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork"),
]
SPECTRUM = jln.simulate([30.0], height=20, fwhm=5, noise_sd=1, x=range(64))


def in_a_fork(function, *arguments, **options):
    jax.devices()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply_async(function, arguments, options).get(timeout=120)


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (jln.fit, {}),
        (jln.narrow, {}),
        (jln.fit, {"preset": "fast", "nuts": True}),
        (jln.fit_many, {}),
        (jln.fit_many, {"preset": "fast", "joint": True}),
    ],
)
def test_what_needs_jax_is_refused_with_the_remedy(function, options):
    with pytest.raises(RuntimeError, match=r"get_context\('spawn'\)"):
        in_a_fork(function, SPECTRUM, **options)


def test_what_needs_no_jax_is_fitted():
    assert len(in_a_fork(jln.fit, SPECTRUM, preset="fast").peaks) == 1
