"""A prior with cross terms, against closed forms and against one uninterrupted run."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import odxcorr
from odxcorr.earth.frames import rtn_matrix
from odxcorr.estimation.priors import prior_root
from odxcorr.pipeline.campaign import prepare
from odxcorr.scenario.loading import config_of
from tests.support import EXAMPLE, MU, SHORT, jacobian, scaled_difference, short

START, MIDWAY, LATER = "2025-06-11T04:00:00Z", "2025-06-11T06:00:00Z", "2025-06-11T07:30:00Z"
SIGMA = np.repeat([100.0, 0.1], 3)
COVARIANCE = np.kron([[1.0, 0.9], [0.9, 1.0]], np.diag(SIGMA**2))
PAIR = {"objects": ["A", "B"], "covariance": COVARIANCE}


def two_bodies(joint_prior, **keys):
    """Two objects on Kepler orbits, with no process noise and no tracking."""
    objects = {
        name: {"orbit": {"semi_major_axis": "7000 km", "inclination": tilt}, "acceleration_noise": "0 m2/s3"}
        for name, tilt in (("A", "50 deg"), ("B", "80 deg"))
    }
    forces = {"gravity_degree": 0, "atmosphere": "none", "third_bodies": [], "solar_pressure": False}
    mapping = {"start": START, "forces": forces, "objects": objects, "output": {"stop": MIDWAY, "step": "1 h"}}
    return odxcorr.load_scenario(mapping | {"joint_prior": joint_prior} | keys)


def kepler(state, seconds):
    """Propagate by the f and g functions of the change in eccentric anomaly (Battin 1999, section 4.3)."""
    r, v = state[:3], state[3:]
    radius = np.linalg.norm(r)
    a = 1 / (2 / radius - v @ v / MU)
    n, s, c = np.sqrt(MU / a**3), r @ v / np.sqrt(MU * a), 1 - radius / a
    e = n * seconds
    for _ in range(20):
        e = n * seconds + c * np.sin(e) - s * (1 - np.cos(e))
    position = (1 - a / radius * (1 - np.cos(e))) * r + (seconds - (e - np.sin(e)) / n) * v
    later = np.linalg.norm(position)
    velocity = -np.sqrt(MU * a) / (later * radius) * np.sin(e) * r + (1 - a / later * (1 - np.cos(e))) * v
    return np.concatenate([position, velocity])


@pytest.mark.parametrize(("frame", "joint"), [("GCRF", True), ("RTN", True), ("GCRF", False)])
def test_the_prediction_is_phi_p_phi_with_its_cross_blocks(frame, joint):
    result = odxcorr.run(two_bodies(PAIR | {"frame": frame}, filter={"joint": joint}), covariance_only=True)
    stated = result.covariance_at([START, MIDWAY])
    orbits = stated.state.values[0].reshape(2, 6)
    phi = block_diag(*(jacobian(lambda x: kepler(x, 7200.0), orbit, SIGMA) for orbit in orbits))
    if frame == "RTN":
        phi = phi @ block_diag(*(rtn_matrix(orbit).T for orbit in orbits))
    covariance = COVARIANCE if joint else np.diag(np.diag(COVARIANCE))
    assert scaled_difference(stated.covariance[1], phi @ covariance @ phi.T) < 1e-6  # the integrator's error


@settings(max_examples=10, derandomize=True, deadline=None)
@given(strategies.permutations(range(12)))
def test_the_order_of_the_labels_does_not_matter(order):
    labels = np.array(config_of(two_bodies(PAIR)).system.layout.labels)[order]
    root = prepare(
        config_of(two_bodies({"labels": labels, "covariance": COVARIANCE[np.ix_(order, order)]}))
    ).problem.root
    assert scaled_difference(root @ root.T, COVARIANCE) < 1e-13


def test_rtn_turns_each_object_to_its_own_axes():
    covariance = np.kron([[1.0, 0.5], [0.5, 1.0]], np.diag([1.0, 1e4, 25.0, 1e-2, 1e-6, 1e-4]))
    result = odxcorr.run(two_bodies(PAIR | {"frame": "RTN", "covariance": covariance}), covariance_only=True)
    assert scaled_difference(result.covariance_at(START, frame="RTN").covariance[0], covariance) < 1e-10


@pytest.fixture(scope="module")
def whole(result):
    """A run of real tracking, and its scenario moved on to start from the estimate at `MIDWAY`."""
    rows = result.residuals
    scenario = odxcorr.load_scenario(EXAMPLE, SHORT | {"conjunction.spans": ["90 min"]}, tracking=rows)
    run = odxcorr.run(scenario)
    rest = rows.isel(measurement=(rows.time > np.datetime64(MIDWAY[:-1])).values)
    keys = scenario.to_dict() | {"start": MIDWAY, "joint_prior": run.covariance_at(MIDWAY)}
    for table, noise in zip(keys["objects"].values(), run.estimate.acceleration_noise.values, strict=True):
        del table["orbit"], table["prior"]
        table["acceleration_noise"] = f"{noise.tolist()} m2/s3"
    return run, odxcorr.load_scenario(keys, tracking=rest)


def test_a_run_that_continues_from_anothers_estimate_equals_it(whole):
    run, rest = whole
    expected, continued = (r.covariance_at(LATER).isel(time=0) for r in (run, odxcorr.run(rest)))
    assert scaled_difference(continued.covariance, expected.covariance) < 1e-4  # the steps fall at other times
    assert np.abs((continued.state - expected.state) / np.sqrt(np.diag(expected.covariance))).max() < 1e-3


def test_it_survives_saving_and_comes_from_a_file(whole, tmp_path):
    run, rest = whole
    run.covariance_at([START, MIDWAY]).to_netcdf(tmp_path / "prior.nc", engine="netcdf4")
    from_file = rest.replace({"joint_prior": {"file": tmp_path / "prior.nc"}})
    expected = prepare(config_of(rest)).problem
    for scenario in (rest, from_file):
        problem = prepare(config_of(scenario.save(tmp_path / "new" / "scenario.toml"))).problem
        assert_allclose(problem.state, expected.state, rtol=1e-14)
        assert scaled_difference(problem.root @ problem.root.T, expected.root @ expected.root.T) < 1e-9


def test_the_budget_has_it_as_one_source_and_sums_to_the_covariance(whole):
    budget, run = odxcorr.budget(whole[1]), odxcorr.run(whole[1])
    assert [source for source in budget.source.values if "prior" in source] == ["joint_prior"]
    assert scaled_difference(budget.covariance.sum("source").squeeze(), run.conjunction.covariance.squeeze()) < 1e-6


def test_separate_filters_each_get_their_marginal(whole):
    stated = whole[0].covariance_at(MIDWAY).covariance[0]
    config = config_of(whole[1].replace({"filter.joint": False}))
    problem, labels = prepare(config).problem, config.system.layout.labels
    filters = np.array([label.partition("@")[2] or label.partition(".")[0] for label in labels])
    shared = [label.partition("@")[0] for label in labels]
    expected = stated.sel(parameter=shared, parameter_2=shared).values * (filters[:, None] == filters)
    assert scaled_difference(problem.root @ problem.root.T, expected) < 1e-10


@pytest.mark.expect("prior_overridden")
def test_a_simulation_draws_its_errors_from_it_and_writes_them_out(whole, tmp_path):
    stated = whole[0].covariance_at(MIDWAY)
    keys = {"start": MIDWAY, "joint_prior": stated, "conjunction": None, "tracking.stop": "2025-06-11T06:01:00Z"}
    scenario = short().replace(keys | {"crosslinks.Link.windows": None, "output.stop": "2025-06-11T06:02:00Z"})
    config, squares = config_of(scenario), []
    for seed in range(30):
        campaign = prepare(replace(config, seed=seed))
        error = campaign.problem.state - campaign.true_states(np.zeros(1))[0]
        squares.append(np.linalg.solve(stated.covariance_root[0], error) ** 2)
    assert abs(np.mean(squares) - 1) < 4 * np.sqrt(2 / np.size(squares))  # four sigmas of a chi-square
    odxcorr.simulate(scenario, tmp_path)
    assert_allclose(prepare(config_of(tmp_path / "scenario.toml")).problem.state, prepare(config).problem.state, 1e-14)


def test_an_object_outside_it_keeps_its_own_prior():
    alone = short(joint_prior={"objects": "Wing", "labels": "density", "covariance": np.diag([*SIGMA**2, 1e-4])})
    campaign = prepare(config_of(short()))
    before, after = (
        prior_root(config_of(scenario).system, campaign.env, campaign.config.anchors) for scenario in (short(), alone)
    )
    changed = [*range(6, 12), campaign.config.system.layout.find("density")]
    assert_allclose(np.delete(after, changed, 0), np.delete(before, changed, 0))
    assert_allclose(np.linalg.norm(after[changed], axis=1), [*SIGMA, 0.01])


def test_the_keys_that_it_replaces_are_named():
    assert not config_of(two_bodies(PAIR)).warnings
    mean = config_of(two_bodies(PAIR)).anchors.ravel()
    keys = {
        "joint_prior.mean": mean,
        "objects.A.orbit": None,
        "objects.A.prior": {"position": "1 m", "velocity": "1 m/s"},
    }
    scenario = two_bodies(PAIR).replace(keys)
    (note,) = config_of(scenario).warnings
    assert note.code == "prior_overridden" and note.message.endswith("of `objects.A.prior`, `objects.B.orbit`.")
    stored = tomllib.loads(scenario.text)
    del stored["objects"]["A"]["prior"]
    assert not config_of(stored).warnings


def test_a_small_relative_covariance_survives_or_is_warned_of():
    def with_correlation(excess):
        return config_of(two_bodies(PAIR | {"covariance": np.kron([[1, 1 + excess], [1 + excess, 1]], np.eye(6))}))

    tight = with_correlation(-1e-10)
    root = tight.system.joint_prior.root
    assert_allclose(np.sum((root[:6] - root[6:]) ** 2, axis=1), 2e-10, rtol=1e-4)
    assert not tight.warnings
    assert not with_correlation(0).warnings
    assert "relative covariance of A and B" in with_correlation(1e-8).warnings[0].message


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"objects": ["A", "C"]}, r"joint_prior\.objects: there is no object"),
        ({"objects": ["A", "A"]}, "twice"),
        ({"objects": "A", "covariance": np.eye(6)}, r"objects\.B\.prior: this key is required"),
        ({"objects": "A", "labels": ["B.x"]}, "six labels"),
        ({"labels": ["densty"], "covariance": np.eye(13)}, r"joint_prior\.labels: the scenario has no state"),
        ({"covariance": np.eye(11)}, "expected 12 rows"),
        ({"covariance": np.triu(COVARIANCE)}, "not symmetric"),
        ({"covariance": np.kron([[1, 2], [2, 1]], np.eye(6))}, "not positive semi-definite"),
        ({"covariance": COVARIANCE * np.nan}, r"joint_prior\.covariance\[0\]\[0\]"),
        ({"mean": [1.0]}, r"joint_prior\.mean: expected 12"),
        ({"epoch": MIDWAY}, "`start` must be that time"),
        ({"covarience": 1}, "unknown key"),
    ],
)
def test_bad_keys_are_named(change, message):
    with pytest.raises(odxcorr.InputError, match=message):
        two_bodies(PAIR | change)


def test_a_dataset_must_have_one_time_and_orbits(result):
    with pytest.raises(odxcorr.InputError, match=r"joint_prior.*2 times"):
        short(joint_prior=result.covariance_at([START, MIDWAY]))
    with pytest.raises(odxcorr.InputError, match=r"joint_prior.*RTN"):
        short(joint_prior=result.covariance_at(START, frame="RTN"))
