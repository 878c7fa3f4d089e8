"""A real catalogue as orbits, and approaches in it, against astroz, SOCRATES and the sgp4 package."""

import csv
import gzip
import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sgp4.api import Satrec
from sgp4.exporter import export_omm

from odxcorr.conjunction import close_steps
from odxcorr.conjunction.approach_search import find_approaches
from odxcorr.dynamics.orbits import from_tle
from odxcorr.earth.time import Clock, parse_time
from odxcorr.formats.element_orbits import UNREADABLE, ElementOrbits, one_for_each_object
from odxcorr.formats.state_table import read_orbit_file
from odxcorr.formats.table import format_table
from odxcorr.formats.tle import parse_tle
from tests.support import shared

CLOCK = Clock(parse_time("2023-10-10"))
DAY = 86_400.0
campaign = pytest.mark.campaign


@pytest.fixture(scope="module")
def catalogue():
    return read_orbit_file(shared("reference", "catalogue", "catalogue_2023-10-09.3le.gz"))


def tles(*lines):
    return parse_tle(Path("sets.tle"), "\n".join(lines))


@pytest.mark.parametrize("hours", [2, pytest.param(24, marks=campaign)])
def test_the_flock_approaches_are_those_of_astroz(catalogue, hours, figure):
    orbits = ElementOrbits(catalogue, CLOCK, 0, hours * 3600)
    found = find_approaches(orbits, np.char.startswith(orbits.names, "FLOCK"), 0, hours * 3600, 5e3)
    with shared("reference", "catalogue", "flock_2023-10-10.csv").open() as file:
        rows = [row | {"time": CLOCK.seconds(parse_time(row["tca"]))} for row in csv.DictReader(file)]
    key = [row for row in rows if row["time"] <= hours * 3600]
    pairs = np.sort(orbits.numbers[np.column_stack([found.first, found.second])])[found.is_minimum]
    assert pairs.tolist() == [sorted([int(row["number_1"]), int(row["number_2"])]) for row in key]
    fast = found.speed[found.is_minimum] > 100  # for the others, astroz's use of SGP4's velocity moves its times
    assert_allclose(found.time[found.is_minimum][fast], np.array([row["time"] for row in key])[fast], rtol=0, atol=0.1)
    assert_allclose(found.miss[found.is_minimum], [float(row["miss_m"]) for row in key], rtol=0, atol=2)
    errors = found.miss[found.is_minimum] - [float(row["miss_m"]) for row in key]
    figure("Misses of the FLOCK satellites against astroz's: the largest difference (m)", np.abs(errors).max())
    assert (found.speed[~found.is_minimum] < 100).all()


@pytest.mark.parametrize("stride", [10, pytest.param(1, marks=campaign)])
def test_the_published_conjunctions_of_socrates(stride, figure):
    with gzip.open(shared("reference", "catalogue", "socrates.csv.gz"), "rt") as file:
        rows = [r for r in csv.DictReader(file) if abs(float(r["sgp4_miss_km"]) - float(r["min_range_km"])) <= 0.002]
    errors = []
    for row in rows[::stride]:
        clock = Clock(parse_time(row["tca"]))
        orbits = ElementOrbits(tles(*(row[f"tle{k}_line{j}"] for k in "12" for j in "12")), clock, -700, 1000)
        found = find_approaches(orbits, np.ones(2, bool), -700, 1000, 6e3)
        nearest = np.argmin(np.abs(found.time))
        errors.append(abs(found.miss[nearest] - 1e3 * float(row["min_range_km"])))
        if found.speed[nearest] > 10:
            assert abs(found.time[nearest]) < 0.01, row
        else:  # the minimum is flat, and the published time may be off it
            published = np.linalg.norm(np.diff(orbits.states_at(np.arange(2), np.zeros(2))[:, :3], axis=0))
            assert found.miss[nearest] <= published + 1e-4, row
    assert figure("Misses against those that SOCRATES published: the largest difference (m)", max(errors)) < 2


