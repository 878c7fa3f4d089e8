"""A scenario back to a mapping, changed, and saved."""

import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from astropy import units as u
from astropy.coordinates import EarthLocation
from astropy.time import Time
from numpy.testing import assert_allclose, assert_array_equal

import odxcorr
from odxcorr.io.examples import examples
from odxcorr.scenario.loading import config_of
from odxcorr.scenario.validation import check
from tests.support import EXAMPLE, SHORT, short


def copies(name, tmp_path, monkeypatch):
    """Return an example from its file, and then, in another folder, from its mapping and through `save`."""
    monkeypatch.chdir(tmp_path)
    original = odxcorr.load_scenario(odxcorr.write_example(name, "first/scenario.toml"))
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    from_mapping = odxcorr.load_scenario(original.to_dict())
    return original, from_mapping, odxcorr.load_scenario(from_mapping.save("deeper/copy.toml"))


@pytest.mark.parametrize("name", examples())
def test_each_example_is_the_same_from_its_mapping_and_through_save(name, tmp_path, monkeypatch):
    original, *others = copies(name, tmp_path, monkeypatch)
    for other in others:
        assert other.to_dict() == original.to_dict()
        assert config_of(other).fingerprint("its files") == config_of(original).fingerprint("its files")
        assert_array_equal(config_of(other).anchors, config_of(original).anchors)
        assert check(config_of(other).origin).stations == check(config_of(original).origin).stations


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name == "files" else pytest.mark.campaign) for name in examples()]
)
def test_each_example_runs_the_same_from_its_mapping_and_through_save(name, tmp_path, monkeypatch):
    with warnings.catch_warnings(action="ignore", category=odxcorr.OdxcorrWarning):
        expected, *others = map(odxcorr.run, copies(name, tmp_path, monkeypatch))
    for other in others:
        xr.testing.assert_equal(other.conjunction, expected.conjunction)
        xr.testing.assert_equal(other.estimate, expected.estimate)


def test_saving_beside_its_files_keeps_their_names_and_the_comments(tmp_path):
    path = odxcorr.write_example("files", tmp_path / "scenario.toml")
    scenario = odxcorr.load_scenario(path)
    assert scenario.save(tmp_path / "copy.toml").read_text() == path.read_text()
    changed = tomllib.loads(scenario.replace({"seed": 4}).save(tmp_path / "copy.toml").read_text())
    assert (changed["seed"], changed["tracking"]["files"]) == (4, ["tracking.tdm"])


@pytest.mark.expect("tracker_idle")
def test_an_orbit_file_and_an_earlier_run_are_found_from_another_folder(result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result.save("earlier", report=False)
    orbit = odxcorr.export(result, "oem", "orbits", span="4 h").files[0]
    keys = {"tracking.resume": Path("earlier"), "objects.Lead.orbit": {"file": orbit}, "conjunction.spans": "1 h"}
    scenario = odxcorr.load_scenario(short().to_dict(), keys)
    monkeypatch.chdir("orbits")
    for copy in (scenario.to_dict(), scenario.save("copy.toml")):
        assert config_of(copy).fingerprint("its files") == config_of(scenario).fingerprint("its files")
        assert_array_equal(config_of(copy).anchors, config_of(scenario).anchors)


def test_a_scenario_never_changes(result):
    frame = result.residuals.to_dataframe()
    scenario = odxcorr.load_scenario(EXAMPLE, SHORT, tracking=frame)
    scenario.to_dict()["objects"].clear()
    frame["value"] = 0.0
    changed = scenario.replace({"seed": np.int64(9), "objects.Lead.radius": 2 * u.m})
    assert (changed.to_dict()["seed"], config_of(changed).system.objects[0].radius) == (9, 2)
    assert scenario.to_dict() == short().to_dict()
    assert_array_equal(config_of(changed).measurements.value, result.residuals.value)
    assert config_of(scenario.replace({"tracking.files": None})).measurements is None
    with pytest.raises(odxcorr.InputError, match=r"objects\.Lead\.radius"):
        scenario.replace({"objects.Lead.radius": 2 * u.s})


def test_tracking_from_python_is_saved_beside_it(result, tmp_path):
    frame = result.residuals.to_dataframe()
    frame.loc[::3, "noise"] *= np.pi
    scenario = odxcorr.load_scenario(EXAMPLE, SHORT, tracking=frame)
    (tmp_path / "leo.tracking.csv").mkdir()
    with pytest.raises(odxcorr.InputError, match="folder"):
        scenario.save(tmp_path / "leo.toml")
    assert not (tmp_path / "leo.toml").exists()
    assert config_of(scenario.save(tmp_path / "a.toml")).fingerprint("data") == config_of(scenario).fingerprint("data")


def test_astropy_values_keep_their_digits_through_save(tmp_path):
    site = EarthLocation.from_geodetic(15.4 * u.deg, 78.2 * u.deg, 480 * u.m)
    keys = short().to_dict()
    keys["start"] = Time("2025-06-11T04:00:00.123456789", scale="utc").tdb
    keys["objects"]["Lead"]["prior"]["position"] = [0.1, 0.2, 0.3] * u.km
    first, second = list(keys["stations"])[:2]
    keys["stations"][first] = {"sensor": "antenna", "position": site}
    scenario = odxcorr.load_scenario(keys, {f"stations.{second}": site})
    system = config_of(scenario.save(tmp_path / "scenario.toml")).system
    assert system.clock.origin % 10**9 == 123456789
    assert_allclose(np.diag(system.objects[0].prior.root)[:3], [100, 200, 300])
    for tracker in system.trackers[:2]:
        assert_array_equal(tracker.site, [axis.value for axis in site.geocentric])
        assert "range" in tracker.channels
    with pytest.raises(odxcorr.InputError, match=r"objects\.Lead\.orbit\.position.*EarthLocation"):
        scenario.replace({"objects.Lead.orbit.position": site})


def test_the_repr_names_the_objects():
    assert repr(odxcorr.load_scenario(short().to_dict())).startswith("<Scenario: 2 objects (Lead, Wing), ")
