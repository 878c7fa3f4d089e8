"""The components of the density's error: their shapes against SciPy, and their noise against closed forms."""

import re
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import factorial, lpmv

import odxcorr
from odxcorr.dynamics.density_error import COMPONENTS, FIELD, HARMONICS, HEIGHT, SHAPES, relative_error
from odxcorr.scenario.arc import environment
from odxcorr.scenario.loading import config_of
from odxcorr.simulation.stochastic import gauss_markovs
from tests.support import ROOT, scaled_difference, shared

MEASURED = ROOT / "data" / "density" / "measured.toml"
START = np.datetime64("2024-10-10T06:00", "ns")  # ap goes from 5 to 300 within the next 18 hours
HOUR = np.timedelta64(3600, "s")
TABLE = {
    "sigma": 0.1,
    "half_life": "5 h",
    "storm_ap": 7,
    "forecast_factor": 2,
    "height": {"sigma": 0.04, "half_life": "2 h"},
    "field": {"sigma": 0.03, "half_life": "3 h", "degree": 2},
    "lasting": {"sigma": 0.2, "half_life": "10 h"},
}


def shapes_at(position, sun=(1.5e11, 0.0, 0.0)):
    shapes = np.empty(SHAPES)
    relative_error(tuple(position), (0.0, 0.0, 1.0), tuple(sun), np.zeros(COMPONENTS), shapes)
    return shapes


def direction(longitude, latitude):
    return np.array([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)])


def untracked(density=TABLE, start=START, **forces):
    craft = {"mass": "100 kg", "area": "1 m2", "prior": {"position": "1 m", "velocity": "1 mm/s"}}
    craft["orbit"] = {"semi_major_axis": "6850 km", "eccentricity": 0.003, "inclination": "80 deg"}
    forces = {"gravity_degree": 2, "density_error": density} | forces
    return {"start": start, "forces": forces, "objects": {"A": craft | {"acceleration_noise": "0 m2/s3"}}}


def stormy(**keys):
    return untracked(space_weather=shared("reference", "swarm", "space_weather.txt"), three_hourly_ap=True, **keys)


def predicted(scenario, *hours):
    return odxcorr.JointFilter(scenario).predict(scenario["start"] + np.array(hours) * HOUR)


def variance(prediction, label):
    return prediction.covariance.sel(parameter=label, parameter_2=label).values


@given(st.floats(0, 24), st.floats(-1.57, 1.57), st.floats(0, 6.28), st.floats(-0.41, 0.41))
def test_the_field_is_schmidts_harmonics_in_latitude_and_solar_time(solar_time, latitude, sun_ra, sun_declination):
    hour_angle = (solar_time - 12) * np.pi / 12
    ours = shapes_at(7e6 * direction(sun_ra + hour_angle, latitude), 1.5e11 * direction(sun_ra, sun_declination))
    expected = []
    for name in HARMONICS:
        n, m = int(name[1]), int(name[2])
        size = (-1) ** m * np.sqrt((2 if m else 1) * factorial(n - m) / factorial(n + m))
        expected.append(size * lpmv(m, n, np.sin(latitude)) * {"c": np.cos, "s": np.sin}[name[0]](m * hour_angle))
    assert_allclose(ours[FIELD:], expected, atol=1e-11)
    assert_allclose([np.sum(ours[FIELD : FIELD + 3] ** 2), np.sum(ours[FIELD + 3 :] ** 2)], 1)


def test_the_slope_is_one_for_each_100_km_and_leaves_the_density_positive_at_any_height():
    def slope_shape(km):
        return shapes_at([6371e3 + km * 1e3, 0.0, 0.0])[HEIGHT]

    assert_allclose([slope_shape(km) for km in (470, 480, 490)], [-0.1, 0, 0.1], atol=2e-4)
    keys = tomllib.loads(MEASURED.read_text())
    for km in (100, 250, 1400, 2500):
        sigmas = [
            (p["sigma"], p["field"]["sigma"], p["height"]["sigma"] * slope_shape(km)) for p in (keys, keys["lasting"])
        ]
        assert np.linalg.norm(sigmas) < 1 / 3


