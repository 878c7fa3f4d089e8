"""Measurement models: their values against Orekit's, and the partials of every registered type."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from odxcorr.dynamics import kepler
from odxcorr.dynamics.forces.base import FIRST_BURN
from odxcorr.dynamics.propagator import propagate
from odxcorr.earth import frames
from odxcorr.earth.time import Clock, parse_time
from odxcorr.tracking.measurements import angles, packed, ranging
from odxcorr.tracking.measurements.base import COUNTED, ONE_WAY, TRANSMIT_TAG, MeasurementType, Platform
from odxcorr.tracking.measurements.registry import FAMILIES, TYPES, check_families, families_of, types_of
from tests.support import CLOCK, MU, environment, jacobian, shared_json
from tests.tracking.single_measurement import SITE, measure, packed_measurement


def test_ground_measurements_match_orekit():
    reference = shared_json("reference", "dynamics", "orekit.json")
    for case in reference["ground_measurements"]:
        site_and_clock = reference["stations"][case["station"]]["itrf_m"], Clock(parse_time(case["receive_time_utc"]))
        ours = [
            measure(name, case["state"], *site_and_clock)[0] for name in ("range", "range_rate", "azimuth", "elevation")
        ]
        assert abs(ours[0] - case["range_m"]) < 0.01
        assert abs(ours[1] - case["range_rate_m_s"]) < 1e-4
        assert_allclose(np.degrees(ours[2:]), [case["azimuth_deg"], case["elevation_deg"]], rtol=0, atol=1e-6)


def test_crosslink_ranges_match_orekit():
    for case in shared_json("reference", "dynamics", "orekit.json")["inter_satellite_range"]:
        assert abs(measure("range", case["state_remote"] + case["state_local"], None)[0] - case["range_m"]) < 1e-3


def test_right_ascension_and_declination_point_where_the_light_left():
    state = kepler.from_elements(4.2e7, 0.01, 0.3, 1, 2, 3, MU)
    line = state[:3] - frames.gcrf_matrix("ITRF", CLOCK.origin)[:3, :3] @ SITE
    line -= state[3:] * np.linalg.norm(line) / 299792458.0
    expected = np.arctan2(line[1], line[0]) % (2 * np.pi), np.arcsin(line[2] / np.linalg.norm(line))
    assert_allclose(
        [measure(name, state)[0] for name in ("right_ascension", "declination")], expected, rtol=0, atol=1e-9
    )


def two_orbits(semi_major_axis):
    target = kepler.from_elements(semi_major_axis, 0.02, 1.0, 4.5, 0.3, 0.4, MU)
    return np.r_[target, kepler.from_elements(7.3e6, 0, 2, 1, 1, 1, MU)]


@pytest.mark.parametrize("semi_major_axis", [7e6, 4.2e7])
@pytest.mark.parametrize(
    ("name", "platform"), [(t.name, platform) for platform in Platform for t in types_of(platform)]
)
def test_partials_match_finite_differences(name, platform, semi_major_axis):
    ends = 2 if platform is Platform.CROSSLINK else 1
    site = SITE if platform is Platform.STATION else None
    state = two_orbits(semi_major_axis)[: 6 * ends]
    steps = np.tile([2000.0, 200.0], ends)  # of each position and velocity
    expected = jacobian(lambda x: measure(name, x, site)[0], state, np.repeat(steps, 3))
    value, partials = measure(name, state, site)
    assert np.abs(expected).max() > 0
    for ours, theirs, step in zip(partials.reshape(-1, 3), expected.reshape(-1, 3), steps, strict=True):
        rounding = 4 * np.spacing(abs(value)) / step  # of the finite difference itself
        assert_allclose(ours, theirs, rtol=0, atol=max(1e-6 * np.abs(theirs).max(), rounding))


@pytest.mark.parametrize(
    ("name", "platform", "index"),
    [
        (measurement_type.name, platform, index)
        for platform in Platform
        for family in families_of(platform)
        for index, parameter in enumerate(family.parameters)
        for measurement_type in family.types
        if platform in parameter.platforms
    ],
)
def test_partials_by_a_familys_parameters_match_finite_differences(name, platform, index):
    orbits = np.r_[overhead(), two_orbits(7e6)[6:]] if platform is Platform.CROSSLINK else overhead()
    site = SITE if platform is Platform.STATION else None

    def with_parameter(value):
        return measure(name, orbits, site, scalars={packed.PARAMETERS + index: value})

    expected = jacobian(lambda x: with_parameter(x[0])[0], np.zeros(1), 1.0)
    assert_allclose(with_parameter(0.0)[1][-1], expected[0], rtol=1e-6)


def test_a_row_of_partials_has_any_length():
    short_row = measure("range", overhead(), scalars={packed.BIAS: 2.0})
    long_row = measure("range", overhead(), scalars={packed.BIAS: 2.0, packed.PARAMETERS + 20: 5.0})
    assert long_row[0] == short_row[0]
    assert_array_equal(long_row[1], [*short_row[1], 0.0])


def test_only_the_registry_gives_out_kinds():
    assert [measurement_type.kind for measurement_type in TYPES] == list(range(len(TYPES)))
    with pytest.raises(LookupError, match="not listed in the registry"):
        _ = replace(ranging.RANGE, unit="s").kind


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"types": [MeasurementType("range", "m")]}, "the name range"),
        ({"types": [MeasurementType("bearing", "rad", synonyms=("az",))]}, "the name az"),
        ({"types": [MeasurementType("delay", "m", tdm_keyword="RANGE")]}, "the TDM keyword RANGE"),
        ({"types": [MeasurementType("bearing", "rad")], "key": "azimuth"}, "the key 'azimuth' of a station"),
        ({"types": [MeasurementType("a", "m"), MeasurementType("b", "s")], "key": "ab"}, "need one unit"),
    ],
)
def test_a_family_that_could_be_mistaken_for_another_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        check_families([*FAMILIES, replace(angles.FAMILY, **changes)])


def test_an_angle_residual_goes_the_short_way_round():
    assert_allclose(packed.difference(packed_measurement("azimuth", value=0.01), 0, 2 * np.pi - 0.01), 0.02)
    assert packed.difference(packed_measurement("range", value=100.0), 0, 0.0) == 100.0


def overhead():
    """A low satellite that is about to pass over the site."""
    up = frames.gcrf_matrix("ITRF", CLOCK.origin)[:3, :3] @ SITE / np.linalg.norm(SITE)
    ahead = np.cross(up, [0.3, 0.2, 1.0]) / np.linalg.norm(np.cross(up, [0.3, 0.2, 1.0]))
    return propagate(environment(2, 0), np.zeros(FIRST_BURN), 0, np.r_[6.9e6 * up, 7600 * ahead], -70)[0]


def later(name, dt, **details):
    state = propagate(environment(2, 0), np.zeros(FIRST_BURN), 0, overhead(), dt)[0]
    return measure(name, state, clock=Clock(int(CLOCK.instants(dt))), **details)[0]


@pytest.mark.parametrize("name", ["range", "range_rate", "elevation"])
def test_a_transmit_tag_is_a_receive_tag_one_round_trip_later(name):
    trip = 2 * later("range", 2 * later("range", 0) / 299792458) / 299792458
    assert_allclose(later(name, 0, mode=TRANSMIT_TAG), later(name, trip), rtol=1e-10)


@pytest.mark.parametrize("mode", [0, ONE_WAY])
@pytest.mark.parametrize("interval", [1.0, 60.0, 150.0])
def test_counted_doppler_is_the_change_of_range_over_its_interval(interval, mode):
    change = later("range", interval / 2, mode=mode) - later("range", -interval / 2, mode=mode)
    assert abs(later("range_rate", 0, mode=COUNTED | mode, interval=interval) - change / interval) < 1e-4


@pytest.mark.parametrize("details", [{"mode": TRANSMIT_TAG}, {"mode": ONE_WAY | COUNTED}, {"interval": 60.0}])
def test_partials_hold_away_from_the_time_tag(details):  # they leave out terms in v / c, and J2's gradient
    expected = jacobian(lambda x: measure("range_rate", x, **details)[0], overhead(), [200.0] * 3 + [2.0] * 3)
    assert_allclose(measure("range_rate", overhead(), **details)[1], expected, rtol=3e-4)
