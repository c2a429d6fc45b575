import json
import subprocess
import sys

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest

from jaxlinenarrow import InputError
from jaxlinenarrow.narrowing import Kernel, Narrowing
from jaxlinenarrow.narrowing.priors import Proportional, Uniform
from jaxlinenarrow.narrowing.problem import pose


def decay(frequency, width):
    return jnp.exp(-width * frequency)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": "lorenz"}, "kernel must be"),
        ({"kernel": decay}, "kernel must be"),
        ({"priors": [(1, 30)]}, "must map names"),
        ({"priors": {"sigma": (1, 30)}}, "no parameter 'sigma'"),
        ({"priors": {"gamma": (30, 1)}}, "low < high"),
        ({"priors": {"gamma": (1, np.inf)}}, "finite"),
        ({"priors": {"gamma": (-1, 3)}}, "negative"),
        ({"priors": {"gamma": 3}}, "NumPyro distribution"),
        ({"priors": {"gamma": dist.Poisson(3)}}, "continuous, scalar"),
        ({"priors": {"gamma": dist.HalfNormal(np.ones(2))}}, "continuous, scalar"),
        ({"priors": {"gamma": dist.Normal(5, 3)}}, "negative"),
        ({"cutoff": (80, 10)}, "cutoff must be"),
        ({"cutoff": (10, 1000)}, "cutoff must be"),
        ({"cutoff": 40}, "cutoff must be"),
        ({"particles": 100.0}, "whole number"),
        ({"paths": 0}, "positive"),
        ({"particles": 1000, "chains": 3}, "shared equally"),
        ({"particles": 8, "chains": 1}, "at least 16"),
        ({"as_published": "yes"}, "True or False"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Narrowing(**options)


@pytest.mark.parametrize(
    ("transform", "priors", "message"),
    [
        (decay, {}, "has none"),
        (decay, {"gamma": (1, 2)}, "must take the frequency and gamma"),
        (lambda f, width: np.exp(-width * f), {"width": (1, 2)}, "jax.numpy"),
        (lambda f, width: jnp.exp(-f), {"width": (1, 2)}, "broadcast"),
        (lambda f, width: jnp.exp(1j * width * f), {"width": (1, 2)}, "real"),
        (lambda f, fwhm: jnp.exp(-fwhm * f), {"fwhm": (1, 2)}, "Rename"),
    ],
)
def test_bad_kernels_are_refused(transform, priors, message):
    with pytest.raises(InputError, match=message):
        Kernel(transform, priors)


def test_the_paper_s_preset_has_the_paper_s_priors(broad_lines):
    settings = Narrowing.paper(kernel="voigt")
    (problem,) = pose(broad_lines.x, broad_lines.y, np.ones(1024), settings)
    assert problem.target.prior == ((Uniform(1, 30), Proportional(0.5, 0.05)), (10, 80))
    assert (settings.particles, settings.chains, settings.paths) == (1000, 1, 20_000)
    assert problem.length_scale == 0.025


def test_a_cutoff_needs_more_points_than_terms():
    with pytest.raises(InputError, match="needs more than 50 points"):
        pose(np.arange(50.0), np.ones(50), np.ones(50), Narrowing.paper())


def test_the_description_survives_json():
    kernel = Kernel(decay, {"width": dist.LogNormal(1.0, 0.5)})
    description = Narrowing(kernel=kernel, cutoff=(np.int64(5), 20)).describe()
    assert json.loads(json.dumps(description)) == description
    assert (description["kernel"], description["cutoff"]) == ("decay", [5, 20])
    assert description["priors"]["width"].startswith("LogNormal(loc=1.0, scale=0.5")


def test_the_stage_does_not_import_numpyro():
    code = "import sys, jaxlinenarrow.narrowing as n; n.Narrowing.paper(); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "blackjax" in modules.split()
    assert "numpyro" not in modules.split()
