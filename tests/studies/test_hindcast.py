"""`hindcast` against single runs, against changes after a cut-off, and against Monte Carlo."""

import datetime
import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from astropy import units as u
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import odxcorr
from odxcorr.datasets.hindcast_view import hindcast_summary
from odxcorr.earth.frames import rtn_axes
from odxcorr.earth.utc import from_utc
from odxcorr.estimation.filter_pass import run_filter
from odxcorr.estimation.prediction import predict
from odxcorr.pipeline.campaign import prepare
from odxcorr.scenario.loading import config_of
from odxcorr.text.hindcast import hindcast_headline, hindcast_tables
from tests.studies.hindcasts import as_real, at, pair, write_weather
from tests.support import scaled_difference, shared, short
from tests.test_manual import run_commands

pytestmark = pytest.mark.expect("few_predictions")
ALONG = {"axis": "transverse"}


def codes_in(dataset):
    return {diagnostic["code"] for diagnostic in json.loads(dataset.attrs["diagnostics"])}


def position_covariance(predicted, objects):
    """Return the positions' covariance in RTN, from one time of `covariance_at`."""
    turn = np.zeros((3 * objects, predicted.sizes["parameter"]))
    for i, axes in enumerate(rtn_axes(predicted.state.values[: 6 * objects].reshape(-1, 6))):
        turn[3 * i : 3 * i + 3, 6 * i : 6 * i + 3] = axes
    return turn @ predicted.covariance.values @ turn.T


def assert_like_a_run(case, scenario, time, sigmas=1e-5):
    predicted = odxcorr.run(scenario).covariance_at(time).isel(time=0)
    expected = position_covariance(predicted, 2)
    gap = rtn_axes(case.state.values) @ (case.state.values - predicted.state.values[:12].reshape(2, 6))[:, :3, None]
    assert np.abs(gap.ravel() / np.sqrt(np.diag(expected))).max() < sigmas
    assert scaled_difference(case.covariance.values.reshape(6, 6), expected) < sigmas


@pytest.fixture(scope="module")
def simulated():
    return odxcorr.hindcast(pair(12), "3 h,1 h", "2 h")


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    return as_real(pair(12), tmp_path_factory.mktemp("real"))


def test_a_prediction_is_that_of_a_run_that_ends_at_its_cutoff(simulated):
    assert simulated.error.dims == ("cutoff", "lead", "object", "axis")
    assert simulated.covariance.dims == (*simulated.error.dims, "object_2", "axis_2")
    assert_array_equal(simulated.cutoff, at([4, 6, 8, 10, 12]))
    assert simulated.lead.values.tolist() == [3600, 10800]
    case = simulated.sel(cutoff=at(6), lead=10800)
    assert_like_a_run(case, pair(6), at(9))
    truth = odxcorr.run(pair(12)).estimate.truth.sel(time=at(9)).values[:12].reshape(2, 6)
    expected = rtn_axes(case.state.values) @ (case.state.values - truth)[:, :3, None]
    assert_allclose(case.error, expected[..., 0], rtol=0, atol=1e-3)


def test_the_statistics_follow_from_the_errors_and_the_covariance(simulated):
    along = simulated.sel(lead=10800, axis="transverse", axis_2="transverse")
    (a, b), p = along.error.values.T, along.covariance.values
    variances = p[:, 0, 0] + p[:, 1, 1] - np.outer([2, 0], p[:, 0, 1])
    assert_allclose(along.z[1], np.sqrt(np.mean(b**2 / p[:, 1, 1])))
    assert_allclose([along.rms[0], along.bias[0]], [np.sqrt(np.mean(a**2)), a.mean()])
    assert_allclose(along.difference_z[0], np.sqrt(np.mean((a - b) ** 2 / variances, axis=1)))
    assert_allclose(along.difference_largest[0], np.max(np.abs(a - b) / np.sqrt(variances), axis=1))
    assert_allclose(along.predicted_correlation, np.mean(p[:, 0, 1] / np.sqrt(p[:, 0, 0] * p[:, 1, 1])))


def test_durations_may_be_given_in_any_form(simulated):
    again = odxcorr.hindcast(pair(12), [3600, 3 * u.h], datetime.timedelta(hours=2), after=np.timedelta64(7, "h"))
    xr.testing.assert_equal(again.error, simulated.error.sel(cutoff=at([8, 10, 12])))


