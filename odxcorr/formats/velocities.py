"""Velocities for a file that has only positions: the derivative of a Lagrange polynomial through those nearby."""

from dataclasses import replace

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Floats
from odxcorr.earth import time
from odxcorr.errors import InputError
from odxcorr.formats.oem import Segment

_POINTS = 11
_SPACING = 60.0  # s; closer points would only magnify the positions' noise and rounding
_ROUGH, _USELESS = 0.02, 10.0  # m/s of estimated error


def with_velocities(segments: list[Segment]) -> list[Segment]:
    """Fill in the velocities that are NaN. A state for which the positions give none is left out, with a warning.

    The error is estimated as the change when the polynomial has two points fewer.
    """
    completed, errors = list[Segment](), list[Floats]()
    for segment in segments:
        states, instants = np.array(segment.states), np.array(segment.instants)
        if not (lacking := np.isnan(states[:, 3:]).any(axis=1)).any():
            completed.append(segment)
            continue
        ordered, rows, places = np.unique(instants, return_index=True, return_inverse=True)
        velocities, error = _differentiate((ordered - ordered[0]) / time.SECOND, states[rows, :3])
        states[lacking, 3:] = velocities[places][lacking]
        errors.append(error[places][lacking])
        if (kept := ~lacking | (error[places] < _USELESS)).any():
            completed.append(replace(segment, instants=instants[kept].tolist(), states=list(states[kept])))
    if not errors:
        return segments
    where, error = segments[0].meta.where, np.concatenate(errors)
    if not completed:
        raise InputError(f"{where}: there are no velocities, and the positions are too few or too far apart for any.")
    notes = []
    if lost := int(np.sum(~(error < _USELESS))):
        message = f"{where}: {lost} positions have too few neighbours to give a velocity, and are left out."
        notes.append(codes.STATES_MISSING(message))
    if (usable := error[error < _USELESS]).size and usable.max() > _ROUGH:
        sizes = f"{np.median(usable):.2g} m/s as a rule, and by up to {usable.max():.2g} m/s"
        notes.append(codes.VELOCITY_ROUGH(f"{where}: the velocities come from the positions, and may err by {sizes}."))
    return [replace(segment, notes=[*segment.notes, *notes]) for segment in completed]


def _differentiate(times: Floats, positions: Floats) -> tuple[Floats, Floats]:
    """Return the velocities (k, 3) at increasing times, and an estimate of each one's error (k,)."""
    velocities, error = np.zeros_like(positions), np.full(times.size, np.inf)
    if times.size < 3:
        return velocities, error
    stride = max(1, min(int(_SPACING / np.median(np.diff(times))), times.size // _POINTS))
    for offset in range(stride):
        part = slice(offset, None, stride)
        count = min(_POINTS, times[part].size)
        velocities[part] = _derivative(times[part], positions[part], count)
        coarser = _derivative(times[part], positions[part], max(count - 2, 2))
        error[part] = np.linalg.norm(velocities[part] - coarser, axis=1)
    return velocities, error


def _derivative(times: Floats, positions: Floats, count: int) -> Floats:
    """Return p'(t_i) = sum over j of (w_j / w_i) (p_j - p_i) / (t_i - t_j), through the `count` nearest points.

    w are the barycentric weights: Berrut and Trefethen (2004), SIAM Review 46, section 9.3.
    """
    own = np.arange(times.size)[:, None]
    starts = np.clip(own - np.arange(count), 0, times.size - count)
    reach = np.maximum(times[own] - times[starts], times[starts + count - 1] - times[own])
    window = np.take_along_axis(starts, reach.argmin(axis=1)[:, None], axis=1) + np.arange(count)
    others = window[window != own].reshape(times.size, count - 1)
    lapses, velocities = times[others] - times[own], np.zeros_like(positions)
    for j in range(count - 1):
        rest = np.delete(lapses, j, axis=1)
        weight = np.prod(rest / (rest - lapses[:, [j]]), axis=1) / lapses[:, j]
        velocities += weight[:, None] * (positions[others[:, j]] - positions)
    return velocities
