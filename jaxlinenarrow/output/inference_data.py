"""A result in ArviZ's terms. The groups are built with xarray, so that any ArviZ can take them."""

from __future__ import annotations

import json
import re
import warnings
from typing import Any

import numpy as np
import xarray as xr

from ..findings import LISTED_PROBABILITY, QUANTITIES, Findings, derived_draws
from .wording import printable

SAMPLE = ("chain", "draw")
RESERVED = ("peak", "name", "mean_level", "sample", "x", "y")
# What `Result.draws` holds about the sampler, under ArviZ's names for it.
SAMPLE_STATS = {
    "log_likelihood": "window_log_likelihood",
    "diverging": "diverging",
}


def to_inference_data(result: Findings) -> Any:
    """An `InferenceData` on ArviZ 0.x, and a `DataTree` on 1.x."""
    groups: dict[str, Any] = compact_groups(result) | _pointwise_groups(result)
    groups["prior"] = _prior_like(groups["posterior"], result)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0, once a day
        import arviz

    if arviz.__version__.startswith("0."):
        from .arviz_0 import InferenceData

        return InferenceData(attrs=_provenance(result), **groups)
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=_provenance(result)), **groups})


def compact_groups(result: Findings) -> dict[str, xr.Dataset]:
    """The groups that do not grow with the product of draws and points."""
    draws = result.draws
    stats = xr.Dataset({new: draws[old] for old, new in SAMPLE_STATS.items() if old in draws})
    # Some of ArviZ's plots insist on divergences, which only NUTS can have.
    stats = stats.assign(n_peaks=draws["n_peaks"], diverging=draws.get("diverging", False))
    stats = stats.broadcast_like(draws["n_peaks"]).transpose(*SAMPLE, ...)
    groups = {
        "posterior": _posterior(result),
        "sample_stats": stats,
        "prior": result.prior,
        "observed_data": _used(result)[["observed"]].rename(observed="y"),
    }
    return {name: group.copy(deep=True) for name, group in groups.items()}


def listed_candidates(result: Findings) -> list[int]:
    """The row of `candidates` that each `peak` of the posterior is."""
    return np.flatnonzero(result.candidates["probability"] > LISTED_PROBABILITY).tolist()


def _posterior(result: Findings) -> xr.Dataset:
    """The listed peaks, each given that it is there, and whatever belongs to no one peak."""
    listed = listed_candidates(result)
    posterior = result.draws.drop_dims(["curve_term", "x"]).drop_vars(SAMPLE_STATS, errors="ignore")
    posterior = posterior.drop_vars("independent", errors="ignore")  # in stored formats 2 and 3
    posterior = posterior.isel(peak=listed).assign_coords(peak=np.arange(len(listed)))
    source = _stand_ins(posterior["present"].to_numpy(), _rng(result))
    posterior = posterior.drop_vars("parted", errors="ignore")
    for name, variable in posterior.data_vars.items():
        if "peak" in variable.dims and name != "present":
            posterior[name] = variable.copy(data=variable.to_numpy()[source])
    if not listed:
        posterior = posterior.drop_dims("peak")
    elif "name" in result.candidates:  # as a coordinate, they would break `summary` on ArviZ 1.x
        posterior = posterior.assign_attrs(peak_names=json.dumps(list(result.peaks["name"])))
    for name, values in derived_draws(result).items():
        posterior[_free_name(name, posterior)] = SAMPLE, values, {"long_name": name}

    # ArviZ divides by the variance, so what does not vary is kept out of its way as a coordinate.
    fixed = {name for name in posterior if name not in QUANTITIES and not _varies(posterior[name])}
    posterior = posterior.set_coords(fixed | ({"present"} & set(posterior)))
    return posterior if listed else _without_peaks(result, posterior)


