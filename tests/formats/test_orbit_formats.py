"""The readers of orbit files, against Orekit, the sgp4 package, and files that the tests write."""

import contextlib
import gzip
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sgp4 import omm
from sgp4.api import Satrec

from odxcorr import InputError, limits
from odxcorr.earth.time import SECOND, parse_time
from odxcorr.formats.state_table import read_ephemeris
from odxcorr.formats.tracking import read_measurement_file
from odxcorr.scenario.orbit_files import gcrf_states, prior_keys, segments_of
from tests.formats import orbit_writers as write
from tests.orekit_oracle import ask
from tests.support import shared

START = parse_time("2025-03-10T00:00:00")
TIMES = np.arange(4) * 60.0
SAMPLE = TIMES, write.circle(TIMES), [np.eye(6)] * 4


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("orbits") / "any"

    def save(text):
        path.write_text(text)
        return path

    return save


def real(name):
    return next(shared("reference", "ephemerides").glob(name))


def codes_in(segments):
    return sorted({note.code for segment in segments for note in segment.notes})


@pytest.mark.campaign
def test_real_files_equal_orekit():
    paths = [real("stk_02674_pv.e"), real("*.sp3"), real("OCM*")]
    for path, rows in zip(paths, ask("orbits", paths), strict=True):
        (segment,) = read_ephemeris(path)
        states, expected = gcrf_states(segment, np.arange(len(rows))), np.array([state for _, state in rows])
        assert len(segment.states) == len(rows)
        # The OCM is in UT1, and the Earth-fixed files also depend on each side's table of Earth orientation.
        assert np.abs(np.array(segment.instants) - [parse_time(text) for text, _ in rows]).max() < 1e5
        assert_allclose(states[:, :3], expected[:, :3], rtol=0, atol=1e-4 if path.suffix == ".e" else 0.05)
        assert_allclose(states[:, 3:], expected[:, 3:], rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "count", "epoch", "frame", "x", "vz", "covariance"),
    [
        ("MEME*", 120, "2023-01-29T11:24:42", "EME2000", -282801.886516, 2416.7312158, -0.39121490089),
        ("stk_02674_pv.e", 11, "2007-01-12T00:00:00.000883", "EME2000", -4200182.8159554983, -1081.7325337227874, None),
        ("stk_cov.e", 3, "2020-06-01T12:00:00", "GCRF", 286569.1508757101, 2072.579173220514, 2e6),
        ("*.sp3", 1, "2016-02-28T00:00:00", "ITRF", 2228470.946, -711.62228, None),
    ],
)
def test_real_files_give_their_first_record(name, count, epoch, frame, x, vz, covariance):
    (segment,) = read_ephemeris(real(name))
    assert (len(segment.states), segment.instants[0]) == (count, parse_time(epoch))
    assert (segment.meta.frame("REF_FRAME"), segment.notes) == (frame, [])
    assert_allclose(segment.states[0][[0, 5]], [x, vz], rtol=1e-14)
    assert [matrix.values[0, 1] for matrix in segment.covariances[:1]] == pytest.approx([covariance] * bool(covariance))


@pytest.mark.parametrize("name", ["32275.omm", "32275.xml", "iss_3le.txt"])
def test_real_element_sets_equal_the_sgp4_package(name):
    if name.startswith("iss"):
        satellite, epoch = Satrec.twoline2rv(*real(name).read_text().splitlines()[1:]), "2024-01-01T12:00:00"
    else:
        satellite, fields = Satrec(), next(omm.parse_xml(str(real("32275.xml"))))
        omm.initialize(satellite, fields)
        epoch = fields["EPOCH"]
    (segment,) = read_ephemeris(real(name), (parse_time(epoch), parse_time(epoch) + 86400 * SECOND))
    assert (len(segment.states), segment.meta.frame("REF_FRAME"), segment.covariances) == (1441, "TEME", [])
    assert codes_in([segment]) == ["tle_checksum"] * name.startswith("iss")
    for minute in (0, 700, 1440):  # the package holds an OMM's epoch to 0.3 microseconds
        assert_allclose(segment.states[minute], np.ravel(satellite.sgp4_tsince(minute)[1:]) * 1e3, rtol=0, atol=3e-3)
    with pytest.raises(InputError, match="no span of their own"):
        read_ephemeris(real(name))


