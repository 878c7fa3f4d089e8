"""The risk over a long window, against single encounters and Monte Carlo through the full dynamics."""

import json
import tomllib

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import odxcorr
from odxcorr.conjunction.cumulative_pc import accumulate
from odxcorr.conjunction.rate_integral import RateIntegral
from tests.support import EXAMPLE, ROOT, bundled, cli, short

CHEAP = {"forces.gravity_degree": 2, "conjunction.spans": ["0 s"]}
FLEET = ROOT / "tests" / "studies" / "fleet_window.toml"


def example(name, **keys):
    return odxcorr.load_scenario(bundled(name), {key.replace("__", "."): v for key, v in keys.items()})


def in_window(start, stop):
    return {"conjunction.near": None, "conjunction.start": start, "conjunction.stop": stop}


def assert_fits_monte_carlo(window):
    """Monte Carlo's 95% interval meets the bounds, and its count is within 2.5 sigmas of what the total Pc gives."""
    end = window.isel(time=-1).sel(cross="with")
    for prefix in ("", "total_"):
        low, high = np.moveaxis(end[f"{prefix}interval"].values, -1, 0)
        assert np.all(high >= end[f"{prefix}lower"].values) and np.all(low <= end[f"{prefix}upper"].values)
    samples = window.attrs["samples"]
    hits, expected = end.total_montecarlo.item() * samples, end.total_pc.item() * samples
    assert hits > 20
    assert abs(hits - expected) < 2.5 * np.sqrt(expected * (1 - expected / samples))
    return end.total_montecarlo.item() / end.total_pc.item()


@pytest.mark.parametrize("angle", ["8 deg", "165 deg"])
def test_a_fast_encounter_in_a_week_is_found_and_equals_its_curved3d(angle, figure):
    keys = {"stations": None, "crosslinks": None, "objects.Wing.orbit.plane_angle": angle} | CHEAP
    keys |= {"start": "2025-06-11T04:00:00Z", "objects.Wing.orbit.miss": "[2, 12, 0] m"}
    wing = odxcorr.run(odxcorr.load_scenario(EXAMPLE, keys), True).conjunction.state.values[0, 0, 6:]
    faster = {"epoch": "2025-06-11T12:00:00Z", "position": f"{wing[:3].tolist()} m"}
    keys["objects.Wing.orbit"] = faster | {"velocity": f"{(1.0113 * wing[3:]).tolist()} m/s"}  # another period
    single = odxcorr.run(odxcorr.load_scenario(EXAMPLE, keys | {"conjunction.method": "curved3d"}), True).conjunction
    keys |= in_window("2025-06-11T04:00:00Z", "2025-06-18T04:00:00Z") | {"conjunction.threshold": 1e-9}
    result = odxcorr.run(odxcorr.load_scenario(EXAMPLE, keys), True)
    ratio = result.window.total_cumulative_pc.sel(time="2025-06-13", method="nearest").values[
        0
    ]  # they meet again later
    ratio = ratio / single.pc.values[0, 0]
    assert_allclose(figure("A fast encounter in a week: the window's Pc over its `curved3d`", ratio), 1, rtol=1e-4)
    assert np.all(abs(result.window.total_threshold_time - single.tca.values[0, 0]) < np.timedelta64(5, "s"))
    area = result.window.total_rate.integrate("time", datetime_unit="s")
    assert_allclose(area, result.window.total_pc, rtol=2e-3)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("colocated", {"conjunction__samples": 1000}),
        ("formation", {"conjunction__samples": 400, "forces__gravity_degree": 4}),
    ],
    ids=["geostationary week", "low formation"],
)
def test_a_window_fits_a_short_monte_carlo(name, keys):
    """The small form of the next two. About 70 hits show an error of 30%."""
    assert_fits_monte_carlo(odxcorr.run(example(name, **keys)).window)


