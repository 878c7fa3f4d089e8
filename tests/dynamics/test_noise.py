from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import odxcorr
from odxcorr._support.arrays import gram
from odxcorr.dynamics import kepler
from odxcorr.dynamics.auto_process_noise import auto_process_noise_density
from odxcorr.dynamics.forces.base import FIRST_BURN
from odxcorr.dynamics.propagator import propagate
from odxcorr.dynamics.resonance import resonant_acceleration
from odxcorr.earth.constants import EARTH_SPIN
from odxcorr.earth.frames import rtn_matrix
from odxcorr.estimation import linearization
from odxcorr.estimation.prediction import StateEstimate, predict, predict_states
from odxcorr.formats.icgem import bundled_field
from odxcorr.pipeline.campaign import prepare
from odxcorr.scenario.loading import config_of
from odxcorr.simulation import stochastic
from odxcorr.state_layout import GaussMarkov
from tests.support import EXAMPLE, MU, environment, jacobian, scaled_difference, short


@pytest.fixture(scope="module")
def problem():
    overrides = {"objects.Lead.solar_pressure_error": {"sigma": 0.2, "half_life": "30 min"}}
    return prepare(config_of(odxcorr.load_scenario(EXAMPLE, overrides)), covariance_only=True).problem


def test_twelve_hours_in_one_call_equal_720_calls(problem):
    size = problem.state.size
    snapshot = start = StateEstimate(0.0, problem.state, np.zeros((size, size)))  # process noise alone: the sharp case
    for t in np.arange(1, 721) * 60.0:
        states, roots = predict(problem.dynamics, snapshot, t, size)
        snapshot = StateEstimate(t, states[0], roots[0])
    assert scaled_difference(gram(predict(problem.dynamics, start, 43200.0, size)[1][0]), gram(snapshot.root)) < 1e-5


def test_the_joint_stm_matches_finite_differences(problem):
    state, stm = problem.state.copy(), np.eye(problem.state.size)
    for step in linearization.steps(problem.dynamics, state, 0.0, 9000.0):
        stm = linearization.joint_stm(problem.dynamics, step) @ stm
    scale = np.r_[[30.0] * 3, [0.03] * 3, [30.0] * 3, [0.03] * 3, [1.0] * (state.size - 12)]
    expected = jacobian(lambda x: predict_states(problem.dynamics, 0.0, x, 9000.0)[0], problem.state, scale)
    error, size = (np.linalg.norm(m / scale[:, None], axis=0) for m in (stm - expected, expected))
    assert np.all(error < 1e-4 * size)


def test_white_acceleration_matches_van_loan_on_a_circular_orbit():
    q, axis = np.array([1e-10, 4e-10, 2e-10]), 7e6
    overrides = {"forces": {"gravity_degree": 0, "atmosphere": "none", "third_bodies": [], "solar_pressure": False}}
    overrides |= {"objects__Lead__acceleration_noise": f"{q.tolist()} m2/s3", "objects__Lead__orbit__eccentricity": 0}
    problem = prepare(config_of(short(**overrides, objects__Lead__orbit__semi_major_axis="7000 km")), True).problem
    states, roots = predict(problem.dynamics, StateEstimate(0.0, problem.state, 0 * problem.root), 10000.0, 6)
    n = np.sqrt(MU / axis**3)
    spin = np.array([[0, n, 0], [-n, 0, 0], [0, 0, 0]])  # inertial errors, resolved on turning axes
    a = np.block([[spin, np.eye(3)], [np.diag([2, -1, -1]) * n**2, spin]])
    blocks = expm(np.block([[-a, np.diag(np.r_[0, 0, 0, q])], [0 * a, a.T]]) * 10000.0)
    assert scaled_difference(gram(rtn_matrix(states[0]) @ roots[0]), blocks[6:, 6:].T @ blocks[:6, 6:]) < 1e-6


