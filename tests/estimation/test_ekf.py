import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

import odxcorr
from odxcorr._support.arrays import gram
from odxcorr.estimation import linearization
from odxcorr.estimation.filter_pass import run_filter
from odxcorr.estimation.measurement_update import measurement
from odxcorr.pipeline.campaign import prepare
from odxcorr.scenario.loading import config_of
from tests.support import bundled, scaled_difference, short

EVERY_SENSOR = {
    "objects__Lead__gnss": {"cadence": "10 min", "noise": "10 m", "bias": {"sigma": "3 m", "half_life": "20 min"}},
    "objects__Wing__transponder_bias": {"sigma": "4 m", "half_life": "2 h"},
    "objects__Wing__solar_pressure_error": {"sigma": 0.3},
    "crosslinks__Link__range__bias": {"sigma": "1 m", "half_life": "1 h"},
    "crosslinks__Link__range_rate": {"noise": "5 mm/s"},
    "stations__Dongara__declination": {"noise": "5 arcsec", "bias": {"sigma": "10 arcsec"}},
    "stations__Dongara__right_ascension": {"noise": "5 arcsec"},
    "stations__Dongara__sunlit": False,
    "stations__Dongara__max_sun_elevation": "90 deg",
}
TIGHT = {
    "start": "2025-06-11T09:00:00Z",
    "conjunction__spans": ["10 min"],
    "forces": {"gravity_degree": 2, "atmosphere": "none", "third_bodies": [], "solar_pressure": False},
    "stations": None,
    "crosslinks__Link": {"objects": ["Lead", "Wing"], "cadence": "5 min", "range": {"noise": "1 mm"}},
} | {
    f"objects__{name}__{key}": value
    for name in ("Lead", "Wing")
    for key, value in [
        ("prior", {"position": "10 km", "velocity": "10 m/s"}),
        ("acceleration_noise", "0 m2/s3"),
        ("drag_error", None),
    ]
}


@pytest.mark.expect("tracker_idle")
def test_both_engines_agree_to_a_millionth_of_a_sigma():
    scenario = short(**EVERY_SENSOR, tracking__outlier_sigma=2.5)
    ours, theirs = (odxcorr.run(scenario, engine=engine) for engine in ("compiled", "filterpy"))
    sigma = np.sqrt(np.diagonal(ours.estimate.covariance.values, axis1=1, axis2=2))
    assert np.abs((ours.estimate.state - theirs.estimate.state).values / sigma).max() < 1e-6
    assert scaled_difference(theirs.estimate.covariance, ours.estimate.covariance) < 1e-6
    assert ours.residuals.used.equals(theirs.residuals.used) and not ours.residuals.used.all()
    assert_allclose(theirs.conjunction.pc, ours.conjunction.pc, rtol=1e-4)


def test_errors_against_the_truth_fit_the_joint_covariance():
    runs, joint, orbits, innovations = 60, [], [], []
    for seed in range(runs):
        campaign = prepare(config_of(short(seed=seed, **EVERY_SENSOR)))
        filtered = run_filter(campaign.problem, [], spacing=np.inf)
        error = filtered.last.state - campaign.truth.states(np.array([filtered.last.time]))[0]
        white = np.linalg.solve(filtered.last.root, error)  # the root is triangular, with the orbits first
        joint.append(white @ white)
        orbits.append(white[:12] @ white[:12])
        innovations.extend(filtered.output.innovation / filtered.output.innovation_sigma)
    for total, freedom in [
        (sum(joint), runs * error.size),
        (sum(orbits), runs * 12),
        (np.sum(np.square(innovations)), len(innovations)),
    ]:
        assert chi2.ppf(0.001, freedom) < total < chi2.ppf(0.999, freedom)


