"""`[fleets]`, against Walker's definition and against a numerical propagation; and scenarios of many objects."""

import pickle
import tomllib
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import odxcorr
from odxcorr import limits
from odxcorr.earth.frames import gcrf_matrix
from odxcorr.pipeline.campaign import prepare
from odxcorr.scenario import orbit_files
from odxcorr.scenario.dense_limits import beyond_dense
from odxcorr.scenario.loading import config_of
from odxcorr.scenario.stored import dynamics_model, whole_model
from odxcorr.scenario.subset import subset
from tests.support import bundled

TEXT = """\
start = 2025-06-11T00:00:00Z
forces = { gravity_degree = 2, atmosphere = "none", solar_pressure = false, third_bodies = [] }
tracking.stop = 2025-06-11T00:30:00Z

[fleets.Shell]
walker = "6/3/1"
altitude = "550 km"
inclination = "53 deg"
radius = "1 m"
prior = { position = "100 m", velocity = "0.1 m/s" }
gnss = { noise = "3 m", cadence = "10 min" }
"""
MEMBERS = [f"Shell-{plane}-{slot}" for plane in (1, 2, 3) for slot in (1, 2)]
PRIOR = {"position": "1 m", "velocity": "1 mm/s"}
PLAIN = {"orbit": {"semi_major_axis": "7000 km"}, "radius": "1 m", "prior": PRIOR}
STATION = {"latitude": "0 deg", "longitude": "0 deg", "range": {"noise": "1 m"}}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("fleet") / "fleet.toml"
    path.write_text(TEXT)
    return path


def fleet(**keys):
    return {f"fleets.Shell.{key}": value for key, value in keys.items()}


def angles(states):
    """Return the osculating inclination, node and argument of latitude, in degrees."""
    normal = np.cross(states[..., :3], states[..., 3:])
    normal /= np.linalg.norm(normal, axis=-1, keepdims=True)
    node = np.cross([0, 0, 1.0], normal)
    along = [np.sum(axis * states[..., :3], axis=-1) for axis in (np.cross(normal, node), node)]
    return np.degrees([np.arccos(normal[..., 2]), np.arctan2(node[..., 1], node[..., 0]), np.arctan2(*along)])


@seed(17)
@settings(max_examples=20, deadline=None)
@given(st.integers(1, 6), st.integers(1, 4), st.integers(0, 5), st.booleans(), st.floats(5, 175), st.integers(-99, 400))
def test_the_members_are_where_walker_puts_them(path, planes, slots, phasing, is_star, inclination, first):
    total, phasing = planes * slots, phasing % planes
    keys = fleet(
        walker=f"{total}/{planes}/{phasing}",
        pattern="star" if is_star else "delta",
        inclination=f"{inclination} deg",
        ascending_node=f"{first} deg",
        argument_of_latitude="10 deg",
    )
    p, s = np.divmod(np.arange(total), slots)
    node = first + (180 if is_star else 360) * p / planes
    expected = np.array([np.full(total, inclination), node, 10 + 360 * s / slots + 360 * phasing * p / total])
    # About a point mass, mean elements are osculating ones. J2 makes them differ by its own size: 0.06 deg, 10 km.
    for degree, angle, length in ((0, 1e-9, 1e-6), (20, 0.06, 10e3)):
        config = config_of(odxcorr.load_scenario(path, keys | {"forces.gravity_degree": degree}))
        assert config.system.layout.objects == [f"Shell-{a + 1}-{b + 1}" for a, b in zip(p, s, strict=True)]
        assert_allclose((angles(config.anchors) - expected + 180) % 360 - 180, 0, atol=angle)
        assert_allclose(np.linalg.norm(config.anchors[:, :3], axis=1), 6928137.0, rtol=0, atol=length)


def drift(config):
    """Return the spread of the members' rates in the argument of latitude over two days, in km a day."""
    days = np.linspace(0, 2, 500)
    states = np.array([path.at(86400 * days) for path in prepare(config, True).truth.paths])
    latitude = np.unwrap(np.radians(angles(states @ gcrf_matrix("TEME", config.system.clock.origin))[2]))
    return 6928 * np.ptp(np.polyfit(days, latitude.T, 1)[0])


