"""Element sets and ephemerides of other formats in a scenario: as its orbits, its priors and its tracking."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sgp4.api import Satrec

import odxcorr
from odxcorr.earth import frames
from odxcorr.earth.time import SECOND, format_time, parse_time
from odxcorr.scenario.loading import config_of
from odxcorr.studies.hindcast_truth import read_references
from tests.formats import orbit_writers as write
from tests.support import shared

START = parse_time("2025-03-10T00:00:00")
TIMES = np.arange(12) * 300.0
STATES = write.circle(TIMES)
FIXED = np.linalg.solve(frames.gcrf_matrix("ITRF", START + TIMES.astype(int) * SECOND), STATES[..., None])[..., 0]
BODY = {"mass": "100 kg", "area": "1 m2"}
KNOWN = BODY | {
    "orbit": {"position": f"{STATES[0, :3].tolist()} m", "velocity": f"{STATES[0, 3:].tolist()} m/s"},
    "prior": {"position": "100 m", "velocity": "0.1 m/s"},
}
RECEIVER = KNOWN | {"gnss": {"noise": "1 m"}}


def scenario(objects, tracking=None, files=()):
    base = {"start": "2025-03-10T00:00:00Z", "objects": objects, "output": {"stop": "2025-03-10T01:00:00Z"}}
    return odxcorr.load_scenario(base | {"tracking": {"files": list(files)}}, tracking=tracking)


def codes(config):
    return [note.code for note in config.warnings]


def tracked(tmp_path, text, objects, name="file"):
    (tmp_path / name).write_text(text)
    return config_of(scenario(objects, files=[str(tmp_path / name)]))


@pytest.mark.parametrize("name", ["heron.tle", "heron_omm.json", None])
def test_an_element_set_gives_its_state_and_the_default_prior(name):
    orbit = {"file": str(shared("faults", name))} if name else {"tle": write.TLE}
    config = config_of(scenario({"A": BODY | {"orbit": orbit}}))
    craft = config.system.objects[0]
    assert_allclose(craft.orbit.state[:3], [-3524234.7, 2381200.6, 5433907.0], rtol=0, atol=0.06)
    assert_allclose(np.linalg.norm(craft.prior.root, axis=1)[:3], [300, 1000, 300], rtol=0.02)
    assert codes(config) == ["tle_default_prior"]
    assert not codes(config_of(scenario({"A": KNOWN | {"orbit": orbit}})))


def test_a_file_s_covariance_is_the_prior(tmp_path):
    config = config_of(scenario({"A": BODY | {"orbit": {"file": str(shared("faults", "modified_itc.txt"))}}}))
    assert_allclose(config.system.objects[0].orbit.state[:3], [7e6, -0.495, 0.564], rtol=0, atol=1e-3)
    assert_allclose(np.linalg.norm(config.system.objects[0].prior.root, axis=1)[:3], [10, 100, 20])
    axes = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
    matrix = {f"C{axes[i]}_{axes[j]}": 1e-6 * (i == j) for i, j in zip(*write.LOWER, strict=True)}
    (tmp_path / "omm").write_text(write.omm_kvn([write.ELEMENTS | matrix]))
    config = config_of(scenario({"A": BODY | {"orbit": {"file": str(tmp_path / "omm")}}}))
    assert_allclose(np.linalg.norm(config.system.objects[0].prior.root, axis=1), 1)
    assert not codes(config)


def test_a_stale_or_foreign_element_set_gives_a_warning(tmp_path):
    (tmp_path / "omm").write_text(json.dumps(write.ELEMENTS | {"EPOCH": "2025-02-01T00:00:00"}))
    keys = KNOWN | {"orbit": {"file": str(tmp_path / "omm")}, "catalog_number": "25544"}
    assert codes(config_of(scenario({"A": keys}))) == ["orbit_name_mismatch", "tle_stale"]


@pytest.mark.campaign
def test_the_default_prior_covers_the_drift_from_sgp4():
    """A day's numerical propagation of SGP4's state ends about a sigma from SGP4 itself, for orbits of little drag."""
    catalogue = gzip.decompress(shared("reference", "catalogue", "catalogue_2023-10-09.3le.gz").read_bytes())
    lines, start, ratios = catalogue.decode().splitlines(), parse_time("2023-10-09T12:00:00"), []
    end = start + 86400 * SECOND
    for row in range(1, 30_000, 600):
        satellite = Satrec.twoline2rv(*lines[row : row + 2])
        if satellite.altp * 6378 < 700 or abs(satellite.jdsatepoch - 2460227) > 2:
            continue
        loaded = odxcorr.load_scenario(
            {
                "start": format_time(start) + "Z",
                "objects": {"A": BODY | {"orbit": {"tle": lines[row : row + 2]}}},
                "output": {"stop": format_time(end) + "Z"},
            }
        )
        craft = config_of(loaded).system.objects[0]
        flown = odxcorr.Propagator(loaded, "A").propagate(format_time(end) + "Z")
        state, stm = flown.state.values[0], flown.stm.values[0]
        along = frames.rtn_axes(state)[1]
        sigma = np.linalg.norm(along @ (stm @ frames.rtn_matrix(craft.orbit.state).T @ craft.prior.root)[:3])
        by_sgp4 = frames.gcrf_matrix("TEME", end)[:3, :3] @ satellite.sgp4(2460228.0, 0.0)[1] * 1e3
        ratios.append(along @ (state[:3] - by_sgp4) / sigma)
    assert len(ratios) > 20
    assert 0.3 < np.sqrt(np.mean(np.square(ratios))) < 1.5


@pytest.mark.parametrize(
    ("text", "notes"),
    [
        (write.stk(TIMES, STATES, [np.eye(6)] * 12), {"ephemeris_as_tracking"}),
        (write.sp3(TIMES, FIXED), {"ephemeris_as_tracking"}),
        (write.table(TIMES, STATES), set()),
        (write.table(TIMES, FIXED, title=""), set()),
        (write.table(TIMES, STATES, title=""), {"frame_assumed"}),
    ],
    ids=["stk", "sp3", "inertial table", "receiver's table", "inertial table without its frame"],
)
def test_states_in_any_frame_are_fixes_of_the_only_receiver(tmp_path, text, notes):
    receiver = KNOWN | {"gnss": {"noise": "1 m", "velocity": {"noise": "1 cm/s"}}}
    config = tracked(tmp_path, text, {"A": KNOWN, "B": receiver})
    assert_allclose(config.measurements.value.reshape(12, 6), FIXED, rtol=0, atol=5.1e-4)  # SP3 has millimetres
    assert (set(config.measurements.target), set(codes(config))) == ({1}, notes)


def test_fixes_go_to_the_object_that_the_file_names(tmp_path):
    pair, positions = {"A": RECEIVER, "B": RECEIVER | {"alias": "L52"}}, write.table(TIMES, STATES[:, :3])
    config = tracked(tmp_path, write.sp3(TIMES, FIXED, codes=("G01", "L52")), pair)
    assert (len(config.measurements), set(config.measurements.target)) == (36, {1})
    messages = " ".join(note.message for note in config.warnings)
    assert all(words in messages for words in ('not used: "G01"', "no `gnss.velocity`", "white noise"))
    assert set(tracked(tmp_path, positions, pair, "b.csv").measurements.target) == {1}
    with pytest.raises(odxcorr.InputError, match="could be those of A or B"):
        tracked(tmp_path, positions, pair)
    with pytest.raises(odxcorr.InputError, match="holds no tracking"):
        tracked(tmp_path, "\n".join(write.TLE), pair)


@pytest.mark.expect("ephemeris_as_tracking")
def test_a_receiver_s_table_in_python(tmp_path):
    path = shared("faults", "fixes.csv")
    assert odxcorr.read_tracking(path).value.values.tolist() == [7e6, 0, 0, 0, 4017, 6037]
    for tracking in (odxcorr.read_tracking(path), pd.read_csv(path)):
        loaded = scenario({"A": RECEIVER}, tracking)
        for each in (loaded, loaded.save(tmp_path / "saved.toml")):
            assert config_of(each).measurements.value.tolist() == [7e6, 0, 0]
    receiver = pd.DataFrame(FIXED[:1], columns=["x", "y", "z", "vx", "vy", "vz"], index=pd.to_datetime([write.EPOCH]))
    assert odxcorr.JointFilter(scenario({"A": RECEIVER})).update(receiver).used.values.tolist() == [True] * 3


def test_a_hindcast_takes_its_truth_from_a_catalogue(tmp_path):
    (tmp_path / "omm").write_text(
        write.omm_csv([write.ELEMENTS | {"NORAD_CAT_ID": 7, "MEAN_ANOMALY": 3}, write.ELEMENTS])
    )
    keys = RECEIVER | {"orbit": {"tle": write.TLE}, "catalog_number": "A0123"}
    config = config_of(scenario({"A": keys}))
    (reference,) = read_references(config, {"A": tmp_path / "omm"}, 3600.0, []).values()
    assert reference.span == (START, START + 3600 * SECOND)
    assert_allclose(reference.states([START])[0], config.system.objects[0].orbit.state, rtol=0, atol=1e-3)
