"""Coded diagnostics: their form, where they are stored, what a resumed run inherits, and when none is due."""

import json
import pickle

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import odxcorr
from odxcorr import codes
from odxcorr.earth.eop import last_measured
from odxcorr.earth.time import format_time
from odxcorr.earth.utc import DAY
from odxcorr.io.examples import examples
from tests.support import EXAMPLE, ROOT, bundled, cli, codes_of, shared, short

SHIFTED_FROM = np.datetime64("2025-06-11T07:00")


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    """The short example as tracking files."""
    folder = tmp_path_factory.mktemp("campaign")
    odxcorr.simulate(short(conjunction__spans=["4 h", "30 min"], crosslinks=None), folder)
    return folder / "scenario.toml"


def run(scenario, tracking=None, **keys):
    keys = {key.replace("__", "."): value for key, value in keys.items()}
    return odxcorr.run(odxcorr.load_scenario(scenario, keys, tracking=tracking))


def with_long_ranges(scenario, first, last):
    tracking = odxcorr.read_tracking(scenario.with_name("tracking.tdm"))
    tracking["value"] += 30e3 * ((tracking.type == "range") & (tracking.time > first) & (tracking.time <= last))
    return tracking


def test_a_warning_keeps_its_code_between_processes():
    warning = pickle.loads(pickle.dumps(odxcorr.OdxcorrWarning("text", code="tle_stale", severity="note")))
    assert (str(warning), warning.code, warning.severity) == ("text", "tle_stale", "note")


def test_every_code_is_raised_somewhere():
    source = "".join(path.read_text() for path in (ROOT / "odxcorr").rglob("*.py"))
    assert [name for name in codes.BY_NAME if f"codes.{name.upper()}" not in source] == []


def test_a_diagnostic_names_its_object_and_span_everywhere(scenario, tmp_path):
    with pytest.warns(odxcorr.OdxcorrWarning) as raised:
        result = run(scenario, conjunction__spans=["8 h", "30 min"])
    unseen = [d for d in result.diagnostics if d["code"] == "no_measurements"]
    assert [(d["severity"], d["objects"], d["span_s"]) for d in unseen] == [
        ("warning", [name], 8 * 3600) for name in ("Lead", "Wing")
    ]
    assert [warning.message.code for warning in raised] == codes_of(result)
    assert result.warnings == [d["message"] for d in result.diagnostics]
    result.save(tmp_path, report=False)
    assert json.loads((tmp_path / "summary.json").read_text())["diagnostics"] == result.diagnostics
    assert json.loads(xr.load_dataset(tmp_path / "estimate.nc").attrs["diagnostics"]) == result.diagnostics


@pytest.mark.expect("burn_after_arc")
@pytest.mark.parametrize("format", ["cdm", "cdm-xml", "json", "mat", "oem", "tdm", "csv"])
def test_exported_files_carry_the_runs_diagnostics(format, scenario, tmp_path):
    result = run(scenario, objects__Lead__burns={"Late": {"time": "2025-06-12T00:00:00", "delta_v": "[0, 1, 0] m/s"}})
    file = odxcorr.export(result, format, tmp_path / "out").files[0]
    assert b"burn_after_arc" in file.read_bytes() or format == "mat"
    if format not in ("oem", "tdm", "csv"):
        stored = json.loads(odxcorr.assess_file(file).diagnostics.item())
        assert [(d["code"], d["severity"]) for d in stored] == [("burn_after_arc", "warning")]


def test_strict_exits_with_3_after_writing(scenario, tmp_path):
    options = "-o", tmp_path, "--no-report", "--strict"
    assert cli("run", scenario, *options).returncode == 0
    warned = cli("run", scenario, *options, "--json", "--set", "conjunction.spans=[8 h]")
    assert warned.returncode == 3 and json.loads(warned.stdout) == json.loads((tmp_path / "summary.json").read_text())
    assert cli("pc", tmp_path, "--strict").returncode == 3


