"""`screen`, held against a scan with the sgp4 package, a run's own conjunction, `pc`, and a real catalogue's key."""

import csv
import json
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, seed
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.stats import norm
from sgp4.api import Satrec, jday
from sgp4.exporter import export_omm
from typer.testing import CliRunner

import odxcorr
from odxcorr.cli.commands import app
from odxcorr.conjunction.miss_bound import with_both_unknown
from odxcorr.datasets.avoidance import avoidance_summary
from odxcorr.earth.frames import gcrf_matrix, rtn_axes
from odxcorr.earth.time import SECOND, format_time, parse_time
from odxcorr.formats.state_table import read_orbit_file
from odxcorr.text.screening import screening_headline, screening_opening
from tests.support import ROOT, shared
from tests.test_imports import modules_after

SCENARIO = ROOT / "data" / "examples" / "catalogue.toml"
CATALOGUE = ROOT / "data" / "examples" / "catalogue" / "catalogue.tle"
LINES = CATALOGUE.read_text().splitlines()
WINDOW = "2025-06-11T12:00:00", "2025-06-11T18:00:00"
SIGMAS = "200 m,2 km,300 m"
REPEATED = pytest.mark.expect("object_repeated")


def codes_of(dataset):
    return {diagnostic["code"] for diagnostic in json.loads(dataset.attrs["diagnostics"])}


def written(path, lines):
    path.write_text("\n".join(lines) + "\n")
    return path


def scanned(max_miss):
    """Return each approach's numbers, seconds and miss, from a look at every pair each five seconds."""
    satellites = [Satrec.twoline2rv(*LINES[k + 1 : k + 3]) for k in range(0, len(LINES), 3)]
    day, fraction = jday(2025, 6, 11, 12, 0, 0)
    grid, found = np.arange(0, 21_601, 5.0), []
    tracks = [each.sgp4_array(np.full(grid.size, day), fraction + grid / 86400)[1] for each in satellites]
    for i, j in zip(*np.triu_indices(len(satellites), 1), strict=True):
        pair, distance = (satellites[i], satellites[j]), np.linalg.norm(tracks[i] - tracks[j], axis=1)
        minima = (distance[1:-1] < distance[:-2]) & (distance[1:-1] <= distance[2:]) & (distance[1:-1] < 100)
        for near in grid[1:-1][minima]:

            def squared(t, pair=pair, near=near):
                return np.sum(np.subtract(*(each.sgp4(day, fraction + (near + t) / 86400)[1] for each in pair)) ** 2)

            best = minimize_scalar(squared, bounds=(-5, 5), options={"xatol": 1e-7})
            found.append((pair[0].satnum, pair[1].satnum, near + best.x, 1e3 * np.sqrt(best.fun)))
    return np.array(sorted((row for row in found if row[3] < max_miss), key=lambda row: row[2]))


@pytest.fixture(scope="module")
def run():
    return odxcorr.run(SCENARIO)


@pytest.fixture(scope="module")
def exported(run, tmp_path_factory):
    """A folder with the run's two ephemerides, which end at its TCA, and their cross terms."""
    odxcorr.export(run, "oem", folder := tmp_path_factory.mktemp("ephemerides"), step="2 min")
    return folder


@pytest.fixture(scope="module")
def of_run(run):
    with pytest.warns(odxcorr.OdxcorrWarning, match="More than one source has 2 objects: LEAD, WING"):
        return odxcorr.screen(run, CATALOGUE, *WINDOW)


def test_a_catalogue_gives_the_events_of_a_scan():
    events, expected = odxcorr.screen(CATALOGUE, CATALOGUE, *WINDOW, "20 km"), scanned(20e3)
    assert len(expected) > 6
    assert np.array_equal(np.column_stack([events.number_1, events.number_2]), expected[:, :2])
    assert_allclose((events.tca.values - np.datetime64(WINDOW[0])) / np.timedelta64(1, "s"), expected[:, 2], atol=1e-3)
    assert_allclose(events.miss, expected[:, 3], atol=0.01)
    assert events.pc.isnull().all() and events.hbr_assumed.all() and (events.hbr == 10).all()
    assert_allclose(events.pc_max, 2 * norm.pdf(1) * 10 / events.miss, rtol=1e-3)  # its limit for a small radius

    some = odxcorr.screen(CATALOGUE, CATALOGUE, *WINDOW, "20 km", select=["cube*", 90005])
    assert set(some.number_1.values) == {90003, 90004, 90005}
    assert_allclose(some.miss, expected[np.isin(expected[:, :2], [90003, 90004, 90005]).any(axis=1), 3], atol=0.01)


