"""The fleet engine's filter against the dense one, which is exact, and against the simulated truth."""

import os
import signal
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import odxcorr
from odxcorr import limits
from odxcorr._support.resources import data_path
from odxcorr.datasets.history import measurements_dataset
from odxcorr.estimation.shared_history import SharedHistory, SharedProcess
from odxcorr.pipeline import executor, fleet_clusters, fleet_filter, fleet_knots
from odxcorr.pipeline.campaign import prepare
from odxcorr.pipeline.diagnostics import run_diagnostics
from odxcorr.pipeline.filtering import filter_spans
from odxcorr.pipeline.fleet_filter import filter_fleet
from odxcorr.state_layout import GaussMarkov
from tests.pipeline.fleets import after, configured, deviations, keys, pair_scores

LINK = {"objects": ["S0", "S1"], "range": {"noise": "10 cm", "bias": {"sigma": "1 m", "per_pass": True}}}
PER_PASS = {"range": {"noise": "5 m", "bias": {"sigma": "15 m", "per_pass": True}}}
GNSS = {"gnss": {"cadence": "120 s", "noise": "2 cm"}, "acceleration_noise": "1e-14 m2/s3"}
LIGHT = {"area": "20 m2", "drag_error": {"sigma": 0.001}, "acceleration_noise": "1e-16 m2/s3"}
BURN = {"burns": {"up": {"time": after(1), "delta_v": "[0, 0.01, 0] m/s", "sigma": "1 mm/s"}}}
STATION = {"position_error": {"sigma": "5 m"}, "clock_offset": {"sigma": "1 ms", "half_life": "6 h"}}
SPANS = {"conjunction": {"near": after(6), "spans": ["6 h", "4 h", "2 h"]}}
WIDE = {"craft": {"drag_error": {"sigma": 0.5}, "area": "20 m2"}, "density_error": {"sigma": 0.6, "half_life": "12 h"}}
SHORT = {"tracking.stop": "2025-10-20T03:00:00Z"}
CASES = {
    "components and spans": keys(3, 4, density_error="measured") | SPANS,
    "crosslink and burn": keys(4, 3, craft=BURN) | {"crosslinks": {"L": LINK}},
    "fast density and GNSS": keys(2, 3, craft=GNSS, density_error={"sigma": 0.3, "half_life": "10 min"}),
    "receivers that follow the density": keys(
        6, 2, craft=GNSS | LIGHT, density_error={"sigma": 0.2, "half_life": "1 h"}
    ),
    "precise ranges": keys(4, 3, {"range": {"noise": "5 cm", "bias": {"sigma": "5 m", "half_life": "2 h"}}}),
    "station errors": keys(4, 3, station=STATION),
    "a station's bias for each pass": keys(4, 3, PER_PASS),
    "separate": keys(2, 3) | {"filter": {"joint": False}},
    "another model": keys(2, 3) | {"filter": {"ignore": ["density", "G0"], "forces": {"gravity_degree": 3}}},
    "no measurements": keys(2, 0.02),
    "joint prior": keys(3, 2)
    | {
        "joint_prior": {
            "objects": ["S0", "S2"],
            "covariance": np.kron([[1, 0.9], [0.9, 1]], np.diag([1e4] * 3 + [1e-2] * 3)),
        }
    },
}


def codes_in(diagnostics):
    return {diagnostic.code for diagnostic in diagnostics}


def assert_same(one, other):
    for name in ("labels", "mean", "own_roots", "shared_root"):
        assert_array_equal(getattr(one.solutions[0], name), getattr(other.solutions[0], name))
    assert one.residuals.identical(other.residuals)


@pytest.mark.parametrize("case", CASES)
def test_the_covariance_is_the_dense_filters(case):
    config = configured(CASES[case])
    filtered = filter_fleet(config, covariance_only=True)
    own, relative, parameters, _ = deviations(config, filtered.solutions, covariance_only=True)
    assert max(own, relative) < 0.01  # a third of what is promised
    assert parameters < 0.03
    assert "fleet_approximate" not in codes_in(filtered.diagnostics)


