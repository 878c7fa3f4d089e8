"""`avoid`, held against separate runs that declare each burn, and its search against a Pc in closed form."""

import json
import tomllib

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import odxcorr
from odxcorr.datasets.avoidance import avoidance_summary
from odxcorr.formats.oem import read_orbits
from odxcorr.studies.avoid_search import SizeSearch, refined
from odxcorr.text.avoidance import avoidance_headline
from tests.support import ROOT, cli, shared, short

FAST = "000040059_conj_000035921_20220326_194122_20220325_215435.cdm"
HEAD_ON = "000032060_conj_000044396_20221004_061656_20221003_054027.cdm"
SWIFT = "000028485_conj_000044777_20220407_231108_20220406_140506.cdm"
BENT = "000035946_conj_000030648_20221210_140311_20221206_003234.cdm"  # 2D gives 4e-23 for 1.5e-4
LAST_HOURS = {"start": "2022-10-04T00:00:00Z"}  # of HEAD_ON, which is quicker to predict


def message(name):
    return shared("reference", "conjunctions", "real", name)


def scenario():
    return short(forces__gravity_degree=4, stations__Fairbanks=None, stations__Hartebeesthoek=None)  # never in sight


def codes_of(avoidance):
    return {diagnostic["code"] for diagnostic in json.loads(avoidance.attrs["diagnostics"])}


def run_with(source, name, before_tca, delta_v, covariance_only=False, **errors):
    burn = {"before_tca": f"{float(before_tca)} s", "delta_v": f"[0, {float(delta_v)}, 0] m/s", **errors}
    changed = source.replace({f"objects.{name}.burns.trial": burn})
    return odxcorr.run(changed, covariance_only).conjunction.isel(event=0, span=0)


def check_smallest(avoidance, source, row, **options):
    """A separate run with 1.05 times the smallest burn clears the threshold, and one with 0.8 times does not."""
    at = avoidance.isel(before_tca=row)
    for cross in ("with", "without"):
        burn = at.smallest_delta_v.sel(cross=cross)
        more, less = (run_with(source, at.attrs["object"], at.before_tca, k * burn, **options) for k in (1.05, 0.8))
        assert more.pc.sel(cross=cross) < at.attrs["threshold"] < less.pc.sel(cross=cross)


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("avoid")
    errors = {"magnitude_error": "20%", "pointing_error": "5 deg"}
    return (
        odxcorr.avoid(scenario(), "Wing", span="4 h", before_tca=[3000, 8500, 14000], folder=folder, **errors),
        folder,
        errors,
    )


def test_the_smallest_burn_of_a_scenario(planned):
    avoidance, _, errors = planned
    check_smallest(avoidance, scenario(), -2, **errors)


def test_the_map_is_that_of_a_run(planned):
    avoidance, _, errors = planned
    cell = avoidance.isel(before_tca=1, delta_v=6)
    expected = run_with(scenario(), "Wing", cell.before_tca, cell.delta_v, **errors)
    assert_allclose(cell.miss, expected.miss, atol=0.02)  # the splines hold a centimetre
    assert_allclose(cell.pc, expected.pc, rtol=0.01, atol=0)


@pytest.mark.expect("pc_zero", "tracker_idle")
def test_a_long_slide_follows_the_orbit():
    """The slide of 20 km lies 29 m below the tangent, and head-on the miss of 2 km is all in height."""
    head_on = scenario().replace({"objects.Wing.orbit.plane_angle": "179.9 deg"})
    avoidance = odxcorr.avoid(head_on, span="4 h", before_tca=14000, delta_v=0.5, threshold=0.9, covariance_only=True)
    expected = run_with(head_on, "Lead", 14000, -0.5, True).miss
    assert_allclose(avoidance.miss[0, 0], expected, rtol=1e-3)  # the scan neglects a few times dv / v, which is 7e-5
    assert (avoidance.smallest_delta_v == 0).all()
    assert avoidance_headline(avoidance).startswith("No burn is needed")


def test_the_files_hold_the_chosen_burn(planned):
    avoidance, folder, _ = planned
    assert xr.load_dataset(folder / "avoidance.nc").pc.dims == ("before_tca", "delta_v", "cross")
    page = (folder / "report.html").read_text()
    assert all(words in page for words in ("smallest in-track burn of Wing", "When it holds", "of the chosen burn."))
    assert json.loads(json.dumps(avoidance_summary(avoidance), allow_nan=False))["chosen"]["pc"]["with"] < 1e-4
    declared = tomllib.loads(scenario().text + (folder / "avoidance.toml").read_text())
    result = odxcorr.run(declared)
    assert_allclose(avoidance.chosen_pc, result.conjunction.pc[0, 0], rtol=1e-3, atol=0)
    before, after = read_orbits(folder / "avoidance.oem")
    assert before.instants[-1] == after.instants[0]
    jump = after.states[0] - before.states[-1]
    assert_allclose(np.linalg.norm(jump.reshape(2, 3), axis=1), [0, abs(avoidance.chosen_delta_v)], atol=2e-5)
    assert len(after.covariances) == len(after.states)


def test_the_smallest_burn_of_a_message(tmp_path):
    avoidance = odxcorr.avoid(message(HEAD_ON), before_tca="2.5 h", overrides=LAST_HOURS)
    written = odxcorr.scenario_from_cdm(message(HEAD_ON), tmp_path / "event.toml")
    check_smallest(avoidance, odxcorr.load_scenario(written, LAST_HOURS), 0)