def test_the_smoothed_truth_is_that_of_the_smoother_even_between_measurements(real):
    checked = odxcorr.hindcast(real, ["10 min", "190 min"], "2 h")
    assert checked.truth.values.tolist() == ["smoothed"] * 2
    assert_array_equal(checked.error.notnull().all(["object", "axis"]), [[1, 1], [1, 1], [1, 1], [1, 0]])
    assert checked.covariance[-1, -1].isnull().all()
    # A fix without weight puts an epoch of the run's own smoother at the predicted time.
    tracking = odxcorr.read_tracking(real.to_dict()["tracking"]["files"][0])
    tracking["noise"] = xr.full_like(tracking.value, np.nan)
    extra = tracking.isel(measurement=[0]).assign_coords(time=("measurement", at([6 + 190 / 60])))
    extra["noise"][:] = 1e9
    both = xr.concat([tracking, extra], "measurement")
    smoothed = odxcorr.run(odxcorr.load_scenario(real.to_dict(), {"filter.smooth": True}, tracking=both)).smoothed
    expected, case = smoothed.sel(time=at(6 + 190 / 60)), checked.sel(cutoff=at(6), lead=11400)
    gap = case.state.values - expected.state.values[:12].reshape(2, 6)
    assert_allclose(case.error, (rtn_axes(case.state.values) @ gap[:, :3, None])[..., 0], rtol=0, atol=1e-3)
    assert_allclose(case.truth_sigma.values.ravel() ** 2, np.diag(position_covariance(expected, 2)), rtol=1e-3)
    assert "truth_weak" not in codes_in(checked)


@pytest.mark.expect("truth_weak")
def test_a_smoothed_truth_that_is_hardly_better_is_reported_and_allowed_for(tmp_path):
    noisy = pair(60, {"objects.A.acceleration_noise": "1e-5 m2/s3"}, "A")
    checked = odxcorr.hindcast(as_real(noisy, tmp_path), "1 min", "20 min", after="1 h").sel(ALONG)
    assert "At a lead of 1 min, the smoothed orbit of A is not much better" in checked.attrs["warnings"]
    assert_allclose(checked.z, 1, atol=0.16)  # three times the scatter of 177 cases
    assert np.sqrt(np.mean(checked.error**2 / checked.covariance.sel(axis_2="transverse"))) < 0.84


@pytest.mark.expect(
    "filter_iterated", "orbit_ambiguous", "cases_failed", "innovations_too_large", "measurements_rejected"
)
@pytest.mark.parametrize("case", ["plain", "iterated", pytest.param("forced", marks=pytest.mark.campaign)])
def test_no_later_measurement_reaches_a_prediction(case, tmp_path):
    wide = {"objects.A.prior": {"position": "30 km", "velocity": "30 m/s"}}
    settings = {"plain": {}, "iterated": wide, "forced": {"filter.restarts": 1}}[case]
    scenario = as_real(pair(6, settings), tmp_path).to_dict()
    tracking = odxcorr.read_tracking(scenario["tracking"]["files"][0])
    moved = tracking.assign(value=tracking.value + 3.0 * (tracking.time > at(4)))
    first, second = (
        odxcorr.hindcast(odxcorr.load_scenario(scenario, tracking=data), "1 h", "1 h") for data in (tracking, moved)
    )
    assert ("filter_iterated" in codes_in(first)) == (case == "iterated")
    for name in ("state", "covariance"):
        assert_array_equal(first[name].sel(cutoff=slice(at(4))), second[name].sel(cutoff=slice(at(4))))
    assert not np.array_equal(first.state[-1], second.state[-1])
    # The run iterates all its arc, and the hindcast only the start, so they linearise about slightly other orbits.
    sigmas = 0.05 if case == "iterated" else 1e-5
    assert_like_a_run(first.sel(cutoff=at(2)).isel(lead=0), pair(2, settings), at(3), sigmas)


@pytest.fixture(scope="module")
def in_msis(tmp_path_factory):
    folder = tmp_path_factory.mktemp("msis")
    settings = {"forces.atmosphere": "msis", "forces.space_weather": write_weather(folder / "weather.csv")}
    return as_real(pair(38, settings | {"forces.density_error": "measured"}, "A"), folder / "real")


@pytest.mark.expect("space_weather_gap")
@pytest.mark.parametrize(
    ("three_hourly", "hours", "skipped"), [(0, 35, ()), (1, 28, ()), (1, 7, ()), (1, 35, (-1, 0, 1))]
)
def test_no_later_weather_reaches_a_frozen_prediction(in_msis, three_hourly, hours, skipped, tmp_path):
    def predictions(changed_from, weather="frozen"):
        file = write_weather(tmp_path / f"{changed_from}.csv", changed_from, skipped)
        scenario = in_msis.replace({"forces.space_weather": file, "forces.three_hourly_ap": bool(three_hourly)})
        return odxcorr.hindcast(scenario, "2 h", "7 h", weather=weather, after=0).sel(cutoff=slice(at(hours)))

    first, second = predictions(None), predictions(hours)
    assert first.cutoff[-1] == at(hours)
    assert_array_equal(first.state, second.state)
    assert_array_equal(first.covariance, second.covariance)
    if not skipped:
        assert not first.storm.any()
        assert second.storm[-1]
    if hours == 28:
        observed = [predictions(change, "observed").isel(cutoff=-1).covariance for change in (None, hours)]
        assert observed[1].max() > 1.5 * observed[0].max()
        assert not np.array_equal(first.state[-1], predictions(hours - 3).state[-1])  # what was known does count


