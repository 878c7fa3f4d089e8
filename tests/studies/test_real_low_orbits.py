"""`fit` and `hindcast` on real orbits: Swarm A and B through a great storm, and GRACE's crosslink.

The limits are the product's requirements. `z` is the RMS of the in-track error over its sigma.
"""

import numpy as np
import pandas as pd
import pytest

import odxcorr
from odxcorr.earth.frames import rtn_axes
from tests.support import shared

pytestmark = pytest.mark.expect("force_omitted", "keys_undetermined", "few_predictions")
MEASURED = {"forces.density_error": "measured"}
NOISES = {"A": ("0.12 m", "[1e-11, 1e-14, 9e-11] m2/s3"), "B": ("0.12 m", "[4e-12, 1e-14, 9e-11] m2/s3")}


def references(mission):
    return {name: shared("reference", mission, f"orbit_{name.lower()}.csv.gz") for name in "AB"}


def fitted(mission, folder, overrides):
    scenario = odxcorr.load_scenario(shared("reference", mission, "scenario.toml"), overrides)
    return odxcorr.fit(scenario, folder=folder, report=False)


def swarm_hindcast(scenario, leads, weather, **options):
    checked = odxcorr.hindcast(scenario, leads, "6 h", weather=weather, truth=references("swarm"), **options)
    return checked.sel(axis="transverse").isel(pair=0)


def z_with_cross_terms(checked, by=""):
    """Return z of A, of B and of A - B, along the first axis."""
    objects, difference = checked[f"z{by}"].transpose("object", ...), checked[f"difference_z{by}"].sel(cross="with")
    return np.concatenate([objects.values, [difference.transpose(*objects.dims[1:]).values]])


def report(figure, case, checked):
    for lead in checked.lead.values:
        row = checked.sel(lead=lead)
        name = f"Swarm, {case}, {lead / 3600:g} h"
        figure(f"{name}: RMS", row.rms)
        figure(f"{name}: z", row.z)
        figure(f"{name}: z of A - B", row.difference_z.sel(cross=["with", "without"]))
        figure(f"{name}: largest", max(row.largest.max(), row.difference_largest.sel(cross="with")))
        figure(f"{name}: correlation", [row.predicted_correlation.item(), row.real_correlation.item()])


@pytest.fixture(scope="module")
def swarm_scenario(tmp_path_factory):
    fitted("swarm", folder := tmp_path_factory.mktemp("swarm"), MEASURED)
    return folder / "scenario.toml"


@pytest.mark.campaign
def test_swarm_fitted_is_realistic_in_quiet_and_in_storm(swarm_scenario, figure):
    checked = swarm_hindcast(swarm_scenario, ["6 h", "24 h", "72 h"], "observed")
    report(figure, "fitted, observed weather", checked)
    checked = checked.isel(lead=[0, 1])
    z = z_with_cross_terms(checked)
    by_activity = figure("Swarm: z on quiet days and storm days", z_with_cross_terms(checked, "_by_activity"))
    assert np.all((z > 0.75) & (z < 1.3))
    assert np.all((by_activity > 0.6) & (by_activity < 1.5))
    assert max(checked.largest.max(), checked.difference_largest.sel(cross="with").max()) < 4.5
    assert np.all(checked.rms.isel(lead=1).values <= [1041, 757])
    assert checked.difference_z.sel(cross="without").max() < 0.6


@pytest.mark.campaign
def test_swarm_with_frozen_weather_widens_its_covariance(swarm_scenario, figure):
    frozen, observed = (swarm_hindcast(swarm_scenario, ["6 h", "24 h", "72 h"], w) for w in ("frozen", "observed"))
    report(figure, "fitted, frozen weather", frozen)
    figure("Swarm, frozen weather: z on quiet days", z_with_cross_terms(frozen.sel(activity="quiet"), "_by_activity"))
    figure("Swarm, frozen weather: z on storm days", z_with_cross_terms(frozen.sel(activity="storm"), "_by_activity"))
    variances = [
        case.covariance.sel(object="A", object_2="A", axis_2="transverse").isel(lead=1) for case in (frozen, observed)
    ]
    assert (variances[0] / variances[1]).where(~frozen.storm.isel(lead=1)).median() > 1