@seed(17)
@given(st.floats(0.2, 0.99) | st.floats(1.01, 300), st.floats(0.01, 300), st.floats(1, 1e3), st.floats(0, 1.57))
def test_no_covariance_exceeds_the_bound_and_one_comes_near(miss, sigma, aspect_ratio, theta):
    (bound,) = with_both_unknown(np.array([miss]), np.ones(1))
    assert odxcorr.encounter_probability(1 / sigma, miss / sigma, aspect_ratio, theta) <= bound * (1 + 1e-9)
    along_miss = np.geomspace(1e-3, 1e3, 1000)
    assert_allclose((norm.cdf(1, miss, along_miss) - norm.cdf(-1, miss, along_miss)).max(), bound, rtol=0.02)


def test_a_run_has_its_own_pc_and_a_bound_against_element_sets(run, of_run):
    own, expected = of_run.isel(event=np.argmin(of_run.miss.values)), run.conjunction.isel(event=0, span=0)
    assert (own.object_1, own.object_2, own.number_2, own.has_cross, own.hbr) == ("Lead", "Wing", 90002, True, 4)
    assert_allclose(own.pc, expected.pc, rtol=1e-4, atol=0)
    assert abs(own.pc[0] / own.pc[1] - 1) > 0.02
    assert_allclose(own.pc_max, expected.pc_max.max(), rtol=1e-4)
    others = of_run.isel(event=of_run.number_2.values > 90002)
    assert set(others.number_2.values) == set(range(90003, 90009)) and not {"LEAD", "WING"} & {*of_run.object_2.values}
    assert others.pc.isnull().all() and (others.hbr == 7).all()
    assert (others.pc_max < 0.9 * with_both_unknown(others.miss.values, others.hbr.values)).any()


@REPEATED
@pytest.mark.expect("covariance_missing", "covariance_default", "pc_zero", "other_approach", "further_warnings")
def test_cdms_read_back(run, of_run, tmp_path):
    assumed = odxcorr.screen(run, CATALOGUE, *WINDOW, tle_sigma=SIGMAS)
    assert_allclose(assumed.pc_max, of_run.pc_max)
    first = int(np.argmax(assumed.number_2.values > 90002))
    tle = assumed.isel(event=first)
    block = rtn_axes(tle.state.values[6:]) @ tle.covariance_root.values[6:9]
    assert_allclose(block @ block.T, np.diag([200, 2000, 300]) ** 2, atol=1e-6)
    assert tle.covariance_source_2 == "assumed" and tle.pc[0] == tle.pc[1] and not tle.has_cross

    files = odxcorr.export(assumed, "cdm", tmp_path / "assumed").files
    read = odxcorr.assess_file(files).isel(span=0)
    assert_allclose(read.pc.sel(cross="without"), assumed.pc.sel(cross="without"), rtol=1e-5, atol=0)
    assert_allclose(read.pc[assumed.has_cross.values, 0], assumed.pc[assumed.has_cross.values, 0], rtol=1e-5, atol=0)
    assert "ASSUMED" in files[first].read_text() and "DEFAULT" in files[first].read_text()

    (file,) = odxcorr.export(of_run.isel(event=first), "cdm-xml", tmp_path / "one.xml").files
    assert "COLLISION_PROBABILITY" not in file.read_text()
    assert_allclose(odxcorr.assess_file(file).pc_max_if_unknown.values.ravel()[1], of_run.pc_max[first], rtol=1e-5)


@REPEATED
@pytest.mark.expect("ephemeris_gap")
def test_ephemerides_give_what_their_run_does(run, of_run, exported, tmp_path):
    events = odxcorr.screen(exported, CATALOGUE, *WINDOW, hbr=4)
    expected = of_run.isel(event=of_run.tca.values < np.datetime64("2025-06-11T15:01"))
    assert "Lead is screened for only 50." in events.attrs["warnings"]
    assert "may have been missed" in screening_opening(events)["headline"]
    assert "may have been missed" not in screening_opening(of_run)["headline"]
    assert events.object_2.values.tolist() == expected.object_2.values.tolist()
    assert_allclose(events.miss, expected.miss, atol=0.05)
    assert_allclose(events.pc[-1], expected.pc[-1], rtol=0.01, atol=0)

    copy = shutil.copy(exported / "Wing.oem", tmp_path)  # away from the cross terms
    alone = odxcorr.screen(exported / "Lead.oem", [copy, exported / "Lead.oem"], *WINDOW, "100 m", hbr=4).isel(event=-1)
    assert_allclose(alone.pc, [expected.pc[-1, 1]] * 2, rtol=0.01, atol=0)
    assert "no cross terms are known" in alone.attrs["assumptions"]
    with pytest.raises(odxcorr.InputError, match=r"no primary has an orbit .*Lead.oem runs from"):
        odxcorr.screen(exported, CATALOGUE, "2025-06-12", "2025-06-13")