@pytest.mark.campaign
def test_a_geostationary_week_fits_monte_carlo_and_two_body_motion_does_not(figure):
    result = odxcorr.run(example("colocated", conjunction__samples=4000))
    figure("A geostationary pair for a week: Monte Carlo over the window's Pc", assert_fits_monte_carlo(result.window))
    middle = result.conjunction.isel(event=result.conjunction.sizes["event"] // 2, span=0)
    pair = middle.state.values.reshape(2, 6), middle.covariance.values, float(middle.hbr)
    two_body = odxcorr.collision_probability(*pair, "montecarlo", 3.5 * 86400, samples=20_000, rare=False)
    low, high = result.window.total_interval.values[0]
    assert two_body.interval[1] < low or two_body.interval[0] > high
    figure(
        "The same: two-body Monte Carlo from one TCA over the window's Pc", two_body.pc / result.window.total_pc[0, 0]
    )


@pytest.mark.campaign
def test_a_formation_with_a_crosslink_fits_monte_carlo_for_a_day(figure):
    result = odxcorr.run(example("formation", conjunction__samples=1500, forces__gravity_degree=4))
    figure("A low formation for a day: Monte Carlo over the window's Pc", assert_fits_monte_carlo(result.window))


@pytest.mark.expect("tracker_idle")
@pytest.mark.campaign
def test_a_cluster_from_the_command_line(tmp_path):
    done = cli("run", bundled("pearls"), "--set=conjunction.method=montecarlo", "--json", "-o", tmp_path)
    window, summary = xr.load_dataset(tmp_path / "window.nc"), json.loads(done.stdout)["window"][0]
    assert_fits_monte_carlo(window)
    assert window.sizes["pair"] == 6 and window.total_montecarlo <= window.montecarlo.sum()
    assert_allclose(summary["with_cross"]["pc"], 1 - np.prod(1 - window.pc.values[:, 0, 0]))
    assert_allclose(summary["with_cross"]["cycles_pc"], 1 - (1 - summary["with_cross"]["pc"]) ** 10)
    assert all(
        words in (tmp_path / "report.html").read_text() for words in ("Cumulative Pc", "Collision rate", "Pc by pair")
    )
    odxcorr.run(short()).save(tmp_path, report=False)
    assert not (tmp_path / "window.nc").exists()


@pytest.mark.expect("method_out_of_range", "tracker_idle")
@pytest.mark.parametrize("method", ["auto", "mckinley", "phillips", "mahalanobis", "instantaneous"])
def test_without_other_forces_the_prediction_gives_what_two_body_motion_gives(method):
    keys = {"forces": {"gravity_degree": 0, "atmosphere": "none", "third_bodies": [], "solar_pressure": False}}
    keys |= {f"objects__{name}__acceleration_noise": "0 m2/s3" for name in ("Lead", "Wing")}
    slow = {"objects__Wing__orbit__plane_angle": "0.002 deg", "objects__Wing__orbit__miss": "[2, 3, 0] m"}
    result = odxcorr.run(short(conjunction__method=method, **keys, **slow), True).conjunction.isel(event=0, span=-1)
    expected = odxcorr.collision_probability(result.state.values.reshape(2, 6), result.covariance.values, 2.5, method)
    assert_allclose(result.pc[0], expected.pc, rtol=2e-3)


@pytest.mark.expect("pc_imprecise")
def test_auto_follows_the_prediction_where_two_body_motion_fails():
    keys = {"conjunction": {"near": "2025-10-25T12:00:00Z", "spans": ["1 h"]}, "objects__Light__area": "200 m2"}
    keys |= {"objects__Light__orbit__position": "[10, 30, 0] m", "objects__Light__orbit__velocity": "[0, 0, 0] m/s"}
    result = odxcorr.run(example("colocated", **keys), True).conjunction.isel(event=0, span=0, cross=0)
    assert "two-body motion gives" in result.reason.item()


def test_the_bounds_of_two_separate_peaks():
    peak = np.array([[0, 1, 2, 3, 2, 1, 0.0]])
    integrals = [
        RateIntegral(np.array([t]), np.array([t + 1]), np.array([p]), peak, 0.0, 0.0)
        for t, p in ((1.0, 0.1), (5.0, 0.2))
    ]
    curve = accumulate(integrals, 0, 10)
    assert_allclose(curve.at(np.array([3, 10]))[1:], [[0.1, 0.28], [0.1, 0.2], [0.1, 0.3]])
    assert 5 < curve.threshold_time(0.2) < 6 and np.isnan(curve.threshold_time(0.29))


@pytest.mark.expect("tracker_idle", "window_empty")
def test_a_window_in_which_nothing_meets_says_so():
    keys = in_window("2025-06-11T11:20:00Z", "2025-06-11T11:50:00Z") | CHEAP
    result = odxcorr.run(short(**keys))
    assert result.window.total_pc.values.tolist() == [[0, 0]] and "No pair comes within" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (in_window("2025-06-11T12:00:00Z", "2025-06-11T11:00:00Z"), r"conjunction\.stop.*must end after it starts"),
        (in_window("2025-06-10T12:00:00Z", "2025-06-11T11:00:00Z"), r"conjunction\.start.*before `start`"),
        (in_window("2025-06-11T12:00:00Z", None), r"conjunction\.stop.*required"),
        ({"conjunction.stop": "2025-06-11T13:00:00Z"}, "does not go with `near`"),
    ],
)
def test_a_bad_window(keys, message):
    with pytest.raises(odxcorr.InputError, match=message):
        short(**keys)


@pytest.mark.campaign
def test_a_small_max_miss_drops_no_risk():
    full_list, short_list = (
        odxcorr.run(example("pearls", conjunction__max_miss=miss), True) for miss in ("100 km", "200 m")
    )
    assert short_list.conjunction.sizes["event"] < full_list.conjunction.sizes["event"]
    assert_allclose(short_list.window.total_upper[..., -1], full_list.window.total_upper[..., -1], rtol=0.01)


def assert_the_events_sum_to_the_total(result):
    """Within the 5% by which `auto` lets an event's 2D Pc differ from the rate's integral."""
    assert_allclose(result.conjunction.pc.sum("event"), result.window.total_upper.isel(time=-1), rtol=0.05, atol=0)


@pytest.mark.expect("no_measurements")
@pytest.mark.parametrize("debris", ["Deb0", "Deb1"], ids=["never within max_miss", "sometimes within it"])
def test_approaches_beyond_max_miss_that_count_are_listed(debris):
    kept = {"Deb0": "S0_0", "Deb1": "S1_2"}[debris]
    objects = tomllib.loads(FLEET.read_text())["objects"]
    keys = {f"objects.{name}": None for name in objects if name not in (kept, debris)}
    result = odxcorr.run(odxcorr.load_scenario(FLEET, keys | {"sensors": None, "stations": None}))
    assert (result.conjunction.miss > 25e3).sum() > 1
    assert_the_events_sum_to_the_total(result)


@pytest.mark.campaign
@pytest.mark.expect("no_measurements")
def test_the_events_of_a_fleet_sum_to_its_total():
    assert_the_events_sum_to_the_total(odxcorr.run(FLEET))
