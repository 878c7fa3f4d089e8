"""A reopened result, and `covariance_at` from stored estimates, against one pass of the filter over the whole arc."""

import json
import pickle
import shutil
import tomllib

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import odxcorr
from odxcorr._support.arrays import gram, triangular
from odxcorr.datasets.restart import stored_seconds
from odxcorr.earth.time import Clock, parse_time
from odxcorr.estimation.filter_pass import run_filter
from odxcorr.io import report_page, run_folder
from odxcorr.pipeline import filter_history
from odxcorr.pipeline.joint_covariance import joint_covariance
from tests.promises.program import PAIR
from tests.support import ROOT, scaled_difference

pytestmark = pytest.mark.filterwarnings("ignore::odxcorr.errors.OdxcorrWarning")
RELEASE = ROOT / "tests" / "promises" / "461d12f"
TIMES = np.datetime64("2025-06-11T08:00", "ns") + np.array([240, 0, 3, 56, 58, 105, 109, 130, 153, 200], "m8[m]")
LINK = {"objects": ["Lead", "Wing"], "cadence": "2 min", "range": {"noise": "0.1 mm"}}
NEAR = {"relative_to": "Lead", "position": "[0, 900, 300] m", "velocity": "[-1, 0, 0.2] m/s"}
PRECISE = {
    "crosslinks.link": LINK,
    "objects.Wing.orbit": NEAR,
    "conjunction": None,
    "tracking.stop": "2025-06-11T11:00",
}
PRECISE |= {"stations": None, "objects.Lead.prior.position": "2 km", "objects.Wing.prior.position": "2 km"}
VARIANTS = {
    "every epoch": {"output.estimate_step": None},
    "thinned and smoothed": {"filter.smooth": True},
    "iterated": {"filter.restarts": 1},
    "per-pass, ignored and considered": {
        "sensors.antenna.range.bias.per_pass": True,
        "filter.ignore": "density",
        "filter.consider": "North",
    },
    "separate filters": {"filter.joint": False},
    "precise crosslink": PRECISE | {"output.estimate_step": None},
}


def slow(case):
    return pytest.param(case, marks=pytest.mark.campaign)


def pair(keys=None, **options):
    return odxcorr.load_scenario(tomllib.loads(PAIR), keys, **options)


def reopened(result, folder):
    result.save(folder / "written", report=False)
    return odxcorr.open_result((folder / "written").rename(folder / "moved"))


def from_one_pass(result, times):
    """Filter all the run's measurements from its prior, and use nothing that it stored."""
    campaign = result._campaign
    seconds = stored_seconds(campaign.config.system.clock, xr.DataArray(times))
    snapshots = run_filter(campaign.problem, seconds, spacing=np.inf).snapshots
    snapshots = [campaign.arcs[s.time].last if s.time in campaign.arcs else s for s in snapshots]
    return joint_covariance(campaign.config, campaign.problem.dynamics, snapshots, seconds, "GCRF")


def assert_same(ours, theirs, tolerance=1e-6):
    """The tolerance is the integrator's rounding, 1e-8 m, as a filter with a precise crosslink magnifies it."""
    known = np.diagonal(theirs.covariance[0]) == 0
    ours, theirs = (dataset.isel(parameter=~known, parameter_2=~known) for dataset in (ours, theirs))
    sigma = np.sqrt(np.diagonal(theirs.covariance, axis1=1, axis2=2))
    assert np.abs((ours.state - theirs.state) / sigma).max() < tolerance
    assert scaled_difference(ours.covariance, theirs.covariance) < tolerance


@pytest.fixture
def filtered_rows(monkeypatch):
    """The number of measurements in each pass that `covariance_at` makes."""
    counts = []

    def counting(problem, *arguments):
        counts.append(problem.rows.time.size)
        return run_filter(problem, *arguments)

    monkeypatch.setattr(filter_history, "run_filter", counting)
    return counts


@pytest.mark.parametrize(
    "variant", [slow(name) if name in ("every epoch", "separate filters") else name for name in VARIANTS]
)
def test_it_equals_the_live_result_and_one_pass(variant, tmp_path):
    live = odxcorr.run(pair(VARIANTS[variant]), covariance_only=variant == "precise crosslink")
    again = reopened(live, tmp_path)
    assert again.summary() == live.summary() and repr(again) == repr(live)
    assert (again.smoothed is None) == (live.smoothed is None) and again.window is None
    ours, expected = again.covariance_at(TIMES), from_one_pass(live, TIMES)
    assert_same(ours, expected)
    assert_same(ours, live.covariance_at(TIMES))
    assert ours.attrs == expected.attrs
    for time, root in zip(TIMES, expected.covariance_root.values, strict=True):  # each alone, from its nearest start
        alone = again.covariance_at(time).covariance_root.values[0]
        certain = ~root.any(axis=1)
        whitened = np.linalg.solve(triangular(root[~certain]), alone[~certain])
        assert_allclose(gram(whitened), np.eye(len(whitened)), rtol=0, atol=1e-5)  # even the smallest direction
    files = [
        odxcorr.export(run, "oem", tmp_path / "oem", step="50 min").files[0].read_text()
        for run in (live, tmp_path / "moved")
    ]
    rows = [[line.split()[1:] for line in text.splitlines() if line[:1] in "-123456789" and line] for text in files]
    assert_allclose(*(np.concatenate(numbers).astype(float) for numbers in rows), rtol=1e-6, atol=1e-15)