@REPEATED
@pytest.mark.expect("ephemeris_gap", "ephemeris_given", "span_chosen")
def test_a_run_with_two_spans_and_an_object_that_follows_its_file(exported):
    wing = {"ephemeris": str(exported / "Wing.oem"), "catalog_number": 90002, "radius": "2 m"}
    run = odxcorr.run(odxcorr.load_scenario(SCENARIO, {"objects.Wing": wing, "conjunction.spans": ["4 h", "3 h"]}))
    events = odxcorr.screen(run, CATALOGUE, *WINDOW)
    assert {"span_chosen", "ephemeris_gap"} <= codes_of(events)
    of_wing = events.isel(event=((events.number_1 == 90002) | (events.number_2 == 90002)).values)
    assert of_wing.tca.max() < np.datetime64("2025-06-11T15:01") < events.tca.max()
    assert_allclose(of_wing.pc[-1], run.conjunction.pc.sel(span=3 * 3600)[0], rtol=1e-3, atol=0)


@REPEATED
def test_a_name_is_one_object_only_on_one_orbit(run, tmp_path):
    times = np.datetime64(WINDOW[0]) + np.arange(0, 3700, 120).astype("timedelta64[s]")
    lead = pd.DataFrame(run.covariance_at(times).state.values[:, :6], columns=["x", "y", "z", "vx", "vy", "vz"])
    for name, expected in (("Lead", 7), ("CUBE 1", 8)):
        lead.assign(time=times, object=name).to_csv(tmp_path / "table.csv", index=False)
        with warnings.catch_warnings(action="ignore"):  # under another's name, it also drifts by its own element set
            events = odxcorr.screen(tmp_path / "table.csv", CATALOGUE, WINDOW[0], "2025-06-11T13:00")
        assert events.attrs["secondaries"] == expected and 90003 in events.number_2


@REPEATED
@pytest.mark.parametrize("number", ["99999", "00000"])
def test_objects_that_share_a_placeholder_number_are_not_one(number, tmp_path):
    lines = [line if k % 3 == 0 else f"{line[:2]}{number}{line[7:68]}" for k, line in enumerate(LINES)]
    expected = odxcorr.screen(CATALOGUE, None, *WINDOW)
    assert expected.sizes["event"]
    in_one = odxcorr.screen(written(tmp_path / "all.tle", lines), None, *WINDOW)
    in_two = odxcorr.screen(tmp_path / "all.tle", written(tmp_path / "again.tle", lines[:3]), *WINDOW)
    apart = odxcorr.screen(tmp_path / "again.tle", written(tmp_path / "rest.tle", lines[3:]), *WINDOW)
    assert_allclose([in_one.miss, in_two.miss], [expected.miss] * 2)
    assert apart.attrs["secondaries"] == len(LINES) // 3 - 1


def test_a_number_written_as_a_float_is_that_number(tmp_path):
    records = pd.DataFrame([export_omm(Satrec.twoline2rv(*LINES[k + 1 : k + 3]), LINES[k]) for k in (0, 3)])
    records.astype({"NORAD_CAT_ID": float}).to_csv(tmp_path / "all.csv", index=False)
    events = odxcorr.screen(tmp_path / "all.csv", None, *WINDOW, "1000 km")
    assert {*events.number_1.values, *events.number_2.values} == {*records.NORAD_CAT_ID}


@pytest.mark.expect("invalid_2d")
def test_an_unnamed_orbit_beside_its_own_element_set_is_told(tmp_path):
    (elements,) = read_orbit_file(written(tmp_path / "own.tle", LINES[:3]))
    instants = parse_time(WINDOW[0]) + 60 * SECOND * np.arange(61)
    states = (gcrf_matrix("TEME", instants) @ np.array(elements.at(instants).states)[..., None])[..., 0]
    rows = [",".join([format_time(int(t)), *map(str, state)]) for t, state in zip(instants, states, strict=True)]
    file = written(tmp_path / "mine.csv", ["time,x_m,y_m,z_m,vx_m_s,vy_m_s,vz_m_s", *rows])
    with pytest.warns(odxcorr.OdxcorrWarning, match=f"may each be one object: mine and {LINES[0]}"):
        odxcorr.screen(file, CATALOGUE, WINDOW[0], "2025-06-11T13:00")


