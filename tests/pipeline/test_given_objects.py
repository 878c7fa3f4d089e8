"""A run's exported OEMs, read back as ephemerides and as priors, held against that run; and a file with a burn."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import odxcorr
from tests.support import shared

pytestmark = pytest.mark.filterwarnings("ignore::odxcorr.OdxcorrWarning")

TCA, DATA_END = "2025-06-10T08:00:00Z", "2025-06-10T02:00:00Z"
BODY = {"radius": "5 m", "mass": "100 kg", "area": "2 m2", "drag_error": {"sigma": 0.05, "half_life": "1 d"}}
TRACKED = BODY | {"gnss": {"noise": "5 m", "cadence": "10 min"}, "prior": {"position": "20 m", "velocity": "2 cm/s"}}
KEYS = {
    "start": "2025-06-10T00:00:00Z",
    "forces": {"gravity_degree": 2, "atmosphere": "exponential", "density_error": {"sigma": 0.3, "half_life": "1 d"}},
    "objects": {
        "A": TRACKED | {"orbit": {"epoch": TCA, "semi_major_axis": "6780 km", "inclination": "60 deg"}},
        "B": TRACKED | {"orbit": {"meets": "A", "plane_angle": "20 deg", "miss": "[5, 20, 0] m"}},
    },
    "conjunction": {"near": TCA, "spans": ["6 h"]},
}


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder, result = tmp_path_factory.mktemp("oem"), odxcorr.run(KEYS, covariance_only=True)
    odxcorr.export(result, "oem", folder, step=300)
    return result, folder


def following(folder, names, **overrides):
    return odxcorr.load_scenario(KEYS, {f"objects.{n}.ephemeris": str(folder / f"{n}.oem") for n in names} | overrides)


def codes_of(result):
    return {diagnostic["code"] for diagnostic in result.diagnostics}


def sigmas(result, time):
    return np.sqrt(np.diagonal(result.covariance_at(time, frame="RTN").covariance.values[0])[:12])


@pytest.mark.parametrize("names", ["B", "AB"])
def test_a_runs_own_files_give_its_miss_and_pc(exported, names):
    reference, folder = exported
    ours, theirs = odxcorr.run(following(folder, names), covariance_only=True).conjunction, reference.conjunction
    assert_allclose(ours.miss, theirs.miss, atol=0.2)
    assert_allclose(ours.pc.sel(cross="without"), theirs.pc.sel(cross="without"), rtol=0.03)
    assert_allclose(ours.pc.sel(cross="with"), theirs.pc.sel(cross="with"), rtol=0.01)  # the cross terms are worth 5%


def test_every_output_shows_the_file(exported, tmp_path):
    reference, folder = exported
    shutil.copy(folder / "B.oem", tmp_path)
    scenario = odxcorr.load_scenario(following(tmp_path, "B").save(tmp_path / "saved.toml"))
    assert 'ephemeris = "B.oem"' in scenario.text
    odxcorr.run(scenario).save(tmp_path / "run")
    result = odxcorr.open_result(tmp_path / "run")
    times = ["2025-06-10T01:00:00Z", "2025-06-10T05:02:30Z", "2025-06-10T08:10:00Z"]
    ours, theirs = result.covariance_at(times), reference.covariance_at(times)
    assert np.isnan(ours.state[[0, 2], 6:12]).all()
    assert np.isfinite(ours.covariance[:, :6, :6]).all()
    assert_allclose(ours.state[1, 6:12], theirs.state[1, 6:12], atol=0.05)
    assert_allclose(sigmas(result, times[1])[6:], sigmas(reference, times[1])[6:], rtol=0.01)
    assert np.isnan(result.estimate.state[0, 6:12]).all()
    assert_allclose(result.estimate.state[-1, 6:12], reference.estimate.state[-1, 6:12], atol=0.01)
    assert_allclose(result.prediction.state[..., 6:12], reference.prediction.state[..., 6:12], atol=0.05)
    assert len(odxcorr.export(result, "oem", tmp_path / "again").files) == 3
    (tmp_path / "B.oem").write_text((folder / "A.oem").read_text())
    with pytest.raises(odxcorr.InputError, match="has changed since the run"):
        odxcorr.open_result(tmp_path / "run").covariance_at(TCA)


@pytest.mark.parametrize("prior", [True, False])
def test_the_burn_in_a_file_is_followed(prior):
    overrides = {f"objects.{name}.ephemeris": f"{name.lower()}.oem" for name in ("Heron", "Pebble")}
    overrides |= {"objects.Heron.orbit": None, "objects.Pebble.orbit": None}
    overrides |= {} if prior else {"objects.Heron.prior": None}
    result = odxcorr.run(odxcorr.load_scenario(shared("faults/burn_in_oem.toml"), overrides))
    assert_allclose(result.conjunction.miss, 5.0, atol=0.05)
    assert ("covariance_missing" in codes_of(result)) != prior
    if prior:
        assert_allclose(result.conjunction.pc, 1.55e-2, rtol=0.01)


def test_what_cannot_work_is_refused(exported):
    _, folder = exported
    for study in (odxcorr.budget, odxcorr.JointFilter, odxcorr.fit):
        with pytest.raises(odxcorr.InputError, match="needs every object to be estimated"):
            study(following(folder, "B"))
    with pytest.raises(odxcorr.InputError, match="its burns are the file's"):
        following(folder, "B", **{"objects.B.burns.up": {"time": DATA_END, "delta_v": "[0, 1, 0] m/s"}})
    with pytest.raises(odxcorr.InputError, match="does not cover"):
        odxcorr.run(following(folder, "AB", **{"conjunction.near": "2025-06-10T09:35:00Z"}))


def priors_at_tca(folder, start, **overrides):
    objects = {name: BODY | {"orbit": {"file": str(folder / f"{name}.oem"), "epoch": TCA}} for name in "AB"}
    scenario = odxcorr.load_scenario(KEYS | {"start": start, "objects": objects}, overrides)
    return odxcorr.run(scenario, covariance_only=True)


def test_a_covariance_taken_at_tca_is_not_counted_twice(exported):
    reference, folder = exported
    result = priors_at_tca(folder, DATA_END)
    assert_allclose(sigmas(result, TCA), sigmas(reference, TCA), rtol=0.01)
    assert_allclose(result.conjunction.pc, reference.conjunction.pc, rtol=0.01)  # the cross terms are worth 5%
    assert "prior_exceeded" not in codes_of(result)
    assert "prior_exceeded" in codes_of(priors_at_tca(folder, "2025-06-09T12:00:00Z"))


def alone(file, start, **keys):
    return {"start": start, "objects": {"A": {"ephemeris": str(shared(file))}}, "forces": {"gravity_degree": 0}} | keys


@pytest.mark.parametrize("file", ["heron.tle", "heron_omm.json"])
def test_an_object_follows_its_element_set(file, tmp_path):
    from sgp4.api import Satrec, jday

    start, stop = "2025-03-10T00:00:00Z", "2025-03-10T02:00:00Z"
    result = odxcorr.run(alone(f"faults/{file}", start, output={"stop": stop}), covariance_only=True)
    result.save(tmp_path, report=False)
    states = odxcorr.open_result(tmp_path).covariance_at([start, stop]).state.values
    assert_allclose(states[0, :3], [-3524234.7, 2381200.6, 5433907.0], atol=0.1)
    satellite = Satrec.twoline2rv(*shared("faults/heron.tle").read_text().splitlines()[-2:])
    teme = satellite.sgp4(*jday(2025, 3, 10, 2, 0, 0))[1]
    assert_allclose(np.linalg.norm(states[1, :3]), 1e3 * np.linalg.norm(teme), atol=0.01)
    assert "tle_default_prior" in codes_of(result)
    assert_allclose(sigmas(result, start)[:3], [300, 1000, 300], rtol=0.02)


def test_an_unused_orbit_file_asks_for_no_prior():
    overrides = {"objects.Heron.ephemeris": "heron.oem", "objects.Heron.prior": None}
    assert odxcorr.load_scenario(shared("faults/burn_in_oem.toml"), overrides)._config.given[0].prior is None


def test_a_files_indefinite_covariance_is_named():
    file, start = "reference/ephemerides/stk_cov.e", "2020-06-01T12:00:00Z"
    result = odxcorr.run(alone(file, start, output={"stop": "2020-06-01T12:02:00Z"}), covariance_only=True)
    assert "covariance_repaired" in codes_of(result)
    craft = {"mass": "1 kg", "area": "1 m2", "orbit": {"file": str(shared(file))}}
    with pytest.raises(odxcorr.InputError, match=r"required, since the covariance in .*stk_cov.* is not positive"):
        odxcorr.load_scenario({"start": start, "objects": {"A": craft}})
