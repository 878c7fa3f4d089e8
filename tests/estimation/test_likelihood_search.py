"""The search and its intervals, against closed forms and a profile by brute force."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize_scalar

from odxcorr.estimation.identifiability import select
from odxcorr.estimation.likelihood_search import Likelihood

FALL = 1.96**2 / 2


def search(innovations, start):
    start = np.array(start, float)
    likelihood = Likelihood(innovations, start, start - 9.2, start + 9.2, lambda: None)
    best = likelihood.maximise(start, np.ones(start.size, bool))
    assert best.converged
    return likelihood, best, likelihood.intervals(best)


@given(st.integers(0, 1000), st.sampled_from([20, 100, 3000]), st.floats(-4.6, 4.6))
def test_the_mean_and_sigma_of_gaussian_samples(seed, count, wrong):
    samples = 0.5 + np.random.default_rng(seed).normal(size=count)
    _, best, intervals = search(lambda p: (samples - p[0], np.full(count, np.exp(2 * p[1]))), [0, wrong])
    mean, sigma = samples.mean(), samples.std()
    errors = np.array([sigma / np.sqrt(count), 1 / np.sqrt(2 * count)])
    half_width = sigma * np.sqrt(np.expm1(2 * FALL / count))
    ends = [brentq(lambda x: count * (x + np.expm1(-2 * x) / 2) - FALL, 0, side) for side in (-2, 2)]
    # The search stops when a step gains less than 0.05. What is left is of that order, beside 1.92 for an interval.
    assert best.point.cost - count * (np.log(2 * np.pi * sigma**2) + 1) / 2 < 0.25
    expected = [[mean - half_width, mean + half_width], np.log(sigma) + ends]
    assert (np.abs(intervals - expected) < 0.4 * errors[:, None]).all()


@pytest.mark.parametrize("seed", range(4))
def test_two_variances_that_trade_off_against_the_profile(seed):
    weight = np.linspace(0, 3, 300) ** 2
    samples = np.random.default_rng(seed).normal(size=300) * np.sqrt(1 + weight)
    likelihood, best, intervals = search(lambda p: (samples, np.exp(2 * p[0]) + np.exp(2 * p[1]) * weight), [1.5, -1])
    for k, ends in enumerate(intervals):
        for end in ends:
            profile = minimize_scalar(
                lambda other, k=k, end=end: likelihood.at(np.roll([end, other], k)).cost, bounds=(-4, 4)
            )
            assert_allclose(np.sqrt(2 * (profile.fun - best.point.cost)), 1.96, atol=0.35)


def test_what_is_unseen_is_held_and_what_is_absent_takes_half_its_bound():
    weight = np.arange(400) % 2
    samples = np.random.default_rng(0).normal(size=400) * (2 - 0.2 * weight)
    likelihood, best, intervals = search(lambda p: (samples, np.exp(2 * p[0]) + np.exp(2 * p[1]) * weight), [0, 2, 1])
    assert intervals[2].tolist() == [-np.inf, np.inf]
    assert intervals[1, 0] == -np.inf
    chosen = select(likelihood, best, intervals, likelihood.centre, np.ones(3, bool), np.ones(3, bool))
    assert chosen.determined.tolist() == [True, True, False]
    assert chosen.only_bounded.tolist() == [False, True, False]
    assert chosen.values[1:].tolist() == [intervals[1, 1] - np.log(2), 1]
