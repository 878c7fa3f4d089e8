"""The prior of an orbit that comes from a TLE or an OMM, which state no uncertainty of their own.

Such elements err by about a kilometre at their epoch, mostly along the track (Vallado, Crawford, Hujsak and Kelso 2006,
AIAA 2006-6753; Flohrer, Krag and Klinkrad 2008, AMOS), and by 1 to 3 km more each day. The sizes here are round values
of that order for a low orbit, and grow in proportion to the semi-major axis.

Independent sigmas of position and velocity would put kilometres of error into the semi-major axis, and hundreds of
kilometres a day along the track. So each error here keeps the orbit's energy, and the semi-major axis has its own.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Floats
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth import frames, time
from odxcorr.earth.constants import EARTH_MU
from odxcorr.formats.element_set import ElementSet
from odxcorr.scenario.orbit_files import gcrf_states, prior_keys

_LOW_ORBIT = 7e6  # m: the semi-major axis for which the sigmas below hold
_ALONG, _ALONG_PER_DAY, _ACROSS = 1000.0, 2000.0, 300.0  # m
_SEMI_MAJOR_AXIS = 100.0  # m; mostly the short-period terms that SGP4 leaves out of an osculating state


def nearest_set(element_sets: Sequence[ElementSet], instant: int) -> ElementSet:
    """Return the set whose epoch is nearest; of equals, the last."""
    return min(reversed(element_sets), key=lambda candidate: abs(candidate.age_days(instant)))


def prior_of(name: str, elements: ElementSet, instant: int, warnings: list[Diagnostic]) -> dict[str, Any] | None:
    """Return a scenario's `prior` for elements that are used from an instant: an OMM's covariance, or the default."""
    if covariances := elements.covariances():
        return prior_keys(replace(elements.at(np.array([elements.epoch()])), covariances=covariances), instant)
    state = gcrf_states(elements.at(np.array([instant])), 0)
    keys, note = default_prior(name, state, instant, elements.age_days(instant))
    warnings.append(note)
    return keys


def default_prior(name: str, state: Floats, instant: int, age_days: float) -> tuple[dict[str, Any], Diagnostic]:
    """Return a scenario's `prior` for SGP4's GCRF state, `age_days` from the elements' epoch, and its announcement."""
    position, velocity = np.split(frames.rtn_matrix(state) @ state, 2)
    radius, speed = position[0], float(np.linalg.norm(velocity))
    axis = abs(1 / (2 / radius - speed**2 / EARTH_MU))
    scale, gravity = axis / _LOW_ORBIT, EARTH_MU / radius**2
    along = min(math.hypot(_ALONG, _ALONG_PER_DAY * age_days), 0.01 * _LOW_ORBIT) * scale
    across, axis_sigma = _ACROSS * scale, _SEMI_MAJOR_AXIS * scale
    across_rate = across * math.sqrt(EARTH_MU / axis**3)
    errors = np.zeros((6, 6))  # one independent error in each row, in RTN
    errors[0] = np.array([*velocity, -gravity, 0, 0]) * along / speed  # of timing
    errors[[1, 2, 3, 4], [0, 2, 3, 5]] = across, across, across_rate, across_rate
    # The energy changes by v . dv + g dr = mu da / (2 a^2). A change of speed makes that what it should be.
    energy = errors[:, 3:] @ velocity + gravity * errors[:, 0]
    wanted = np.array([0, 0, 0, 0, 0, EARTH_MU * axis_sigma / (2 * axis**2)])
    errors[:, 3:] += np.outer(wanted - energy, velocity) / speed**2
    lower = [row[: i + 1] for i, row in enumerate((errors.T @ errors).tolist())]
    message = (
        f"{name} has no prior, so it gets the default for a TLE: sigmas of {along / 1e3:.2g} km along the track, "
        f"{across / 1e3:.2g} km across it, and {axis_sigma:.0f} m in the semi-major axis."
    )
    keys = {"epoch": time.format_time(instant, 9), "frame": "RTN", "covariance": lower}
    return keys, codes.TLE_DEFAULT_PRIOR(message, [name])
