import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from odxcorr.dynamics import kepler
from odxcorr.dynamics.forces.base import FIRST_BURN
from odxcorr.dynamics.forces.total import perturbations
from odxcorr.dynamics.propagator import Forcing, OrbitError, Trajectory, propagate
from odxcorr.earth.time import Clock, parse_time
from odxcorr.formats.icgem import read_icgem
from tests.dynamics.test_forces import LOW, SPACECRAFT, full_environment, points_at
from tests.support import MU, environment, shared, shared_json


@pytest.mark.parametrize("number", range(12))
def test_a_day_matches_orekit(number, figure):
    case = shared_json("reference", "dynamics", "orekit.json")["propagation"][number]
    degree, order = {"two_body": (0, 0), "j2": (2, 0)}.get(case["force_model"], (20, 20))
    bodies, field = "sun_moon" in case["force_model"], read_icgem(shared("reference", "dynamics", "egm96_20.gfc"))
    env = environment(degree, order, bodies=bodies, clock=Clock(parse_time(case["epoch_utc"])), field=field)
    state, stm = propagate(env, np.zeros(FIRST_BURN), 0, case["state0"], case["duration_s"])
    name = f"A day's propagation against Orekit, {'with Sun and Moon' if bodies else 'gravity alone'} (m)"
    assert figure(name, np.linalg.norm(state[:3] - case["state1"][:3])) < (0.15 if bodies else 2e-4)
    assert np.linalg.norm(stm - case["stm"]) < 1e-5 * np.linalg.norm(case["stm"])


@given(st.floats(6.7e6, 4e7), st.floats(0, 0.85), st.floats(0, np.pi), st.floats(0, 6.28), st.floats(-8e4, 8e4))
def test_a_point_mass_follows_keplers_equation(perigee, e, inclination, mean, length):
    a = perigee / (1 - e)
    start, end = (
        kepler.from_elements(a, e, inclination, 1, 2, kepler.true_anomaly(m, e), MU)
        for m in (mean, mean + length * np.sqrt(MU / a**3))
    )
    assert np.linalg.norm(propagate(environment(0), np.zeros(FIRST_BURN), 0, start, length)[0][:3] - end[:3]) < 1e-3


@pytest.mark.parametrize(
    "state", [LOW, kepler.from_elements(2.44e7, 0.73, 0.1, 3.0, 0.0, 3.0, MU)], ids=["low", "transfer"]
)
def test_all_forces_together_match_scipys_integrator(state):
    env = full_environment()

    def rate(t, x):
        perturbation = perturbations(env, SPACECRAFT, points_at(env, t, x)).acceleration[0]
        return np.r_[x[3:], perturbation - MU * x[:3] / np.linalg.norm(x[:3]) ** 3]

    expected = solve_ivp(rate, (0, 30000), state, "DOP853", rtol=1e-13, atol=1e-9, max_step=10).y[:, -1]
    assert np.linalg.norm(propagate(env, SPACECRAFT, 0, state, 30000)[0][:3] - expected[:3]) < 0.01


def test_a_trajectory_does_not_depend_on_how_it_is_cut():
    env = full_environment()
    path = Trajectory(env, SPACECRAFT, Forcing.steady(), 1234.5, LOW, 0, 86400)
    assert (
        np.linalg.norm(path.at(86400.0)[0, :3] - propagate(env, SPACECRAFT, 1234.5, LOW, 86400 - 1234.5)[0][:3]) < 0.01
    )
    assert np.linalg.norm(propagate(env, SPACECRAFT, 7.0, path.at(7.0)[0], 1227.5)[0][:3] - LOW[:3]) < 1e-4


def test_reentry_is_reported():
    with pytest.raises(OrbitError) as caught:
        propagate(full_environment(), SPACECRAFT, 0, kepler.from_elements(6.5e6, 0, 1, 0, 0, 0, MU), 86400)
    assert "falls" in caught.value.cause
