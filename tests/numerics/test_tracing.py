"""A traced program that is kept on disk gives what `jax.jit` gives, without being traced again."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import pytest

from jaxlinenarrow.numerics.tracing import jit
from jaxlinenarrow.vocabulary.choices import TRACES_VARIABLE

pytestmark = pytest.mark.every_stack
MATRIX = np.array([[4.0, 2.0], [2.0, 10.0]], np.float32)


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


def test_a_damaged_entry_is_replaced(traced, tmp_path):
    traced(MATRIX, 2)
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[:-9])
    assert traced(MATRIX, 2) and not traced(MATRIX, 2)


def test_a_folder_that_has_gone_only_means_tracing_again(traced, tmp_path):
    tmp_path.rmdir()
    assert traced(MATRIX, 2) and traced(MATRIX, 2)