def test_stored_estimates_serve_and_gaps_are_filtered_from_the_nearest(filtered_rows, tmp_path):
    dense, thin = (reopened(odxcorr.run(pair(VARIANTS[v])), tmp_path / v) for v in ("every epoch", "separate filters"))
    dense.covariance_at(TIMES[3:])
    for span in (None, "90 min", "20 min"):
        thin.covariance_at("2025-06-13", span)
    assert filtered_rows == []
    thin.covariance_at("2025-06-11T11:20")
    assert 0 < sum(filtered_rows) < thin.residuals.sizes["measurement"] / 4


def test_a_resumed_run_of_a_table_needs_neither_again(tmp_path):
    source, keys = RELEASE / "simulated" / "scenario.toml", {"sensors.antenna.range.bias.per_pass": True}
    table = odxcorr.read_tracking(source.with_name("tracking.tdm")).to_dataframe()
    table["noise"] = np.linspace(4, 9, len(table))
    early = table.time < np.datetime64("2025-06-11T08:57")  # in the middle of a pass
    odxcorr.run(odxcorr.load_scenario(source, keys, tracking=table[early])).save(tmp_path / "first", report=False)
    keys |= {"tracking.resume": tmp_path / "first", "output.estimate_step": "2 h"}
    live = odxcorr.run(odxcorr.load_scenario(source, keys, tracking=table[~early]))
    shutil.rmtree(tmp_path / "first")
    again, times = reopened(live, tmp_path), TIMES[table.time[early].max() < TIMES]
    times = np.append(times, table.time[early].max().to_datetime64())
    assert_same(again.covariance_at(times), from_one_pass(live, times))
    with pytest.raises(odxcorr.InputError, match="before the earlier run's last data"):
        again.covariance_at(TIMES[1])


@pytest.mark.parametrize("name", ["run", "window", slow("covariance_only"), slow("diverged")])
def test_a_released_folder_opens(name, tmp_path):
    result, released = odxcorr.open_result(RELEASE / name), json.loads((RELEASE / name / "summary.json").read_text())
    assert result.warnings == released["warnings"] and "<Result" in repr(result) and "<table" in result._repr_html_()
    assert (result.window is not None) == (name == "window")
    final = result.prediction.sel(span=1200).isel(time=-1)
    ours = result.covariance_at([final.time.values, *TIMES], "20 min").isel(time=0)
    assert scaled_difference(ours.covariance[:12, :12], final.covariance) < 1e-3  # as in test_released_interface.py
    assert reopened(result, tmp_path).summary() == result.summary()


def test_a_released_run_gives_its_released_covariances(tmp_path, monkeypatch):
    result = odxcorr.open_result(RELEASE / "run")
    expected = json.loads((RELEASE / "numbers.json").read_text())["filter"]["covariance_at"]
    later = result.covariance_at(["2025-06-11T11:00:00Z", "2025-06-11T12:00:00Z"], "90 min", "RTN")
    assert_allclose(later.covariance.sel(parameter="Wing.y", parameter_2="Wing.y"), expected, rtol=1e-3, atol=0)
    assert_same(result.covariance_at(TIMES), from_one_pass(odxcorr.run(pair()), TIMES), 1e-3)
    monkeypatch.setattr(report_page, "begin_page", lambda datasets, _: lambda: " ".join(datasets))  # drawing is slow
    assert odxcorr.write_report(result, tmp_path).read_text() == "conjunction estimate residuals prediction smoothed"


def test_a_gravity_file_is_followed_and_a_change_is_named(tmp_path):
    (project := tmp_path / "project").mkdir()
    field = "earth_gravity_constant 3.986004415e14\nradius 6378136.3\nmax_degree 2\nend_of_head\ngfc 0 0 1 0\n"
    field += "gfc 2 0 -4.84165e-4 0\ngfc 2 1 0 0\ngfc 2 2 2.4e-6 -1.4e-6\n"
    (project / "field.gfc").write_text(field)
    (project / "pair.toml").write_text(PAIR.replace("gravity_degree = 4", 'gravity_file = "field.gfc"'))
    live = odxcorr.run(project / "pair.toml", covariance_only=True)
    live.save(project / "run", report=False)
    project = project.rename(tmp_path / "elsewhere")
    assert_same(odxcorr.open_result(project / "run").covariance_at(TIMES), live.covariance_at(TIMES))
    (project / "field.gfc").write_text(field.replace("2.4e-6", "2.5e-6"))
    with pytest.raises(odxcorr.InputError, match=r"field\.gfc .*gravity_file.* has changed"):
        odxcorr.export(project / "run", "oem", tmp_path / "oem", step=77)
    (project / "field.gfc").unlink()
    result = odxcorr.open_result(project / "run")
    assert odxcorr.export(result, "cdm", tmp_path / "pair.cdm").files
    with pytest.raises(odxcorr.InputError, match=r"cannot be built again.*field\.gfc"):
        result.covariance_at(TIMES)


