"""The 3-hourly ap of CelesTrak's files, and MSIS's storm-time density, against pymsis."""

import erfa
import numpy as np
import pandas as pd
import pymsis
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import odxcorr
from odxcorr.earth import time
from odxcorr.earth.atmosphere import density, tabulate_msis
from odxcorr.earth.space_weather import SpaceWeather
from odxcorr.earth.utc import from_utc
from odxcorr.formats.space_weather import read_space_weather
from odxcorr.io.stored_model import model_digests
from odxcorr.scenario.loading import config_of
from tests.support import shared, short

STORM = time.parse_time("2024-10-10")
BINS = [f"AP{k}" for k in range(1, 9)]
HEADER = ["DATE", "BSRN", "ND", *(f"KP{k}" for k in range(1, 9)), "KP_SUM", *BINS, "AP_AVG", "CP", "C9", "ISN"]
HEADER += [f"F10.7_{name}" for name in ("OBS", "ADJ", "DATA_TYPE", "OBS_CENTER81", "OBS_LAST81")]
TIMES = np.arange("2024-10-08T00:01", "2024-10-14", 89, dtype="datetime64[m]").astype("datetime64[ns]")


@pytest.fixture(scope="module")
def fixed():
    return shared("reference", "swarm", "space_weather.txt")


@pytest.fixture(scope="module")
def table(fixed):
    """October 2024 in the columns of SW-All.csv, made by splitting the fixed-column file at its spaces."""
    rows = [line.split() for line in fixed.read_text().splitlines() if line.startswith("2024 10 ")]
    return pd.DataFrame([["-".join(r[:3]), *r[3:26], r[30], r[26], "OBS", r[31], r[32]] for r in rows], columns=HEADER)


def written(table, folder):
    table.to_csv(folder / "weather.csv", index=False)
    return folder / "weather.csv"


