"""The search for approaches, against two-body orbits in closed form and a brute-force scan of them."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize_scalar
from scipy.spatial.transform import Rotation

from odxcorr.conjunction import close_steps
from odxcorr.conjunction.approach_search import SampledOrbits, find_approaches
from tests.support import MU

RADIUS = 7e6
PERIOD = 2 * np.pi * np.sqrt(RADIUS**3 / MU)


class KeplerOrbits:
    """Each row holds the perigee radius, the eccentricity, the node, inclination and perigee, and the mean anomaly."""

    def __init__(self, rows, last_times=np.inf):
        rows = np.array(rows, float)
        self.e, self.anomaly = rows[:, 1], rows[:, 5]
        self.a = rows[:, 0] / (1 - self.e)
        self.axes = Rotation.from_euler("ZXZ", rows[:, 2:5]).as_matrix()[:, :, :2]
        self.last_times = np.broadcast_to(last_times, len(rows))

    def __len__(self):
        return len(self.a)

    def sample(self, objects, times):
        return np.array([self.states_at(np.full(len(times), k), times) for k in objects])

    def states_at(self, objects, times):
        a, e = self.a[objects], self.e[objects]
        motion, b = np.sqrt(MU / a**3), a * np.sqrt(1 - e**2)
        mean = (self.anomaly[objects] + motion * times) % (2 * np.pi)
        eccentric = np.full_like(mean, np.pi)
        for _ in range(10):
            eccentric -= (eccentric - e * np.sin(eccentric) - mean) / (1 - e * np.cos(eccentric))
        cos, sin = np.cos(eccentric), np.sin(eccentric)
        plane = np.array([[a * (cos - e), b * sin], np.array([-a * sin, b * cos]) * motion / (1 - e * cos)])
        states = np.einsum("mij,kjm->mki", self.axes[objects], plane).reshape(-1, 6)
        return np.where((times <= self.last_times[objects])[:, None], states, np.nan)


def circle(inclination=0.0, anomaly=0.0, radius=RADIUS):
    return [radius, 0, 0, inclination, 0, anomaly]


def among_all(orbits, start, stop, max_miss):
    return find_approaches(orbits, np.ones(len(orbits), bool), start, stop, max_miss)


def brute_force(orbits, stop, max_miss):
    """Return first, second, time and miss of every minimum, from positions alone, two seconds apart."""
    times = np.arange(-2, stop + 4, 2.0)
    positions = orbits.sample(range(len(orbits)), times)[..., :3]
    events = []
    for pair in itertools.combinations(range(len(orbits)), 2):
        d = np.linalg.norm(positions[pair[0]] - positions[pair[1]], axis=1)
        for near in times[1:-1][(d[1:-1] < d[:-2]) & (d[1:-1] <= d[2:]) & (d[1:-1] < max_miss + 25e3)]:

            def square(offset, pair=pair, near=near):
                return np.sum(np.diff(orbits.states_at(np.array(pair), np.full(2, near + offset))[:, :3], axis=0) ** 2)

            best = minimize_scalar(square, bounds=(-2, 2), method="bounded")
            if best.fun <= max_miss**2 and 0 <= near + best.x <= stop:
                events.append((*pair, near + best.x, np.sqrt(best.fun)))
    return np.array(sorted(events)).reshape(-1, 4)


def check_random_fleet(seed, count, max_miss):
    rng = np.random.default_rng(seed)
    eccentricities = rng.choice([0, 0.002, 0.02, 0.2, 0.74], count, p=[0.2, 0.3, 0.2, 0.15, 0.15])
    rows = np.column_stack([rng.uniform(6.6e6, 6.8e6, count), eccentricities, rng.uniform(0, 2 * np.pi, (count, 4))])
    rows[:, 5] = rng.normal(0, 0.1, count) - rows[:, 4] * (eccentricities < 0.1)
    rows[:, 2] *= 0.02  # the nodes lie together, so that many pairs meet
    orbits = KeplerOrbits(rows)
    found, expected = among_all(orbits, 0, 9000, max_miss), brute_force(orbits, 9000, max_miss)
    assert (np.diff(found.time) >= 0).all()
    events = np.column_stack([found.first, found.second, found.time, found.miss])[found.is_minimum]
    assert_allclose(np.array(sorted(events.tolist())).reshape(-1, 4), expected, rtol=0, atol=0.01)
    return len(expected)


@settings(max_examples=6, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.integers(2, 12), st.sampled_from([5e4, 3e5, 2e6]))
def test_random_fleets_equal_a_brute_force_scan(seed, count, max_miss):
    check_random_fleet(seed, count, max_miss)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.campaign) for seed in range(1, 30))])
def test_a_fleet_that_fills_the_index_equals_a_brute_force_scan(seed):
    assert check_random_fleet(seed, 40, 1e5) > 10


@pytest.mark.parametrize("tca", [0.0, 60.0, 960.0, 1920.0])
def test_an_approach_on_a_sample_a_chunk_border_or_an_end_is_found_once(tca, monkeypatch):
    monkeypatch.setattr(close_steps, "_CHUNK_ARCS", 1)
    anomaly = -2 * np.pi * tca / PERIOD
    higher = circle(1, anomaly * (RADIUS / (RADIUS + 100)) ** 1.5, RADIUS + 100)
    found = among_all(KeplerOrbits([circle(0, anomaly), higher]), 0, 1920, 5e3)
    assert_allclose([found.time, found.miss], [[tca], [100]], rtol=0, atol=1e-4)


def test_a_fast_approach_just_outside_belongs_to_another_window():
    assert not among_all(KeplerOrbits([circle(0), circle(1)]), 0.1, 1000, 5e3)


@pytest.mark.parametrize("lag", [0, 1e-4])
def test_a_pair_at_a_constant_distance_is_listed_once(lag):
    found = among_all(KeplerOrbits([circle(1), circle(1, lag)]), 0, 3 * PERIOD, 5e3)
    assert_allclose(found.miss, [lag * RADIUS], rtol=0, atol=1e-3)


def test_a_formation_is_listed_at_each_pass(monkeypatch):
    monkeypatch.setattr(close_steps, "_CHUNK_ARCS", 4)
    found = among_all(KeplerOrbits([circle(1), circle(1.0001, 1e-5)]), 100, 2.2 * PERIOD, 5e3)
    assert_allclose(found.time, np.arange(1, 5) * PERIOD / 2, rtol=0, atol=0.1)


def test_a_slow_pair_that_is_still_closing_is_listed_at_the_end():
    found = among_all(KeplerOrbits([circle(), circle(0, 1e-3, RADIUS + 100)]), 0, 5 * PERIOD, 5e3)
    assert (found.time.tolist(), found.is_minimum.tolist()) == ([5 * PERIOD], [False])


@pytest.mark.parametrize(("margin", "count"), [(0.5, 2), (-0.5, 1)])
def test_an_object_is_screened_until_its_last_state(margin, count):
    orbits = KeplerOrbits([circle(0), circle(1)], [np.inf, PERIOD / 2 + margin])
    assert_allclose(among_all(orbits, -100, 2 * PERIOD, 5e3).time, [0, PERIOD / 2][:count], rtol=0, atol=1e-4)


def test_only_a_primary_and_a_secondary_make_a_pair():
    orbits = KeplerOrbits([circle(k / 2) for k in range(5)])
    found = find_approaches(orbits, np.array([0, 1, 1, 1, 0]), -99, 99, 5e3, secondaries=np.array([1, 1, 1, 0, 0]))
    assert sorted(zip(found.first, found.second, strict=True)) == [(1, 0), (1, 2), (2, 0), (3, 0), (3, 1), (3, 2)]


@pytest.mark.parametrize("delta_v", [1.0, 30.0, 1000.0])
@pytest.mark.parametrize("tca", [130.0, 470.0, 850.0])
def test_an_approach_soon_after_a_burn_is_found(delta_v, tca):
    class Burning(KeplerOrbits):
        def states_at(self, objects, times):
            before = (objects == 1) * np.minimum(times - tca + 5, 0)
            return (
                super().states_at(objects, times)
                + delta_v * np.outer(before, [1, 0, 0, 0, 0, 0])
                + (delta_v * np.outer(before < 0, [0, 0, 0, 1, 0, 0]))
            )

    anomaly = -2 * np.pi * tca / PERIOD
    assert_allclose(among_all(Burning([circle(0, anomaly), circle(1, anomaly)]), 0, 960, 1.0).time, [tca], atol=1e-4)


def test_sampled_orbits_follow_their_source_and_end_with_it():
    orbits, grid = KeplerOrbits([circle(1), [6.7e6, 0.3, 1, 2, 3, 0]]), np.linspace(0, PERIOD, 97)
    both, times = np.arange(2), np.linspace(0, PERIOD, 41)
    sampled = SampledOrbits(grid, orbits.sample(both, grid).swapaxes(0, 1))
    # These orbits lack the J2 that the interpolation expects, which costs 0.03 m/s^2 x (60 s)^2 / 32.
    assert_allclose(sampled.sample(both, times), orbits.sample(both, times), rtol=0, atol=3.4)
    assert_array_equal(sampled.sample(both, np.array([-1e-3, PERIOD + 1e-3])), np.nan)