def test_a_wrong_checksum_is_told_even_without_an_event(tmp_path):
    lines = [*LINES[:-1], LINES[-1][:68] + str((int(LINES[-1][68]) + 1) % 10)]
    with pytest.warns(odxcorr.OdxcorrWarning, match=f"checksum fails.*line {len(LINES) - 1}"):
        assert not odxcorr.screen(written(tmp_path / "all.tle", lines), None, *WINDOW, "1 mm").sizes["event"]


@pytest.mark.expect("covariance_unused")
def test_an_unused_covariance_of_an_omm_is_told(tmp_path):
    records = [export_omm(Satrec.twoline2rv(*LINES[k + 1 : k + 3]), LINES[k]) for k in (0, 3)]
    for keys, expected in (({}, set()), ({"CX_X": 0.01}, {"covariance_unused"})):
        file = written(tmp_path / "all.json", [json.dumps([records[0] | keys, records[1]])])
        assert codes_of(odxcorr.screen(file, None, *WINDOW, "1 mm")) == expected


@REPEATED
@pytest.mark.expect("elements_failed", "tle_stale", "tle_checksum")
def test_faulty_repeated_and_stale_element_sets(tmp_path):
    clean = odxcorr.screen(CATALOGUE, None, *WINDOW)
    older = [LINES[0], LINES[1].replace("25162.5", "25160.5"), LINES[2]]
    garbled = ["BROKEN", LINES[1].replace("90001", "90011"), LINES[2].replace("90001", "90011").replace("15.5", "1x.5")]
    fallen = ["FALLEN", *(line.replace("90001", "90012") for line in older[1:])]
    fallen[1:] = fallen[1].replace("10000-3", "90000+0"), fallen[2].replace("15.5", "16.2")
    stale = ["OLD", *(line.replace("90008", "90013").replace("25162", "25100") for line in LINES[-2:])]
    file = written(tmp_path / "all.tle", [*LINES, *older, *garbled, *fallen, *stale])
    events = odxcorr.screen(file, file, *WINDOW)
    assert_allclose(events.miss, clean.miss)
    assert events.attrs["failed_element_sets"] == 2 and events.attrs["primaries"] == 9
    assert codes_of(events) == {"object_repeated", "elements_failed", "tle_stale", "tle_checksum"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"select": ["LEAD", "CUBE"]}, r'"CUBE" fits none of the 8 primaries. Did you mean "CUBE\*"'),
        ({"select": "LEAD", "against": None}, "nothing but itself"),
        ({"stop": WINDOW[0]}, "stop: expected a time after the start"),
        ({"miss": "-1 km"}, "miss: expected"),
        ({"tle_sigma": "1 km"}, "tle_sigma: expected the radial"),
        ({"against": "absent.tle"}, "absent.tle: there is no such file"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(odxcorr.InputError, match=message):
        odxcorr.screen(
            **{"primaries": CATALOGUE, "against": CATALOGUE, "start": WINDOW[0], "stop": WINDOW[1]} | changes
        )


def command(*arguments):
    outcome = CliRunner().invoke(app, ["screen", *map(str, arguments), "--start", WINDOW[0], "--stop", WINDOW[1]])
    assert outcome.exit_code == 0, outcome.exception
    return outcome.stdout


def test_the_command_its_files_and_a_hostile_name(tmp_path):
    name = "=1+<b>x</b>"
    file, folder = written(tmp_path / "all.tle", [name, *LINES[1:]]), tmp_path / "found"
    summary = json.loads(
        command(file, "--tle-sigma", "200,2000,300", "--cdm", tmp_path / "cdm", "--json", "-o", folder)
    )
    stored, page = xr.load_dataset(folder / "screening.nc"), (folder / "report.html").read_text()
    rows = list(csv.DictReader((folder / "screening.csv").read_text().splitlines()))
    assert [float(row["miss_m"]) for row in rows] == [e["miss_m"] for e in summary["events"]] == list(stored.miss)
    assert (rows[0]["object_1"], rows[0]["covariance_source_1"]) == (f"'{name}", "assumed")
    assert len(summary["cdms"]) == len(rows) == len(list((tmp_path / "cdm").iterdir()))
    assert "<b>" not in page and "&lt;b&gt;" in page and "each element set is assumed" in page
    assert "What it rests on" in page and ("Pc reaches the threshold" in page) == bool((stored.pc >= 1e-4).any())
    assert odxcorr.write_report(folder, tmp_path / "again.html").read_text() == page

    assert "There is no approach within 1 m" in command(file, "--miss", "1", "--cdm", tmp_path / "none", "-o", folder)
    assert xr.load_dataset(folder / "screening.nc").sizes["event"] == 0
    assert odxcorr.write_report(folder).is_file() and len((folder / "screening.csv").read_text().splitlines()) == 1


@pytest.mark.expect("invalid_2d")
def test_a_docked_pair_is_flagged_and_hides_nothing(tmp_path):
    docked = ["FERRY", *(line.replace("90001", "90010")[:68] for line in LINES[1:3])]
    file = written(tmp_path / "all.tle", [*LINES, *docked])
    events = odxcorr.screen(file, None, *WINDOW)
    slow = events.isel(event=events.slow.values)
    assert (slow.number_2.values.tolist(), slow.miss.item(), slow.pc_max.item()) == ([90010], 0, 1)
    assert f"the closest fast one is {np.sort(events.miss)[1]:.3g} m" in screening_headline(events)
    assumed = odxcorr.screen(file, None, WINDOW[0], "2025-06-11T12:10", tle_sigma=SIGMAS)
    assert assumed.method.values.tolist() == [["curved3d"] * 2] and 0 < assumed.pc[0, 0] < 1e-2


def test_the_page_of_many_events_is_small(of_run, tmp_path):
    many = of_run.drop_vars("covariance_root").isel(event=np.arange(100_000) % of_run.sizes["event"])
    page = odxcorr.write_report(many.assign_coords(event=np.arange(100_000)), tmp_path).read_text()
    assert len(page) < 60_000 and page.count("<svg") == 2 and "leave out 99,920 events" in page


def test_a_catalogue_loads_neither_the_filter_nor_matplotlib(tmp_path):
    arguments = f"{str(CATALOGUE)!r}, None, *{WINDOW}, folder={str(tmp_path)!r}"
    modules = modules_after(f"import odxcorr; odxcorr.screen({arguments})")
    assert not modules & {"matplotlib", "pydantic", "odxcorr.estimation", "odxcorr.conjunction.methods"}


@REPEATED
@pytest.mark.expect("burn_leaves_risk", "map_approximate")
def test_a_burn_is_screened_as_a_run_that_declares_it(run):
    avoidance = odxcorr.avoid(SCENARIO, before_tca="170 min", delta_v=[0.01, 0.1], against=CATALOGUE)
    burn = {"before_tca": "170 min", "delta_v": f"[0, {float(avoidance.chosen_delta_v)}, 0] m/s"}
    flown = odxcorr.run(odxcorr.load_scenario(SCENARIO, {"objects.Lead.burns.trial": burn}))
    window = avoidance.attrs["screened_start"], avoidance.attrs["screened_stop"]
    before, after = (odxcorr.screen(each, CATALOGUE, *window, select="Lead") for each in (run, flown))
    before, after = (events.isel(event=events.number_2.values != 90002) for events in (before, after))
    assert before.number_2.values.tolist() == after.number_2.values.tolist()
    worse = after.miss.values < before.miss.values - 1
    order = np.argsort(avoidance.screened_tca.values)
    assert 0 < worse.sum() < worse.size
    assert_allclose(avoidance.screened_miss[order], after.miss[worse], atol=0.05)
    assert_allclose(avoidance.screened_miss_before[order], before.miss[worse], atol=0.05)
    assert_allclose(avoidance.screened_pc_max[order], after.pc_max[worse], rtol=0.01)
    listed = json.loads(json.dumps(avoidance_summary(avoidance), allow_nan=False))["screening"]["approaches"]
    assert len(listed) == worse.sum() and "burn_leaves_risk" in codes_of(avoidance)

    limit = (listed[0]["miss_m"] + listed[0]["miss_before_m"]) / 2
    nearer = odxcorr.avoid(SCENARIO, before_tca="170 min", delta_v=[0.01, 0.1], against=CATALOGUE, miss=limit)
    assert nearer.screened_created[0] and np.isnan(nearer.screened_miss_before[0])


@pytest.mark.campaign
@pytest.mark.expect("elements_failed", "tle_stale", "invalid_2d")
def test_a_real_fleet_against_the_catalogue():
    file = shared("reference", "catalogue", "catalogue_2023-10-09.3le.gz")
    key = pd.read_csv(shared("reference", "catalogue", "flock_2023-10-10.csv"))
    events = odxcorr.screen(file, file, "2023-10-10", "2023-10-11", select="FLOCK*")
    assert events.sizes["event"] == len(key) and events.slow.sum() == 9
    assert_allclose(np.sort(events.miss), np.sort(key.miss_m), atol=2)
