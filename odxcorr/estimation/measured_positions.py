"""The positions that measurements give with no orbit: fixes, and a station's range with two angles."""

from collections.abc import Iterator, Sequence

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr.earth.frames import gcrf_matrix, horizon_axes
from odxcorr.model.system import System
from odxcorr.tracking.trackers import Measurements, Tracker

_FIX = [f"{vector}_{axis}" for vector in ("position", "velocity") for axis in "xyz"]


def measured_positions(system: System, measurements: Measurements) -> tuple[Floats, Floats]:
    """Return rising times (k,) and GCRF states (k, 6) from one object's measurements. Most velocities are NaN.

    Light time, refraction and biases are left out: these are for a first guess.
    """
    parts: list[tuple[Floats, Floats]] = [(np.zeros(0), np.zeros((0, 6)))]
    for index in np.unique(measurements.tracker):
        own, tracker = measurements.select(measurements.tracker == index), system.trackers[index]
        parts += _fixes(system, own) if tracker.site is None else _sightings(system, tracker, own)
    times, rows = np.unique(np.concatenate([times for times, _ in parts]), return_index=True)
    return times, np.concatenate([states for _, states in parts])[rows]


def _columns(system: System, measurements: Measurements, names: Sequence[str]) -> tuple[Floats, Floats]:
    """Return the times (k,) of these types, and their values (k, names), with NaN where one is missing."""
    times = np.unique(measurements.time[measurements.kind == system.kinds[names[0]]])
    values = np.full((times.size, len(names)), np.nan)
    for column, name in enumerate(names):
        rows = (measurements.kind == system.kinds[name]) & np.isin(measurements.time, times)
        values[np.searchsorted(times, measurements.time[rows]), column] = measurements.value[rows]
    return times, values


def _fixes(system: System, measurements: Measurements) -> Iterator[tuple[Floats, Floats]]:
    times, fixed = _columns(system, measurements, _FIX)
    whole = np.isfinite(fixed[:, :3]).all(axis=1)
    if whole.any():
        times, fixed = times[whole], fixed[whole]
        states = np.einsum("kij,kj->ki", gcrf_matrix("ITRF", system.clock.instants(times)), np.nan_to_num(fixed))
        states[np.isnan(fixed).any(axis=1), 3:] = np.nan
        yield times, states


def _sightings(system: System, tracker: Tracker, measurements: Measurements) -> Iterator[tuple[Floats, Floats]]:
    """Yield the positions at the times of the angles. A range is interpolated to those, within its pass."""
    assert tracker.site is not None
    range_times, ranges = _columns(system, measurements.select(~(measurements.modulus > 0)), ["range"])
    for names in (("azimuth", "elevation"), ("right_ascension", "declination")):
        times, angles = _columns(system, measurements, names)
        distance = np.full(times.size, np.nan)
        for first, last in tracker.passes(range_times):
            known, wanted = ((first <= t) & (t <= last) for t in (range_times, times))
            if known.sum() == 1:
                distance[wanted] = ranges[known, 0]
            else:
                from scipy.interpolate import CubicSpline  # slow to import, and few runs come here

                distance[wanted] = CubicSpline(range_times[known], ranges[known, 0])(times[wanted])
        whole = np.isfinite(distance + angles[:, 1])
        if not whole.any():
            continue
        around, above = angles[whole].T
        line = np.column_stack([np.cos(above) * np.cos(around), np.cos(above) * np.sin(around), np.sin(above)])
        to_gcrf = gcrf_matrix("ITRF", system.clock.instants(times[whole]))[:, :3, :3]
        if names[0] == "azimuth":
            east, north, up = horizon_axes(tracker.site)
            line = np.einsum("kij,kj->ki", to_gcrf, line @ np.array([north, east, up]))
        positions = to_gcrf @ tracker.site + distance[whole, None] * line
        yield times[whole], np.column_stack([positions, np.full_like(positions, np.nan)])