def test_twelve_objects_have_the_dense_filters_sigmas_and_means():
    config = configured(keys(12, 4))
    filtered = filter_fleet(config)
    *sigmas, means = deviations(config, filtered.solutions)
    assert max(sigmas) < 0.03
    assert "filter_iterated" not in codes_in(filtered.diagnostics)
    assert means < 0.2  # the two are linearised about different estimates
    dense = measurements_dataset(config.system, prepare(config).measurements)
    for name in ("time", "tracker", "object", "type"):
        assert_array_equal(filtered.residuals[name], dense[name])
    assert_allclose(filtered.residuals.value, dense.value, rtol=1e-12)


@pytest.mark.parametrize("radar", [{}, PER_PASS])
def test_real_tracking_with_each_object_on_its_own_time_tags(radar):
    scenario = keys(4, 4, radar | {"cadence": "15 s"}) | {
        "crosslinks": {"L": LINK, "Idle": LINK | {"objects": ["S2", "S3"]}}
    }
    simulated = configured(scenario)
    every = prepare(simulated).measurements
    turns = every.select(
        (every.time % 60 == 15 * every.target) & (every.target != 3) | (every.observer == 0)
    )  # and S3 has none
    config = configured(scenario, tracking=measurements_dataset(simulated.system, turns))
    *sigmas, means = deviations(config, filter_fleet(config).solutions)
    assert max(sigmas) < 0.03
    assert means < 0.2


def test_pairs_fit_their_covariance_only_with_cross_terms(figure, seeds=(1,), count=8, hours=2):
    """With little noise of their own, two close objects have much the same error. The plain run has one small fleet."""
    scenario = keys(
        count,
        hours,
        {"range": {"noise": "1 m", "bias": {"sigma": "50 m"}}},
        {"area": "20 m2", "drag_error": {"sigma": 0.002}},
    )
    scores = []
    for number in seeds:
        config = configured(scenario | {"seed": number})
        scores.append(
            pair_scores(config, filter_fleet(config, workers=1).solutions[0], np.arange(count).reshape(-1, 2))
        )
    with_cross, without = np.mean(scores, axis=(0, 1))
    figure(f"A fleet of {count}: close pairs' normalised error, with cross terms and without", [with_cross, without])
    spread = np.sqrt(2 / (3 * len(seeds) * count / 2))  # of the mean of so many chi-squares
    assert abs(with_cross - 1) < 3 * spread
    assert without < 0.8 * with_cross


@pytest.mark.campaign
def test_a_hundred_objects_fit_their_covariance_only_with_cross_terms(figure):
    test_pairs_fit_their_covariance_only_with_cross_terms(figure, range(20), 100, 8)


def test_an_interrupted_run_resumes_to_the_same_result(tmp_path, monkeypatch):
    monkeypatch.setattr(fleet_clusters, "_FEWEST_OBJECTS", 1)
    config, attempts, attempt = configured(keys(3, 2)), [], executor._attempt

    def interrupt(_, fraction):
        if fraction > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        filter_fleet(config, folder=tmp_path, progress=interrupt)
    monkeypatch.setattr(executor, "_attempt", lambda *job: attempts.append(job) or attempt(*job))
    stages = []
    resumed = filter_fleet(config, folder=tmp_path, progress=lambda stage, _: stages.append(stage))
    assert stages.count("Resuming") == 2
    assert len(attempts) == 1
    assert_same(resumed, filter_fleet(config))
    resumed.finish()
    assert not list(tmp_path.iterdir())


@pytest.mark.campaign
def test_several_workers_of_which_one_is_killed_give_the_same_result():
    config = configured(keys(72, 4))
    with executor._client(2, None) as client:
        client.wait_for_workers(2)
        victims = list(client.run(os.getpid).values())[:1]

        def kill(_, fraction):
            if fraction > 0 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        survived = filter_fleet(config, scheduler=client.scheduler.address, progress=kill)
    assert not victims
    alone = filter_fleet(config, workers=1)
    assert_same(survived, alone)
    assert_same(filter_fleet(config, workers=2), alone)


def test_an_object_that_falls_is_lost_alone():
    scenario = keys(3, 3)
    expected = filter_fleet(configured(keys(2, 3)), covariance_only=True).solutions[0]
    scenario["objects"]["S2"] |= {"area": "200 m2", "orbit": {"semi_major_axis": "6560 km", "inclination": "50 deg"}}
    assert filter_fleet(configured(scenario)).lost == {"S2"}
    filtered = filter_fleet(configured(scenario), covariance_only=True)
    assert [(finding.code, finding.objects) for finding in filtered.findings[0]] == [("object_lost", ("S2",))]
    assert np.isnan(filtered.solutions[0].marginal(["S2.x"]).state).all()
    found, wanted = (each.marginal(["S0.x", "S1.x"]).root for each in (filtered.solutions[0], expected))
    assert_allclose(np.abs(found), np.abs(wanted), rtol=2e-3)  # the factors that are dropped differ


