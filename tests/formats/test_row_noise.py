"""A noise for each row of the tracking, and measurement types beside the registered ones."""

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import odxcorr
from odxcorr.formats.tracking import read_measurement_file
from odxcorr.formats.tracking_dataset import given_tracks
from odxcorr.scenario.loading import config_of
from odxcorr.tracking.measurements.base import MeasurementType
from tests.support import EXAMPLE, SHORT, scaled_difference

ROW = "2025-06-11T05:00:00,Svalbard,Lead"
ARCSEC = np.radians(1 / 3600)
LOOSE = {"crosslinks.Link.range.noise": "3 m"}


def load(tracking, overrides=None):
    return odxcorr.load_scenario(EXAMPLE, SHORT | (overrides or {}), tracking=tracking)


def read(tmp_path, header, cells, custom_types=()):
    (tmp_path / "t.csv").write_text(f"time,tracker,object,{header}\n{ROW},{cells}\n")
    content = read_measurement_file(tmp_path / "t.csv", custom_types)
    assert not content.notes
    return content.tracks


@pytest.fixture(scope="module")
def frame(result):
    """The example's tracking, with a noise of 3 m on the crosslink's rows alone."""
    rows = result.residuals.to_dataframe()[["time", "tracker", "object", "type", "value"]]
    return rows.assign(noise=np.where((rows.tracker == "Link") & (rows.type == "range"), 3.0, np.nan))


@pytest.fixture(scope="module")
def by_row(frame):
    return odxcorr.run(load(frame))


def test_a_noise_in_the_rows_equals_the_same_noise_in_the_tracker(frame, by_row):
    by_tracker = odxcorr.run(load(frame.drop(columns="noise"), LOOSE))
    assert_array_equal(by_row.residuals.noise, by_tracker.residuals.noise)
    assert scaled_difference(by_row.estimate.covariance[-1], by_tracker.estimate.covariance[-1]) == 0
    budgets = [odxcorr.budget(scenario) for scenario in (load(frame), load(frame.drop(columns="noise"), LOOSE))]
    assert budgets[0].equals(budgets[1])
    assert config_of(load(frame)).fingerprint() != config_of(load(frame.assign(noise=2 * frame.noise))).fingerprint()


def test_residuals_as_tracking_keep_only_the_noise_that_was_not_the_trackers(result, frame, by_row):
    edited = result.residuals.assign(noise=result.residuals.noise.where(frame.noise.isna().values, 3.0))
    earlier_release, none = edited.drop_vars("tracker_noise"), np.full(len(frame), np.nan)
    cases = (result.residuals, none), (earlier_release, none), (by_row.residuals, frame.noise), (edited, frame.noise)
    for residuals, expected in cases:
        for tracking in (residuals, residuals.to_dataframe()):
            config = config_of(load(tracking))
            assert_array_equal(config.measurements.noise, expected)
            assert not config.warnings


def test_an_export_keeps_the_noise(by_row, frame, tmp_path):
    files = odxcorr.export(by_row, "tdm", tmp_path / "tracking.tdm").files
    again = odxcorr.load_scenario(EXAMPLE, SHORT | {"tracking.files": files})
    assert_array_equal(config_of(again).measurements.noise, frame.noise)
    assert (odxcorr.read_tracking(next(f for f in files if f.suffix == ".csv")).noise == 3).all()


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("type,value,noise", "range,1e6,2", [2]),
        ("type,value,unit,noise", "range,1000,km,0.002", [2]),
        ("type,value_km,noise", "range,1000,0.002", [2]),
        ("type,value,unit,noise_mm", "range,1000,km,2000", [2]),
        ("type,value,unit,noise", "azimuth,10,deg,2 arcsec", [2 * ARCSEC]),
        ("type,value,noise", "range,1e6,", [np.nan]),
        ("range_km,noise", "1000,0.002", [2]),
        ("az_deg,el_deg,noise_arcsec", "10,20,2", [2 * ARCSEC, 2 * ARCSEC]),
        ("range_km,az_deg,el_deg,range_noise_m,noise_az", "1000,10,20,2,1", [2, np.radians(1), np.nan]),
    ],
)
def test_the_units_of_a_noise(tmp_path, header, cells, expected):
    assert_allclose([series.noise[0] for series in read(tmp_path, header, cells)], expected, rtol=1e-14)


def test_the_units_of_a_noise_in_python(frame):
    rows = frame[frame.noise.notna()][:2]
    dataset = rows.to_xarray()
    for tracking in (
        rows.assign(noise=pd.Series([300 * u.cm, None], rows.index, object)),
        dataset.assign(noise=("measurement", [300, np.nan] * u.cm)),
        dataset.assign(noise=("measurement", [300, np.nan], {"units": "cm"})),
        dataset.assign(noise=("measurement", [0.003, np.nan]), unit="km"),
    ):
        assert_allclose([sigma for series in given_tracks(tracking).tracks for sigma in series.noise], [3, np.nan])


@pytest.mark.parametrize("bad", [0.0, -1.0, np.inf])
def test_a_noise_that_is_no_sigma_is_refused_with_its_row(frame, bad):
    rows = frame[:9].copy()
    rows.loc[7, "noise"] = bad
    with pytest.raises(odxcorr.InputError, match=r"noise.* row 7 "):
        load(rows)
    with pytest.raises(odxcorr.InputError, match="measurement 7: the noise"):
        load(rows.to_xarray())


def test_one_noise_cannot_serve_a_range_and_an_angle(tmp_path):
    with pytest.raises(odxcorr.InputError, match=r"line 2.*range_noise"):
        read(tmp_path, "range_km,az_deg,noise", "1000,10,2")


def test_a_sigma_or_a_weight_is_named_as_unused(frame):
    rows = frame[:3].assign(sigma=1.0, weight=1.0)
    for tracking in (rows, rows.to_xarray()):
        (note,) = given_tracks(tracking).notes
        assert "sigma" in note.message
        assert "weight" in note.message


@pytest.mark.parametrize(
    ("name", "unit", "header", "cells", "value", "noise"),
    [
        ("TDOA", "s", "type,value,unit,noise", "tdoa,5,us,2 ns", 5e-6, 2e-9),
        ("time difference", "s", "time_difference_ms,time_difference_noise_ns", "5,2", 5e-3, 2e-9),
        ("shift", "Hz", "Shift (kHz),noise_hz", "5,2", 5e3, 2),
        ("shift", "Hz", "type,value,noise", "shift,5 MHz,2", 5e6, 2),
        ("ratio_m", "1", "ratio_m,noise", "5,2", 5, 2),
        ("phase", "rad", "phase_rad,noise", "50,2", 50, 2),
    ],
)
def test_a_custom_type(tmp_path, name, unit, header, cells, value, noise):
    custom = MeasurementType(name, unit)
    (series,) = read(tmp_path, header, cells, [custom])
    row = {"time": ROW[:19], "tracker": "A", "object": "B", "type": name, "value": value, "noise": noise}
    given = [given_tracks(rows, [custom]).tracks[0] for rows in (pd.DataFrame([row]), pd.DataFrame([row]).to_xarray())]
    for found in (series, *given):
        assert found.type is custom
        assert_allclose([*found.values, *found.noise], [value, noise], rtol=1e-14)
