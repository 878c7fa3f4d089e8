"""Screening of a plain ephemeris, with no scenario and no filter, against circular orbits in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from odxcorr import limits
from odxcorr.conjunction import screening
from odxcorr.conjunction.rate_integral import RateIntegral
from odxcorr.dynamics.kepler import from_elements
from tests.support import MU

RADIUS = 7e6
MEAN_MOTION = np.sqrt(MU / RADIUS**3)
HALF_PERIOD = np.pi / MEAN_MOTION
INCLINATION = 0.5
LAG = 1e-4  # rad
# Objects 0 and 1 pass a node `LAG` apart, every half period. Each approach lies midway between their two passages.
TCA = np.arange(4) * HALF_PERIOD + LAG / 2 / MEAN_MOTION
MISS = 2 * RADIUS * np.sin(LAG / 2) * np.cos(INCLINATION / 2)
EXACT = np.zeros(3)  # error bounds


class CircularOrbits:
    """Two objects that meet at each node, and a third on the far side of the Earth."""

    times = np.linspace(-0.4, 3.4, 93) * HALF_PERIOD

    def __init__(self):
        self.states = np.array([self.pair_at(range(3), time) for time in self.times])

    def pair_at(self, pair, time):
        inclinations, phases = (0, INCLINATION, 0.1), (0, -LAG, np.pi)
        return np.array(
            [from_elements(RADIUS, 0, inclinations[k], 0, 0, MEAN_MOTION * time + phases[k], MU) for k in pair]
        )


@pytest.fixture(scope="module")
def search():
    return screening.ApproachSearch(CircularOrbits(), MU)


def test_the_approach_nearest_to_a_time(search):
    (approach,) = screening.screen_near(search, 1.7 * HALF_PERIOD, 1000)
    assert approach.pair == (0, 1)
    assert_allclose(approach.time, TCA[2], rtol=0, atol=1e-7)
    assert_allclose(search.distance(approach.pair, approach.time), MISS, rtol=1e-9)


def test_a_miss_beyond_the_limit_is_only_the_closest(search):
    assert not screening.screen_near(search, 0.0, 0.99 * MISS)
    closest = screening.closest_near(search, 0.0)
    assert closest.pair == (0, 1)
    assert_allclose(closest.time, TCA[0], rtol=0, atol=1e-7)


def test_a_window_is_shared_out_at_the_greatest_distances(search):
    approaches = screening.screen_window(search, 1000, EXACT, [])
    assert_allclose([approach.time for approach in approaches], TCA, rtol=0, atol=1e-7)
    expected = np.array([[-0.4, 0.5], [0.5, 1.5], [1.5, 2.5], [2.5, 3.4]]) * HALF_PERIOD
    half_step = np.diff(search.times)[0] / 2
    assert_allclose([approach.interval for approach in approaches], expected, rtol=0, atol=half_step)


def test_approaches_beyond_the_limit_are_listed_by_their_risk(search):
    def risk_model(pair):
        return RateIntegral(TCA - 1, TCA + 1, np.array([0, 1e-3, 0, 2e-6]), np.zeros((4, 7)), 0.0, 0.0)

    assert not screening.screen_window(search, 10, EXACT, [risk_model])
    error_bounds = np.full(3, MISS)
    (closest,) = screening.screen_window(search, 10, error_bounds, [])
    times = [approach.time for approach in screening.screen_window(search, 10, error_bounds, [risk_model])]
    assert_allclose(times, np.unique(np.round([closest.time, TCA[1], TCA[3]], 4)), rtol=0, atol=1e-4)


def test_only_pairs_that_come_close_are_looked_at(search):
    assert list(search.close_pairs(500.0)) == [(0, 1)]
    assert list(search.close_pairs(np.array([0, 0, 3 * RADIUS]))) == [(0, 2), (1, 2)]


def test_too_many_approaches_are_refused(search, monkeypatch):
    monkeypatch.setattr(limits, "EVENTS", 3)
    with pytest.raises(screening.TooManyApproachesError, match="over 3 approaches"):
        screening.screen_window(search, 1000, EXACT, [])
