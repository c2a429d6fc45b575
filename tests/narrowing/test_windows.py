from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxlinenarrow.narrowing.windows import MAX_SIGNAL_TERMS, local_bandwidth, plan_windows
from jaxlinenarrow.simulation import simulate


@given(st.integers(16, 3000), st.integers(0, 30), st.floats(1, 100), st.floats(1e-6, 1))
def test_cores_tile_the_spectrum_inside_their_windows(points, peaks, fwhm, noise_sd):
    y = simulate(peaks, x=np.arange(points), fwhm=fwhm, noise_sd=noise_sd).y
    windows = plan_windows(y, np.full(points, noise_sd))
    assert (windows[0].core.start, windows[-1].core.stop) == (0, points)
    assert all(left.core.stop == right.core.start for left, right in pairwise(windows))
    for span, core, terms in windows:
        assert 0 <= span.start <= core.start < core.stop <= span.stop <= points
        assert 4 <= terms <= min(MAX_SIGNAL_TERMS, span.stop - span.start - 1)


def test_bandwidth_is_inversely_proportional_to_the_line_width():
    y = simulate([1000, 3000], x=np.arange(4000), height=1, fwhm=[10, 80], noise_sd=1e-3).y
    bandwidth = local_bandwidth(y, np.full(4000, 1e-3))
    assert bandwidth[1000] / bandwidth[3000] == pytest.approx(8, rel=0.25)
    assert bandwidth[2000] < bandwidth[3000] / 2


def test_finer_sampling_needs_no_more_windows():
    def count(points):
        y = simulate(8, x=np.linspace(0, 1, points), noise_sd=1e-3).y
        return len(plan_windows(y, np.full(points, 1e-3)))

    assert count(100_000) <= count(2000) + 2
