"""The space weather as it could be known at a past instant, against the rows of its file."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from odxcorr.earth import time
from odxcorr.earth.atmosphere import settled_before, tabulate_activity
from odxcorr.earth.space_weather import SpaceWeather, ap_forecast

FIRST_DAY, TODAY = 19_700, 100
MIDNIGHT = time.parse_time(str(np.datetime64(FIRST_DAY + TODAY, "D")))
RANDOM = np.random.default_rng(3)
FLUX, BINS = RANDOM.uniform(100, 200, 120), RANDOM.integers(2, 80, (120, 8)).astype(float)
HOUR = 3600 * time.SECOND


def weather(flux=FLUX, bins=BINS, three_hourly=True):
    days = tuple((FIRST_DAY + k, flux[k], flux.mean(), bins[k].mean()) for k in range(120))
    return SpaceWeather(days=days, ap_bins=tuple(map(tuple, bins)), three_hourly=three_hourly, observed_until=np.inf)


def test_the_trailing_mean_is_that_of_the_81_days_before():
    mean = weather().with_trailing_mean().at(np.array([MIDNIGHT + HOUR]))[1]
    assert_allclose(mean, FLUX[TODAY - 81 : TODAY].mean())


def test_the_flux_keeps_its_last_value_and_ap_relaxes():
    known = weather().known_at(MIDNIGHT + 7 * HOUR)  # two bins of the day are over
    instants = MIDNIGHT + HOUR * np.arange(1, 70, 3)
    typical, half_life = ap_forecast()
    relaxed = typical + (BINS[TODAY, 1] - typical) * 0.5 ** (np.arange(1, instants.size - 1) / half_life)
    assert_allclose(known.ap_history(instants)[:, 1], [*BINS[TODAY, :2], *relaxed])
    assert_array_equal(known.at(instants)[0], FLUX[TODAY - 1])
    assert known.is_forecast(instants).tolist() == [0, 0] + [1] * relaxed.size


@pytest.mark.parametrize("three_hourly", [False, True])
@given(minutes=st.integers(0, 1439))
def test_what_is_known_or_settled_does_not_depend_on_later_indices(three_hourly, minutes):
    now, unknown = MIDNIGHT + 60 * time.SECOND * minutes, 8 * TODAY + minutes // 180
    flux, bins = FLUX + 40 * (np.arange(120) >= TODAY), BINS + 90 * (np.arange(960).reshape(120, 8) >= unknown)
    first, second = weather(three_hourly=three_hourly), weather(flux, bins, three_hourly)
    known = first.known_at(now)
    assert known == second.known_at(now)
    span = time.Clock(settled_before(first, now)), -86400.0, 0.0
    assert_array_equal(
        tabulate_activity(*span, known).nodes, tabulate_activity(*span, second.with_trailing_mean()).nodes
    )
