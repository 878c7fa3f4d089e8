"""The smoother, restarts, resuming, and what the data leave undetermined."""

import numpy as np
import pytest
import xarray as xr
from filterpy.kalman import rts_smoother
from numpy.testing import assert_allclose

import odxcorr
from odxcorr._support.arrays import gram
from odxcorr.estimation.linearization import joint_stm, noise_root, steps
from odxcorr.estimation.measurement_update import measurement
from tests.support import EXAMPLE, bundled, cli, scaled_difference, short

TINY = {"position": "1 cm", "velocity": "0.01 mm/s"}  # so that the problem is linear
LINEAR = {
    "filter__smooth": True,
    "forces__gravity_degree": 2,
    "objects__Lead__prior": TINY,
    "objects__Wing__prior": TINY,
}


def propagate(dynamics, state, t, goal):
    """Return the propagated state, the STM and the process noise."""
    state, whole, noise = state.copy(), np.eye(state.size), np.zeros((state.size, state.size))
    for step in steps(dynamics, state, t, goal):
        matrix = joint_stm(dynamics, step)
        whole, noise = matrix @ whole, matrix @ noise @ matrix.T + gram(noise_root(dynamics, step))
    return state, whole, noise


@pytest.mark.expect("pc_zero", "tracker_idle")
def test_without_process_noise_the_smoother_is_batch_least_squares(figure):
    keys = {
        "forces__density_error": {"sigma": 1e-4},
        "sensors__antenna": {"range": {"noise": "5 mm", "bias": {"sigma": "10 cm"}}},
    }
    keys |= {
        f"objects__{name}__{key}": value
        for name in ("Lead", "Wing")
        for key, value in (("drag_error", None), ("acceleration_noise", "0 m2/s3"))
    }
    run = odxcorr.run(short(**LINEAR, **keys))
    problem, rows = run._campaign.problem, run._campaign.problem.rows
    state, t, matrix, design, misfit, path = problem.state, 0.0, problem.root, [], [], {}
    for k, time in enumerate(rows.time):
        state, step, _ = propagate(problem.dynamics, state, t, time)
        matrix, t, (value, row) = step @ matrix, time, measurement(problem.dynamics, rows, k, state)
        design.append(row @ matrix / rows.noise[k])
        misfit.append((rows.value[k] - value) / rows.noise[k])
        path[t] = state, matrix
    covariance = np.linalg.inv(np.eye(state.size) + np.transpose(design) @ design)
    shift = covariance @ np.transpose(design) @ misfit
    expected = np.array([matrix @ covariance @ matrix.T for _, matrix in path.values()])
    gap = scaled_difference(run.smoothed.covariance, expected)
    assert figure("The smoother's covariance against batch least squares and filterpy (of the sigmas)", gap) < 5e-6
    error = run.smoothed.state.values - [state + matrix @ shift for state, matrix in path.values()]
    assert np.abs(error / np.sqrt(np.diagonal(expected, axis1=1, axis2=2))).max() < 0.01


@pytest.mark.expect("tracker_idle")
def test_with_process_noise_it_is_filterpys(figure):
    run = odxcorr.run(short(**LINEAR))
    dynamics, times = run._campaign.problem.dynamics, np.unique(run._campaign.problem.rows.time)
    states, deviations, matrices, noises = (
        run.estimate.state.values,
        [np.zeros(run.estimate.sizes["parameter"])],
        [],
        [],
    )
    for state, later, t, goal in zip(states, states[1:], times, times[1:], strict=False):
        moved, matrix, noise = propagate(dynamics, state, t, goal)
        deviations.append(matrix @ deviations[-1] + later - moved)  # from a path that follows the linear model
        matrices.append(matrix)
        noises.append(noise)
    smoothed, expected, *_ = rts_smoother(
        np.array(deviations), run.estimate.covariance.values, [*matrices, matrix], [*noises, noise]
    )
    gap = scaled_difference(run.smoothed.covariance, expected)
    assert figure("The smoother's covariance against batch least squares and filterpy (of the sigmas)", gap) < 5e-6
    error = run.smoothed.state.values - states - (smoothed - deviations)
    assert np.abs(error / np.sqrt(np.diagonal(expected, axis1=1, axis2=2))).max() < 1e-3


@pytest.mark.parametrize(
    "keys",
    [{}, {"sensors__antenna__range__bias": {"sigma": "30 m", "per_pass": True}}, {"filter__joint": False}],
    ids=str,
)
@pytest.mark.expect("tracker_idle")
def test_smoothed_errors_and_the_consistency_test_have_unit_size(keys):
    runs = [
        odxcorr.run(short(seed=seed, filter__smooth=True, forces__gravity_degree=2, **keys)).smoothed
        for seed in range(8)
    ]
    errors = [
        ((smoothed.state - smoothed.truth) / np.sqrt(np.diagonal(smoothed.covariance, axis1=1, axis2=2))).values.ravel()
        for smoothed in runs
    ]
    for values in (errors, [smoothed.consistency.values.ravel() for smoothed in runs]):
        assert 0.85 < np.sqrt(np.nanmean(np.concatenate(values) ** 2)) < 1.15


