"""A few passes after a wide prior: the filter converges or withholds Pc. The authority is the simulated truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import odxcorr
from tests.support import ROOT, codes_of, scaled_difference

pytestmark = pytest.mark.expect("filter_iterated")
ELSEWHERE = {
    "objects.A.orbit.semi_major_axis": "7200 km",
    "objects.A.orbit.eccentricity": 0.02,
    "objects.A.orbit.inclination": "65 deg",
    "stations.Wallops.latitude": "-32 deg",
    "stations.Wallops.longitude": "149 deg",
}


def run(name, keys=None, **options):
    return odxcorr.run(odxcorr.load_scenario(ROOT / "tests" / "scenarios" / f"{name}.toml", keys), **options)


def worst_error(result):
    """Return the largest error of an orbit's element at any span's last data, in its sigmas."""
    truth = result.estimate.truth.sel(time=result.prediction.origin_time).values[:, :12]
    sigma = np.linalg.norm(result.prediction.origin_root.values[:, :12], axis=2)
    return np.abs((result.prediction.origin_state.values[:, :12] - truth) / sigma).max()


@pytest.mark.expect("orbit_ambiguous", "other_approach")
@pytest.mark.parametrize("seeds", [3, pytest.param(40, marks=pytest.mark.campaign)])
@pytest.mark.parametrize(
    ("name", "keys"),
    [("sparse_angles", {}), ("sparse_angles", ELSEWHERE), ("sparse_ranges", {}), ("very_low", {})],
    ids=["angles", "angles elsewhere", "ranges", "very low"],
)
def test_a_pc_is_quoted_only_from_an_estimate_near_the_truth(name, keys, seeds, figure):
    results = (run(name, keys | {"seed": seed}) for seed in range(1, seeds + 1))
    errors = [worst_error(result) for result in results if result.conjunction.pc.notnull().all()]
    assert len(errors) >= 0.9 * seeds
    figure(f"Sparse tracking after a wide prior, four cases: runs of {seeds} that give a Pc", len(errors))
    assert figure(f"Sparse tracking: the worst error of {seeds} runs at the last data (sigmas)", max(errors)) < 6


@pytest.mark.expect(
    "covariance_nonlinear",
    "filter_diverged",
    "measurements_rejected",
    "pc_zero",
    "orbit_undetermined",
    "innovations_too_large",
)
def test_one_pass_alone_is_far_off_and_says_so_without_blaming_the_station():
    result = run("sparse_angles", {"filter.restarts": 0})
    assert worst_error(result) > 100
    assert "covariance_nonlinear" in codes_of(result) and "tracker_rejected" not in codes_of(result)


def test_the_iterated_covariance_is_that_of_the_linear_theory():
    real, nominal = run("sparse_angles"), run("sparse_angles", covariance_only=True)
    assert codes_of(real) == ["filter_iterated"] and not codes_of(nominal)
    assert scaled_difference(real.estimate.covariance[-1], nominal.estimate.covariance[-1]) < 0.01


def test_a_span_equals_the_run_that_has_no_later_data():
    both = run("sparse_angles", {"conjunction.spans": ["1 h", "9 h"]})
    alone = run("sparse_angles", {"conjunction.spans": ["9 h"]})
    assert alone.residuals.sizes["measurement"] < both.residuals.sizes["measurement"]
    assert_allclose(both.conjunction.pc.sel(span=9 * 3600), alone.conjunction.pc.isel(span=0), rtol=1e-6)
    at_tca = both.covariance_at(both.conjunction.tca.values[0, 1], span="9 h")
    assert_allclose(at_tca.state[0, :12], both.conjunction.state[0, 1], rtol=0, atol=1e-2)


def test_both_engines_and_the_budget_follow_the_same_reference():
    ours, filterpy = run("sparse_angles"), run("sparse_angles", engine="filterpy")
    assert scaled_difference(filterpy.estimate.covariance[-1], ours.estimate.covariance[-1]) < 1e-2
    assert_allclose(filterpy.residuals.innovation, ours.residuals.innovation, rtol=0, atol=1e-7)
    budget = odxcorr.budget(ROOT / "tests" / "scenarios" / "sparse_angles.toml")
    assert scaled_difference(budget.covariance.sum("source"), ours.conjunction.covariance) < 1e-3


VAGUE = {
    "objects.A.prior": {"position": "100 km", "velocity": "30 m/s"},
    "objects.B.prior": {"position": "10 m", "velocity": "1 cm/s"},
}


@pytest.mark.expect("orbit_ambiguous")
def test_six_ranges_after_a_prior_of_hundreds_of_kilometres_withhold_pc():
    result = run("sparse_ranges", VAGUE | {"conjunction.spans": ["8 h"]})
    assert [(d["code"], d["objects"]) for d in result.diagnostics if d["severity"] == "fatal"] == [
        ("orbit_ambiguous", ["A"])
    ]
    assert result.conjunction.pc.isnull().all()


@pytest.mark.expect("orbit_undetermined", "pc_zero")
def test_two_such_ranges_leave_the_covariance_wide_and_say_so():
    result = run("sparse_ranges", VAGUE | {"conjunction.spans": ["13 h"]})
    assert "orbit_undetermined" in codes_of(result) and worst_error(result) < 6


def test_an_outlier_among_sparse_angles_is_edited_out(tmp_path):
    odxcorr.simulate(ROOT / "tests" / "scenarios" / "sparse_angles.toml", tmp_path)
    tracking, clean = odxcorr.read_tracking(tmp_path / "tracking.tdm"), odxcorr.run(tmp_path / "scenario.toml")
    tracking.value[-6] += np.radians(0.1)
    spoilt = odxcorr.run(odxcorr.load_scenario(tmp_path / "scenario.toml", tracking=tracking))
    assert (~spoilt.residuals.used).sum() == 1
    sigma = np.sqrt(np.diag(spoilt.estimate.covariance[-1]))
    assert np.all(np.abs(spoilt.estimate.state[-1] - clean.estimate.state[-1]) < 3 * sigma)


@pytest.mark.expect(
    "no_measurements", "orbit_undetermined", "pc_imprecise", "no_valid_method", "other_approach", "priors_only"
)
def test_real_data_whose_errors_span_the_miss_are_no_input_error(tmp_path):
    odxcorr.simulate(ROOT / "tests" / "scenarios" / "sparse_angles.toml", tmp_path)
    result = odxcorr.run(odxcorr.load_scenario(tmp_path / "scenario.toml", {"conjunction.spans": ["18 h"]}), True)
    assert 100e3 < result.conjunction.miss.item() < 5 * result.conjunction.ellipsoid.max()