@pytest.mark.expect("filter_diverged", "measurements_rejected", "tracker_rejected")
def test_a_diverged_run_stays_so_until_new_data_fit(scenario, tmp_path):
    split = np.datetime64("2025-06-11T09:00")
    tracking = with_long_ranges(scenario, SHIFTED_FROM, split)
    keys = {"tracking__stop": split, "conjunction__spans": ["30 min"]}
    first = run(scenario, tracking, **keys)
    assert first.conjunction.pc.isnull().all()
    first.save(tmp_path / "first", report=False)
    second = run(scenario, tracking, tracking__resume=tmp_path / "first", **keys)
    second.save(tmp_path / "second", report=False)
    third = run(scenario, tracking, tracking__resume=tmp_path / "second", **keys)
    for resumed in (second, third):
        assert resumed.conjunction.pc.isnull().all() and "filter_diverged" in codes_of(resumed)
    assert third.warnings == second.warnings
    with pytest.raises(odxcorr.InputError, match="not fit to hand on"):
        odxcorr.export(third, "cdm", tmp_path / "pair.cdm")
    cleared = run(scenario, tracking, tracking__resume=tmp_path / "second", conjunction__spans=["30 min"])
    assert cleared.conjunction.pc.notnull().all() and not codes_of(cleared)


def test_rows_that_come_too_late_for_the_checkpoint_are_counted(scenario, tmp_path):
    tracking = odxcorr.read_tracking(scenario.with_name("tracking.tdm"))
    late, keys = (tracking.tracker == "Svalbard").values, {"conjunction__spans": ["30 min"]}
    first = run(scenario, tracking.isel(measurement=~late), tracking__stop="2025-06-11T09:00:00", **keys)
    first.save(tmp_path, report=False)
    count = int((tracking.time[late] <= first.estimate.time[-1]).sum())
    with pytest.warns(odxcorr.OdxcorrWarning, match=f"Skipped measurements: {count} from before"):
        run(scenario, tracking, tracking__resume=tmp_path, **keys)
    assert not codes_of(run(scenario, tracking.isel(measurement=~late), tracking__resume=tmp_path, **keys))


@pytest.mark.expect("troposphere_missing", "measurements_rejected", "innovations_too_large", "filter_diverged")
def test_real_ranges_without_a_troposphere_name_it():
    path = shared("reference", "tracking", "w3b_2010", "scenario.toml")
    assert "troposphere_missing" in codes_of(
        run(path, tracking__files=["tracking_raw.tdm"], objects__W3B__transponder_delay="5969 m")
    )


@pytest.mark.expect("troposphere_missing", "measurements_rejected", "innovations_too_large", "filter_diverged")
def test_the_air_is_named_only_where_it_explains_the_misfit():
    precise = {"sensors__antenna": {"range": {"noise": "0.5 m"}}, "crosslinks": None, "start": "2025-06-10T20:00:00"}
    delayed = short(
        **precise, sensors__antenna__troposphere="radio", filter__sensors={"antenna": {"troposphere": "none"}}
    )
    noisy = short(**precise, filter__sensors={"antenna": {"range": {"noise": "0.25 m"}}})
    assert "troposphere_missing" in codes_of(odxcorr.run(delayed))
    assert set(codes_of(odxcorr.run(noisy))) - {"measurements_rejected"} == {"innovations_too_large"}


@pytest.mark.parametrize(("days", "expected"), [(20, []), (40, ["eop_predicted"])])
@pytest.mark.expect("eop_predicted")
def test_real_data_far_into_predicted_earth_orientation_warn(days, expected, tmp_path):
    when = format_time(last_measured() + days * DAY, 0)
    (tmp_path / "fix.csv").write_text(
        f"time,tracker,object,position_x_m,position_y_m,position_z_m\n{when},A,A,7e6,0,0\n"
    )
    orbit = {"frame": "ITRF", "position": "[7000, 0, 0] km", "velocity": "[0, 4017, 6037] m/s"}
    craft = {"prior": {"position": "100 m", "velocity": "0.1 m/s"}, "orbit": orbit, "gnss": {"noise": "1 m"}}
    keys = {"start": when, "forces": {"atmosphere": "none", "solar_pressure": False}, "objects": {"A": craft}}
    assert codes_of(odxcorr.run(keys | {"tracking": {"files": [tmp_path / "fix.csv"]}})) == expected


def test_drag_acts_where_a_burn_takes_an_object():
    def final_position(**others):
        burn = {"Down": {"time": "2025-06-10T00:10:00", "delta_v": "[0, -590, 0] m/s"}}
        craft = {"mass": "100 kg", "area": "2 m2", "prior": {"position": "1 m", "velocity": "1 mm/s"}}
        objects = {"A": craft | {"orbit": {"semi_major_axis": "9300 km"}, "burns": burn}}
        objects |= {name: craft | {"orbit": orbit} for name, orbit in others.items()}
        keys = {"start": "2025-06-10T00:00:00", "objects": objects, "output": {"stop": "2025-06-10T03:00:00"}}
        return odxcorr.run(keys, covariance_only=True).prediction.state.values[0, -1, :3]

    spanning = {"semi_major_axis": "8000 km", "eccentricity": 0.17}  # with it, the table holds every height anyway
    assert_allclose(final_position(), final_position(B=spanning), rtol=0, atol=1.0)