def weather_of(path, three_hourly=True):
    steady = SpaceWeather(version="2.1", three_hourly=three_hourly)
    return read_space_weather(path, STORM // time.DAY, 60).applied_to(steady)


def indices_at(table, times):
    """Return the flux, its mean and the seven ap, as the documentation of MSIS defines them."""
    days = table.set_index(pd.to_datetime(table.DATE))
    ap = pd.Series(days[BINS].to_numpy(float).ravel(), pd.date_range(days.index[0], periods=8 * len(days), freq="3h"))
    times = pd.DatetimeIndex(times)

    def before(*hours):
        return np.mean([ap[times.floor("3h") - pd.Timedelta(hours=h)] for h in hours], axis=0)

    today = days.loc[times.floor("D")]
    history = [today.AP_AVG, *map(before, (0, 3, 6, 9)), before(*range(12, 34, 3)), before(*range(36, 58, 3))]
    flux = days["F10.7_OBS"][times.floor("D") - pd.Timedelta(days=1)]
    return flux.to_numpy(float), today["F10.7_OBS_CENTER81"].to_numpy(float), np.array(history, float).T


def test_both_kinds_of_file_give_the_history_that_msis_defines(fixed, table, tmp_path):
    flux, mean, history = indices_at(table, TIMES)
    assert history.max() == 300
    for path in (fixed, written(table, tmp_path)):
        weather = weather_of(path)
        assert_allclose(weather.ap_history(from_utc(TIMES))[:, 1:], history[:, 1:], rtol=1e-14)
        assert_array_equal(weather.at(from_utc(TIMES)), [flux, mean, history[:, 0]])
        assert not weather.gaps(*from_utc(TIMES[[0, -1]])) and not weather.is_forecast(from_utc(TIMES)).any()


@pytest.mark.parametrize("version", ["00", "2.1"])
def test_storm_time_msis_ignores_the_days_ap(table, version):
    """That is why the first of the seven values may be one that does not look ahead."""
    flux, mean, history = indices_at(table, TIMES)
    place = np.full((3, TIMES.size), [[40.0], [65.0], [450.0]])
    stated, other = (
        pymsis.calculate(TIMES, *place, flux, mean, ap, version=version, geomagnetic_activity=-1)[:, 0]
        for ap in (history, history * [0, 1, 1, 1, 1, 1, 1])
    )
    assert_array_equal(stated, other)


def test_the_table_follows_msis_along_swarm_through_the_storm(fixed, table, figure):
    """MSIS jumps every three hours and at midnight, and the table is smooth, so single orbits differ."""
    rows = pd.read_csv(shared("reference", "swarm", "density_a.csv.gz"), parse_dates=["time"])
    rows = rows[rows.time.between("2024-10-09", "2024-10-13")].iloc[: 31 * 61]  # 31 samples are one orbit
    times, clock = rows.time.to_numpy("datetime64[ns]"), time.Clock(STORM)
    place = rows.lon_deg.to_numpy(), rows.lat_deg.to_numpy(), rows.alt_m.to_numpy() / 1e3
    direct = pymsis.calculate(times, *place, *indices_at(table, times), geomagnetic_activity=-1)[:, 0].astype(float)
    positions, seconds = erfa.gd2gc(1, *np.radians(place[:2]), place[2] * 1e3), clock.seconds(from_utc(times))

    def orbit_errors(weather):
        air = tabulate_msis(clock, seconds[0], seconds[-1], 440e3, 500e3, weather)
        ours = np.array([density(air, t, tuple(at))[0] for t, at in zip(seconds, positions, strict=True)])
        return ours.reshape(-1, 31).mean(axis=1) / direct.reshape(-1, 31).mean(axis=1) - 1

    errors = orbit_errors(weather_of(fixed))
    name = "Swarm A's orbit-mean density in the storm, table over pymsis with 3-hourly ap, less 1"
    assert abs(figure(f"{name}: mean", errors.mean())) < 0.003
    assert figure(f"{name}: RMS", np.sqrt(np.mean(errors**2))) < 0.02  # the real error of MSIS is 0.1
    figure(f"{name}: largest", np.abs(errors).max())
    assert np.std(orbit_errors(weather_of(fixed, three_hourly=False))) > 0.08


@pytest.mark.parametrize("kind", ["PRD", "DAILY_PREDICTED", "MONTHLY_FIT"])
def test_predicted_rows_are_used_but_do_not_count_as_observed(fixed, table, kind, tmp_path):
    if kind == "PRD":
        path = written(table.assign(**{"F10.7_DATA_TYPE": np.where(table.DATE < "2024-10-11", "OBS", kind)}), tmp_path)
    else:
        path = tmp_path / "weather.txt"
        path.write_text(fixed.read_text().replace("2024 10 11 ", f"END OBSERVED\nBEGIN {kind}\n2024 10 11 "))
    weather, instants = weather_of(path), from_utc(TIMES)
    assert_array_equal(weather.is_forecast(instants), np.datetime64("2024-10-11") <= TIMES)
    assert_array_equal(weather.ap_history(instants), weather_of(fixed).ap_history(instants))


def test_days_that_the_file_lacks_do_not_count_as_observed(table, tmp_path):
    days = ["2024-10-09", "2024-10-10", "2024-10-12"]
    weather = weather_of(written(table[table.DATE.isin(days)], tmp_path))
    is_stated = np.isin(TIMES.astype("datetime64[D]").astype(str), days)
    assert_array_equal(weather.is_forecast(from_utc(TIMES)), ~is_stated)


def test_a_missing_history_is_reported_only_where_it_is_used(table, tmp_path):
    arc = STORM, STORM + time.DAY // 2
    path = written(table.drop(columns=BINS), tmp_path)
    assert weather_of(path).ap_history(np.array([arc[1]]))[0, 1:5].tolist() == [97] * 4
    assert "no 3-hourly ap" in weather_of(path).gaps(*arc)[0] and not weather_of(path, False).gaps(*arc)
    path = written(table.assign(AP8=table.AP8.mask(table.DATE == "2024-10-09", "")), tmp_path)
    assert "no 3-hourly ap" in weather_of(path).gaps(*arc)[0]
    path = written(table[table.DATE >= "2024-10-09"], tmp_path)
    assert "57 hours" in weather_of(path).gaps(*arc)[0] and not weather_of(path, False).gaps(*arc)


def test_measured_turns_it_on_whenever_there_is_a_file(fixed):
    def is_on(scenario):
        return config_of(scenario).system.forces.weather.three_hourly

    file = {"forces.space_weather": fixed}
    changed = short(forces__density_error="measured", forces__density_error__sigma=0.2)
    assert not is_on(changed) and is_on(changed.replace(file))
    assert not is_on(short().replace(file)) and not is_on(changed.replace(file | {"forces.three_hourly_ap": False}))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"forces__three_hourly_ap": True}, "three_hourly_ap.*needs the indices of a `space_weather` file"),
        ({"forces__three_hourly_ap": True, "forces__atmosphere": "exponential"}, "three_hourly_ap.*needs"),
        ({"forces__three_hourly_ap": "yes"}, 'three_hourly_ap.*expected true, false or "auto"'),
    ],
)
def test_it_is_not_ignored_in_silence(keys, message):
    with pytest.raises(odxcorr.InputError, match=message):
        short(**keys)


@pytest.mark.parametrize(("column", "value"), [("AP3", "6"), ("F10.7_DATA_TYPE", "PRD")])
def test_a_stored_run_notices_a_change_only_in_what_it_used(table, column, value, tmp_path):
    def digest(rows, **keys):
        scenario = short(forces__space_weather=written(rows, tmp_path), **keys)
        return model_digests(config_of(scenario).system.forces)

    changed, measured = table.assign(**{column: value}), {"forces__density_error": "measured"}
    assert digest(table, **measured) != digest(changed, **measured) and digest(table) == digest(changed)