@pytest.mark.parametrize("three_hourly", [False, True])
def test_a_frozen_prediction_is_that_of_one_pass_in_the_weather_known_then(in_msis, three_hourly):
    scenario = in_msis.replace({"forces.three_hourly_ap": three_hourly})
    case = odxcorr.hindcast(scenario, "2 h", "35 h").isel(cutoff=0, lead=0)
    config = config_of(scenario)
    weather = config.system.forces.weather.known_at(int(from_utc(at(35))))
    system = replace(config.system, forces=replace(config.system.forces, weather=weather))
    problem = prepare(replace(config, system=system)).problem
    (estimate,) = run_filter(problem, [35 * 3600.0]).snapshots
    (state,), (root,) = predict(problem.dynamics, estimate, 37 * 3600.0, 6)
    assert_allclose(case.state[0], state, rtol=0, atol=1e-4)
    assert_allclose(np.trace(case.covariance.values[0, :, 0]), np.sum(root[:3] ** 2), rtol=1e-7)


def test_a_declared_burn_is_left_out_of_the_statistics_and_named():
    burn = {"time": f"{at(6.5)}Z", "delta_v": "[0, 1, 0] cm/s", "magnitude_error": 0.1, "avoidance": False}
    with pytest.warns(odxcorr.OdxcorrWarning) as raised:
        checked = odxcorr.hindcast(pair(12, {"objects.B.burns.trim": burn}), "3 h", "2 h")
    assert any("2 predictions of B span a declared burn" in str(warning.message) for warning in raised)
    assert checked.error.notnull().all()
    assert checked.cases.sel(ALONG).values.tolist() == [[5, 3]]
    assert (checked.difference_cases == 3).all()


@pytest.mark.expect("manoeuvre_suspected", "filter_diverged", "measurements_rejected", "innovations_too_large")
def test_an_undeclared_burn_is_reported(tmp_path):
    burn = {"time": f"{at(6.5)}Z", "delta_v": "[0, 20, 0] cm/s", "avoidance": False}
    scenario = as_real(pair(9, {"objects.B.burns.trim": burn}), tmp_path).replace({"objects.B.burns": None})
    checked = odxcorr.hindcast(scenario, "1 h", "2 h")
    assert {"manoeuvre_suspected", "filter_diverged"} <= codes_in(checked)
    assert hindcast_headline(checked).startswith("The filter lost an orbit")


@pytest.mark.expect("tracker_idle", "truth_weak")
@pytest.mark.parametrize("settings", [{}, {"filter__joint": False}, {"filter__consider": ["*.range_bias"]}])
def test_stations_a_crosslink_and_the_filter_table(settings, tmp_path):
    scenario = short(forces__gravity_degree=2, **settings)
    if "filter__consider" in settings:  # the smoothed truth has to estimate what the filter only considers
        scenario = as_real(scenario, tmp_path)
    checked = odxcorr.hindcast(scenario, "1 h", "2 h", after="4 h")
    assert checked.largest.max() < 4
    assert (checked.predicted_correlation == 0).all() == ("filter__joint" in settings)


def test_the_users_own_force_is_in_the_truth_and_in_the_predictions():
    push = odxcorr.ForceModel("push", lambda state, context: 1e-5 * state[3:] / np.linalg.norm(state[3:]))
    scenario = odxcorr.load_scenario(pair(3).to_dict(), {"objects.A.custom_forces.push": {}}, models=[push])
    pushed, plain = (odxcorr.hindcast(case, "1 h", "90 min") for case in (scenario, pair(3)))
    assert np.abs(pushed.state - plain.state).max() > 1000
    assert_allclose(pushed.error, plain.error, rtol=0, atol=0.1)