def test_the_consistency_test_finds_too_little_process_noise(tmp_path):
    keys = (
        "objects.Lead.acceleration_noise=1e-7 m2/s3",
        "filter.objects.Lead.acceleration_noise=1e-12 m2/s3",
        "filter.smooth=true",
    )
    done = cli("run", EXAMPLE, "-o", tmp_path, *(f"--set={key}" for key in keys))
    assert (
        "Lead: filter and smoother differ" in done.stderr
        and "Filter-smoother" in (tmp_path / "report.html").read_text()
    )
    estimate, smoothed = (xr.load_dataset(tmp_path / name) for name in ("estimate.nc", "smoothed.nc"))
    assert set(smoothed.variables) - set(estimate.variables) == {"consistency"}
    # Only resuming and reopening read these.
    assert set(estimate.variables) - set(smoothed.variables) <= {
        "measurement_digest",
        "prior_time",
        "prior_state",
        "prior_root",
    }


@pytest.mark.parametrize(("seed", "restarts"), [(0, 6), (1, None)])
@pytest.mark.expect("covariance_nonlinear", "density_extrapolated", "filter_diverged", "filter_iterated")
@pytest.mark.campaign
def test_restarts_converge_from_a_poor_guess_with_precise_data(seed, restarts):
    poor = {"position": "[10, 100, 10] km", "velocity": "[100, 10, 10] m/s"}
    keys = {"objects__Lead__prior": poor, "objects__Wing__prior": poor, "start": "2025-06-10T00:00:00Z", "seed": seed}
    keys |= {"sensors__antenna": {"range": {"noise": "2 cm"}}, "forces__gravity_degree": 2, "crosslinks": None}
    messages = " ".join(odxcorr.run(short(filter__restarts=0, **keys)).warnings)
    assert "has diverged" in messages and "seems to have manoeuvred" not in messages
    run = odxcorr.run(short(filter__restarts=restarts, **keys))
    assert ("started again" in " ".join(run.warnings)) == (restarts is None)
    last = run.estimate.isel(time=-1, parameter=slice(12), parameter_2=slice(12))
    error = (last.state - last.truth).values
    assert run.residuals.used.all() and error @ np.linalg.solve(last.covariance, error) < 33  # chi-square's 99.9%


@pytest.mark.parametrize("keys", [{}, {"sensors.antenna.range.bias": {"sigma": "30 m", "per_pass": True}}], ids=str)
def test_an_arc_split_in_the_middle_of_a_pass_and_resumed_equals_the_single_run(keys, tmp_path, figure):
    odxcorr.simulate(short(conjunction__spans=["90 min"], **keys), tmp_path)
    whole = odxcorr.run(scenario := tmp_path / "scenario.toml")
    times = whole.estimate.time.values
    split = times[20 + np.argmax(np.diff(times[20:]) < np.timedelta64(61, "s"))]
    odxcorr.run(odxcorr.load_scenario(scenario, {"tracking.stop": split, "conjunction": None})).save(
        tmp_path / "first", False
    )
    second = odxcorr.run(odxcorr.load_scenario(scenario, {"tracking.resume": "first"}))
    assert second.residuals.sizes["measurement"] == (whole.residuals.time > split).sum()
    gap = scaled_difference(second.estimate.covariance[-1], whole.estimate.covariance[-1])
    assert figure("An arc split and carried on, against the single run (of the sigmas)", gap) < 2e-13
    assert_allclose(second.estimate.state[-1], whole.estimate.state[-1], rtol=0, atol=1e-3)
    assert_allclose(second.conjunction.pc, whole.conjunction.pc, rtol=1e-3)


@pytest.mark.expect("resume_parameters_changed", "tracker_idle")
def test_resuming_from_another_model(result, tmp_path):
    result.save(tmp_path, False)
    keys = {"tracking__resume": tmp_path, "conjunction__spans": ["30 min"]}
    messages = " ".join(
        odxcorr.run(
            short(stations__Wallops__enabled=False, stations__Svalbard__clock_offset={"sigma": "1 ms"}, **keys)
        ).warnings
    )
    assert "from their priors: Svalbard.clock_offset" in messages and "left out here: Wallops.range_bias" in messages
    third = {"radius": "1 m", "mass": "1 kg", "area": "1 cm2", "prior": TINY, "orbit": {"semi_major_axis": "7000 km"}}
    with pytest.raises(odxcorr.InputError, match="that run's objects are Lead, Wing, and this one's Third"):
        short(objects={"Third": third}, crosslinks=None, conjunction=None, tracking={"resume": tmp_path, "files": []})
    with pytest.raises(odxcorr.InputError, match="the earlier run has used the data up to"):
        short(tracking__resume=tmp_path)


@pytest.mark.expect("orbit_undetermined", "tracker_idle")
def test_what_the_data_cannot_determine_is_named():
    keys = {"conjunction": None, "tracking.stop": "2025-10-21T00:00:00Z", "objects.Heavy.prior.position": "5 km"}
    keys |= {
        "stations.Betzdorf.azimuth": None,
        "stations.Betzdorf.elevation": None,
        "stations.Betzdorf.clock_offset": {"sigma": "1 ms"},
    }
    run = odxcorr.run(odxcorr.load_scenario(bundled("colocated"), keys))
    assert any("does not determine the position of Heavy" in line and "transverse" in line for line in run.warnings)
    assert run.summary()["undetermined"] == ["The data say little about: Betzdorf.clock_offset."]
    twins = {f"objects__{name}__transponder_bias": {"sigma": "100 m"} for name in ("Lead", "Wing")}
    run = odxcorr.run(short(sensors__antenna__range__bias={"sigma": "100 m"}, crosslinks=None, **twins))
    assert "cannot tell" in run.summary()["undetermined"][-1] and "does not determine" not in " ".join(run.warnings)
