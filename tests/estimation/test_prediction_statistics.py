"""The intervals of a hindcast, against series whose size and correlation are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from odxcorr.estimation.prediction_statistics import correlation, scatter


def series(kind, seed):
    """Return 4000 series of 52 values with unit variance, and their overlap."""
    random = np.random.default_rng(seed)
    white = random.standard_normal((252, 4000))
    if kind == "heavy tails":
        white = random.standard_t(6, white.shape) / np.sqrt(1.5)
    if kind == "overlapping":
        return lfilter(np.ones(4) / 2, 1, white, axis=0)[200:], 4
    if kind == "lasting":
        return lfilter([0.6], [1, -0.8], white, axis=0)[200:], 1
    return white[200:], 1


@pytest.mark.parametrize("kind", ["white", "overlapping", "lasting", "heavy tails"])
def test_the_intervals_hold_the_truth_about_95_times_in_100(kind):
    (first, overlap), (other, _) = series(kind, 1), series(kind, 2)
    low, high = scatter(first, overlap).interval.T
    assert 0.92 < np.mean((low < 1) & (high > 1)) < 0.99
    low, high = correlation(first, 0.9 * first + np.sqrt(0.19) * other, overlap)[1].T
    assert 0.92 < np.mean((low < 0.9) & (high > 0.9)) < 0.995


@given(arrays(float, st.integers(1, 30), elements=st.floats(0.01, 50) | st.just(np.nan)), st.floats(0.1, 20))
def test_the_interval_holds_z_and_scales_with_it(values, overlap):
    found, doubled = scatter(values, overlap), scatter(2 * values, overlap)
    assert_allclose(doubled.interval, 2 * found.interval)
    if found.cases:
        assert found.interval[0] < found.z < found.interval[1]
        assert 1 <= found.effective_cases <= found.cases
    else:
        assert np.isnan([found.z, found.largest, found.effective_cases]).all()