def test_an_object_whose_filter_diverges_misleads_no_other():
    scenario = keys(3, 4)
    simulated = configured(scenario)
    every = prepare(simulated).measurements
    wrong = np.where(every.target == 2, 1 + 1e-3 * np.random.default_rng(1).standard_normal(len(every)), 1.0)
    spoilt, rest = (
        filter_fleet(
            configured(scenario | {"filter": {"restarts": 0}}, tracking=measurements_dataset(simulated.system, rows))
        )
        for rows in (
            replace(every, value=every.value * wrong),
            every.select((every.target != 2) | (every.time == every.time[-1])),
        )
    )
    assert ("filter_diverged", ("S2",)) in [(finding.code, finding.objects) for finding in spoilt.findings[0]]
    found, wanted = (each.solutions[0].marginal(["S0.x", "S0.y", "S0.z"]) for each in (spoilt, rest))
    assert np.abs(np.linalg.solve(wanted.root, found.state - wanted.state)).max() < 0.2


def test_a_solution_that_the_dense_filter_contradicts_is_reported(monkeypatch):
    config, solve = configured(keys(3, 2)), fleet_filter.solve_fleet
    assert "fleet_approximate" not in codes_in(filter_fleet(config).diagnostics)

    def ten_sigmas_off(*arguments):
        solution, unknowns = solve(*arguments)
        labels = config.system.layout.labels[:18]
        solution.mean[solution.indices(labels)] += 10 * solution.marginal(labels).root[:, 0]
        return solution, unknowns

    monkeypatch.setattr(fleet_filter, "solve_fleet", ten_sigmas_off)
    assert "fleet_approximate" in codes_in(filter_fleet(config).diagnostics)


@pytest.mark.campaign
@pytest.mark.parametrize(("count", "hours"), [(3, 2), (6, 8)])
def test_wide_priors_give_the_iterated_dense_solution_and_fit_the_truth(count, hours):
    config = configured(keys(count, hours, **WIDE))
    filtered = filter_fleet(config)
    assert codes_in(filtered.diagnostics) - {"tracker_idle"} == {"filter_iterated"}
    iterated = configured(keys(count, hours, **WIDE) | {"filter": {"restarts": 1}})
    *sigmas, means = deviations(iterated, filtered.solutions)
    assert max(sigmas) < 0.05
    assert means < 0.3
    labels = config.system.layout.labels[: 6 * count]
    found = filtered.solutions[0].marginal(labels)
    error = found.state - prepare(config).true_states(np.array([found.time]))[0, : len(labels)]
    assert np.mean(np.linalg.solve(found.root, error) ** 2) < 2


@pytest.mark.campaign
def test_later_passes_resume_and_do_not_depend_on_the_workers(tmp_path, monkeypatch):
    monkeypatch.setattr(fleet_clusters, "_FEWEST_OBJECTS", 1)
    config, stages = configured(keys(3, 2, PER_PASS, **WIDE)), []

    def interrupt(stage, fraction):
        if "pass 2" in stage and fraction > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        filter_fleet(config, folder=tmp_path, progress=interrupt)
    resumed = filter_fleet(config, folder=tmp_path, workers=2, progress=lambda stage, _: stages.append(stage))
    assert stages.count("Resuming") == 3 + 3 + 2  # the stations' passes, the first pass, and a part of the second
    assert_same(resumed, filter_fleet(config))
    resumed.finish()
    assert not list(tmp_path.iterdir())


def test_wide_priors_take_more_passes_and_too_few_are_reported(monkeypatch):
    config = configured(keys(3, 2, **WIDE))
    assert codes_in(filter_fleet(config).diagnostics) - {"tracker_idle"} == {"filter_iterated"}
    monkeypatch.setattr(fleet_filter, "MOST_PASSES", 1)
    assert any("not settled" in note.message for note in filter_fleet(config).diagnostics)