def test_the_users_models_are_needed_only_where_they_act(tmp_path):
    def thrust(size):
        return odxcorr.ForceModel("thrust", lambda state, context: size * state[3:] / np.linalg.norm(state[3:]))

    height = odxcorr.MeasurementModel("height", "m", lambda target, observer, context: np.linalg.norm(target[:3]))
    labels = {"objects": ["Lead"], "labels": ["North.height_bias"]}
    keys = {
        "stations.North.custom_measurements.height": {"noise": "3 m", "bias": {"sigma": "5 m"}},
        "filter.ignore": ["South.*", "density"],
        "joint_prior": labels | {"covariance": np.diag([400, 400, 400, 4e-4, 4e-4, 4e-4, 25])},
        "objects.Lead.prior": None,
    }
    odxcorr.run(pair(keys, models=[height])).save(tmp_path / "measured", report=False)
    assert odxcorr.export(tmp_path / "measured", "oem", tmp_path / "oem", step=777).files
    with pytest.raises(odxcorr.InputError, match='no MeasurementModel "height"'):
        odxcorr.open_result(tmp_path / "measured").covariance_at(TIMES)

    live = odxcorr.run(pair(keys | {"objects.Wing.custom_forces.thrust": {}}, models=[height, thrust(1e-5)]))
    live.save(folder := tmp_path / "pushed", report=False)
    again = odxcorr.open_result(folder, models=[height, thrust(1e-5)])
    assert_same(again.covariance_at(TIMES), from_one_pass(live, TIMES), 1e-4)  # its partials are finite differences
    for run in (live, odxcorr.open_result(folder, models=[thrust(1e-5)])):
        assert odxcorr.export(run, "oem", tmp_path / "oem", step=777).files
    with pytest.raises(odxcorr.InputError, match='no ForceModel "thrust"'):
        odxcorr.export(folder, "oem", tmp_path / "oem", step=777)
    with pytest.raises(odxcorr.InputError, match="no longer gives the stored prediction"):
        odxcorr.open_result(folder, models=[height, thrust(2e-5)]).covariance_at(TIMES)


def test_a_model_that_changed_unseen_is_noticed():
    for old, new, cause in (
        ("2.4 m2", "24 m2", "no longer gives the stored prediction"),
        ("82 deg", "82.01 deg", "innovations"),
    ):
        result = odxcorr.open_result(RELEASE / "run")
        result.prediction.attrs["scenario"] = result.prediction.attrs["scenario"].replace(old, new)
        with pytest.raises(odxcorr.InputError, match=cause):
            result.covariance_at(TIMES)


def test_a_large_dataset_is_read_when_used_and_must_be_of_the_same_run(result, tmp_path, monkeypatch):
    monkeypatch.setattr(run_folder, "_READ_AT_ONCE", 0)
    lazy = odxcorr.open_result(shutil.copytree(RELEASE / "run", tmp_path / "run"))
    assert pickle.loads(pickle.dumps(lazy)).residuals.sizes["measurement"] == 70
    result.save(tmp_path / "run", report=False)
    with pytest.raises(odxcorr.InputError, match="belongs to another run"):
        repr(lazy)


def test_a_folder_that_holds_no_whole_run_is_refused(result, tmp_path):
    result.save(tmp_path, report=False)
    for folder, cause in (
        (RELEASE / "sweep", "holds a study, sweep.nc"),
        (tmp_path / "absent", "no such folder"),
        (tmp_path / "estimate.nc", "give the folder"),
    ):
        with pytest.raises(odxcorr.InputError, match=cause):
            odxcorr.open_result(folder)
    file = tmp_path / "residuals.nc"
    file.write_bytes(file.read_bytes()[:-500])
    with pytest.raises(odxcorr.InputError, match=r"residuals\.nc: this file is damaged"):
        odxcorr.open_result(tmp_path)
    file.unlink()
    with pytest.raises(odxcorr.InputError, match=r"has no residuals\.nc"):
        odxcorr.open_result(tmp_path)


def test_a_time_in_a_leap_second_is_read_back():
    clock, seconds = Clock(parse_time("2016-12-31T23:59:58")), np.array([-1e9, 0.0, 1.5, 2.0, 2.25, 3.0, 3.5, 1e8])
    assert stored_seconds(clock, xr.DataArray(clock.utc(seconds))).tolist() == seconds.tolist()


def test_the_reprs_show_a_name_as_text():
    name = "<script>x</script>"
    result = odxcorr.run(tomllib.loads(PAIR.replace("objects.Wing", f'objects."{name}"')), covariance_only=True)
    result.conjunction.attrs["warnings"] = f"\x1b[2J{name}"
    assert name in repr(result) and "\x1b" not in repr(result)
    assert "<script" not in result._repr_html_() and "&lt;script&gt;" in result._repr_html_()
