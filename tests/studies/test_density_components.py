"""A density error of several components, in every study: against Monte Carlo, filterpy, and models that equal it."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

import odxcorr
from odxcorr import JointFilter
from odxcorr.scenario.loading import config_of
from tests.dynamics.test_density_error import TABLE
from tests.pipeline.test_joint_filter import assert_same, fleet, late_start, present, satellite, simulated
from tests.studies.test_window import assert_fits_monte_carlo
from tests.support import EXAMPLE, ROOT, bundled, scaled_difference, shared, short

pytestmark = pytest.mark.expect("tracker_idle")

FULL = TABLE | {"lasting": {"sigma": 0.2, "height": {"sigma": 0.1}, "field": {"sigma": 0.05, "degree": 2}}}
SOURCES = {f"density{lasting}{part}" for lasting in ("", "_lasting") for part in ("", "_height", "_field")}
CHEAP = {"forces__gravity_degree": 2, "conjunction__method": "exact2d", "conjunction__spans": ["90 min"]}


def example(density="measured", **keys):
    return short(forces__density_error=density, **CHEAP | keys)


def in_storm(height, density):
    """Two satellites in crossing planes, tracked into the storm of 10 October 2024, which meet at its peak."""
    tca, gnss = "2024-10-11T00:00:00Z", {"noise": "3 m", "cadence": "20 min"}
    body = {"radius": "5 m", "area": "0.1 m2" if height < 300 else "2 m2", "gnss": gnss}
    body["acceleration_noise"] = "1e-14 m2/s3"
    orbit = {"epoch": tca, "semi_major_axis": f"{6378 + height} km", "eccentricity": 0.002, "inclination": "80 deg"}
    other = {"epoch": tca, "meets": "A", "plane_angle": "70 deg", "miss": "[5, 20, 0] m"}
    weather = shared("reference", "swarm", "space_weather.txt")
    return {
        "start": "2024-10-10T15:00:00Z",
        "forces": {"gravity_degree": 2, "solar_pressure": False, "density_error": density, "space_weather": weather},
        "objects": {"A": satellite(0, orbit=orbit, **body), "B": satellite(0, orbit=other, **body)},
        "conjunction": {"near": tca, "spans": ["3 h"], "method": "exact2d"},
    }


@pytest.mark.parametrize(
    ("height", "density", "runs"),
    [
        (450, "measured", 25),
        *(pytest.param(height, "measured", 100, marks=pytest.mark.campaign) for height in (250, 450, 1400)),
        pytest.param(450, FULL, 100, marks=pytest.mark.campaign),
    ],
)
def test_the_covariance_is_realistic_through_a_storm(height, density, runs, figure):
    outcome = odxcorr.realism(in_storm(height, density), runs, workers=1)
    mean = outcome.nees_mean.sel(cross="with").transpose(..., "quantity").values
    figure(f"{runs} campaigns in a storm: normalised error over its expected value", mean / outcome.freedom.values)
    low, high = chi2.ppf([[0.001], [0.999]], runs * outcome.freedom.values) / runs
    assert ((low < mean) & (mean < high)).all()


@pytest.mark.parametrize("density", ["measured", FULL], ids=["measured", "degree 2"])
def test_both_engines_and_the_smoother_agree(density):
    scenario = example(density, start="2025-06-11T08:00:00Z", filter__smooth=True)
    ours, theirs = odxcorr.run(scenario), odxcorr.run(scenario.replace({"filter.smooth": False}), engine="filterpy")
    assert scaled_difference(ours.conjunction.covariance, theirs.conjunction.covariance) < 1e-6
    filtered, smoothed = (np.diagonal(d.covariance.values, axis1=1, axis2=2) for d in (ours.estimate, ours.smoothed))
    assert (smoothed <= filtered * (1 + 1e-4)).all()
    assert_allclose(smoothed[-1], filtered[-1], rtol=1e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"density": FULL},
        {"filter__joint": False},
        pytest.param({"forces__density_error__correlation_length": "600 km"}, marks=pytest.mark.campaign),
        {"density": {"sigma": 0.2, "half_life": "4 h"}, "filter__forces__density_error": "measured"},
    ],
    ids=["measured", "degree 2", "separate", "nearby", "in the filter alone"],
)
def test_the_budget_names_each_component_and_sums_to_the_run(keys):
    scenario = example(**keys)
    parts, run = odxcorr.budget(scenario, True), odxcorr.run(scenario, True)
    assert {source for source in parts.source.values if "density" in source} == SOURCES
    assert scaled_difference(parts.covariance.sum("source"), run.conjunction.covariance) < 1e-8


def test_a_filter_that_ignores_the_components_is_the_plain_one_and_the_budget_shows_its_cost():
    plain = {"sigma": 0.1, "half_life": "5 h", "storm_ap": 7, "forecast_factor": 2}
    parts = odxcorr.budget(example(FULL, filter__ignore=["density_*"]), True)
    expected = odxcorr.run(example(plain), True).conjunction.covariance
    assert scaled_difference(parts.covariance.sum("source"), expected) < 1e-4
    assert scaled_difference(parts.true_covariance.sum("source"), expected) > 0.1


@pytest.mark.expect("budget_random_only")
def test_the_true_budget_follows_the_true_weather():
    parts = odxcorr.budget(example(FULL, forces__ap=81, filter__forces__ap=15), True).sel(source="density_field")
    assert scaled_difference(parts.true_covariance, (7 + 81) / (7 + 15) * parts.covariance) < 1e-6


def test_measured_in_the_filter_does_not_learn_the_true_means():
    truth = {"sigma": 0.1, "field": {"sigma": 0.1, "degree": 2}, "lasting": {"sigma": 0.1, "mean": -0.2}}
    ours, bundled = (config_of(s).system for s in (example(truth, filter__forces__density_error="measured"), example()))
    assert ours.layout == bundled.layout


def test_a_lasting_part_equals_a_global_one_also_under_a_stated_sensitivity():
    model = {"sigma": 0.2, "half_life": "9 h"}
    keys = {"objects__Lead__prior__density_sensitivity": [0, 500, 0, -0.55, 0, 0], "stations": None, "crosslinks": None}
    lasting, plain = (
        odxcorr.run(example(density, **keys), True).conjunction.covariance
        for density in ({"sigma": 0, "lasting": model}, model)
    )
    assert scaled_difference(lasting, plain) < 1e-6


def test_an_added_object_leaves_the_estimate_of_the_shared_components_alone():
    keys = fleet("A", "B", density=FULL | {"correlation_length": "500 km"})
    tracker = JointFilter(keys)
    tracker.update(simulated(keys))
    before, craft = present(tracker), satellite(2)
    tracker.add_object("C", craft | {key: craft[key] | {"epoch": tracker.time} for key in ("orbit", "prior")})
    assert_same(present(tracker).sel(parameter=before.parameter, parameter_2=before.parameter_2), before, 1e-9)


def test_a_joint_filter_through_a_file_equals_the_run(tmp_path):
    keys = fleet("A", "B", "C", density="measured")
    early, late, expected = late_start(simulated(keys), keys)
    tracker = JointFilter(keys)
    tracker.update(early)
    tracker.save(tmp_path / "filter.nc")
    tracker = JointFilter.load(tmp_path / "filter.nc")
    tracker.update(late)
    assert_same(present(tracker), expected)


@pytest.mark.parametrize(
    ("path", "keys"),
    [
        (EXAMPLE, {"forces.atmosphere": "none", "start": "2025-06-11T04:00:00Z"}),
        pytest.param(
            bundled("colocated"),
            {},
            marks=[pytest.mark.campaign, pytest.mark.expect("orbit_undetermined", "invalid_2d")],
        ),
    ],
)
def test_without_air_it_changes_nothing(path, keys):
    keys = keys | {"conjunction.method": "exact2d", "conjunction.spans": ["4 h"]}
    measured, without = (
        odxcorr.run(odxcorr.load_scenario(path, keys | {"forces.density_error": density}), True)
        for density in ("measured", None)
    )
    assert scaled_difference(measured.conjunction.covariance, without.conjunction.covariance) < 1e-4


@pytest.mark.expect("cases_warned")
def test_a_sweep_varies_one_key_of_measured():
    key = "forces.density_error.lasting.field.sigma"
    outcome = odxcorr.sweep(example(), {key: [0.01, 0.5]}, True, workers=1)
    single = odxcorr.run(example().replace({key: 0.5}), True).conjunction
    assert_allclose(outcome.pc.values[1], single.pc.values, rtol=1e-9)
    assert not np.allclose(outcome.pc.values[0], single.pc.values, rtol=1e-4, atol=0)


def test_the_mean_future_pc_is_todays():
    outcome = odxcorr.forecast(example(conjunction__spans=["4 h"]), span="4 h")
    assert_allclose(outcome.pc_mean / outcome.pc_now, 1, rtol=0.01)


def test_simulated_files_run_reopen_and_export(tmp_path):
    odxcorr.simulate(example(), tmp_path / "data")
    result = odxcorr.run(tmp_path / "data" / "scenario.toml")
    result.save(tmp_path / "run", report=False)
    assert "density_lasting_field.c10" in result.estimate.parameter
    ours, stored = (r.covariance_at("2025-06-11T11:11:11Z") for r in (result, odxcorr.open_result(tmp_path / "run")))
    assert scaled_difference(stored.covariance, ours.covariance) < 1e-9
    odxcorr.export(tmp_path / "run", "cdm", tmp_path / "pair.cdm")
    assert_allclose(odxcorr.assess_file(tmp_path / "pair.cdm", method="exact2d").pc, result.conjunction.pc, rtol=1e-4)


def test_the_word_is_known_to_editors_and_a_misspelling_is_refused():
    forces = json.loads((ROOT / "data" / "scenario.schema.json").read_text())["$defs"]["Forces"]
    assert {"const": "measured"} in forces["properties"]["density_error"]["anyOf"]
    with pytest.raises(odxcorr.InputError, match=r'density_error.*expected "measured" or a table'):
        example("mesured")


@pytest.mark.campaign
def test_a_window_fits_its_monte_carlo(figure):
    keys = {"forces.density_error": "measured", "conjunction.method": "montecarlo", "forces.gravity_degree": 2}
    window = odxcorr.run(odxcorr.load_scenario(bundled("pearls"), keys)).window
    figure('A cluster with the "measured" density: Monte Carlo over the window\'s Pc', assert_fits_monte_carlo(window))
