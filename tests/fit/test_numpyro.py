"""The model as a NumPyro program, and NUTS on it."""

import jax
import numpy as np
import numpyro
import pytest
from scipy import stats

import jaxlinenarrow as jln
from jaxlinenarrow.findings import QUANTITIES

X = np.linspace(400, 600, 200)
SPECTRUM = jln.simulate([470, 530], x=X, height=[1, 0.6], fwhm=[8, 14], noise_sd=0.02)


@pytest.fixture(scope="module")
def result():
    return jln.fit(SPECTRUM, shape="lorentz", baseline="linear", preset="fast")


def sites(result):
    model, start = result.to_numpyro()
    return numpyro.handlers.trace(
        numpyro.handlers.substitute(model, {"standardised": start["standardised"]})
    ).get_trace()


def test_a_users_sampler_starts_at_the_table_and_agrees_with_it(result):
    model, start = result.to_numpyro()
    kernel = numpyro.infer.NUTS(model, init_strategy=numpyro.infer.init_to_value(values=start))
    sampler = numpyro.infer.MCMC(kernel, num_warmup=150, num_samples=400, progress_bar=False)
    sampler.run(jax.random.key(0))
    draws = sampler.get_samples()
    assert not sampler.get_extra_fields()["diverging"].any()
    for name in QUANTITIES:
        length = (result.peaks[f"{name}_high"] - result.peaks[f"{name}_low"]).to_numpy()
        np.testing.assert_allclose(start[name], result.peaks[name])
        np.testing.assert_allclose(3.92 * draws[name].std(axis=0), length, rtol=0.3)
        assert (np.abs(draws[name].mean(axis=0) - result.peaks[name].to_numpy()) < length / 8).all()
    replicas = numpyro.infer.Predictive(numpyro.handlers.uncondition(model), draws)
    assert np.std(replicas(jax.random.key(1))["y"] - draws["fitted"]) == pytest.approx(
        0.02, rel=0.15
    )


def test_the_program_has_the_users_data_and_curve_even_when_loaded(result, tmp_path):
    result.save(tmp_path / "result.nc")
    found = sites(jln.load(tmp_path / "result.nc"))
    np.testing.assert_allclose(found["y"]["value"], SPECTRUM.y, atol=1e-9)
    np.testing.assert_allclose(found["fitted"]["value"], result.curves["fitted"], atol=1e-4)
    np.testing.assert_allclose(found["area"]["value"], result.peaks["area"], rtol=1e-4)


def test_few_counts_have_poissons_likelihood():
    y = np.random.default_rng(0).poisson(2 + 9 * np.exp(-(((X - 500) / 9) ** 2)))
    (posterior,) = jln.fit(X, y, preset="fast").posteriors
    mean = posterior.model.predict(posterior.mode).mean
    found = posterior.model.log_likelihoods(mean).sum()
    assert found == pytest.approx(stats.poisson.logpmf(y, mean).sum())


def test_an_edited_result_has_its_own_model(result):
    edited = result.refit(remove=[530])
    assert len(edited.peaks) == len(result.peaks) - 1
    np.testing.assert_allclose(edited.to_numpyro()[1]["area"], edited.peaks["area"])


def test_nuts_agrees_with_laplaces_intervals_without_a_host_callback(result):
    nuts = jln.fit(SPECTRUM, shape="lorentz", baseline="linear", preset="fast", nuts=True)
    assert nuts.diagnostics.converged and not nuts.draws["diverging"].any()
    for name in QUANTITIES:
        first, second = (r.peaks[f"{name}_high"] - r.peaks[f"{name}_low"] for r in (result, nuts))
        np.testing.assert_allclose(second, first, rtol=0.35, err_msg=name)
    (posterior,) = nuts.posteriors
    assert "callback" not in str(jax.make_jaxpr(posterior.model.log_density)(posterior.mode.copy()))
