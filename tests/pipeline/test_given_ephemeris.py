"""Ephemerides as given: states and covariances between nodes, and Pc from them, against the run that made them."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import odxcorr
from odxcorr.cli.commands import app
from odxcorr.earth.time import SECOND
from odxcorr.earth.utc import from_utc
from odxcorr.formats.conjunctions import read_messages
from odxcorr.formats.oem import format_oem
from odxcorr.formats.state_table import read_ephemeris
from odxcorr.pipeline.ephemeris_cross import within_covariance
from odxcorr.pipeline.given_ephemeris import GivenEphemeris
from tests.studies.hindcasts import START, at
from tests.support import shared

NEAR = f"{at(5)}Z"
BURN = {"time": f"{at(3.71)}Z", "delta_v": "[0.02, 0.1, 0.03] m/s", "sigma": "0.2 mm/s", "avoidance": False}
BALLISTIC = 2.2 * 4 / 100


def scenario(burn=BURN, degree=20, **overrides):
    """Two low orbits that cross after 5 hours, whose errors come mostly from the density that they share."""
    craft = {"mass": "100 kg", "area": "4 m2", "drag_coefficient": 2.2, "radius": "5 m"}
    craft |= {"acceleration_noise": "1e-12 m2/s3", "prior": {"position": "2 m", "velocity": "1 mm/s"}}
    orbits = [
        {"epoch": NEAR, "position": "[6778000, 0, 0] m", "velocity": "[0, 4600, 6136] m/s"},
        {"epoch": NEAR, "position": "[6778006, 20, 9] m", "velocity": "[0, 6136, 4600] m/s"},
    ]
    objects = {"A": craft | {"orbit": orbits[0], "burns": {"b": burn}}, "B": craft | {"orbit": orbits[1]}}
    forces = {"gravity_degree": degree, "density_error": {"sigma": 0.2}}
    keys = {"start": f"{START}Z", "forces": forces, "objects": objects, "conjunction": {"near": NEAR, "spans": ["5 h"]}}
    return odxcorr.load_scenario(keys, overrides)


def assess(*arguments, **options):
    return odxcorr.assess_ephemerides(*arguments, **{"hbr": 10, "method": "exact2d"} | options).isel(span=0)


def codes(dataset):
    return {note["code"] for cell in dataset.diagnostics.values.ravel() for note in json.loads(cell or "[]")}


def follow(path):
    return GivenEphemeris(read_ephemeris(path), str(path))


def write(path, instants, states, name="A"):
    path.write_text(format_oem(name, instants, states, []))
    return path


pytestmark = pytest.mark.filterwarnings("ignore::odxcorr.errors.OdxcorrWarning")


@pytest.fixture(scope="module")
def run():
    return odxcorr.run(scenario(), covariance_only=True)


@pytest.fixture(scope="module")
def files(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")
    odxcorr.export(run, "oem", folder, step=300)
    odxcorr.export(run, "cdm", folder / "pair.cdm")
    return folder


@pytest.mark.parametrize(("step", "frame", "order"), [(60, "GCRF", "AB"), (300, "RTN", "BA")])
def test_an_export_with_a_burn_gives_the_runs_miss_and_pc(run, step, frame, order, tmp_path):
    odxcorr.export(run, "oem", tmp_path, step=step, frame=frame)
    assert [len(read_ephemeris(tmp_path / f"{name}.oem")) for name in "AB"] == [2, 1]
    found = assess(*(tmp_path / f"{name}.oem" for name in order), cross=tmp_path / "cross_covariance.csv", miss=100)
    expected = run.conjunction.isel(span=0)
    assert abs(np.log(expected.pc[0, 0] / expected.pc[0, 1])) > 0.3  # the cross terms matter
    assert_allclose(found.miss, expected.miss, rtol=0, atol=0.01)
    assert_allclose(found.pc, expected.pc, rtol=0.01, atol=0)
    assert not codes(found)


def test_a_covariance_between_nodes_is_the_runs_even_along_its_thinnest_axis(run, files):
    times = at(np.array([2.04, 3.68, 3.72, 4.96]))  # two are beside the burn
    expected = run.covariance_at(times).covariance.values.squeeze()[:, :3, :3]
    whiten = np.linalg.inv(np.linalg.cholesky(expected))
    found = follow(files / "A.oem").covariance(from_utc(times))[:, :3, :3]
    assert_allclose(np.linalg.eigvalsh(whiten @ found @ whiten.mT), 1, atol=0.01)


@pytest.mark.parametrize(("duration", "tolerance"), [(0, 0.03), (500, 0.05)])
def test_a_burn_that_the_file_does_not_mark_is_found(duration, tolerance, tmp_path):
    times = at(np.arange(2.5 * 3600, 5 * 3600 + 1, 30) / 3600)
    true = odxcorr.Propagator(scenario(BURN | {"duration": f"{duration} s"}, 70), "A").propagate(times).state.values
    ephemeris = follow(write(tmp_path / "a.oem", from_utc(times[::10]), true[::10]))
    assert np.abs(ephemeris.states(from_utc(times)) - true)[:, :3].max() < tolerance  # a cubic across it errs by 4 m


def test_the_burn_in_herons_file_is_kept_and_every_approach_is_listed():
    pair = shared("faults", "heron.oem"), shared("faults", "pebble.oem")
    found = assess(*pair, hbr=1)
    assert_allclose(found.miss[-1], 5.0, atol=0.05)
    assert found.pc.isnull().all()
    assert "2D Pc is at most 0.09" in found.warnings.values[-1]  # 0.484 radii over the miss
    assert_allclose(np.diff(found.tca) / np.timedelta64(1, "s"), 5828.5 / 2, atol=2)  # at each node
    assert len(set(found.event_id.values)) == found.sizes["event"] == 5
    assert codes(assess(*pair, miss=1)) == {"no_close_approach", "covariance_missing"}
    with pytest.raises(odxcorr.InputError, match=r"closest approach is 5\.0 m, at 2025-03-10T0.* --hbr"):
        odxcorr.assess_ephemerides(*pair)


def test_a_ballistic_coefficient_gives_the_filters_cross_terms_and_no_more_than_fits(run, files):
    pair, expected = (files / "A.oem", files / "B.oem"), run.conjunction.pc.values[0, 0]
    assert not assess(*pair, miss=100).has_cross.any()
    assert_allclose(assess(*pair, miss=100, ballistic=BALLISTIC).pc[0], expected, rtol=0.02)
    assert_allclose(assess(*pair, miss=100, ballistic=BALLISTIC, density_correlation=0).pc, expected[1], rtol=0.01)
    assert codes(assess(*pair, miss=100, ballistic=5 * BALLISTIC)) == {"sensitivity_scaled"}


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(0, 2**32), st.integers(3, 8), st.floats(0.01, 100))
def test_a_sensitivity_never_implies_more_variance_than_there_is(seed, rank, size):
    random, units = np.random.default_rng(seed), np.array([1, 1e3, 10, 1, 1e-3, 1e-2])
    root = random.normal(size=(6, rank))
    fitted = (
        within_covariance(units * size * random.normal(size=6), np.outer(units, units) * (root @ root.T))[0] / units
    )
    assert np.linalg.eigvalsh(root @ root.T - np.outer(fitted, fitted))[0] > -1e-9
    inside = units * root[:, 0] / 2
    assert_allclose(within_covariance(inside, np.outer(units, units) * (root @ root.T))[0], inside, rtol=1e-6)


def test_an_ephemeris_replaces_a_messages_object(run, files, tmp_path):
    message, expected = files / "pair.cdm", run.conjunction.pc.values[0, 0]
    same = assess(None, files / "B.oem", message=message)
    assert_allclose(same.pc[0], [np.nan, expected[1]], rtol=1e-3)
    assert "cross_terms_dropped" in codes(same)
    assert_allclose(assess(files / "A.oem", message=message, ballistic=BALLISTIC).pc[0, 1], expected[1], rtol=1e-3)
    assert "ephemeris_mismatch" in codes(assess(files / "B.oem", message=message))

    other = scenario(**{"objects.A.orbit.position": "[6778100, 300, 400] m"})
    times = at(np.arange(4.5, 5.5, 1 / 12))
    moved = write(tmp_path / "a.oem", from_utc(times), odxcorr.Propagator(other, "A").propagate(times).state.values)
    found, truth = assess(moved, message=message), odxcorr.run(other, covariance_only=True).conjunction
    assert_allclose(found.miss, truth.miss[0], atol=0.01)
    assert abs(found.tca.values[0] - truth.tca.values[0, 0]) < np.timedelta64(10, "us")
    assert found.has_cross.all()
    assert "covariance_from_message" in codes(found)


def test_a_real_message_keeps_its_cross_terms_with_its_own_orbit_as_the_ephemeris(tmp_path):
    paths = sorted(shared("reference").rglob("*.cdm"))
    path = next(path for path in paths if "DCP Sensitivity" in path.read_text())
    message = read_messages(path)[0]()
    own = message.covariance[None, :6, :6]
    (tmp_path / "a.oem").write_text(format_oem("own", [message.instant], message.states[:1], [], own, "GCRF"))
    expected = odxcorr.assess_file(path, "exact2d", 10).pc[:, 0]
    assert expected.notnull().all()
    assert_allclose(assess(tmp_path / "a.oem", message=path).pc, expected, rtol=0.01)


@pytest.mark.campaign
def test_a_slow_encounter_after_near_is_exported_and_found(tmp_path):
    beside = {
        "objects.B.orbit.position": "[6778000, 30, -30] m",
        "objects.B.orbit.velocity": "[0, 4599.98, 6136.02] m/s",
    }
    result = odxcorr.run(scenario(**beside, **{"objects.A.burns": None}), covariance_only=True)
    expected = result.conjunction.isel(event=0, span=0)
    assert expected.tca > at(5.05)
    odxcorr.export(result, "oem", tmp_path, step=300)
    found = assess(tmp_path / "A.oem", tmp_path / "B.oem", cross=tmp_path / "cross_covariance.csv", method="auto")
    assert_allclose(found.miss[-1], expected.miss, atol=0.01)
    assert_allclose(found.pc[-1], expected.pc, rtol=0.03)


def test_element_sets_are_followed_over_the_other_files_span():
    found = assess(shared("faults", "pebble.oem"), shared("faults", "heron.tle"))
    assert found.pc.isnull().all()
    assert np.datetime64("2025-03-10T00:00") <= found.tca.values[0] <= np.datetime64("2025-03-10T04:11")


def test_what_cannot_be_had_is_said(files, tmp_path):
    first, second = files / "A.oem", files / "B.oem"
    (segment,) = read_ephemeris(second)
    instants, states = np.array(segment.instants), np.array(segment.states)
    late = write(tmp_path / "late.oem", instants + 86400 * SECOND, states, "B")
    both = tmp_path / "both.oem"
    both.write_text(first.read_text() + "META_START" + second.read_text().partition("META_START")[2])
    cases = {
        "share no time": ((first, late), {}),
        "covers TCA": ((None, late), {"message": files / "pair.cdm"}),
        "same orbit": ((second, second), {}),
        "several objects": ((both, second), {}),
        "none of its objects is": ((f"{both}:C", second), {}),
        "both objects' own covariances": ((first, late), {"cross": files / "cross_covariance.csv"}),
        "not a cross_covariance": ((first, second), {"cross": first}),
        "give both": ((first,), {}),
        "its inverse": ((first, second), {"ballistic": 50}),
    }
    for text, (arguments, options) in cases.items():
        with pytest.raises(odxcorr.InputError, match=text):
            assess(*arguments, **options)
    assert assess(f"{both}:B", f"{both}:a", miss=100).object_1.item() == "B"
    kept = np.r_[:20, 30 : instants.size]
    assert "ephemeris_gap" in codes(assess(first, write(tmp_path / "gap.oem", instants[kept], states[kept], "B")))
    cut = assess(first, write(tmp_path / "cut.oem", instants[-5:-1], states[-5:-1], "B"))
    assert "no_closest_approach" in codes(cut)
    sparse = GivenEphemeris([replace(segment, covariances=segment.covariances[:1])], "B")
    assert "without process noise" in sparse.diagnostics(int(instants[-1]))[0].message


def test_the_command(run, files):
    arguments = ["pc", "--primary", files / "A.oem", "--secondary", files / "B.oem", "--hbr", 10, "--miss", "100 m"]
    outcome = CliRunner().invoke(app, [*map(str, arguments), "--ballistic", f"{BALLISTIC},{BALLISTIC}", "--json"])
    (record,) = json.loads(outcome.stdout)
    assert record["ephemerides"] == [str(files / "A.oem"), str(files / "B.oem")]
    assert_allclose(record["with_cross"]["pc"], run.conjunction.pc[0, 0, 0], rtol=0.02)


def test_a_file_replaces_the_object_that_it_describes(run, files):
    message = files / "pair.cdm"
    turned, straight = assess(files / "B.oem", message=message), assess(None, files / "B.oem", message=message)
    assert (turned.object_1.item(), turned.ephemeris_1.item()) == ("B", str(files / "B.oem"))
    assert_allclose(turned.miss, run.conjunction.miss[0], atol=0.01)
    assert_allclose(turned.pc, straight.pc, rtol=1e-6)


def test_far_approaches_raise_no_alarm(files):
    command = ["pc", "--primary", files / "A.oem", "--secondary", files / "B.oem", "--hbr", "10", "--miss", "500 km"]
    printed = CliRunner().invoke(app, [*map(str, command), "--json", "--no-report"])
    records = json.loads(printed.stdout)
    assert min(record["without_cross"]["pc"] for record in records) == 0
    assert [record["warnings"] for record in records] == [[]] * len(records)


def test_a_wrong_name_is_refused_even_if_the_file_holds_one_object(files):
    with pytest.raises(odxcorr.InputError, match='none of its objects is "B"'):
        assess(f"{files / 'A.oem'}:B", files / "B.oem")


def test_two_element_sets_are_searched_from_the_newer_epoch(tmp_path):
    from sgp4.api import Satrec, jday

    first = shared("faults/heron.tle")
    lines = first.read_text().splitlines()[-2:]
    others = [lines[0], f"{lines[1][:8]} 63.0000{lines[1][16:]}"]
    (tmp_path / "other.tle").write_text("\n".join(others))
    found = assess(first, tmp_path / "other.tle", miss=1).isel(event=0)
    when = found.tca.values.astype("datetime64[us]").item()
    date = jday(*when.timetuple()[:5], when.second + when.microsecond / 1e6)
    ours, theirs = (np.array(Satrec.twoline2rv(*each).sgp4(*date)[1]) for each in (lines, others))
    assert_allclose(found.miss, 1e3 * np.linalg.norm(ours - theirs), atol=1)
    assert "ephemeris_given" in codes(found)
