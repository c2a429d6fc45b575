"""A traced program that is kept on disk gives what `jax.jit` gives, without being traced again."""

import zlib
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxlinenarrow.numerics.compilation_cache import TRACES_VARIABLE
from jaxlinenarrow.numerics.tracing import jit, storable

pytestmark = pytest.mark.every_stack
MATRIX = np.array([[4.0, 2.0], [2.0, 10.0]], np.float32)


@storable
class Answer(NamedTuple):
    root: np.ndarray
    total: np.ndarray


@pytest.fixture
def traced(tmp_path, monkeypatch):
    """Calls one function as a new process would, and says whether it had to be traced."""
    monkeypatch.setenv(TRACES_VARIABLE, str(tmp_path))

    def call(matrix, power):
        traces = []

        def function(matrix, power):
            traces.append(power)
            return Answer(jnp.linalg.cholesky(matrix), (matrix**power).sum())

        answer = jit(function, static_argnames="power")(matrix, power)
        np.testing.assert_allclose(answer.root, np.linalg.cholesky(matrix))
        assert answer.total == (matrix**power).sum()
        return bool(traces)

    return call


def test_only_a_new_shape_or_static_argument_is_traced(traced):
    assert traced(MATRIX, 2) and not traced(4 * MATRIX, 2)
    assert traced(MATRIX, 3) and traced(MATRIX[:1, :1], 2)


@pytest.mark.parametrize("setting", ["jax_threefry_partitionable", "jax_default_prng_impl"])
def test_a_program_is_not_reused_under_other_random_numbers(tmp_path, monkeypatch, setting):
    def draw(seed):
        return jax.random.normal(jax.random.key(seed), (5,))

    monkeypatch.setenv(TRACES_VARIABLE, str(tmp_path))
    usual, before = jit(draw)(1), jax.config.values[setting]
    jax.config.update(setting, not before if isinstance(before, bool) else "rbg")
    try:
        other, expected = jit(draw)(1), draw(1)
    finally:
        jax.config.update(setting, before)
    np.testing.assert_allclose(other, expected, rtol=1e-6)
    assert not np.allclose(other, usual)


def test_an_entry_that_is_a_pickle_is_replaced_and_never_run(traced, tmp_path):
    traced(MATRIX, 2)
    (entry,), witness = tmp_path.iterdir(), tmp_path / "witness"
    entry.write_bytes(zlib.compress(f"cos\nmkdir\n(V{witness}\ntR.".encode()))
    assert traced(MATRIX, 2) and not witness.exists()


def test_a_damaged_entry_is_replaced(traced, tmp_path):
    traced(MATRIX, 2)
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[:-9])
    assert traced(MATRIX, 2) and not traced(MATRIX, 2)


def test_a_folder_that_has_gone_only_means_tracing_again(traced, tmp_path):
    tmp_path.rmdir()
    assert traced(MATRIX, 2) and traced(MATRIX, 2)
