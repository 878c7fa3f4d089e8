"""Initial conditions: a state at an epoch, one relative to another object, a geostationary longitude, or a TLE."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from odxcorr._support.arrays import Floats, Ints
from odxcorr.dynamics.propagator import OrbitError, Trajectory
from odxcorr.earth import frames, time
from odxcorr.earth.constants import EARTH_SPIN
from odxcorr.earth.gravity import Harmonics


@dataclass(frozen=True)
class StateAtEpoch:
    """An orbit that is given by its state at an epoch."""

    epoch: float
    state: Floats  # GCRF


@dataclass(frozen=True)
class RelativeState:
    """The other object's state, with its velocity turned about its radius, plus an offset in its RTN axes."""

    epoch: float
    other: int
    offset: Floats  # (6,); the axes do not rotate
    plane_angle: float = 0.0

    def state_from(self, other: Floats) -> Floats:
        to_rtn = frames.rtn_matrix(other)
        in_rtn = to_rtn @ other
        in_rtn[4:] = in_rtn[4] * math.cos(self.plane_angle), in_rtn[4] * math.sin(self.plane_angle)
        return to_rtn.T @ (in_rtn + self.offset)


Orbit = StateAtEpoch | RelativeState


def place(orbits: Sequence[Orbit], propagate: Callable[[int, float, Floats], Trajectory]) -> list[Trajectory]:
    """Return each orbit's trajectory, made by `propagate(index, epoch, state)` after the one that it refers to."""
    paths: dict[int, Trajectory] = {}

    def path(index: int) -> Trajectory:
        if index not in paths:
            orbit = orbits[index]
            state = (
                orbit.state
                if isinstance(orbit, StateAtEpoch)
                else orbit.state_from(path(orbit.other).at(orbit.epoch)[0])
            )
            try:
                paths[index] = propagate(index, orbit.epoch, state)
            except OrbitError as error:
                error.index = index
                raise
        return paths[index]

    return [path(index) for index in range(len(orbits))]


def geostationary(longitude: float, instant: int, gravity: Harmonics) -> Floats:
    """Return the GCRF state that stands still over an east longitude, allowing for J2."""
    radius = 42e6
    for _ in range(5):
        radius = (gravity.mu * (1 + 1.5 * gravity.j2 * (gravity.radius / radius) ** 2) / EARTH_SPIN**2) ** (1 / 3)
    fixed = np.array([math.cos(longitude), math.sin(longitude), 0, 0, 0, 0]) * radius
    return frames.gcrf_matrix("ITRF", instant) @ fixed


def from_tle(lines: Sequence[str], instant: int) -> tuple[Floats, float]:
    """Return SGP4's GCRF state at an instant, and the days since the elements' own epoch."""
    from sgp4.api import Satrec
    from sgp4.io import compute_checksum

    for number, line in enumerate(lines, 1):
        if len(line) not in (68, 69) or not line.startswith(f"{number} ") or not line.isascii():
            raise ValueError(f'line {number} must start with "{number} " and have 69 characters, not {len(line)}')
        if line[68:] not in ("", str(compute_checksum(line))):
            raise ValueError(f"line {number} fails its checksum: a character is wrong")
    if lines[0][2:7] != lines[1][2:7]:
        raise ValueError("the two lines are for different satellites")
    if (theory := lines[0][62]) not in " 023":  # the others' mean elements and drag terms mean something else
        name = "SGP4-XP" if theory == "4" else "another theory"
        raise ValueError(
            f"the ephemeris type in column 63 is {theory}: these elements are for {name}, and SGP4 would misread them. "
            "Give an ordinary TLE, or an OEM made from these"
        )
    elements = Satrec.twoline2rv(*lines)
    day, fraction = (float(part) for part in time.julian_date(time.to_utc(instant).astype(np.int64)))
    age = day - elements.jdsatepoch + fraction - elements.jdsatepochF
    return frames.gcrf_matrix("TEME", instant) @ sgp4_states(elements, np.array([instant]))[0], age


def sgp4_states(satellite: Any, instants: Ints) -> Floats:
    """Return the TEME states (t, 6) of the sgp4 package's `Satrec`. A ValueError says where SGP4 fails, and why."""
    from sgp4.api import SGP4_ERRORS

    failures, positions, velocities = satellite.sgp4_array(*time.julian_date(time.to_utc(instants).astype(np.int64)))
    states = np.hstack([positions, velocities]) * 1e3
    if (failed := np.flatnonzero((failures != 0) | ~np.isfinite(states).all(axis=1))).size:
        cause = SGP4_ERRORS.get(int(failures[failed[0]]), "a field is garbled")
        raise ValueError(f"SGP4 fails at {time.format_time(int(instants[failed[0]]), 0)}: {cause}")
    return states