def test_a_gauss_markov_draw_has_its_sigma_and_half_life():
    draw = stochastic.gauss_markov(GaussMarkov(2.0, 5.0, 100.0), 1, "x", np.arange(-100_000, 100_000) * 25.0) - 5.0
    assert_allclose([draw.std(), np.mean(draw[4:] * draw[:-4]) / 4], [2.0, 0.5], rtol=0.03)


@pytest.mark.parametrize(("height", "degree"), [(500e3, 8), (500e3, 20), (800e3, 12), (1400e3, 4)])
def test_auto_noise_is_the_size_of_what_truncation_really_does(height, degree):
    """Over three orbits, the error of a truncated field against EGM2008 70x70 is near the predicted sigma."""
    forces = {"gravity_degree": degree, "atmosphere": "none", "third_bodies": [], "solar_pressure": False}
    config, rng, errors = config_of(short(forces=forces)), np.random.default_rng(2), []
    rough, fine, length = environment(degree), environment(70), 3 * 2 * np.pi * np.sqrt((6378e3 + height) ** 3 / MU)
    for _ in range(30):
        state = kepler.from_elements(6378e3 + height, 0.001, rng.uniform(0.5, 1.8), *rng.uniform(0, 6.28, 3), MU)
        ends = [propagate(env, np.zeros(FIRST_BURN), 0, state, length)[0] for env in (rough, fine)]
        errors.append((rtn_matrix(ends[0]) @ (ends[1] - ends[0]))[:3])
    craft = replace(config.system.objects[0], ballistic=0.0)
    noise = auto_process_noise_density(
        replace(config.system.forces, sun=True, moon=True), craft, state, bundled_field()
    )
    dynamics = config.system.dynamics(rough, np.array([noise, noise]))._replace(spacecraft=np.zeros((2, FIRST_BURN)))
    size = dynamics.mean.size
    ends, roots = predict(
        dynamics, StateEstimate(0.0, np.r_[state, state, np.zeros(size - 12)], np.zeros((size, size))), length, 6
    )
    ratio = np.sqrt(np.mean(np.square(errors), axis=0)) / np.linalg.norm(rtn_matrix(ends[0]) @ roots[0], axis=1)[:3]
    assert np.all((ratio > 1 / 2.5) & (ratio < 1.5))  # white noise is a model: it may overstate more than understate


@pytest.mark.parametrize(
    ("revolutions", "eccentricity", "inclination"), [(1, 0.0, 0.0), (1, 0.07, 0.7), (2, 0.01, 0.96), (2, 0.7, 1.107)]
)
def test_the_resonant_acceleration_is_the_drift_of_a_propagated_orbit(revolutions, eccentricity, inclination):
    """Geostationary, inclined, GPS and Molniya orbits: in a day, a steady acceleration f adds 2 f t / n to the axis."""
    n, day, changes = revolutions * EARTH_SPIN, 2 * np.pi / EARTH_SPIN, []
    rough, fine = environment(2), environment(12)
    for node in np.linspace(0, 2 * np.pi / revolutions, 12, endpoint=False):
        state = kepler.from_elements((MU / n**2) ** (1 / 3), eccentricity, inclination, node, 4.7, np.pi, MU)
        periods = [kepler.period(propagate(env, np.zeros(FIRST_BURN), 0, state, day)[0], MU) for env in (rough, fine)]
        changes.append(np.diff(np.cbrt(MU * np.square(periods) / (2 * np.pi) ** 2)))
    expected = np.sqrt(np.mean(np.square(changes))) * n / (2 * day)
    assert_allclose(resonant_acceleration(bundled_field(), 2, 2, state), expected, rtol=0.1)  # first-order theory


@pytest.mark.parametrize("axis", [6928e3, 12270e3, 24400e3, 29600e3, 60000e3])
def test_other_orbits_have_no_resonant_acceleration(axis):
    assert resonant_acceleration(bundled_field(), 2, 2, kepler.from_elements(axis, 0.01, 1, 0, 0, 0, MU)) == 0