@pytest.mark.parametrize("names", ["A", "ABCDE"])
def test_any_number_of_objects(names):
    checked = odxcorr.hindcast(pair(4, names=names), "1 h", "1 h")
    assert checked.sizes["pair"] == len(names) * (len(names) - 1) // 2
    assert "This rests on 4 cut-offs" in hindcast_headline(checked)
    assert all(table.rows for table in hindcast_tables(checked))
    json.dumps(hindcast_summary(checked), allow_nan=False)
    assert odxcorr.plot.hindcast_z(checked, Figure().subplots()).has_data()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"leads": "2 d"}, "no cut-off fits: the first prediction is for 2024-03-12T04"),
        ({"every": "1 d"}, "no cut-off fits: the tracking ends at 2024-03-10T12"),
        ({"leads": "1 h,60 min"}, "leads: 1 h is given twice"),
        ({"leads": "-1 h"}, "leads: expected a time between"),
        ({"every": "3 km"}, "every: "),
        ({"weather": "sunny"}, "there is no weather"),
        ({"truth": {"C": "c.oem"}}, "truth: the scenario has no object"),
    ],
)
def test_what_cannot_be_done_is_refused(real, arguments, message):
    with pytest.raises(odxcorr.InputError, match=message):
        odxcorr.hindcast(real, **{"leads": "1 h", "every": "2 h"} | arguments)


def test_a_first_guess_from_after_a_cutoff_is_reported():
    with pytest.warns(odxcorr.OdxcorrWarning) as raised:
        odxcorr.hindcast(pair(4, {"objects.A.prior.epoch": f"{at(3)}Z"}), "1 h", "2 h")
    assert "prior_after_cutoff" in {warning.message.code for warning in raised}


def test_the_command_and_its_page(tmp_path, monkeypatch, capsys, simulated):
    monkeypatch.chdir(tmp_path)
    pair(12).save("pair.toml")
    run_commands('odxcorr hindcast pair.toml -o out --leads "1 h,3 h" --every "2 h" --json')
    summary = json.loads(capsys.readouterr().out)
    record = next(r for r in summary["pairs"] if (r["lead_s"], r["axis"]) == (10800, "transverse"))
    assert record["z"]["without_cross"] == simulated.difference_z.sel(ALONG)[1, 0, 1]
    assert summary["diagnostics"][0]["code"] == "few_predictions"
    xr.testing.assert_equal(xr.load_dataset("out/hindcast.nc", decode_timedelta=False).error, simulated.error)
    page = (tmp_path / "out" / "report.html").read_text()
    assert "<h1>Hindcast</h1>" in page
    assert "A - B, 3 h ahead" in page
    assert "What it rests on" in page and page.count("<figcaption") == page.count("<figure")


@pytest.mark.expect("truth_weak")
@pytest.mark.parametrize("seeds", [8, pytest.param(200, marks=pytest.mark.campaign)])
def test_z_is_one_with_cross_terms_and_its_intervals_hold_that(seeds, figure):
    runs = [odxcorr.hindcast(pair(48, {"seed": seed}), "2 h,6 h", "2 h") for seed in range(seeds)]
    along = xr.concat([run.sel(ALONG).drop_dims("cutoff") for run in runs], "seed", data_vars="all")
    joint = along.sel(cross="with")
    z = np.hstack([np.sqrt((joint[name] ** 2).mean("seed")) for name in ("z", "difference_z")])
    # Each seed is worth about seven cases at 6 h, so the pooled z scatters by 1 / sqrt(14 seeds).
    assert_allclose(figure("hindcast: z of simulated campaigns", z), 1, atol=3.5 / np.sqrt(14 * seeds))
    assert np.sqrt((along.difference_z.sel(cross="without") ** 2).mean("seed")).max() < 0.5
    low, high = np.concatenate([joint.z_interval, joint.difference_z_interval], axis=2).T
    covered = figure("hindcast: share of the 95% intervals of z that hold 1", np.mean((low < 1) & (high > 1), axis=2))
    assert covered.mean() > 0.95 - 3 * np.sqrt(0.05 / (2 * seeds))
    low, high = along.real_correlation_interval.transpose("end", ...)
    held = (low < along.predicted_correlation) & (along.predicted_correlation < high)
    assert figure("hindcast: the same of the correlation", float(held.mean())) > 0.95 - 3 * np.sqrt(0.05 / seeds)


@pytest.mark.campaign
def test_swarm_gives_the_figures_of_its_readme():
    folder = shared("reference", "swarm")
    truth = {name: folder / f"orbit_{name.lower()}.csv.gz" for name in "AB"}
    along = odxcorr.hindcast(folder / "scenario.toml", "6 h,24 h", "6 h", weather="observed", truth=truth).sel(ALONG)
    assert_allclose(along.rms, [[55, 45], [1555, 1090]], atol=0.6)
    assert_allclose(along.z, [[0.52, 0.67], [0.99, 1.17]], atol=0.006)
    assert_allclose(along.difference_z[:, 0], [[0.26, 0.13], [0.61, 0.27]], atol=0.006)
    assert_allclose(along.predicted_correlation[:, 0], [0.82, 0.92], atol=0.006)