@pytest.mark.parametrize(
    ("frame", "inclination", "degree", "most"), [("GCRF", 53, 2, 0.5), ("TEME", 53, 12, 1.5), ("TEME", 97.6, 12, 1.5)]
)
def test_the_pattern_holds(path, frame, inclination, degree, most):
    """A kilometre a day is 7 m of semi-major axis. With one osculating axis the members part by over 1,000."""
    keys = fleet(walker="5/5/1", frame=frame, inclination=f"{inclination} deg", gnss=None)
    keys |= {"forces.gravity_degree": degree, "output.stop": "2025-06-13T00:00:00Z"}
    assert drift(config_of(odxcorr.load_scenario(path, keys))) < most


def test_fleets_and_objects_mix_and_a_fleet_stands_for_its_members(path):
    pair = {"walker": "2/1/0", "altitude": "20000 km", "inclination": "0 deg", "prior": PRIOR}
    keys = {
        "objects.Lone": PLAIN,
        "fleets.Pair": pair,
        "sensors.dish": {"objects": "Pair"},
        "stations.A": STATION | {"objects": ["Shell", "Lone"]},
        "stations.B": STATION | {"sensor": "dish"},
        "crosslinks.Link": {"objects": ["Pair"], "range": {"noise": "1 m"}},
        "objects.Shell-2-1.gnss.noise": "7 m",
        "filter.fleets.Shell.gnss.noise": "4 m",
        "filter.objects.Shell-3-2.gnss.noise": "5 m",
    }
    config = config_of(odxcorr.load_scenario(path, keys))
    assert config.system.layout.objects == ["Lone", *MEMBERS, "Pair-1-1", "Pair-1-2"]
    assert [tracker.targets for tracker in config.system.trackers[:3]] == [list(range(7)), [7, 8], [8]]
    assert config.true_system.measurement_noise[3:].max(axis=1).tolist() == [3, 3, 7, 3, 3, 3]
    assert config.system.measurement_noise[3:].max(axis=1).tolist() == [4, 4, 4, 4, 4, 5]

    stored = whole_model(path.parent, config.origin.text, (), simulated=True)
    assert "Shell-1-1" not in config.origin.text and stored.origin.text == config.origin.text
    assert stored.fingerprint() == config.fingerprint()
    assert_array_equal(stored.system.measurement_noise, config.system.measurement_noise)
    without_trackers = dynamics_model(path.parent, config.origin.text, ())
    assert not without_trackers.system.trackers
    assert_array_equal(without_trackers.anchors, config.anchors)


def test_a_member_is_the_object_that_the_same_keys_make(path):
    keys = {
        "mass": "100 kg",
        "area": "2 m2",
        "drag_coefficient": "2.5",
        "acceleration_noise": "1e-11 m2/s3",
        "transponder_delay": "1 us",
        "reflector_offset": "1 m",
        "catalog_name": "Ours",
        "empirical_acceleration": {"sigma": "1e-8 m/s2"},
        "burns": {"Raise": {"time": "2025-06-11T00:10:00Z", "delta_v": "[0, 1, 0] m/s"}},
        "prior": PRIOR,
    }
    lone = PLAIN | keys | {"orbit": {"altitude": "550 km", "inclination": "53 deg"}}
    plain, member = config_of(odxcorr.load_scenario(path, fleet(**keys) | {"objects.Lone": lone})).system.objects[:2]
    assert repr(member) == repr(plain).replace("Lone", "Shell-1-1")


def test_a_fleet_is_saved_as_it_was_stated(path, tmp_path):
    scenario = odxcorr.load_scenario(path).replace(fleet(walker="8/4/3"))
    assert scenario.to_dict()["fleets"]["Shell"]["walker"] == "8/4/3" and "objects" not in scenario.to_dict()
    for again in (scenario.to_dict(), scenario.save(tmp_path / "saved.toml")):
        assert_array_equal(config_of(odxcorr.load_scenario(again)).anchors, config_of(scenario).anchors)