def test_an_object_is_chosen_from_a_catalogue(tmp_path):
    lines = gzip.decompress(shared("reference", "catalogue", "catalogue_2023-10-09.3le.gz").read_bytes()).splitlines()
    path, span = tmp_path / "part.gz", (parse_time("2023-10-10"),) * 2
    path.write_bytes(gzip.compress(b"\n".join(lines[:900] + lines[-30:])))
    for name in ("vanguard_1", "5", "00005", "1958-002B", "58002B"):
        assert segments_of(path, ["unknown", name], span)[0].meta.text("NORAD_CAT_ID") == "5"
    assert segments_of(path, ["270288"], span)[0].meta.text("NORAD_CAT_ID") == "270288"
    with pytest.raises(InputError, match=r'none has the name .*"VANGUARD 1" \("1958-002B", "5"\).* more'):
        segments_of(path, ["Vanguard"], span)
    with pytest.raises(InputError, match=r"several objects have this name.*catalog_number"):
        segments_of(path, ["THOR ABLESTAR DEB"], span)


@pytest.mark.parametrize("writer", write.STATE_WRITERS)
@settings(max_examples=8)
@given(seed=st.integers(0, 2**32), count=st.integers(1, 5))
def test_states_and_covariances_come_back(saved, writer, seed, count):
    random = np.random.default_rng(seed)
    seconds = np.cumsum(random.integers(1, 10**6, count)) / 1e3
    states, roots = write.circle(seconds, random.uniform(7e6, 4e7)), random.normal(size=(count, 6, 6))
    (segment,) = read_ephemeris(saved(writer(seconds, states, roots @ roots.mT)))
    assert segment.instants == [START + round(t * SECOND) for t in seconds]
    assert_allclose(
        segment.states, states, rtol=1e-14, atol=5.1e-4 if writer is write.sp3 else 0
    )  # SP3 has millimetres
    if writer not in (write.sp3, write.table):
        assert_allclose([matrix.values for matrix in segment.covariances], roots @ roots.mT, rtol=1e-12)
    assert not segment.notes


@pytest.mark.parametrize("writer", write.OMM_WRITERS)
def test_each_form_of_omm_equals_the_tle(saved, writer):
    span = START, START + 600 * SECOND
    (expected,) = read_ephemeris(saved("\n".join(write.TLE)), span)
    other = write.ELEMENTS | {"OBJECT_NAME": "EGRET", "NORAD_CAT_ID": 7, "MEAN_ANOMALY": 3}
    path = saved(writer([other, write.ELEMENTS | {"NORAD_CAT_ID": 799_500_001}]))
    assert_allclose(segments_of(path, ["799500001"], span)[0].states, expected.states, rtol=0, atol=1e-3)
    for fault in ({"EPHEMERIS_TYPE": 4}, {"MEAN_ELEMENT_THEORY": "SGP4-XP"}):
        with pytest.raises(InputError, match="SGP4-XP"):
            read_ephemeris(saved(writer([write.ELEMENTS | fault])), span)


def test_the_nearest_of_several_element_sets_holds(saved):
    later = write.ELEMENTS | {"EPOCH": "2025-03-10T02:00:00"}
    path = saved(json.dumps([later, write.ELEMENTS]))
    first, second = read_ephemeris(path, (START, START + 7200 * SECOND))
    assert first.instants[-1] == second.instants[0] == START + 3600 * SECOND
    assert_allclose(first.states[0], second.states[-1], atol=1e-3)  # each is at its own epoch
    assert codes_in(read_ephemeris(path, (START + 20 * 86400 * SECOND,) * 2)) == ["tle_stale"]


@pytest.mark.parametrize(("system", "ahead_of_utc"), [("GPS", 18), ("ccc", 18), ("GAL", 18), ("BDT", 4), ("TAI", 37)])
def test_sp3_time_systems(saved, system, ahead_of_utc):
    (segment,) = read_ephemeris(saved(write.sp3(*SAMPLE, system)))
    assert segment.instants[0] == START - ahead_of_utc * SECOND


def test_sp3_bad_values_and_manoeuvres_end_a_segment(saved):
    seconds = np.arange(8) * 60.0
    states = write.circle(seconds)
    states[2] = 0
    lines = write.sp3(seconds, states, codes=(" 12",)).splitlines()
    lines[-3] = lines[-3].ljust(78) + "M"
    segments = segments_of(saved("\n".join(lines)), ["G12"])
    assert [len(segment.states) for segment in segments] == [2, 4, 1]
    assert codes_in(segments) == ["manoeuvre_not_applied", "states_missing"]


