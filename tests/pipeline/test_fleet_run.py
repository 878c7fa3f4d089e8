"""A run by the fleet engine, held against the dense engine's run of the same scenario."""

import json
import warnings

import numpy as np
import pytest
import tomli_w
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from typer.testing import CliRunner

import odxcorr
from odxcorr import codes, limits
from odxcorr.cli.commands import app
from odxcorr.datasets.diagnostics import abridged
from odxcorr.earth.time import Clock
from odxcorr.estimation.joint_estimate import DenseEstimate
from odxcorr.pipeline import fleet_conjunctions
from odxcorr.pipeline.result_orbits import ResultOrbits
from tests.pipeline.fleets import after, keys
from tests.support import cli, codes_of, scaled_difference

pytestmark = pytest.mark.expect(*codes.BY_NAME)
TCA = 8.0  # h


def meeting(count, conjunction):
    """Return a fleet in which each odd object crosses the path of the one before it, a little later than the last.

    In a window, the second pair is a slow one.
    """
    scenario = keys(count, hours=6) | {"conjunction": conjunction}
    del scenario["tracking"]
    for k in range(count):
        pair, craft = k // 2, scenario["objects"][f"S{k}"]
        orbit = {"semi_major_axis": f"{6860 + 5 * pair + 0.01 * (k % 2)} km", "eccentricity": 0.0}
        angle = 0.02 if pair == 1 and "start" in conjunction else 30
        orbit |= {"inclination": f"{97.4 - angle * (k % 2)} deg"}
        orbit |= {"ascending_node": f"{50 * pair} deg", "true_anomaly": "0 deg", "epoch": after(TCA + pair / 60)}
        craft |= {"orbit": orbit, "radius": "5 m"}
    return scenario


NEAR = {"near": after(TCA), "spans": ["2 h", "3 h"], "max_miss": "5 km"}
WINDOW = {"start": after(TCA - 0.5), "stop": after(TCA + 2), "spans": ["90 min", "150 min"], "max_miss": "2 km"}


def both(scenario, covariance_only):
    with warnings.catch_warnings(action="ignore", category=odxcorr.OdxcorrWarning):
        return [odxcorr.run(scenario, covariance_only, engine) for engine in ("compiled", "fleet")]


@pytest.fixture(scope="module")
def near():
    return both(meeting(4, NEAR), False)


def assert_same_events(dense, fleet, seconds):
    assert set(fleet.variables) == set(dense.variables)
    assert_array_equal([fleet.object_1, fleet.object_2], [dense.object_1, dense.object_2])
    assert np.abs(fleet.tca - dense.tca).max() < np.timedelta64(round(seconds * 1e3), "ms")
    assert_array_equal(fleet.data_end, dense.data_end)


@pytest.mark.parametrize(
    ("count", "conjunction"),
    [(12, NEAR | {"spans": ["2 h"]}), (4, WINDOW), pytest.param(12, WINDOW, marks=pytest.mark.campaign)],
    ids=["near", "window of four", "window"],
)
def test_the_events_and_pc_are_the_dense_engines(count, conjunction, figure, monkeypatch):
    monkeypatch.setattr(fleet_conjunctions, "_PAIRS_IN_A_JOB", 4)
    dense, fleet = both(meeting(count, conjunction), True)
    assert_same_events(dense.conjunction, fleet.conjunction, 0.01)
    assert_allclose(fleet.conjunction.ellipsoid, dense.conjunction.ellipsoid, rtol=0.03)
    ours, theirs = (result.prediction.relative_sigma.isel(time=-1)[0] for result in (fleet, dense))  # of S0, S1
    assert_allclose(ours, theirs, rtol=0.03)
    pairs = [(fleet.conjunction.pc, dense.conjunction.pc)]
    if dense.window is not None:
        assert set(fleet.window.variables) == set(dense.window.variables)
        pairs += [(fleet.window[name], dense.window[name]) for name in ("pc", "total_pc")]
    ratios = np.concatenate([(ours / theirs).values[theirs.values > 1e-5] for ours, theirs in pairs])
    assert ratios.size >= count
    assert_allclose(figure("The fleet engine's Pc above 1e-5 over the dense engine's", ratios), 1, rtol=0.2)


def test_a_fast_pair_in_a_window_is_predicted_once(monkeypatch):
    predict, objects = DenseEstimate.predict, []

    def counted(estimate, *arguments):
        objects.append(len(estimate.layout.objects))
        return predict(estimate, *arguments)

    monkeypatch.setattr(DenseEstimate, "predict", counted)
    result = odxcorr.run(meeting(2, WINDOW | {"spans": ["90 min"], "max_miss": "100 km"}), True, "fleet")
    assert result.conjunction.sizes["event"] > 1
    assert objects.count(2) == 1


