"""The quick Pc of a single pass, against the whole 3D integral that it spares."""

import numpy as np
from numpy.testing import assert_allclose

from odxcorr.conjunction.methods.curved3d import two_body_integral
from odxcorr.conjunction.peak_overlap import linearize
from odxcorr.conjunction.single_pass import _sigma_bound, _time_apart, single_pass_pc
from odxcorr.dynamics import kepler
from odxcorr.dynamics.equinoctial import Pair, make_pair
from odxcorr.earth.frames import rtn_axes
from tests.support import MU

RADIUS, WINDOW = 5.0, 2100.0


def crossing(angle, height, in_track, shared=0.0):
    """Return two circular orbits that cross at an `angle`, one a `height` above the other, and their joint root."""
    radii = 7e6, 7e6 + height
    states = np.array([kepler.from_elements(r, 0, i, 0, 0, 0, MU) for r, i in zip(radii, (0, angle), strict=True)])
    root = np.zeros((12, 12))
    for k, state in enumerate(states):
        local = np.diag([20.0, in_track, 30.0, 0.01, 0.02, 0.03])
        local[3, 1] = -in_track * np.sqrt(MU / 7e6**3)
        root[6 * k : 6 * k + 6, 6 * k : 6 * k + 6] = np.kron(np.eye(2), rtn_axes(state).T) @ local
    root[6:, [1, 7]] = root[6:, 7:8] * [shared, np.sqrt(1 - shared**2)]
    return states, root


def quick_and_whole(states, root):
    quick = single_pass_pc(make_pair(states[None], root[None], MU), np.array([RADIUS]), np.array([WINDOW]))
    return quick[0], two_body_integral(make_pair(states, root, MU), RADIUS, -WINDOW, WINDOW).total


def test_a_single_pass_has_the_3d_integrals_pc_however_small():
    rng = np.random.default_rng(0)
    results = np.array(
        [
            quick_and_whole(*crossing(rng.uniform(0.3, 2.8), height, 10 ** rng.uniform(1, 3.5), rng.uniform(0, 0.99)))
            for height in np.geomspace(10, 3e4, 16)
        ]
    )
    assert (results == 0).any() and ((results > 0) & (results < 1e-30)).any()
    assert_allclose(*results.T, rtol=0.005, atol=1e-290)  # the integral itself agrees with CARA's to 0.5%


def test_a_second_approach_in_the_window_or_a_slow_one_is_no_single_pass():
    states, root = crossing(1.0, 30.0, 200.0)
    pairs = make_pair(np.array([states, states]), np.array([root, root]), MU)
    alone, with_other_node = single_pass_pc(pairs, np.full(2, RADIUS), np.array([WINDOW, 3500.0]))
    assert alone > 0 and np.isnan(with_other_node)
    assert np.isnan(quick_and_whole(*crossing(1e-4, 30.0, 200.0))[0])


def test_a_head_on_pass_that_bends_inside_a_large_sphere_is_no_single_pass():
    states, root = crossing(np.pi - 1e-4, 0.0, 1e4)
    root[3:6, 1], radius = 0.0, 40.0  # this in-track error leaves the orbit. Taken as straight, Pc is 6% too high
    quick = single_pass_pc(make_pair(states[None], root[None], MU), np.array([radius]), np.array([WINDOW]))[0]
    whole = two_body_integral(make_pair(states, root, MU), radius, -WINDOW, WINDOW).total
    assert np.isnan(quick) or abs(quick / whole - 1) < 0.005


def test_the_bounds_that_skip_times_hold_for_any_ellipse():
    rng = np.random.default_rng(1)
    for e in (0.0, 0.01, 0.3, 0.7, 0.9):
        states = np.array([kepler.from_elements(7e6 / (1 - e), e, *rng.uniform(0, 3, 4), MU) for _ in range(2)])
        pair, window = make_pair(states, np.eye(12), MU), kepler.period(states, MU).min() / 2
        times = np.linspace(-window, window, 201)
        for element in range(6):
            alone = Pair(pair.elements, pair.axes, np.diag(1e-9 * (np.arange(12) == element)), MU)
            sigma = np.linalg.norm(linearize(alone, times, RADIUS, False).root[:, :3], axis=(1, 2))
            assert sigma.max() <= _sigma_bound(alone, window) * (1 + 1e-9)
        distance = np.linalg.norm(linearize(pair, times, RADIUS, False).mean[:, :3], axis=1)
        reach = float(np.median(distance))
        for time in times[distance > reach]:
            assert distance[np.abs(times - time) <= _time_apart(pair, time, reach)].min() >= reach
