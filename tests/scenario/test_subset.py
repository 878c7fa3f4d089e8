"""A subset of a scenario, against the whole run."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import odxcorr
from odxcorr.pipeline.campaign import prepare
from odxcorr.scenario.arc import arc
from odxcorr.scenario.loading import config_of
from odxcorr.scenario.subset import subset

BODY = {
    "mass": "200 kg",
    "area": "2 m2",
    "radius": "1 m",
    "prior": {"position": "100 m", "velocity": "0.1 m/s"},
    "drag_error": {"sigma": 0.1, "half_life": "2 h"},
}
GNSS = {"gnss": {"noise": "3 m", "cadence": "5 min", "bias": {"sigma": "1 m", "half_life": "1 h"}}}
RANGE = {"range": {"noise": "5 m", "bias": {"sigma": "10 m", "half_life": "3 h"}}}


def behind(other):
    return {
        "relative_to": other,
        "epoch": "2025-06-11T00:30:00Z",
        "position": "[0, -9, 0] km",
        "velocity": "[0, 0, 0] m/s",
    }


SCENARIO = {
    "start": "2025-06-11T00:00:00Z",
    "seed": 5,
    "forces": {"gravity_degree": 4, "density_error": {"sigma": 0.2, "half_life": "6 h"}},
    "objects": {
        "Low": BODY | GNSS | {"orbit": {"semi_major_axis": "6800 km", "inclination": "5 deg"}},
        "Second": BODY | {"orbit": behind("Low")},
        "Third": BODY | GNSS | {"orbit": behind("Second")},
        "High": BODY | {"orbit": {"semi_major_axis": "7100 km", "epoch": "2025-06-10T23:00:00Z"}},
    },
    "stations": {
        "All": RANGE | {"latitude": "0 deg", "longitude": "130 deg"},
        "Few": RANGE | {"latitude": "0 deg", "longitude": "-100 deg", "objects": ["High", "Second"]},
    },
    "crosslinks": {"Front": RANGE | {"objects": ["Low", "Second"]}, "Back": RANGE | {"objects": ["Third", "Second"]}},
    "tracking": {"stop": "2025-06-11T02:00:00Z"},
    "output": {"stop": "2025-06-11T03:00:00Z"},
}
CHOICES = [[2], [3], [2, 1], [3, 0, 1]]


def config_with(**overrides):
    return config_of(odxcorr.load_scenario(SCENARIO, {key.replace("__", "."): v for key, v in overrides.items()}))


def by_name(system, measurements, among):
    """Return each value under the names of all that it concerns, for the measurements within these objects."""
    names = [*system.layout.objects, None]
    return {
        (time, system.trackers[tracker].name, names[target], names[observer], system.types[kind].name): value
        for time, tracker, target, observer, kind, value in zip(*list(vars(measurements).values())[:6], strict=True)
        if names[target] in among and names[observer] in (None, *among)
    }


@pytest.mark.parametrize("covariance_only", [False, True])
@pytest.mark.parametrize("overrides", [{}, {"filter__forces__gravity_degree": 2, "filter__ignore": ["Third.drag"]}])
def test_a_subset_simulates_what_its_objects_have_in_the_whole_run(overrides, covariance_only):
    config = config_with(**overrides)
    whole, times = prepare(config, covariance_only), np.array([0.0, 4000.0, 10_000.0])
    for objects in CHOICES:
        part = prepare(pickle.loads(pickle.dumps(subset(config, objects))), covariance_only)
        layout = part.config.system.layout
        states = [config.system.layout.find(label) for label in layout.labels]
        expected = by_name(config.system, whole.measurements, layout.objects)
        assert expected and by_name(part.config.system, part.measurements, layout.objects) == expected
        assert arc(part.config) == arc(config)
        assert_array_equal(part.true_states(times), whole.true_states(times)[:, states])
        assert_allclose(part.problem.state, whole.problem.state[states], rtol=1e-14)  # the order of a sum may differ
        assert_array_equal(part.problem.root, whole.problem.root[np.ix_(states, states)])


def test_real_measurements_go_with_their_objects_also_in_a_subset_of_a_subset():
    simulated = config_with(filter__consider=["All", "Third.drag"])
    config = replace(simulated, measurements=prepare(simulated).measurements)
    whole = prepare(config)
    for part in (subset(config, [2, 1]), subset(subset(config, [1, 3, 2]), [2, 0])):
        assert list(part.identifiers) == ["Third", "Second"]
        assert {part.system.layout.labels[k] for k in part.considered} == {"All.range_bias", "Third.drag"}
        expected = by_name(config.system, config.measurements, part.identifiers)
        assert by_name(part.system, part.measurements, part.identifiers) == expected
        assert len(part.measurements) == len(expected)
        assert_array_equal(prepare(part).problem.state[:6], whole.problem.state[12:18])


def test_a_joint_prior_is_marginalised():
    root = np.tril(np.random.default_rng(1).normal(size=(12, 12))) + 5 * np.eye(12)
    table = {"objects": ["Low", "High"], "covariance_root": root.tolist()}
    config = config_with(joint_prior=table, objects__Low__prior=None, objects__High__prior=None)
    found = prepare(subset(config, [3]), True).problem.root[:6]
    assert_allclose(found @ found.T, (root @ root.T)[6:, 6:], atol=1e-12)
    assert subset(config, [1]).system.joint_prior is None


def test_a_subset_has_a_fingerprint_of_its_own_and_words_errors_as_the_whole():
    config, other = config_with(), config_with(objects__Low__mass="100 kg")
    prints = [subset(each, objects).fingerprint("text") for each in (config, other) for objects in CHOICES]
    assert len(set(prints)) == len(prints)
    assert subset(config_with(), [2]).fingerprint() == subset(config, [2]).fingerprint()
    key = ("objects", "Low", "mass")
    assert str(subset(other, [0]).origin.error(key, "no")) == str(other.origin.error(key, "no"))


@pytest.mark.parametrize(
    "overrides",
    [
        {"forces__density_error__correlation_length": "100 km"},
        {"stations__All__range__bias": {"sigma": "1 m", "per_pass": True}},
    ],
)
def test_a_truth_that_depends_on_the_other_objects_is_refused(overrides):
    with pytest.raises(odxcorr.InputError, match="cannot be simulated by themselves"):
        prepare(subset(config_with(**overrides), [0]))


@pytest.mark.parametrize("objects", [[], [0, 0], [-1], [4]])
def test_bad_indices_are_refused(objects):
    with pytest.raises(ValueError, match="distinct indices"):
        subset(config_with(), objects)