def test_the_datasets_hold_what_the_dense_engine_gives(near):
    """Sigmas are promised to 3%."""
    dense, fleet = near
    assert_same_events(dense.conjunction, fleet.conjunction, 5.0)
    joint = dense.covariance_at(fleet.estimate.time[-1].values).isel(time=0)
    sigma = np.sqrt(np.diagonal(joint.covariance))
    assert_allclose(fleet.estimate.sigma[-1], sigma, rtol=0.03)
    assert np.abs((fleet.estimate.state[-1].values - joint.state.values) / sigma).max() < 0.2
    truth = dense._campaign.true_states(np.array([6 * 3600.0]))[0]
    assert np.abs((fleet.estimate.truth[-1].values - truth) / sigma).max() < 1e-3
    ours, theirs = fleet.prediction.isel(time=-1), dense.prediction.isel(time=-1)
    assert_allclose(ours.relative_sigma, theirs.relative_sigma, rtol=0.03)
    assert_allclose(ours.correlation, theirs.correlation, atol=0.03)
    assert scaled_difference(ours.covariance[:, 3], theirs.covariance[:, 18:, 18:]) < 0.06


def test_covariance_at_has_the_dense_layout_and_takes_objects(near):
    times, options = [after(7), after(20)], {"span": "3 h", "frame": "RTN"}
    dense, fleet = (result.covariance_at(times, **options) for result in near)
    xr.testing.assert_equal(fleet.coords.to_dataset(), dense.coords.to_dataset())
    assert scaled_difference(fleet.covariance, dense.covariance) < 0.06
    for result, whole in zip(near, (dense, fleet), strict=True):
        pair = result.covariance_at(times, objects=["S3", "S0"], **options)
        assert pair.parameter.values[[0, 6]].tolist() == ["S3.x", "S0.x"]
        assert "S1" not in pair.owner
        expected = whole.covariance.sel(parameter=pair.parameter, parameter_2=pair.parameter_2)
        assert scaled_difference(pair.covariance, expected) < 1e-5
        with pytest.raises(odxcorr.InputError, match="objects: there is no object"):
            result.covariance_at(times, objects=["S9"])
    with pytest.raises(odxcorr.InputError, match="before the last data"):
        near[1].covariance_at(after(1))


def test_a_screening_gets_the_runs_own_encounters(near):
    for result in near:
        event, clock = (
            result.conjunction.isel(event=1, span=0),
            Clock(result._history.config.system.clock.origin + 10**9),
        )
        tca = (event.tca.values - clock.utc(0.0)) / np.timedelta64(1, "s")
        orbits = ResultOrbits(result, clock, tca - 600, tca + 600)
        encounter = orbits.encounters(np.array([[2, 3]]), np.array([tca]))
        assert_allclose(encounter.relative_covariance[0], event.relative_covariance[0], rtol=1e-4)
        assert_allclose(orbits.orbits().states_at(np.array([2, 3]), np.full(2, tca)).ravel(), event.state, atol=0.1)


def test_a_saved_run_opens_and_exports(near, tmp_path):
    fleet, folder = near[1], tmp_path / "run"
    fleet.save(folder, report=False)
    opened, event = odxcorr.open_result(folder), fleet.conjunction.isel(event=0, span=0)
    assert opened.summary() == fleet.summary()
    assert "S0" in repr(opened)
    pair = opened.covariance_at(event.tca.values, objects=["S0", "S1"])
    assert scaled_difference(pair.covariance[0, :12, :12], event.covariance) < 1e-5
    for format in ("cdm", "cdm-xml", "tdm", "mat", "json", "csv"):
        assert odxcorr.export(folder, format, tmp_path / format).files
    assert_allclose(odxcorr.assess_file(tmp_path / "json").pc[0, 0], event.pc, rtol=1e-6)
    files = odxcorr.export(folder, "oem", tmp_path / "oem", step="2 min").files
    assert [file.name for file in files] == ["S0.oem", "S1.oem", "S2.oem", "S3.oem", "cross_covariance.csv"]
    with pytest.raises(odxcorr.InputError, match="fleet engine cannot be carried on"):
        odxcorr.load_scenario(keys(4) | {"tracking": {"resume": str(folder), "files": []}})


@pytest.mark.campaign
def test_workers_do_not_change_the_result(monkeypatch):
    monkeypatch.setattr(fleet_conjunctions, "_PAIRS_IN_A_JOB", 1)
    one, two = (odxcorr.run(meeting(12, WINDOW), engine="fleet", workers=workers) for workers in (1, 2))
    for name, dataset in one._datasets.items():
        xr.testing.assert_identical(dataset, two._datasets[name])