@pytest.mark.campaign
def test_a_sweep_varies_a_fleet():
    keys = {"fleets.Old.walker": "1/1/0", "fleets.New.walker": "1/1/0", "forces.atmosphere": "exponential"}
    scenario = odxcorr.load_scenario(bundled("walker"), keys)
    swept = odxcorr.sweep(scenario, {"fleets.New.altitude": ["450 km", "450.01 km"]}, covariance_only=True, workers=1)
    # It is ahead at first. When 10 m higher, it falls back by 3 pi times that in each of the 11.7 orbits until TCA.
    assert swept.miss.sum() == pytest.approx(3 * np.pi * 10 * 11.7, rel=0.05)


def test_a_joint_prior_can_cover_a_fleet(path):
    mean = config_of(odxcorr.load_scenario(path, fleet(walker="2/1/0"))).anchors.ravel() + 1
    table = {"objects": "Shell", "covariance": np.eye(12).tolist(), "mean": mean.tolist()}
    config = config_of(odxcorr.load_scenario(path, fleet(walker="2/1/0", prior=None) | {"joint_prior": table}))
    assert_array_equal(whole_model(path.parent, config.origin.text, (), simulated=True).anchors.ravel(), mean)


def test_a_fleet_is_simulated_filtered_and_stored(path, tmp_path):
    odxcorr.simulate(path, tmp_path)
    odxcorr.run(tmp_path / "scenario.toml")
    result, time = odxcorr.run(path), "2025-06-11T00:40:00Z"
    result.save(tmp_path / "run", report=False)
    assert result.estimate.body.values.tolist() == MEMBERS
    assert_allclose(odxcorr.open_result(tmp_path / "run").covariance_at(time).state, result.covariance_at(time).state)
    odxcorr.JointFilter(path).remove_object("Shell-2-1")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (fleet(walker="25/6/1"), r"fleets.Shell.walker \(overridden\): 25 objects do not divide among 6 planes"),
        (fleet(walker="24/6/6"), "F must be from 0 to 5"),
        (fleet(walker="24/0/0"), "at least one object and one plane"),
        (fleet(walker="53:24/6/1"), 'expected "T/P/F"'),
        (fleet(walker="90000/1/0"), "90000 objects; the limit is 50000"),
        (fleet(altitude=550), "fleets.Shell.altitude .* has no unit"),
        (fleet(altitude="1e9 km"), "fleets.Shell.altitude .* too far"),
        (fleet(altitud="5 km"), 'Did you mean "altitude"'),
        (fleet(inclination=None), "fleets.Shell.inclination .* required"),
        (fleet(prior=None), "fleets.Shell.prior .* required"),
        (fleet(orbit={"longitude": "0 deg"}), "fleets.Shell.orbit .* give a fleet's orbits"),
        (fleet(alias="X"), r"cannot share this.*objects.Shell-1-1"),
        ({"forces.atmosphere": "msis"}, r"fleets.Shell.mass \(line 5\): this key is required"),
        ({"fleets.Shel.mass": "1 kg"}, 'no fleet "Shel". Did you mean "Shell"'),
        ({"objects.Shell.mass": "1 kg"}, "its key is fleets.Shell.mass"),
        ({"objects.Shell-4-1.mass": "1 kg"}, "they run from Shell-1-1 to Shell-3-2"),
        ({"objects.Shell-1-1.mass": "1 m"}, "objects.Shell-1-1.mass"),
        ({"objects.Shell-1-1": PLAIN}, "already that of a member"),
        ({"objects.shell-1-1": PLAIN}, "already that of object"),
        ({"objects.Shell": PLAIN}, 'already that of object "Shell"'),
        ({"stations.Shell": STATION}, 'already that of station "Shell"'),
        ({"crosslinks.L": {"objects": ["Shell", "Shell-1-1"]}}, "joins two objects"),
        ({"filter.fleets.Shell.altitude": "1 km"}, "cannot assume another value"),
        ({"filter.fleets.Shell.radius": "1 kg"}, "filter.fleets.Shell.radius"),
        ({"filter.fleets.Other.radius": "1 m"}, "no such fleet"),
        ({"fleets": 3}, "expected tables"),
        ({"fleets.Shell": 3}, "expected a table"),
        ({"fleets": {}}, "objects: this key is required"),
    ],
)
def test_faults_are_named_where_they_were_written(path, keys, message):
    with pytest.raises(odxcorr.InputError, match=message):
        odxcorr.load_scenario(path, keys)


