"""There is no GPU to run on, but the compiled functions can be lowered for one."""

import jax
import numpy as np
import pytest

from jaxlinenarrow.narrowing import Narrowing, lgcp, lomep, smc
from jaxlinenarrow.narrowing.problem import pose

pytestmark = pytest.mark.usefixtures("double")


@pytest.mark.parametrize("name", ["sample", "extrapolate", "fit_intensity", "count_maxima"])
def test_lowers_for_cuda_without_host_callbacks(broad_lines, name):
    problem = pose(broad_lines.x, broad_lines.y, np.ones(1024), Narrowing(kernel="voigt"))[0]
    static, target = problem.lomep._replace(on_cpu=False), problem.target
    particles, seed = target.prior.draw(np.random.default_rng(0), 100), np.zeros(2, np.uint32)
    cells, basis = np.ones(64, bool), np.ones((65, 8))
    function, *arguments = {
        "sample": (smc.sample, static, target, seed, *particles),
        "extrapolate": (lomep.extrapolate, static, target.terms, *particles),
        "fit_intensity": (lgcp.fit_intensity, np.ones(64), cells, basis[1:]),
        "count_maxima": (lgcp.count_maxima, seed, basis[:, 0], basis.T, cells, 1000),
    }[name]
    exported = jax.export.export(function, platforms=["cuda"])(*arguments)
    assert exported.platforms == ("cuda",)
    targets = [line for line in exported.mlir_module().splitlines() if "custom_call @" in line]
    assert not any("callback" in line or "lapack" in line for line in targets)