def test_a_station_draws_its_bias_for_the_passes_of_all_objects(monkeypatch):
    monkeypatch.setattr(fleet_clusters, "_FEWEST_OBJECTS", 1)
    config = configured(keys(4, 2, PER_PASS))
    filtered = filter_fleet(config)
    dense = measurements_dataset(config.system, prepare(config).measurements)
    assert_allclose(filtered.residuals.value, dense.value, rtol=1e-12)
    *sigmas, means = deviations(config, filtered.solutions)
    assert max(sigmas) < 0.03
    assert means < 0.2
    assert "fleet_approximate" not in codes_in(filtered.diagnostics)


@pytest.mark.parametrize(
    ("changes", "undetermined"), [pytest.param({}, set(), marks=pytest.mark.campaign), (SHORT, {"Heavy", "Light"})]
)
def test_an_undetermined_orbit_is_judged_on_the_joint_solution(changes, undetermined):
    config = configured(data_path("examples") / "colocated.toml", overrides=changes)
    for notes in (run_diagnostics(*filter_spans(config, False)), filter_fleet(config).diagnostics):
        assert {note.objects[0] for note in notes if note.code == "orbit_undetermined"} == undetermined


def test_knots_that_are_too_far_apart_are_reported(monkeypatch):
    config = configured(CASES["precise ranges"])
    monkeypatch.setattr(fleet_knots, "_TIME_CONSTANTS", 1e3)
    assert "they change a sigma" in filter_fleet(config, True).diagnostics[0].message
    monkeypatch.undo()
    monkeypatch.setattr(fleet_knots, "_BUDGET", 300)
    assert "fleet_approximate" in codes_in(fleet_knots.choose_history(config, np.array([10800.0]))[1])


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (keys(2) | {"filter": {"smooth": True}}, "filter.smooth"),
        (keys(2) | {"filter": {"consider": ["density"]}}, "filter.consider"),
        (
            keys(2, density_error={"sigma": 0.1, "half_life": "4 h", "correlation_length": "500 km"}),
            "density_error.correlation_length",
        ),
        (keys(2, acceleration_correlation_length="5 km"), "forces.acceleration_correlation_length"),
        (
            keys(2) | {"joint_prior": {"objects": ["S0"], "labels": ["density"], "covariance": np.eye(7) / 100}},
            "over density",
        ),
        (keys(2, 24 * 300, {"cadence": "1 h"}, density_error="measured"), "needs .* unknowns"),
    ],
)
def test_what_cannot_be_split_is_refused(scenario, words):
    with pytest.raises(odxcorr.InputError, match=words):
        filter_fleet(configured(scenario))


def test_a_mesh_past_the_dense_limit_is_refused(monkeypatch):
    links = {f"L{k}": LINK | {"objects": [f"S{k}", f"S{k + 1}"]} for k in range(3)}
    config = configured(keys(5) | {"crosslinks": links})
    monkeypatch.setattr(limits, "OBJECTS", 3)
    with pytest.raises(odxcorr.InputError, match=r"crosslinks.*S0 and 3 others"):
        filter_fleet(config)


@seed(1)
@settings(max_examples=20, deadline=None)
@given(st.sets(st.integers(0, 50), min_size=2, max_size=8), st.floats(1.0, 1e3), st.floats(0.0, 1.0))
def test_knots_and_what_they_leave_have_the_gauss_markov_covariance(knots, half_life, fraction):
    knots, model = np.array(sorted(knots), float), GaussMarkov(2.0, half_life=half_life)
    process, information = SharedProcess("bias", model, False, knots), np.zeros((knots.size, knots.size))
    SharedHistory([process]).add_prior(1 + np.arange(knots.size), information)
    covariance = np.linalg.inv(information + np.tril(information, -1).T)
    assert_allclose(covariance, np.exp(-model.rate * np.abs(knots - knots[:, None])), atol=1e-9)
    time = knots[0] + fraction * (knots[-1] - knots[0])
    (pair,), (weights,), (left,) = process.bracket(np.array([time]))
    assert_allclose(weights @ covariance[pair], 2.0 * np.exp(-model.rate * np.abs(knots - time)), atol=1e-9)
    assert_allclose(weights @ covariance[np.ix_(pair, pair)] @ weights + left, 4.0, atol=1e-9)