def fixes(count):
    names = np.repeat([f"Shell-1-{slot + 1}" for slot in range(count)], 3)
    types = np.tile(["position_x", "position_y", "position_z"], count)
    columns = {"time": "2025-06-11T00:10:00Z", "observer": names, "object": names, "type": types, "value": 4e6}
    return pd.DataFrame(columns | {"unit": "m"})


def test_memory_is_linear_in_the_objects_and_a_subset_does_not_grow(path):
    def sizes(count):
        tracemalloc.start()
        config = config_of(odxcorr.load_scenario(path, fleet(walker=f"{count}/1/0"), tracking=fixes(count)))
        config.system.rows(config.measurements)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak, len(pickle.dumps(subset(config, [7])))

    sizes(10)  # what is loaded once
    (small, small_part), (large, large_part) = sizes(60), sizes(240)
    assert large < 4.4 * small
    assert large_part < small_part + 100


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (fleet(walker="201/1/0"), "201 objects"),
        (fleet(walker="100/1/0") | {"fleets.Shell.gnss.cadence": "0.1 s"}, "limit of 5000000 measurements"),
        (fleet(walker="200/1/0") | {"stations.A": STATION | {"cadence": "1 ms"}}, "chances to measure"),
    ],
)
def test_what_needs_the_dense_engine_refuses_at_once(path, tmp_path, keys, cause):
    keys = keys | {"conjunction": {"near": "2025-06-11T02:00:00Z"}}
    scenario = odxcorr.load_scenario(path, keys)
    assert cause in beyond_dense(config_of(scenario))[1]
    for study in (odxcorr.budget, odxcorr.realism, odxcorr.forecast, odxcorr.fit, odxcorr.JointFilter):
        with pytest.raises(odxcorr.InputError, match=f"{cause}.*needs that engine"):
            study(scenario)
    with pytest.raises(odxcorr.InputError, match="a sweep needs that engine"):
        odxcorr.sweep(scenario, {"seed": [1]})
    with pytest.raises(odxcorr.InputError, match="a simulation needs that engine"):
        odxcorr.simulate(scenario, tmp_path)


def test_the_limit_on_states_is_the_dense_engines(path, monkeypatch):
    config = config_of(odxcorr.load_scenario(path))
    assert beyond_dense(config) is None
    monkeypatch.setattr(limits, "STATES", 35)
    assert "36 entries" in beyond_dense(config)[1]


def test_a_file_that_many_objects_share_is_read_once(tmp_path, monkeypatch):
    def oem(k):
        meta = f"OBJECT_NAME = S {k}\nOBJECT_ID = 2025-00{k}A\nCENTER_NAME = EARTH\nREF_FRAME = GCRF\nTIME_SYSTEM = UTC"
        span = "START_TIME = 2025-06-11T00:00:00\nSTOP_TIME = 2025-06-11T00:00:00"
        return f"META_START\n{meta}\n{span}\nMETA_STOP\n2025-06-11T00:00:00 700{k} 0 0 0 7.5 0\n"

    file, reads, read = tmp_path / "all.oem", [], orbit_files.read_orbit_file
    file.write_text("CCSDS_OEM_VERS = 2.0\n" + "".join(map(oem, range(1, 5))))
    monkeypatch.setattr(orbit_files, "read_orbit_file", lambda path: reads.append(path) or read(path))
    objects = {f"S_{k}": PLAIN | {"orbit": {"file": str(file)}} for k in (3, 1, 4)}
    config = config_of(odxcorr.load_scenario(tomllib.loads(TEXT), {"fleets": None, "objects": objects}))
    assert config.anchors[:, 0].tolist() == [7003e3, 7001e3, 7004e3] and len(reads) == 1