@pytest.mark.parametrize("ap", [0, 15, 200])
def test_in_steady_weather_each_variance_stays_at_its_closed_form(ap):
    density = TABLE | {"height": {"sigma": 0.04}}
    prediction, factor = predicted(untracked(density, atmosphere="exponential", ap=ap), 0, 7), (7 + ap) / 22
    expected = {
        "density": 0.1**2 * (factor + 2),  # with no file, no index is an observed one
        "density_field.c11": 0.03**2 * factor,
        "density_field.c20": 0.03**2 * factor,
        "density_height": 0.04**2,  # a constant does not follow the weather, nor does a lasting part
        "density_lasting": 0.2**2,
    }
    for label, value in expected.items():
        assert_allclose(variance(prediction, label), value, rtol=1e-6, err_msg=label)


def test_through_a_storm_the_filter_and_the_simulation_follow_the_variance_equation():
    """dP/dt = 2 rate (sigma^2 factor - P), with the mean of the last two ap at the middle of each bin."""
    ap = np.array([7, 12, 5, 12, 22, 179, 236, 300, 236, 179])  # from 0 h on 10 October
    hours, rate = np.linspace(0, 18, 1801), np.log(2) / 5
    factor = (7 + np.interp(hours, 3 * np.arange(1, 10) - 4.5, (ap[1:] + ap[:-1]) / 2)) / 22
    noise = np.trapezoid(2 * rate * factor * np.exp(-2 * rate * (18 - hours)), hours)
    expected = 0.1**2 * (factor[0] * np.exp(-2 * rate * 18) + noise)
    assert expected > 8 * 0.1**2
    assert_allclose(variance(predicted(stormy(), 18), "density"), expected, rtol=1e-3)

    config, count = config_of(stormy()), 2000
    model, activity = config.system.forces.density_error, environment(config, 0.0, 18 * 3600.0).activity
    draws = gauss_markovs(model, 1, list(map(str, range(count))), hours[::10] * 3600, None, activity)
    assert_allclose(np.mean(draws[:, -1] ** 2), expected, rtol=3 * np.sqrt(2 / count))


def test_a_prediction_through_a_storm_does_not_depend_on_its_step(figure):
    whole, pieces = predicted(stormy(), 18), predicted(stormy(), *np.arange(1, 577) / 32)
    difference = scaled_difference(pieces.covariance[-1], whole.covariance[-1])
    assert figure("A covariance through a storm, in the filter's own steps and in 2 min: sigmas", difference) < 1e-4


def test_the_covariance_widens_past_the_observed_indices(tmp_path):
    keys = stormy(density="measured")
    text = keys["forces"]["space_weather"].read_text()
    (tmp_path / "then.txt").write_text(text.replace("2024 10 03 ", "BEGIN DAILY_PREDICTED\n2024 10 03 "))
    keys["start"] = np.datetime64("2024-10-02T18:00", "ns")
    observed = predicted(keys, 4, 18)
    keys["forces"]["space_weather"] = tmp_path / "then.txt"
    before, after = variance(predicted(keys, 4, 18), "density") / variance(observed, "density")
    assert before == pytest.approx(1, rel=1e-9) and after > 1.3


def test_the_manual_gives_each_bundled_value_and_its_origin():
    section, expected = "", {}
    for line in MEASURED.read_text().splitlines():
        if line.startswith("["):
            section = line.strip("[]") + "."
        elif stated := re.fullmatch(r'(\w+) = "?([^"#]+?)"?(?:  # (.*))?', line):
            expected[section + stated[1]] = (stated[2], stated[3] or "assumed")
    manual = (ROOT / "docs" / "method.md").read_text().partition("| key | value | origin |")[2].partition("\n\n")[0]
    rows = re.findall(r"^\| `(.+)` \| (.+) \| (.+) \|$", manual, re.MULTILINE)
    assert {key: (value, origin) for key, value, origin in rows} == expected