@pytest.mark.parametrize("angle", ["0.01 deg", "2 deg", "30 deg"])
@pytest.mark.expect("covariance_nonlinear", "orbit_undetermined", "pc_imprecise", "pc_zero")
def test_a_millimetre_crosslink_against_a_ten_kilometre_prior(angle):
    scenario = short(**TIGHT, objects__Wing__orbit__plane_angle=angle)
    problem, result = prepare(config_of(scenario), True).problem, odxcorr.run(scenario, covariance_only=True)
    tca = (result.conjunction.tca.values[0, 0] - np.datetime64("2025-06-11T09:00")) / np.timedelta64(1, "s")
    with mpmath.workdps(50):
        exact = np.vectorize(mpmath.mpf, otypes=[object])
        state, t, p = problem.state.copy(), 0.0, exact(problem.root) @ exact(problem.root).T
        for k, goal in enumerate([*problem.rows.time, tca]):
            for step in linearization.steps(problem.dynamics, state, t, goal):
                stm = exact(linearization.joint_stm(problem.dynamics, step))
                p = stm @ p @ stm.T
            if (t := goal) != tca:
                ph = p @ (h := exact(measurement(problem.dynamics, problem.rows, k, state)[1]))
                p = p - np.outer(ph, ph) / (h @ ph + mpmath.mpf("1e-6"))
        relative = p[:3, :3] + p[6:9, 6:9] - p[:3, 6:9] - p[6:9, :3]
        axes = sorted(
            (float(mpmath.sqrt(value)) for value in mpmath.eigsy(mpmath.matrix(relative.tolist()))[0]), reverse=True
        )
    conjunction = result.conjunction.sel(cross="with").isel(event=0, span=0)
    assert np.linalg.eigvalsh(conjunction.relative_covariance).min() > 0
    assert_allclose(conjunction.ellipsoid, axes, rtol=1e-4)
    assert scaled_difference(conjunction.relative_covariance, relative.astype(float)) < 1e-4


@pytest.mark.expect("covariance_indefinite", "covariance_nonlinear", "no_valid_method")
def test_filterpy_says_when_its_covariance_turns_indefinite():
    tighter = TIGHT | {"crosslinks__Link__range__noise": "0.01 mm", "objects__Wing__orbit__plane_angle": "0.01 deg"}
    assert any("indefinite" in note for note in odxcorr.run(short(**tighter), True, "filterpy").warnings)


@pytest.mark.expect("tracker_idle")
def test_one_pass_serves_all_spans(result):
    alone = odxcorr.run(short(conjunction__spans=["4 h"])).conjunction
    assert_allclose(alone.covariance[0, 0], result.conjunction.covariance[0, 0], rtol=1e-9)
    assert_allclose(alone.pc[0, 0], result.conjunction.pc[0, 0], rtol=1e-6)


@pytest.mark.expect("tracker_idle")
def test_with_nothing_shared_the_cross_block_is_zero():
    unshared = {"sensors__antenna": {"range": {"noise": "5 m"}}, "crosslinks": None, "forces__density_error": None}
    conjunction = odxcorr.run(short(**unshared), covariance_only=True).conjunction
    assert conjunction.correlation.max() < 1e-9
    assert_allclose(conjunction.pc.sel(cross="with"), conjunction.pc.sel(cross="without"), rtol=1e-8)


def test_the_stored_root_is_that_of_the_last_covariance(result):
    assert scaled_difference(gram(result.estimate.covariance_root.values), result.estimate.covariance[-1]) < 1e-12


def test_a_centimetre_crosslink_in_a_close_formation_stays_consistent():
    wide = {f"objects.{name}.prior": {"position": "100 m", "velocity": "0.1 m/s"} for name in ("Chief", "Deputy")}
    runs, total = 20, 0.0
    for seed in range(runs):
        scenario = odxcorr.load_scenario(bundled("formation"), wide | {"seed": seed})
        campaign = prepare(config_of(scenario))
        last = run_filter(campaign.problem, [], spacing=np.inf).last
        error = last.state - campaign.truth.states(np.array([last.time]))[0]
        total += np.sum(np.linalg.solve(last.root, error)[:12] ** 2)
    assert chi2.ppf(0.001, 12 * runs) < total < chi2.ppf(0.999, 12 * runs)


@pytest.mark.expect("covariance_nonlinear", "orbit_undetermined", "pc_imprecise", "pc_zero")
def test_a_covariance_analysis_says_when_its_measurements_are_far_from_linear():
    close = TIGHT | {"objects__Wing__orbit__plane_angle": "0.01 deg"}
    assert any("far from linear" in note for note in odxcorr.run(short(**close), True).warnings)
