"""A start without `orbit` and `prior`, held against the run that has them, and against two-body truth."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import odxcorr
from odxcorr._support.resources import data_path
from odxcorr.dynamics import kepler
from odxcorr.earth import frames, time
from odxcorr.estimation.lambert import orbit_through
from tests.support import shared

pytestmark = pytest.mark.filterwarnings("ignore::odxcorr.OdxcorrWarning")

MU = 3.986004415e14
START = np.datetime64("2025-03-10T00:00:00", "ns")
ORBITS = {  # a, e, i, node, perigee
    "retrograde": (6.9e6, 0.001, 2.6, 1.0, 2.0),
    "transfer": (2.45e7, 0.72, 0.4, 4.0, 3.1),
    "geostationary": (4.2164e7, 0.0, 0.0, 0.0, 1.0),
}


def on_ellipse(elements, seconds):
    anomalies = [kepler.true_anomaly(np.sqrt(MU / elements[0] ** 3) * t, elements[1]) for t in seconds]
    return np.array([kepler.from_elements(*elements, anomaly, MU) for anomaly in anomalies])


def fixes(elements, seconds, outlier=0.0):
    utc = START + (seconds * 1e9).astype("timedelta64[ns]")
    to_gcrf = frames.gcrf_matrix("ITRF", time.from_utc(utc))[:, :3, :3]
    fixed = np.einsum("kji,kj->ki", to_gcrf, on_ellipse(elements, seconds)[:, :3])
    fixed += np.random.default_rng(1).normal(0, 5, fixed.shape)
    fixed[0, 1] += outlier
    columns = {f"position_{axis}_m": fixed[:, k] for k, axis in enumerate("xyz")}
    return pd.DataFrame({"time": utc, "tracker": "A", "object": "A", **columns})


def two_body(**keys):
    return {
        "start": "2025-03-10T00:00:00Z",
        "forces": {"gravity_degree": 0, "atmosphere": "none", "third_bodies": [], "solar_pressure": False},
        "objects": {"A": {"gnss": {"noise": "5 m"}, "acceleration_noise": "0 m2/s3", **keys}},
        "output": {"step": "6 h"},
    }


def assert_same_estimate(result, reference, sigmas):
    ours, theirs = result.estimate.isel(time=-1), reference.estimate.isel(time=-1)
    sigma = np.sqrt(np.diagonal(theirs.covariance))
    assert np.all(np.abs(ours.state.values - theirs.state.values) < sigmas * sigma)
    assert_allclose(np.sqrt(np.diagonal(ours.covariance)), sigma, rtol=sigmas / 3)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.floats(6.8e6, 4e7), st.floats(0, 0.6), st.floats(0, np.pi), st.floats(0, 6), st.integers(0, 5))
def test_lambert_finds_any_ellipse_despite_an_outlier(perigee, e, inclination, angle, wrong):
    seconds = 1200.0 * np.arange(6)
    states = on_ellipse((perigee / (1 - e), e, inclination, 1.0, angle), seconds)
    points = np.column_stack([states[:, :3], np.full((6, 3), np.nan)])
    points[wrong, :3] += 3e5
    assert_allclose(orbit_through(seconds, points, MU), states[0], atol=0.01)


@pytest.mark.parametrize("outlier", [1e3, pytest.param(2e6, marks=pytest.mark.campaign)])
@pytest.mark.parametrize("orbit", ORBITS)
def test_late_sparse_fixes_with_an_outlier_give_the_true_orbit(orbit, outlier):
    seconds = 5 * 3600 + 1200.0 * np.arange(20)
    result = odxcorr.run(odxcorr.load_scenario(two_body(), tracking=fixes(ORBITS[orbit], seconds, outlier)))
    last = result.estimate.isel(time=-1)
    error = last.state.values - on_ellipse(ORBITS[orbit], seconds)[-1]
    assert error @ np.linalg.solve(last.covariance.values, error) < 22.5  # chi-square of 6 degrees, at 0.1%
    assert np.flatnonzero(~result.residuals.used.values).tolist() == [1]
    assert [d["code"] for d in result.diagnostics] == ["started_from_data"]


def test_the_data_are_not_counted_twice():
    tracking = fixes(ORBITS["retrograde"], 1200.0 * np.arange(5))
    state = on_ellipse(ORBITS["retrograde"], [0.0])[0]
    orbit = {"position": f"{state[:3].tolist()} m", "velocity": f"{state[3:].tolist()} m/s"}
    prior = {"position": "300 m", "velocity": "0.3 m/s"}
    reference = odxcorr.run(odxcorr.load_scenario(two_body(orbit=orbit, prior=prior), tracking=tracking))
    tight = {"position": "1 cm", "velocity": "1e-5 m/s"}
    for keys in ({}, {"orbit": orbit}, {"prior": prior}, {"prior": tight}):
        result = odxcorr.run(odxcorr.load_scenario(two_body(**keys), tracking=tracking))
        assert_same_estimate(result, reference, 0.03)
        assert ("prior_overridden" in [d["code"] for d in result.diagnostics]) == (keys == {"prior": tight})


def test_what_builds_on_a_scenario_has_the_fitted_start(tmp_path):
    tracking = fixes(ORBITS["retrograde"], 1200.0 * np.arange(1, 9))
    scenario = odxcorr.load_scenario(two_body(), tracking=tracking)
    result = odxcorr.run(scenario)
    result.save(tmp_path / "run", report=False)
    assert {"orbit", "prior"} <= tomllib.loads(result.estimate.attrs["scenario"])["objects"]["A"].keys()
    later = "2025-03-10T05:00:00Z"
    expected = result.covariance_at(later).state
    assert_allclose(odxcorr.open_result(tmp_path / "run").covariance_at(later).state, expected, atol=1e-3)
    saved = scenario.save(tmp_path / "saved.toml")
    assert_allclose(odxcorr.run(saved).covariance_at(later).state, expected, atol=1e-3)
    for source in (scenario, saved):
        tracker = odxcorr.JointFilter(source)
        tracker.update(tracking)
        assert_allclose(tracker.predict(later).state, expected, atol=1e-3)


def test_a_simulation_and_too_little_data_are_refused():
    with pytest.raises(odxcorr.InputError, match=r"objects.A.orbit: this key is required, unless real tracking"):
        odxcorr.load_scenario(two_body())
    with pytest.raises(odxcorr.InputError, match=r"objects.A.orbit: .* 6 measurements.* three positions"):
        odxcorr.load_scenario(two_body(), tracking=fixes(ORBITS["retrograde"], np.array([0.0, 1200.0])))


def without_starts(names):
    return {f"objects.{name}.{key}": None for name in names for key in ("orbit", "prior")}


@pytest.mark.parametrize(
    "angles", [("azimuth", "elevation"), pytest.param(("right_ascension", "declination"), marks=pytest.mark.campaign)]
)
def test_ranges_and_angles_of_the_ground_example(angles, tmp_path):
    keys = tomllib.loads(data_path("examples", "ground.toml").read_text())
    antenna = keys["sensors"]["antenna"]
    antenna |= dict(zip(angles, [antenna.pop("azimuth"), antenna.pop("elevation")], strict=True))
    antenna |= {"sunlit": False, "max_sun_elevation": "90 deg"}
    keys["forces"] |= {"gravity_degree": 4, "atmosphere": "exponential"}
    keys["tracking"] = {"stop": "2025-06-10T12:00:00Z"}
    del keys["conjunction"]
    odxcorr.simulate(keys, tmp_path)
    stated = odxcorr.load_scenario(tmp_path / "scenario.toml")
    wide = {f"objects.{name}.prior": {"position": "3 km", "velocity": "3 m/s"} for name in ("Lead", "Wing")}
    result = odxcorr.run(stated.replace(without_starts(["Lead", "Wing"])))
    assert_same_estimate(result, odxcorr.run(stated.replace(wide)), 0.2)


def test_swarm_gives_the_same_estimate_after_a_day():
    day = {"tracking.stop": "2024-10-02T00:20:00Z", "output.stop": "2024-10-02T00:30:00Z"}
    stated = odxcorr.load_scenario(shared("reference/swarm/scenario.toml"), day)
    assert_same_estimate(odxcorr.run(stated.replace(without_starts("AB"))), odxcorr.run(stated), 0.03)
