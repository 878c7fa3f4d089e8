"""Reference ephemerides as a hindcast's truth: reading them, and finding positions between their states."""

import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import odxcorr
from odxcorr.earth.utc import from_utc
from odxcorr.formats.oem import format_oem
from odxcorr.formats.state_table import read_ephemeris
from odxcorr.pipeline.given_ephemeris import GivenEphemeris
from odxcorr.scenario.loading import config_of
from tests.studies.hindcasts import at, pair, write_states
from tests.support import shared

pytestmark = pytest.mark.expect("few_predictions")
TIMES = at(np.arange(0, 6.01, 1 / 12))


@pytest.fixture(scope="module")
def states():
    return odxcorr.Propagator(pair(6), "A").propagate(TIMES).state.values


def positions(path, seconds, scenario=None):
    config = config_of(scenario or pair(6))
    return GivenEphemeris(read_ephemeris(path), str(path)).states(config.system.clock.instants(seconds))[:, :3]


def test_positions_between_states_even_where_the_forces_are_not_the_scenarios(tmp_path):
    fuller = {"forces.gravity_degree": 70, "forces.third_bodies": ["sun", "moon"], "objects.A.area": "4 m2"}
    seconds = np.arange(0, 7201, 60)
    true = odxcorr.Propagator(pair(6, fuller), "A").propagate(at(seconds / 3600)).state.values
    file = write_states(tmp_path / "a.csv", at(seconds[::5] / 3600), true[::5])
    found = positions(file, seconds, pair(6, {"forces.gravity_degree": 70}))
    assert_allclose(found, true[:, :3], rtol=0, atol=1e-3)  # a cubic through the states alone is off by 200 m


def test_swarm_is_found_again_from_every_other_state(tmp_path):
    folder = shared("reference", "swarm")
    lines = gzip.decompress((folder / "orbit_a.csv.gz").read_bytes()).decode().splitlines()[:62]
    (tmp_path / "a.csv").write_text("\n".join([lines[0], *lines[1::2]]))
    expected = np.array([line.split(",")[1:4] for line in lines[2::2]], float)
    scenario = odxcorr.load_scenario(folder / "scenario.toml", {"tracking.files": []})
    gaps = positions(tmp_path / "a.csv", 300 + 600 * np.arange(30), scenario) - expected
    assert np.sqrt(np.mean(gaps**2)) < 0.2  # the orbit was itself smoothed by up to 0.7 m


def test_nothing_is_found_in_a_gap_between_segments_or_past_the_ends(states, tmp_path):
    kept = np.r_[:20, 23:40]
    table = write_states(tmp_path / "a.csv", TIMES[kept], states[kept])
    missing = np.isnan(positions(table, 300 * np.array([-0.1, 18.5, 19, 19.5, 22, 23, 39, 39.1]))[:, 0])
    assert missing.tolist() == [1, 0, 0, 1, 1, 0, 0, 1]
    first, second = (format_oem("A", from_utc(TIMES[part]), states[part], []) for part in (slice(20), slice(20, 40)))
    (tmp_path / "a.oem").write_text(first + second[second.index("META_START") :])
    found = positions(tmp_path / "a.oem", 300 * np.array([18.5, 19.5, 20.5]))
    assert np.isnan(found[:, 0]).tolist() == [0, 1, 0]
    assert_allclose(found[0], positions(table, [300 * 18.5])[0], rtol=0, atol=1e-5)


def test_a_table_may_be_compressed_and_in_other_units(states, tmp_path):
    file = write_states(tmp_path / "a.csv", TIMES, states / 1e3, "epoch,x_km,y_km,z_km,vx [km/s],vy [km/s],vz [km/s]")
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"# REF_FRAME = EME2000\n" + file.read_bytes()))
    (segment,) = read_ephemeris(tmp_path / "a.gz")
    assert_allclose(segment.states, states, rtol=1e-15)
    assert_array_equal(segment.instants, from_utc(TIMES))
    assert segment.meta.frame("REF_FRAME") == "EME2000"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda times, states: (times, states / 1e3), "line 2: this position is inside the Earth"),
        (lambda times, states: (times, states / np.repeat([1, 1e3], 3)), "line 2: this is too slow"),
        (lambda times, states: (times, states, "time,a,b,c,d,e,f"), "neither an OEM nor a table"),
        (lambda times, states: (times + np.timedelta64(9, "D"), states), "cover none of the predictions"),
        (lambda times, states: (times[1::12], states[1::12]), "it gives no truth"),
    ],
)
def test_a_useless_ephemeris_is_refused(states, change, message, tmp_path):
    file = write_states(tmp_path / "a.csv", *change(TIMES, states))
    with pytest.raises(odxcorr.InputError, match=message):
        odxcorr.hindcast(pair(4), "1 h", "1 h", truth={"A": file})


@pytest.mark.expect("truth_far", "truth_missing")
def test_each_object_has_its_own_truth_and_a_wrong_one_is_reported(states, tmp_path):
    kept = np.r_[:33, 39:55]
    file = write_states(tmp_path / "a.csv", TIMES[kept], states[kept])
    checked = odxcorr.hindcast(pair(4), "1 h", "1 h", truth={"B": file})
    assert checked.truth.values.tolist() == ["simulation", str(file)]
    assert checked.error.notnull().all("axis").values[:, 0].T.tolist() == [[1, 1, 1, 1], [1, 0, 1, 0]]
    assert "no truth of B at 1 of the predicted times" in checked.attrs["warnings"]
    assert "km from the predictions of B" in checked.attrs["warnings"]
