"""Forecasts against simulated campaigns, and scenarios that start from a message."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.stats import binom

import odxcorr
from odxcorr.assessment.messages import message_encounter
from odxcorr.dynamics.orbits import StateAtEpoch
from odxcorr.estimation.filter_pass import run_filter
from odxcorr.formats.conjunctions import read_messages
from odxcorr.pipeline.approaches import estimate_encounters
from odxcorr.pipeline.campaign import prepare
from odxcorr.pipeline.conjunctions import events_of
from odxcorr.pipeline.filtering import filter_spans
from odxcorr.scenario.loading import config_of
from odxcorr.text.forecast import forecast_headline
from tests.conjunction.test_real_cases import CASES, real
from tests.support import EXAMPLE, cli, scaled_difference, shared, short


@pytest.mark.expect("tracker_idle")
def test_the_mean_future_pc_is_todays_for_every_plan(result, figure):
    outcome = odxcorr.forecast(short(), span="4 h")
    assert outcome.attrs["search"] == "exhaustive" and "none" in outcome.passes and "Link" in outcome.pass_tracker
    assert_allclose(figure("Forecast: mean future Pc over today's", outcome.pc_mean / outcome.pc_now), 1, rtol=0.01)
    assert_allclose(outcome.pc_now, result.conjunction.pc[0, 0, 0], rtol=1e-6)
    assert (outcome.probability_below_threshold.round(3).diff("plan") <= 0).all()
    assert outcome.attrs["event_count"] == 1 and "This is event" not in forecast_headline(outcome)
    several = outcome.assign_attrs(event_number=2, event_count=5)
    assert "This is event 2 of the scenario's 5" in forecast_headline(several) and "greater" in forecast_headline(
        several
    )
    assert "greater" not in forecast_headline(several.assign_attrs(event_named=1))


@pytest.mark.expect("pc_zero")
@pytest.mark.campaign
def test_the_quantiles_fit_200_campaigns_drawn_from_todays_covariance(tmp_path):
    odxcorr.simulate(short(forces__gravity_degree=2, tracking__stop="2025-06-11T11:00:00Z"), tmp_path)
    blind = odxcorr.run(short(forces__gravity_degree=2, stations=None, crosslinks=None), True).estimate.state.values[0]
    keys = {"tracking.files": [], "crosslinks": None, "conjunction.spans": ["0 s"], "tracking.stop": None}
    for name, state in zip(("Lead", "Wing"), blind[:12].reshape(2, 6), strict=True):
        keys[f"objects.{name}.orbit"] = {"position": f"{state[:3].tolist()} m", "velocity": f"{state[3:].tolist()} m/s"}
        keys[f"objects.{name}.prior"] = {"position": "3 m", "velocity": "3 mm/s"}
    scenario = odxcorr.load_scenario(tmp_path / "scenario.toml", keys | {"conjunction.threshold": 1e-5})
    outcome, plan = odxcorr.forecast(scenario, 2, "2025-06-11T11:00:00Z"), config_of(scenario)
    best, (today, filtered), rng = outcome.isel(plan=0), filter_spans(plan, False), np.random.default_rng(0)
    taken, events, pc = outcome.isel({"pass": best.uses.values}), events_of(today, filtered), []
    for seed in range(200):
        truth = (today.problem.state + today.problem.root @ rng.standard_normal(today.problem.state.size))[:12]
        objects = [
            replace(c, orbit=StateAtEpoch(0.0, x))
            for c, x in zip(plan.system.objects, truth.reshape(2, 6), strict=True)
        ]
        world = replace(plan.system, objects=objects)
        measurements = prepare(
            replace(plan, true_system=world, measurements=None, tracking_stop=25200.0, seed=seed)
        ).measurements
        selected, trackers = (
            np.zeros(len(measurements), bool),
            np.array([t.name for t in world.trackers])[measurements.tracker],
        )
        for item in (taken.isel({"pass": k}) for k in range(taken.sizes["pass"])):
            during = (world.clock.utc(measurements.time) >= item.pass_start.values) & (
                world.clock.utc(measurements.time) <= item.pass_stop.values
            )
            selected |= (
                during
                & (trackers == item.pass_tracker.item())
                & (measurements.target == (item.pass_object.item() == "Wing"))
            )
        later = run_filter(
            replace(today.problem, rows=world.rows(measurements.select(selected))), [np.inf], spacing=np.inf
        )
        met = estimate_encounters(plan, events, today.estimates(later.snapshots))[0]
        pc.append(odxcorr.collision_probability(met.states[0], met.root[0] @ met.root[0].T, 2.5, "exact2d").pc)
    levels = [*best.pc_quantile.values, 1e-5], [*outcome["quantile"].values, float(best.probability_below_threshold)]
    assert 0.2 < best.probability_below_threshold < 0.98
    for value, part in zip(*levels, strict=True):
        low, high = binom.interval(0.999, 200, part)
        assert low <= np.sum(np.array(pc) <= value) and np.sum(np.array(pc) < value) <= high  # many are zero


def test_too_many_plans_are_searched_greedily(tmp_path):
    done = cli("forecast", EXAMPLE, "--span", "6 h", "--passes", 4, "--set", "forces.gravity_degree=2", "-o", tmp_path)
    outcome = xr.load_dataset(tmp_path / "forecast.nc")
    assert "greedy" in done.stdout and outcome.uses.sum("pass").max() == 4
    assert outcome.uses[~outcome.clash].sum("pass").max() == 4
    assert "Ranked plans" in (tmp_path / "report.html").read_text()


def test_no_pass_in_sight_and_a_late_decision(tmp_path):
    done = cli("forecast", EXAMPLE, "--decide-by", "2025-06-11T10:30:01Z", "-o", tmp_path)
    assert done.returncode == 0 and "No pass is in sight" in " ".join(done.stdout.split())
    with pytest.raises(odxcorr.InputError, match="must come between the end of the tracking"):
        odxcorr.forecast(short(), decide_by="2025-06-11T13:00:00Z")


@pytest.mark.parametrize("number", CASES)
@pytest.mark.expect("invalid_2d")
def test_a_real_message_comes_back_at_tca(number, tmp_path, figure):
    path, known = real(number)
    message = next(iter(read_messages(path)))()
    expected = message_encounter(message, 1.0, None)[0].root[0]
    scenario = odxcorr.scenario_from_cdm(path, tmp_path / "scenario.toml")
    outcome = odxcorr.run(odxcorr.load_scenario(scenario, {"conjunction.method": "exact2d", "output.step": "1 d"}))
    at = outcome.covariance_at(odxcorr.earth.time.to_utc([message.instant])).isel(time=0)
    assert np.abs(at.state.values[:12].reshape(2, 6) - message.states)[:, :3].max() < 0.5
    assert scaled_difference(at.covariance[:12, :12], expected @ expected.T) < 1e-4
    pair = at.state.values[:12].reshape(2, 6), at.covariance.values[:12, :12], known["hbr_m"], "exact2d"
    expected = np.array([known["pc_2d_cross"], known["pc_2d"]])
    ratio = odxcorr.assess(*pair).pc.values[0, 0] / expected
    assert_allclose(
        figure("27 CDMs through `init --from-cdm`: Pc over CARA's 2D, at the message's TCA", ratio), 1, rtol=0.01
    )
    # That time is rounded to a millisecond, in which a long covariance turns enough to move a head-on Pc by 2%.
    ratio = outcome.conjunction.pc.values[0, 0] / expected
    assert_allclose(figure("The same, at the run's own TCA", ratio), 1, rtol=0.04)


@pytest.mark.expect("forecast_limited")
def test_tracking_now_cannot_remove_the_density_error_to_come(tmp_path):
    scenario = odxcorr.scenario_from_cdm(real(0)[0], tmp_path / "scenario.toml")
    start, keys = odxcorr.forecast(scenario, 0).now.values, {"sensors.radar.min_elevation": "-90 deg"}
    outcome = odxcorr.forecast(odxcorr.load_scenario(scenario, keys), 2, start + np.timedelta64(10, "m"))
    assert outcome.sizes["pass"] and (outcome.sigma[:, 0] > 0.5 * outcome.sigma[:, 0].max()).all()


@pytest.mark.expect("tracker_idle")
def test_messages_without_density_terms_or_covariance(result, tmp_path):
    cdm = odxcorr.export(result, "cdm", tmp_path / "a.cdm", equivalent=True).files[0]
    done = cli("init", "--from-cdm", cdm, cwd=tmp_path)
    assert done.returncode == 0 and "no density terms" in done.stderr
    outcome = odxcorr.run(tmp_path / "scenario.toml").conjunction
    assert_allclose(outcome.pc[0, 0, 1], result.conjunction.pc[0, -1, 0], rtol=0.01)
    head, _, tail = cdm.read_text().rpartition("\nCR_R")
    (tmp_path / "b.cdm").write_text(head + "\n")
    done = cli("init", "--from-cdm", "b.cdm", "-o", "b.toml", cwd=tmp_path)
    assert tail and done.returncode == 2 and "no covariance" in done.stderr and not (tmp_path / "b.toml").exists()


@pytest.mark.expect("tracker_idle")
def test_more_passes_never_give_a_worse_best_plan(monkeypatch):
    monkeypatch.setattr("odxcorr.studies.plan_search._EXHAUSTIVE", 100)
    outcome = [odxcorr.forecast(short(forces__gravity_degree=2), passes, span="4 h") for passes in (1, 2, 3)]
    assert outcome[-1].attrs["search"] == "greedy"
    assert np.all(np.diff([item.probability_below_threshold.max() for item in outcome]) >= 0)


@pytest.mark.expect("forecast_limited", "invalid_2d")
def test_no_verdict_where_2d_says_safe_and_is_wrong(tmp_path):
    message = next(shared("reference", "conjunctions", "real").glob("000035946*"))
    scenario = odxcorr.scenario_from_cdm(message, tmp_path / "scenario.toml")
    soon = odxcorr.forecast(scenario, 0).now.values + np.timedelta64(12, "h")
    said = forecast_headline(odxcorr.forecast(scenario, 1, soon))
    assert "above the threshold" in said and "cannot be relied on" in said