@pytest.mark.parametrize("stride", [100, pytest.param(7, marks=campaign)])
def test_sgp4_keeps_within_the_bounds_on_radius_and_motion(catalogue, stride):
    """Every 20 s for a day, each object is within its radii, and within its error of free fall along the table."""
    times, orbits = np.linspace(0, DAY, 4321), ElementOrbits(catalogue[::stride], CLOCK, 0, DAY)
    for objects in np.array_split(np.arange(len(orbits)), len(orbits) // 200):
        positions = orbits.sample(objects, times)[..., :3].swapaxes(0, 1)
        radius, (lowest, highest) = np.linalg.norm(positions, axis=2), orbits.radii()[objects].T
        assert (np.isnan(radius) | ((lowest <= radius) & (radius <= highest))).all()
        objects, positions, radius = (each[..., ~np.isnan(lowest)] for each in (objects, positions.mT, radius))
        table = close_steps._tabulate(orbits, objects, times[::3], 60.0)
        early, late, allowed = table[:-1, :, :3].mT, table[1:, :, :3].mT, table[:-1, :, 3]
        for third in range(3):
            u, true, r = third / 3, positions[third:-1:3], radius[third:-1:3, None]
            expected = early + u * (late - early) + u * (1 - u) * 60**2 / 2 * 3.986e14 * true / r**3
            assert not (
                np.linalg.norm(true - expected, axis=1) > allowed + 100 * (third > 0)
            ).any()  # 100 m: this sag's


def test_states_are_those_of_a_single_tle_in_gcrf(catalogue):
    some, times = catalogue[:20_000:4000], np.array([0, 1800.5, 40_000, 70_001, DAY])
    orbits = ElementOrbits(some, CLOCK, 0, DAY)
    expected = [from_tle([e.first, e.second], int(t))[0] for e, t in zip(some, CLOCK.instants(times), strict=True)]
    assert_allclose(orbits.states_at(np.arange(5), times), expected, rtol=0, atol=0.02)  # TEME is interpolated
    assert_allclose(np.diagonal(orbits.sample(np.arange(5), times)).T, expected, rtol=0, atol=0.02)


def test_failures_are_counted_by_cause_and_spoil_nothing(catalogue):
    """SGP4 lifts KMS 3-2 to 20,000 km after its decay, and gives no error."""
    good, ghost = catalogue[0], next(each for each in catalogue if each.name == "KMS 3-2")
    garbled = tles(good.first, good.second.replace("34.2", "3x.2"))
    assert ghost.at(CLOCK.instants([0])).states
    orbits = ElementOrbits([good, ghost, *garbled, good], CLOCK, 0, DAY)
    assert orbits.failure_counts() == {UNREADABLE: 1, "the motion is not an orbit, as after a decay": 1}
    assert "sets.tle: line 1" in orbits.errors[2]
    assert orbits.has_states.tolist() == [True, False, False, True]
    found = find_approaches(orbits, np.ones(4, bool), 0, DAY, 1e9)
    assert (found.first.tolist(), found.second.tolist(), found.miss.tolist()) == ([0], [3], [0])


def test_an_object_that_decays_is_screened_until_then():
    lines = (  # 28872, which decays within an hour: Vallado et al. (2006), AIAA 2006-6753
        "1 28872U 05037B   05333.02012661  .25992681  00000-0  24476-3 0  1534",
        "2 28872  96.4736 157.9986 0303955 244.0492 110.6523 16.46015938 10708",
    )
    sets = tles(*lines, lines[0], lines[1].replace(" 96.4736", " 96.5736"))
    orbits = ElementOrbits(sets, Clock(sets[0].epoch()), 0, 3600)
    assert orbits.failure_counts() == {"the object has decayed": 2}
    times = np.arange(3600.0)
    distance = np.linalg.norm(np.diff(orbits.sample(np.arange(2), times)[..., :3], axis=0)[0], axis=1)
    minima = times[1:-1][(distance[1:-1] < distance[:-2]) & (distance[1:-1] < distance[2:])]
    found = find_approaches(orbits, np.ones(2, bool), 0, 3600, 2e3)
    assert minima.size
    assert_allclose(found.time[found.is_minimum], minima, rtol=0, atol=1)


@pytest.mark.parametrize("form", ["json", "csv"])
def test_a_catalogue_of_omms_equals_its_tles(catalogue, form, tmp_path):
    some = [*catalogue[:20_000:500]]
    records = [export_omm(Satrec.twoline2rv(each.first, each.second), each.name) for each in some]
    records[1]["MEAN_MOTION"] = f"{records[1]['MEAN_MOTION']} [rev/day]"
    path = tmp_path / "catalogue"
    path.write_text(json.dumps(records) if form == "json" else format_table(records[0], map(dict.values, records)))
    ours, theirs = (ElementOrbits(sets, CLOCK, 0, DAY) for sets in (read_orbit_file(path), some))
    assert (ours.names, ours.designators, ours.failures) == (theirs.names, theirs.designators, theirs.failures)
    assert_array_equal(ours.numbers, theirs.numbers)
    asked = np.arange(len(some)), np.array([0, DAY])
    assert_allclose(ours.sample(*asked), theirs.sample(*asked), rtol=0, atol=0.05)  # epochs are cut to microseconds


def test_each_object_keeps_its_nearest_readable_set(catalogue):
    first, second = catalogue[0].first, catalogue[0].second
    sets = tles(first, second, first.replace("23282.", "23270."), second, first, second.replace("34.2", "3x.2"))
    assert [each.line for each in one_for_each_object([*sets, catalogue[-1]], CLOCK.origin)] == [1, catalogue[-1].line]
    assert ElementOrbits(catalogue[-1:], CLOCK, 0, 1).numbers == [270_288]