@pytest.mark.parametrize(("step", "radius", "tolerance"), [(1, 7e6, 2e-3), (60, 7e6, 2e-3), (900, 2.66e7, 1e-4)])
def test_velocities_come_from_positions(saved, step, radius, tolerance):
    seconds = np.arange(max(700 // step, 30)) * float(step)
    states = write.circle(seconds, radius)
    (segment,) = read_ephemeris(saved(write.sp3(seconds, states, velocities=False)))
    assert_allclose(
        segment.states, states, rtol=0, atol=max(tolerance, 5.1e-4)
    )  # rounding to 1 mm, magnified at the ends
    assert not segment.notes


def test_sparse_positions_give_a_warning_or_an_error(saved):
    def read(step):
        return read_ephemeris(saved(write.table(np.arange(20) * step, write.circle(np.arange(20) * step)[:, :3])))

    assert codes_in(read(400)) == ["velocity_rough"]
    with pytest.raises(InputError, match="too few or too far apart"):
        read(2400)


def test_stk_segments_and_what_is_unused(saved):
    seconds = np.array([0, 60, 60, 120, 180, 240.0])
    keys = "Colour red\nBEGIN SegmentBoundaryTimes\n86400\n86460\n86550\n86640\nEND SegmentBoundaryTimes"
    segments = read_ephemeris(saved(write.stk(seconds, write.circle(seconds), np.eye(6) * np.c_[:6][..., None], keys)))
    assert [[matrix.values[0, 0] for matrix in segment.covariances] for segment in segments] == [[0, 1], [2, 3], [4, 5]]
    assert [len(segment.states) for segment in segments] == [2, 2, 2]
    assert segments[0].meta.frame("REF_FRAME") == "ITRF"
    assert '"COLOUR"' in segments[0].notes[0].message
    with pytest.raises(InputError, match='"B1950" is not one of'):
        read_ephemeris(saved(write.stk(*SAMPLE, "CoordinateSystem B1950")))


def test_ocm_elements_and_what_is_unused(saved):
    elements = (
        f"TRAJ_TYPE = KEPLERIANMEAN\nTRAJ_UNITS = [m, deg, deg, deg, rad]\n0 7e6 0 {np.degrees(np.arccos(0.6))} 0 0 0"
    )
    blocks = f"TRAJ_START\n{elements}\nTRAJ_STOP\nTRAJ_START\nTRAJ_REF_FRAME = B1950\n0 1 2 3 4 5 6\nTRAJ_STOP\n"
    segments = read_ephemeris(saved(write.ocm(*SAMPLE) + blocks + "MAN_START\nMAN_ID = 1\nMAN_STOP\n"))
    assert_allclose(segments[1].states, segments[0].states[:1], atol=1e-4)
    assert codes_in(segments) == ["input_ignored", "manoeuvre_not_applied"]


TEXTS = [writer(*SAMPLE) for writer in write.STATE_WRITERS]
TEXTS += [*(writer([write.ELEMENTS]) for writer in write.OMM_WRITERS), "\n".join(["HERON", *write.TLE])]
DAMAGE = st.sampled_from(["", " ", "\n", "0", "9" * 30, "e99", "-", ".", "NaN", "=", ",", '"', "<", "*", "é", "²", "#"])


@settings(max_examples=120)
@given(
    text=st.sampled_from(TEXTS), place=st.integers(0, 10**6), length=st.sampled_from([0, 1, 3, 20, 9999]), new=DAMAGE
)
def test_a_damaged_file_is_read_or_refused(saved, text, place, length, new):
    place %= len(text)
    path = saved(text[:place] + new + text[place + length :])
    with contextlib.suppress(InputError):
        read_measurement_file(path)
    with contextlib.suppress(InputError):
        for segment in read_ephemeris(path, (START, START + 60 * SECOND)):
            assert np.isfinite(gcrf_states(segment, 0)).all()
            prior_keys(segment, START)


@pytest.mark.parametrize("text", TEXTS, ids=range(len(TEXTS)))
def test_the_limit_on_states_holds(saved, monkeypatch, text):
    monkeypatch.setattr(limits, "MEASUREMENTS", 2)
    with pytest.raises(InputError, match="limit of 2"):
        read_ephemeris(saved(text), (START, START + 600 * SECOND))


def test_the_limit_on_bytes_holds(tmp_path):
    with (tmp_path / "huge.sp3").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        read_ephemeris(tmp_path / "huge.sp3")
