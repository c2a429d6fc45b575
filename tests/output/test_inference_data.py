from dataclasses import replace

import arviz as az
import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
import xarray as xr
from matplotlib import pyplot
from scipy import stats

import jaxlinenarrow as jln

pytestmark = pytest.mark.every_stack
IS_OLD_ARVIZ = az.__version__.startswith("0.")


def test_every_group_is_there_with_named_dimensions(result):
    data = result.to_inference_data()
    assert isinstance(data, az.InferenceData if IS_OLD_ARVIZ else xr.DataTree)
    for name in ("posterior", "sample_stats", "prior", "posterior_predictive", "log_likelihood"):
        assert data[name].data_vars
        for variable in data[name].data_vars.values():
            assert variable.dims[:2] == ("chain", "draw")
            assert set(variable.dims) <= set(data[name].coords)
            assert np.isfinite(variable).all()
    used = result.curves["used"].values
    np.testing.assert_array_equal(data["observed_data"]["y"], result.curves["observed"][used])
    np.testing.assert_array_equal(data["posterior"]["n_peaks"], result.draws["n_peaks"])


def test_units_are_kept(fitted):
    data = fitted.to_inference_data()
    assert data["posterior"]["location"].attrs["units"] == "cm-1"
    assert data["posterior"]["area"].attrs["units"] == "counts cm-1"
    for name in ("observed_data", "posterior_predictive"):
        assert data[name]["y"].attrs["units"] == "counts"
        assert data[name]["x"].attrs["units"] == "cm-1"


def test_the_summary_agrees_with_the_table(result):
    summary = az.summary(result.to_inference_data(), round_to="none").astype(float)
    assert np.isfinite(summary[["mean", "sd", "ess_bulk"]]).all(axis=None)
    for row, peak in result.peaks.iterrows():
        for name in ("location", "height"):
            assert (
                peak[f"{name}_low"] < summary.loc[f"{name}[{row}]", "mean"] < peak[f"{name}_high"]
            )


def test_arviz_draws_traces_ranks_and_predictions(uncertain, narrowed, blank):
    predictions = az.plot_ppc if IS_OLD_ARVIZ else az.plot_ppc_dist
    few = {"num_pp_samples" if IS_OLD_ARVIZ else "num_samples": 5}
    for result, name in [(uncertain, "location"), (narrowed, "gamma"), (blank, "mean_level")]:
        data = result.to_inference_data()
        plots = [(az.plot_trace, {"var_names": [name]}), (predictions, few)]
        if result.draws.sizes["chain"] > 1:  # ranks compare chains
            plots.append((az.plot_rank, {"var_names": [name]}))
        for plot, options in plots:
            plot(data, **options)
            assert pyplot.gcf().axes[0].has_data()
            pyplot.close("all")


def test_a_peak_is_described_given_that_it_is_present(uncertain):
    posterior = uncertain.to_inference_data()["posterior"]
    assert posterior.sizes["peak"] == len(uncertain.peaks) == 2
    np.testing.assert_allclose(
        posterior["present"].mean(["chain", "draw"]), uncertain.peaks.probability
    )
    raw = uncertain.draws.isel(chain=0, peak=(uncertain.candidates["probability"] > 0.5).argmax())
    filled = {name: posterior[name].values[0, :, 0] for name in ("location", "height")}
    present = raw["present"].values
    np.testing.assert_array_equal(filled["location"][present], raw["location"][present])
    # A stand-in is a whole draw from the same chain, so correlations and R-hat keep their meaning.
    pairs = set(zip(raw["location"].values, raw["height"].values, strict=True))
    assert set(zip(*filled.values(), strict=True)) <= pairs


def test_a_peak_that_one_chain_never_has_borrows_from_the_others(fitted):
    draws = fitted.draws.copy(deep=True)
    draws["present"][0], draws["location"][0] = False, np.nan
    location = replace(fitted, draws=draws).to_inference_data()["posterior"]["location"].values
    assert np.isin(location[0], location[1:]).all()


def test_a_blank_without_a_baseline_still_has_a_posterior(blank):
    result = jln.fit(blank.spectrum, baseline=False, preset="fast")
    posterior = result.to_inference_data()["posterior"]
    assert list(posterior.data_vars) == ["n_peaks"]
    assert np.median(posterior["n_peaks"]) == 0


def test_predictions_cover_the_data_and_the_likelihood_is_gaussian(result):
    data = result.to_inference_data()
    observed = data["observed_data"]["y"].values
    low, high = np.quantile(data["posterior_predictive"]["y"], [0.05, 0.95], axis=(0, 1))
    assert 0.8 < np.mean((low < observed) & (observed < high)) < 0.99

    draws, curves = result.draws, result.curves
    curve = draws["curve_weights"].values[0, 7] @ draws["curve_basis"].values + curves["baseline"]
    curve -= curves.get("discrepancy", 0)
    expected = stats.norm.logpdf(curves["observed"], curve, curves["noise_sd"])[curves["used"]]
    np.testing.assert_allclose(data["log_likelihood"]["y"][0, 7], expected, atol=1e-3)