def _prior_like(posterior: xr.Dataset, result: Findings) -> xr.Dataset:
    """The prior, laid out as the posterior is, since ArviZ pairs the two by position."""
    prior = result.prior.copy(deep=True)
    if "peak" not in posterior.dims:
        return prior
    if "location" not in prior:
        x = _used(result)["x"].to_numpy()
        anywhere = _rng(result).uniform(x[0], x[-1], [prior.sizes[dim] for dim in SAMPLE])
        prior["location"] = SAMPLE, anywhere, dict(posterior["location"].attrs)
    for name in set(prior) & set(posterior.variables):
        if "peak" in posterior[name].dims and "peak" not in prior[name].dims:
            prior[name] = prior[name].expand_dims(peak=posterior["peak"].values, axis=-1).copy()
    shared = [name for name in posterior if name in prior]
    return prior.set_coords(set(prior) - set(shared))[shared]


def _free_name(name: str, posterior: xr.Dataset) -> str:
    """A user's name, changed as little as lets it be a variable in netCDF and ArviZ."""
    name = printable(name).replace("/", "_")
    while name in {*posterior.variables, *RESERVED} or not re.match(r"[^\W_]", name):
        name = f"derived_{name}"
    return name


def _stand_ins(present: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """An index that replaces each draw without a peak by one with it, from its chain if it can."""
    index: np.ndarray = np.indices(present.shape)
    chains, draws, peaks = index
    for chain, peak in np.argwhere(~present.all(axis=1)):
        donors = np.argwhere(present[..., peak])
        own = donors[donors[:, 0] == chain]
        absent = chain, ~present[chain, :, peak], peak
        chains[absent], draws[absent] = rng.choice(own if len(own) else donors, absent[1].sum()).T
    return chains, draws, peaks


def _varies(variable: xr.DataArray) -> bool:
    """Whether each of its elements changes within some chain."""
    return bool((variable != variable.isel(draw=0)).any(SAMPLE).all())


def _without_peaks(result: Findings, posterior: xr.Dataset) -> xr.Dataset:
    """ArviZ needs a variable. What is left is the baseline's level or, without one, the count."""
    curves = _used(result)
    level = _curve_draws(result).mean(axis=-1)
    if not np.ptp(level):
        return posterior if posterior.data_vars else posterior.reset_coords("n_peaks")
    return posterior.assign(
        mean_level=(SAMPLE, level, {"units": curves["observed"].attrs["units"]})
    )


def _pointwise_groups(result: Findings) -> dict[str, xr.Dataset]:
    """Replicated data and the log likelihood at each point, with the noise taken as white."""
    curves = _used(result)
    observed, sd = curves["observed"], curves["noise_sd"].to_numpy()
    curve = _curve_draws(result)
    replicated = curve + sd * _rng(result).standard_normal(curve.shape)
    log_likelihood = -0.5 * ((observed.to_numpy() - curve) / sd) ** 2 - np.log(
        sd * np.sqrt(2 * np.pi)
    )

    def group(values: np.ndarray, attrs: dict[str, str]) -> xr.Dataset:
        coordinates = {name: result.draws[name] for name in SAMPLE} | {"x": curves["x"]}
        return xr.Dataset({"y": ((*SAMPLE, "x"), values, attrs)}, coordinates)

    return {
        "posterior_predictive": group(replicated, dict(observed.attrs)),
        "log_likelihood": group(log_likelihood, {}),
    }


def _used(result: Findings) -> xr.Dataset:
    curves = result.curves[["observed", "baseline", "noise_sd"]]
    return curves.isel(x=result.curves["used"].to_numpy())


def _curve_draws(result: Findings) -> np.ndarray:
    """Draws of the lines and the baseline at the points that were fitted.

    The discrepancy is taken out. It is there to absorb a wrong line shape, so with it every model
    would seem to predict equally well.
    """
    used = result.curves["used"].to_numpy()
    basis = result.draws["curve_basis"].to_numpy()[:, used].astype(float)
    rest = result.curves["baseline"] - result.curves.get("discrepancy", 0)
    return result.draws["curve_weights"].to_numpy() @ basis + rest.to_numpy()[used]


def _rng(result: Findings) -> np.random.Generator:
    """The same result gives the same groups, from a stream that its fit did not use."""
    return np.random.default_rng([result.settings["seed"], *b"arviz"])


def _provenance(result: Findings) -> dict[str, str]:
    return {
        "inference_library": "jaxlinenarrow",
        "inference_library_version": result.version,
        "method": result.method,
    }