@pytest.mark.campaign
@pytest.mark.parametrize("name", [FAST, HEAD_ON, SWIFT, BENT])
@pytest.mark.expect("map_approximate")
def test_real_messages(name, tmp_path):
    avoidance = odxcorr.avoid(message(name))
    written = odxcorr.load_scenario(odxcorr.scenario_from_cdm(message(name), tmp_path / "event.toml"))
    for row in (0, 7, -1):
        check_smallest(avoidance, written, row)


@pytest.mark.expect("no_cross_terms", "no_burn_clears", "burn_time_past")
def test_what_can_still_be_had(tmp_path):
    """The message has no cross terms, one time is past, and no burn is large enough. An earlier ephemeris goes."""
    lines = message(HEAD_ON).read_text().splitlines(keepends=True)
    (tmp_path / "bare.cdm").write_text("".join(line for line in lines if "DCP" not in line))
    (tmp_path / "avoidance.oem").write_text("of an earlier burn")
    options = {"before_tca": "1 h,9 h", "delta_v": "0.1 mm/s", "overrides": LAST_HOURS, "hbr": 30}
    avoidance = odxcorr.avoid(tmp_path / "bare.cdm", folder=tmp_path, report=False, **options)
    assert {"no_cross_terms", "no_burn_clears", "burn_time_past"} <= codes_of(avoidance)
    assert (avoidance.before_tca.values.tolist(), avoidance.hbr) == ([3600], 30)
    assert avoidance.smallest_delta_v.isnull().all()
    assert avoidance.pc.isnull().all(["before_tca", "delta_v"]).values.tolist() == [True, False]
    assert avoidance_headline(avoidance).startswith("No burn of up to 0.100 mm/s clears")
    assert not (tmp_path / "avoidance.oem").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"before_tca": "7 h"}, "7 h before TCA is already past"),
        ({"object": "Wng"}, "there is no object .*Wing"),
        ({"event": 1}, "there is no event 1"),
        ({"threshold": 2}, "threshold: expected a probability"),
        ({"delta_v": "1 km/s"}, "delta_v: expected 1 to 200 values"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(odxcorr.InputError, match=cause):
        odxcorr.avoid(scenario(), covariance_only=True, **options)


@pytest.mark.campaign
@pytest.mark.expect("burn_leaves_risk", "ephemeris_given")
def test_an_ephemeris_as_given_is_avoided_and_cannot_burn(tmp_path):
    keys = odxcorr.load_scenario(odxcorr.scenario_from_cdm(message(HEAD_ON), tmp_path / "event.toml"), LAST_HOURS)
    odxcorr.export(odxcorr.run(keys.replace({"output.stop": "2022-10-04T08:00:00Z"})), "oem", tmp_path / "files")
    tables, file = keys.to_dict(), next((tmp_path / "files").glob("WORLDVIEW*.oem"))
    tables["objects"]["WORLDVIEW 1"] = {"radius": "10 m", "ephemeris": str(file)}
    avoidance = odxcorr.avoid(tables, before_tca="2.5 h", folder=tmp_path, report=False)
    assert avoidance.attrs["object"] == "LEMUR 2 LILLYJO"
    assert abs(avoidance.checked_until - np.datetime64("2022-10-04T08:00:00")) < np.timedelta64(60, "s")
    check_smallest(avoidance, odxcorr.load_scenario(tables), 0)
    with pytest.raises(odxcorr.InputError, match=r"cannot take a burn.*let LEMUR 2 LILLYJO burn"):
        odxcorr.avoid(tables, "WORLDVIEW 1")


def test_a_window_is_refused():
    with pytest.raises(odxcorr.InputError, match=r"this is a window.*conjunction\.near"):
        odxcorr.avoid(ROOT / "data" / "examples" / "colocated.toml")


@pytest.mark.campaign
def test_the_command(tmp_path):
    done = cli("avoid", message(FAST), "-o", tmp_path, "--before-tca", "6 h,12 h", "--json", "--no-report", "--strict")
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)
    assert [burn["before_tca_s"] for burn in summary["burns"]] == [21600, 43200]
    checked = cli("pc", message(FAST), "--primary", summary["ephemeris"], "--json")
    assert checked.returncode == 0, checked.stderr
    (record,) = json.loads(checked.stdout)
    assert_allclose(record["miss_m"], summary["chosen"]["miss_m"], atol=0.2)


@seed(16)
@settings(max_examples=40, deadline=None)
@given(st.floats(-2.9, 2.9).filter(lambda miss: abs(miss) > 0.01), st.floats(0.1, 1e4), st.floats(0.5, 2))
def test_the_search_finds_the_nearer_edge_of_a_gaussian(miss, sigmas_per_speed, error):
    def pc_of(_, delta_v):
        return 0.01 * np.exp(-((miss + sigmas_per_speed * delta_v) ** 2) / 2)

    expected = np.sign(miss) * (np.sqrt(2 * np.log(100)) - abs(miss)) / sigmas_per_speed
    found = SizeSearch(pc_of, 1e-4, np.array([0.5 / sigmas_per_speed]), 100.0).smallest()
    assert_allclose([found, refined(pc_of, 1e-4, error * found, 100.0)], expected, rtol=2e-3)


def test_a_gap_between_two_risks_is_not_clear():
    def pc_of(_, delta_v):
        return 0.01 * sum(np.exp(-((delta_v - centre) ** 2) / 2) for centre in (-8, -4, 0, 7.5))

    found = SizeSearch(pc_of, 1e-4, np.array([0.45]), 100.0).smallest()
    assert_allclose(found, 7.5 + np.sqrt(2 * np.log(100)), rtol=2e-3)