@pytest.mark.campaign
def test_swarm_fitted_on_the_first_week_holds_in_the_second(tmp_path, figure):
    """The bundled values come from both weeks, so the fit starts from round guesses instead."""
    slow = {"half_life": "180 d"}
    guess = {"sigma": 0.1, "half_life": "48 h", "storm_ap": 5.0, "height": {"sigma": 0.03, "half_life": "3 h"}}
    guess["field"] = {"sigma": 0.03, "half_life": "12 h"}
    guess["lasting"] = {"sigma": 0.2, "height": {"sigma": 0.1} | slow, "field": {"sigma": 0.1} | slow} | slow
    keys = {"forces.density_error": guess, "forces.three_hourly_ap": True, "tracking.stop": "2024-10-08T00:00:00Z"}
    fitted("swarm", tmp_path, keys)
    scenario = odxcorr.load_scenario(tmp_path / "scenario.toml", {"tracking.stop": None})
    checked = swarm_hindcast(scenario, ["6 h", "24 h"], "observed", after="7 d")
    report(figure, "fitted on 1 to 7 October, predicting after", checked)
    assert checked.largest.max() < 4.5


def test_swarm_with_the_bundled_density_model_through_the_onset_of_the_storm(figure):
    """With the noises that a fit gives. A single Gauss-Markov density, tuned to these days, errs by 5.8 sigmas."""
    start, keys = "2024-10-09T00:20:00", MEASURED | {"tracking.stop": "2024-10-11T06:20:00Z"}
    for name, file in references("swarm").items():
        state = pd.read_csv(file, index_col="time").loc[start].tolist()
        keys[f"objects.{name}.orbit"] = {"position": f"{state[:3]} m", "velocity": f"{state[3:]} m/s"}
        keys[f"objects.{name}.gnss.noise"], keys[f"objects.{name}.acceleration_noise"] = NOISES[name]
        keys[f"objects.{name}.drag_error.sigma"] = 0.01
    fixes = pd.read_csv(shared("reference", "swarm", "fixes.csv"))
    path = shared("reference", "swarm", "scenario.toml")
    scenario = odxcorr.load_scenario(path, keys | {"start": start}, tracking=fixes[fixes.time >= start])
    checked = swarm_hindcast(scenario, ["24 h"], "observed", after="1 d")
    assert checked.cases.min() >= 5
    assert 1 < figure("Swarm at the storm's onset: largest error of a day (sigmas)", checked.largest.max()) < 4.5


@pytest.mark.campaign
@pytest.mark.expect("stated_value_doubted")
def test_grace_fitted_has_realistic_innovations_and_relative_errors(tmp_path, figure):
    result = fitted("grace", tmp_path, {})
    (link,) = result.innovation_rms.sel(stage="fitted").values[result.type.values == "range"]
    assert 0.75 < figure("GRACE, fitted: RMS of the link's normalised innovations", link) < 1.3
    noises = result.value.sel(key=["objects.A.gnss.noise", "objects.B.gnss.noise"]).values
    assert np.abs(figure("GRACE, fitted: noise of the fixes, to which 3 m was added (m)", noises) - 3).max() < 0.3
    assert not result.determined.sel(key="forces.density_error.sigma")

    z = grace_relative_z(tmp_path / "scenario.toml", {})
    figure("GRACE, fitted: z of the relative position", z)
    assert np.all(z[:2] < 1.3)  # in-track it is small, since the link's bias was made to fit the reference orbits
    z = grace_relative_z(tmp_path / "scenario.toml", {"forces.solid_tides": True})
    assert np.all(figure("GRACE, fitted, with solid tides: z of the relative position", z) < 1.3)
    assert z[[0, 2]].min() > 0.7


def grace_relative_z(path, overrides):
    """Return the RMS of the relative position's error over its sigma (3,) in RTN, after the first four hours."""
    estimate = odxcorr.run(odxcorr.load_scenario(path, overrides)).estimate
    orbits = [pd.read_csv(file, index_col="time", parse_dates=True) for file in references("grace").values()]
    times = orbits[0].index.intersection(estimate.time.values)
    times = times[times > times[0] + pd.Timedelta("4 h")]
    estimate, truth = estimate.sel(time=times.values), np.hstack([orbit.loc[times].values for orbit in orbits])
    relative = rtn_axes(truth[:, :6] + truth[:, 6:]) @ np.hstack([-np.eye(3, 6), np.eye(3, 6)])
    error = np.einsum("tai,ti->ta", relative, estimate.state.values[:, :12] - truth)
    variance = np.einsum("tai,tij,taj->ta", relative, estimate.covariance.values[:, :12, :12], relative)
    return np.sqrt(np.mean(error**2 / variance, axis=0))