@pytest.mark.campaign
def test_the_command_starts_workers(tmp_path):
    (path := tmp_path / "fleet.toml").write_text(tomli_w.dumps(keys(26, hours=2)))
    finished = cli("run", path, "-o", tmp_path / "run", "--engine", "fleet", "--workers", 2)
    assert finished.returncode == 0, finished.stderr
    assert (tmp_path / "run" / "report.html").is_file()


def test_a_users_force_follows_its_object(tmp_path):
    """The force is the second object's, which is the first and only one where it is predicted by itself."""
    scenario = keys(2, hours=1) | {"output": {"stop": after(2)}}
    scenario["objects"]["S1"]["custom_forces"] = {"leak": {}}
    leak, other = (odxcorr.ForceModel("leak", lambda state, _, k=k: k * state[3:]) for k in (1e-9, 2e-9))
    dense, fleet = both(odxcorr.load_scenario(scenario, models=[leak]), True)
    assert_allclose(fleet.prediction.state[0, -1].values.ravel(), dense.prediction.state[0, -1], atol=0.01, rtol=0)
    fleet.save(tmp_path, report=False)
    odxcorr.open_result(tmp_path, models=[leak]).covariance_at(after(2))
    with pytest.raises(odxcorr.InputError, match="ForceModel has changed"):
        odxcorr.open_result(tmp_path, models=[other]).covariance_at(after(2))


def test_real_tracking_with_a_burn(tmp_path):
    scenario, burn = meeting(2, NEAR), {"time": after(3), "delta_v": "[0, 1, 0] mm/s", "magnitude_error": 0.05}
    scenario["objects"]["S1"]["burns"] = {"trim": burn}
    scenario["tracking"] = {"stop": after(TCA)}
    (path,) = (file for file in odxcorr.simulate(scenario, tmp_path) if file.suffix == ".toml")
    dense, fleet = both(path, False)
    assert_same_events(dense.conjunction, fleet.conjunction, 0.01)
    assert_allclose(fleet.conjunction.ellipsoid, dense.conjunction.ellipsoid, rtol=0.03)
    assert_allclose(fleet.estimate.burn_sigma, dense.estimate.burn_sigma, rtol=0.03)
    fleet.save(tmp_path / "run", report=False)
    opened = odxcorr.open_result(tmp_path / "run")
    assert opened.covariance_at(after(TCA), span="2 h").state.notnull().all()
    with pytest.raises(odxcorr.InputError, match="measurements that no span uses"):
        opened.covariance_at(after(TCA))


def test_past_the_dense_limit_the_command_takes_the_fleet_engine(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "OBJECTS", 12)
    (path := tmp_path / "fleet.toml").write_text(tomli_w.dumps(keys(13, hours=1)))
    outcome = CliRunner().invoke(app, ["run", str(path), "-o", str(tmp_path / "run"), "--no-report", "--json"])
    assert outcome.exit_code == 0, outcome.exception
    assert json.loads(outcome.stdout)["diagnostics"][0]["code"] == "fleet_engine"
    assert not list((tmp_path / "run").glob(".*"))
    opened = odxcorr.open_result(tmp_path / "run")
    with pytest.raises(odxcorr.InputError, match="objects: the joint covariance of 13 objects"):
        opened.covariance_at(after(3))
    monkeypatch.setattr(limits, "DEFAULT_HISTORY_BYTES", 1000)
    exported = odxcorr.export(opened, "oem", tmp_path / "oem", step="1 h")
    assert len(exported.files) == 13
    assert "cross terms" in exported.notes[0]


def test_an_object_that_is_lost_costs_only_its_own_events():
    scenario = meeting(4, WINDOW | {"spans": ["90 min"]})
    scenario["objects"]["S3"]["orbit"] = {"semi_major_axis": "6500 km", "eccentricity": 0.0, "inclination": "90 deg"}
    result = odxcorr.run(scenario, True, "fleet")
    assert "object_lost" in codes_of(result)
    assert set(result.conjunction.object_2.values) == {"S1"}
    assert np.isfinite(result.estimate.position_sigma[0, :, 0]).values.tolist() == [True, True, True, False]


def test_what_does_not_go_together_is_refused_at_once():
    with pytest.raises(odxcorr.InputError, match=r"conjunction\.samples.*Monte Carlo"):
        odxcorr.run(meeting(2, WINDOW | {"samples": 10}), engine="fleet")
    with pytest.raises(odxcorr.InputError, match='go with the engine "fleet"'):
        odxcorr.run(keys(2), workers=2)


def test_many_warnings_of_a_kind_are_counted():
    kept = abridged([codes.NO_MEASUREMENTS(f"{k}") for k in range(100)] + [codes.FILTER_DIVERGED("last")])
    assert [note.message[:15] for note in kept[11:]] == ["11", "... and 88 more", "last"]