def test_conversion_is_repeatable_and_shares_nothing_with_the_result(uncertain):
    before, first = uncertain.prior.copy(deep=True), uncertain.to_inference_data()
    first["prior"]["fwhm"].values[:] = 0
    xr.testing.assert_identical(uncertain.prior, before)
    second = uncertain.to_inference_data()
    xr.testing.assert_identical(first["posterior"]["location"], second["posterior"]["location"])
    xr.testing.assert_identical(*(data["posterior_predictive"]["y"] for data in (first, second)))


def test_divergences_are_sample_statistics(fitted):
    diverging = fitted.draws["n_peaks"].copy(
        data=np.eye(*fitted.draws["n_peaks"].shape, dtype=bool)
    )
    data = replace(fitted, draws=fitted.draws.assign(diverging=diverging)).to_inference_data()
    assert data["sample_stats"]["diverging"].sum() == fitted.draws.sizes["chain"]
    assert "diverging" not in data["posterior"]


def test_the_table_serves_as_priors_for_a_numpyro_model(fitted):
    peaks, x = fitted.peaks, fitted.curves["x"].values
    truth = np.array([20.0, 50.0, 10.0])  # the same bands, at other heights

    def lorentzians(location, fwhm):
        return 1 / (1 + (2 * (x[:, None] - location[None]) / fwhm[None]) ** 2)

    def model(y):
        def prior(name):
            sd = (peaks[f"{name}_high"] - peaks[f"{name}_low"]).to_numpy() / 3.92
            return numpyro.sample(name, dist.Normal(peaks[name].to_numpy(), sd))

        height = numpyro.sample("height", dist.HalfNormal(100.0).expand([len(peaks)]))
        mean = lorentzians(prior("location"), prior("fwhm")) @ height
        numpyro.sample("y", dist.Normal(mean, 1.0), obs=y)

    y = lorentzians(np.array([270.0, 350.0, 430.0]), np.full(3, 12.0)) @ truth
    y += np.random.default_rng(1).normal(size=len(x))
    kernel = numpyro.infer.NUTS(model, init_strategy=numpyro.infer.init_to_median)
    sampler = numpyro.infer.MCMC(kernel, num_warmup=200, num_samples=200, progress_bar=False)
    with jax.numpy_rank_promotion("allow"):
        sampler.run(jax.random.key(0), y)
    np.testing.assert_allclose(sampler.get_samples()["height"].mean(axis=0), truth, atol=2)


def test_a_wrong_line_shape_loses_the_comparison_by_its_misfit():
    x = np.linspace(0, 100, 200)
    y = 40 * np.exp2(-(((x - 50) / 4) ** 2)) + np.random.default_rng(0).normal(size=len(x))
    model = {"baseline": "constant", "other_peaks": False, "peaks": {"a": {"location": [45, 55]}}}
    fits = [jln.fit(x, y, shape=shape, model=model) for shape in ("gauss", "lorentz")]
    due = [stats.norm.logpdf(y, *fit.curves[["fitted", "noise_sd"]].values()).sum() for fit in fits]
    found = [fit.to_inference_data()["log_likelihood"]["y"].sum("x").mean() for fit in fits]
    assert due[0] - due[1] > 50
    assert found[0] - found[1] == pytest.approx(due[0] - due[1], rel=0.3)


def test_the_prior_is_paired_with_each_peak(uncertain, narrowed):
    compare = az.plot_dist_comparison if IS_OLD_ARVIZ else az.plot_prior_posterior
    for result in (uncertain, narrowed):
        data = result.to_inference_data()
        assert set(data["prior"].data_vars) <= set(data["posterior"].data_vars)
        assert data["prior"]["location"].dims == data["posterior"]["location"].dims
        compare(data, var_names=["location"])
        assert pyplot.gcf().axes[-1].has_data()


@pytest.mark.filterwarnings("ignore:The (copy|inplace) keyword")  # ArviZ 0.23 on pandas 3
def test_the_common_functions_take_a_result(uncertain):
    data = uncertain.to_inference_data()
    names = ["ess", "rhat", "mcse", "hdi", "extract", "plot_forest", "plot_pair", "plot_parallel"]
    for name in [*names, "plot_posterior" if IS_OLD_ARVIZ else "plot_dist"]:
        assert getattr(az, name)(data, var_names=["location"]) is not None
    if IS_OLD_ARVIZ:
        table = data.to_dataframe(groups=["posterior", "prior"])
        location = data["posterior"]["location"].values[..., 1].ravel()
        np.testing.assert_array_equal(table["posterior", "location[1]", 1], location)
