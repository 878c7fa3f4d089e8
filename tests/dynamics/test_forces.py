"""Every force of the registry: its partial derivatives, its scenario key, and its part in the automatic noise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from odxcorr._support.callback import Callback
from odxcorr.dynamics import kepler
from odxcorr.dynamics.auto_process_noise import auto_process_noise_density
from odxcorr.dynamics.custom_force import CustomForces, ForceModel
from odxcorr.dynamics.density_error import COMPONENTS
from odxcorr.dynamics.force_model import make_environment
from odxcorr.dynamics.forces.base import EXTRA_INPUTS, FIXED_INPUTS, ForceSums
from odxcorr.dynamics.forces.registry import FORCES, OPTIONAL_FORCES
from odxcorr.dynamics.forces.total import make_points, perturbations
from odxcorr.earth import atmosphere, frames, tables
from odxcorr.earth.space_weather import SpaceWeather
from odxcorr.formats.icgem import bundled_field
from odxcorr.scenario.loading import config_of
from tests.support import CLOCK, MU, environment, jacobian, short

BY_NAME = {force.name: force for force in FORCES}
SPACECRAFT = np.array([0.022, 0.013, 0, 0, 0])
LOW = kepler.from_elements(6.80e6, 0.004, 0.9, 0.3, 0.2, 1.0, MU)
SOME_INPUTS = np.array([0.1, -0.2, 0.3, 1e-5, 2e-5, -3e-5])


def full_environment():
    air = atmosphere.tabulate_msis(CLOCK, 0, 86400, 100e3, 2500e3, SpaceWeather())
    return environment(air=air, bodies=True)


def points_at(env, t, state, inputs=(0.0,) * FIXED_INPUTS):
    return make_points(env, np.array([t], float), np.array([state], float), np.array([inputs], float))


def evaluate(force, env, t, state, inputs=(0.0,) * FIXED_INPUTS, spacecraft=SPACECRAFT):
    """Return the sums of one force alone."""
    sums = ForceSums(np.zeros((1, 3)), np.zeros((1, 3, 6)), np.zeros((1, 3, len(inputs))))
    force.add(env, spacecraft, points_at(env, t, state, inputs), sums)
    return sums


def check_partials(force, env, state, tolerance, spacecraft=SPACECRAFT):
    inputs = np.append(SOME_INPUTS, np.linspace(0.1, -0.2, int(spacecraft[EXTRA_INPUTS])))
    sums = evaluate(force, env, 0.0, state, inputs, spacecraft)
    step = 1e4 if force.name in ("third_bodies", "solar_pressure") and state is LOW else 100.0  # those vary slowly
    by_state = jacobian(
        lambda x: evaluate(force, env, 0.0, x, inputs, spacecraft).acceleration[0], state, [step] * 3 + [1] * 3
    )
    by_input = jacobian(lambda p: evaluate(force, env, 0.0, state, p, spacecraft).acceleration[0], inputs, 0.01)
    assert np.abs(by_state).max() > 0
    for ours, expected in zip(np.split(sums.by_state[0], 2, axis=1), np.split(by_state, 2, axis=1), strict=True):
        assert_allclose(ours, expected, rtol=0, atol=tolerance * np.abs(expected).max())
    assert_allclose(sums.by_input[0], by_input, rtol=1e-7, atol=1e-15)


def sun_direction():
    sun = np.array(tables.body_position(environment().tables, 0.0, tables.SUN))
    return sun / np.linalg.norm(sun), np.linalg.norm(sun)


@pytest.mark.parametrize("name", [name for name in BY_NAME if name != "custom"])
def test_each_forces_partials_match_finite_differences(name):
    check_partials(BY_NAME[name], full_environment(), LOW, 1e-6)


def test_the_partials_of_a_custom_force_with_its_error():
    def magnetic(state, context):
        return 1e-9 * np.cross(state[3:], context.gcrf_to_itrf[2]) * (7e6 / np.linalg.norm(state[:3])) ** 3

    callback = Callback(CustomForces(CLOCK, {"A": [ForceModel("magnetic", magnetic)]}, FIXED_INPUTS))
    check_partials(
        BY_NAME["custom"], environment()._replace(custom_forces=callback), LOW, 1e-5, np.array([0, 0, 1.0, 1, 0])
    )


def test_the_partials_of_drag_with_every_component_of_the_density_error():
    check_partials(BY_NAME["drag"], full_environment(), LOW, 1e-6, np.array([0.022, 0, COMPONENTS, 0, 1]))


def test_the_partials_of_drag_in_the_exponential_atmosphere():
    check_partials(BY_NAME["drag"], environment(0, air=atmosphere.static_density(atmosphere.EXPONENTIAL)), LOW, 1e-6)


def test_the_partials_of_solar_pressure_in_the_penumbra():
    sunward = sun_direction()[0]
    side = np.cross(sunward, [0, 0, 1])
    state = np.r_[-3e6 * sunward + 6.383e6 * side / np.linalg.norm(side), 100, 200, 7500]
    check_partials(BY_NAME["solar_pressure"], environment(0), state, 1e-4)  # the Sun's disc changes size by that part


def test_drag_and_solar_pressure_have_their_textbook_size():
    env = environment(0, air=atmosphere.static_density(atmosphere.EXPONENTIAL))
    to_gcrf = frames.gcrf_matrix("ITRF", CLOCK.origin)
    drag = evaluate(BY_NAME["drag"], env, 0.0, to_gcrf @ [6878137.0, 0, 0, 0, 0, 7600]).acceleration[0]
    expected = to_gcrf[:3, :3] @ [0, 0, -0.5 * 6.967e-13 * 0.022 * 7600**2]
    assert_allclose(drag, expected, atol=1e-6 * np.linalg.norm(expected))
    sunward, distance = sun_direction()
    lit, shadowed = (
        evaluate(BY_NAME["solar_pressure"], env, 0.0, np.r_[r * sunward, 0, 0, 3e3]).acceleration[0]
        for r in (4e7, -4e7)
    )
    assert_allclose(lit, -sunward * 4.54e-6 * 0.013 * (1.496e11 / distance) ** 2, rtol=1e-3)
    assert not shadowed.any()


@pytest.mark.parametrize("force", OPTIONAL_FORCES, ids=lambda force: force.name)
def test_an_optional_force_acts_only_when_its_key_is_set_and_then_leaves_the_automatic_noise(force):
    off, on = (
        config_of(short(forces__atmosphere="none", **keys)).system for keys in ({}, {f"forces__{force.name}": True})
    )
    assert off.forces.deterministic_settings() != on.forces.deterministic_settings()
    envs = [make_environment(system.forces, system.clock, 0.0, 1.0, [LOW]) for system in (off, on)]
    without, with_it = (perturbations(env, SPACECRAFT, points_at(env, 0.0, LOW)).acceleration for env in envs)
    assert_allclose(with_it - without, evaluate(force, envs[1], 0.0, LOW).acceleration, rtol=1e-6)
    noise_off, noise_on = (
        auto_process_noise_density(system.forces, system.objects[0], LOW, bundled_field()) for system in (off, on)
    )
    if force.omitted_acceleration:
        assert np.all(noise_on < noise_off)
    else:
        assert np.all(noise_on == noise_off)
