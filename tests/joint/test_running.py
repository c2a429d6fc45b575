"""A joint fit gives one result however it is run: stopped, shuffled, or on workers."""

from functools import partial

import jax
import numpy as np
import pandas as pd
import pytest

from jaxlinenarrow.batch import fit_many, together
from jaxlinenarrow.batch.ledger import Ledger
from jaxlinenarrow.batch.workers import run_on_workers
from jaxlinenarrow.joint.fitting.blocks import ACCELERATOR_BLOCK, Blocks
from jaxlinenarrow.joint.fitting.priors import population_priors
from jaxlinenarrow.joint.fitting.spectrum_fit import fit_block
from jaxlinenarrow.joint.learning.search import learn
from jaxlinenarrow.joint.stack import stacked
from jaxlinenarrow.options import Options

TABLES = "peaks.csv", "status.csv", "bands.csv", "shapes.csv"


@pytest.fixture(scope="module")
def series(sets):
    return sets(48, lambda n, _: [(140 + n / 4, 7, 300), (230, 8, 100 * (n % 2))])


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(together, "CHUNK_SPECTRA", 20)


@pytest.fixture(scope="module")
def unbroken(series, jointly):
    return jointly(series)


def assert_same(results, expected):
    pd.testing.assert_frame_equal(results.peaks, expected.peaks, check_exact=True)
    pd.testing.assert_frame_equal(results.status, expected.status, check_exact=True)


def test_a_stopped_run_resumes_without_learning_again(
    series, jointly, unbroken, tmp_path, monkeypatch
):
    def record(ledger, done, real=Ledger.record):
        real(ledger, done)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Ledger, "record", record)
        jointly(series, output=tmp_path)
    sizes, run = [], together.Together.run
    with monkeypatch.context() as patch:
        patch.setattr(together, "learn", None)
        patch.setattr(together.Together, "run", lambda f, j: sizes.append(len(j)) or run(f, j))
        assert_same(jointly(series, output=tmp_path), unbroken)
    assert sorted(sizes) == [8, 20]
    written = {path.name for path in tmp_path.glob("[!.]*")}
    assert written == {*TABLES, "bands.nc", "bands-1.png", "model.toml", "report.html"}

    fewer = series[:30]  # another set has other bands, so no fit of it is reused
    assert_same(jointly(fewer, output=tmp_path), jointly(fewer))


def test_the_order_of_the_spectra_does_not_matter(series, jointly, unbroken):
    backward = jointly(series[::-1]).bands.drop_vars("row")
    assert backward.equals(unbroken.bands.drop_vars("row"))


def test_workers_give_the_same_result(series, jointly, unbroken, monkeypatch):
    monkeypatch.setattr(fit_many, "run_here", partial(run_on_workers, 2))
    assert_same(jointly(series), unbroken)


@pytest.mark.every_stack
def test_the_fit_lowers_for_cuda_under_vmap_with_no_host_callback(series):
    model = learn(series[:4], Options())
    blocks, (stack, _) = Blocks(model), stacked(series, model.channels, model.options)
    stack = stack.take(np.arange(ACCELERATOR_BLOCK) % len(series))
    inputs = blocks.inputs(stack, population_priors(model, stack))
    with jax.enable_x64(True):
        traced = fit_block.trace(blocks.shared, inputs, model.ties, False, ACCELERATOR_BLOCK)
        text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert "callback" not in text and "lapack" not in text
    assert f"tensor<{ACCELERATOR_BLOCK}x32x32xf64>" in text