def test_the_noise_that_was_used_is_stored():
    residuals = odxcorr.run(bundled("formation")).residuals
    raised = residuals.noise_used / residuals.noise
    assert raised.max() > 100 and raised.min() == 1 and (residuals.innovation_sigma >= residuals.noise_used).all()


@pytest.mark.parametrize("seeds", [1, pytest.param(10, marks=pytest.mark.campaign)])
@pytest.mark.parametrize("name", examples())
@pytest.mark.expect("other_approach")
def test_the_examples_raise_no_false_warning(name, seeds, tmp_path):
    path = odxcorr.write_example(name, tmp_path / "scenario.toml")
    for seed in range(1, seeds + 1):
        result = odxcorr.run(odxcorr.load_scenario(path, {"seed": seed}))
        assert set(codes_of(result)) <= ({"other_approach"} if name == "optical" else set())
        assert result.conjunction.pc.notnull().all()
        assert (~result.residuals.used).sum() <= 0.01 * result.residuals.used.size


@pytest.mark.expect("filter_diverged", "manoeuvre_suspected", "measurements_rejected")
@pytest.mark.parametrize(("hour", "size"), [("09", 2), ("06", 1)])
def test_a_lost_object_has_no_pc_and_coarse_angles_do_not_bring_it_back(hour, size, tmp_path):
    burn = {"Secret": {"time": f"2025-06-10T{hour}:00:00", "delta_v": f"[0, {size}, 0] cm/s", "avoidance": False}}
    keys = {"objects.Lead.burns": burn, "crosslinks": None, "forces.gravity_degree": 2, "conjunction.spans": ["1 h"]}
    odxcorr.simulate(odxcorr.load_scenario(EXAMPLE, keys), tmp_path)
    path, split = tmp_path / "scenario.toml", np.datetime64("2025-06-10T12:00")
    first = run(path, objects__Lead__burns=None, tracking__stop=split)
    assert first.conjunction.pc.isnull().all()
    first.save(tmp_path / "first", report=False)
    tracking = odxcorr.read_tracking(tmp_path / "tracking.tdm")
    angles = tracking.isel(measurement=((tracking.unit == "rad") & (tracking.time > split)).values)
    coarse = {f"sensors__antenna__{name}__noise": "1 deg" for name in ("azimuth", "elevation")}
    assert (
        run(path, angles, objects__Lead__burns=None, tracking__resume="first", **coarse).conjunction.pc.isnull().all()
    )
    for format in ("oem", "tdm"):
        with pytest.warns(odxcorr.OdxcorrWarning, match="has diverged"):
            assert "filter_diverged fatal" in odxcorr.export(first, format, tmp_path / format).files[0].read_text()


def test_the_optical_examples_other_approach_really_is_the_riskier():
    window = {"start": "2025-10-24T22:00:00Z", "stop": "2025-10-26T02:00:00Z", "spans": ["10 h"]}
    path = bundled("optical")
    second = odxcorr.load_scenario(path)._config.system.objects[1].name
    keys = {"conjunction": window, f"objects.{second}.orbit.epoch": "2025-10-25T12:00:00Z"}
    before, designed, after = odxcorr.run(odxcorr.load_scenario(path, keys)).conjunction.pc.values[:, 0, 0]
    assert max(before, after) > designed


@pytest.mark.campaign
@pytest.mark.expect("innovations_too_large", "measurements_rejected", "tracker_rejected", "filter_diverged")
def test_rejections_that_end_one_span_are_judged_on_that_spans_rows():
    """One station's ranges are trusted 15 times too much. The search for a burn then gets only the rows of a span."""
    rows = odxcorr.run(bundled("crosslink")).residuals.to_dataframe()[["time", "tracker", "object", "type", "value"]]
    rows.loc[(rows.tracker == "Svalbard") & (rows.type == "range"), "noise"] = 20.0
    result = odxcorr.run(odxcorr.load_scenario(bundled("crosslink"), tracking=rows))
    assert {"measurements_rejected", "tracker_rejected", "filter_diverged"} & set(codes_of(result))
