"""Initial orbit determination: an orbit and its covariance from an object's first measurements alone.

Lambert's problem gives a first guess. Differential correction (Tapley, Schutz and Born 2004, section 4.6) then fits
the measurements themselves, with the filter's own force and measurement models, and leaves outliers out.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from odxcorr._support.arrays import Bools, Floats, Ints, triangular
from odxcorr.dynamics import kepler
from odxcorr.dynamics.force_model import Spacecraft, make_environment
from odxcorr.dynamics.forces.base import Environment
from odxcorr.dynamics.propagator import OrbitError, propagate
from odxcorr.dynamics.step_control import FARTHEST
from odxcorr.earth import atmosphere
from odxcorr.earth.constants import EARTH_RADIUS
from odxcorr.estimation.lambert import orbit_through
from odxcorr.estimation.measured_positions import measured_positions
from odxcorr.estimation.measurement_update import measurement
from odxcorr.model.system import System
from odxcorr.state_layout import ORBIT, orbit_slice
from odxcorr.tracking.measurements.packed import difference
from odxcorr.tracking.measurements.registry import TYPES
from odxcorr.tracking.trackers import Measurements

_POINTS, _FEW_POINTS = 12, 5  # the most that an arc is thinned to, and the fewest that tell an outlier
_SHORTEST, _USUAL, _LONGEST = 0.25, 1.5, 4.0  # an arc's length, in periods of a circular orbit at its radius
_ARCS = 8  # that are tried, each later than the last
_ITERATIONS, _SETTLED = 15, 0.05  # at most, and the last step in sigmas
_OUTLIER = 30.0  # the fall in chi-square, over the variance of the rest, for which an epoch is left out
_VAGUEST = 0.02  # the sigma of a usable velocity, over the speed
_WORST_FIT = 1e3  # the RMS residual, in sigmas, beyond which the orbit is a wrong one


@dataclass(frozen=True)
class InitialOrbit:
    """An orbit that was fitted to `count` measurements from `epoch` to `last`, without so many `outliers`."""

    epoch: float
    last: float
    state: Floats  # (6,), in GCRF
    root: Floats  # (6, 6): of its covariance, with the trackers' biases, and scaled up if the residuals are too large
    count: int
    outliers: int


def initial_orbit(system: System, measurements: Measurements, index: int) -> InitialOrbit | None:
    """Return an object's orbit from the earliest short arc that determines one, or None if there is no such arc."""
    usable = (measurements.target == index) & (measurements.observer < 0) & (measurements.kind < len(TYPES))
    own = measurements.select(usable)
    times, points = measured_positions(system, own)
    mu = system.forces.field.mu
    for _, rows in zip(range(_ARCS), _arcs(times, points, mu), strict=False):
        if (guess := orbit_through(times[rows], points[rows], mu)) is None:
            continue
        arc = _thinned(own.select((times[rows[0]] <= own.time) & (own.time <= times[rows[-1]])))
        with suppress(OrbitError, np.linalg.LinAlgError):  # the guess was too poor
            if fitted := _fit(system, arc, index, guess):
                return fitted
    return None


def _evenly(rows: Ints) -> Ints:
    return rows[np.linspace(0, rows.size - 1, min(rows.size, _POINTS)).round().astype(int)]


def _arcs(times: Floats, points: Floats, mu: float) -> Iterator[Ints]:
    """Yield the rows of short arcs that have three positions or a whole state, from the earliest on."""
    first = 0
    while first < times.size:
        radius = max(float(np.median(np.linalg.norm(points[first : first + _FEW_POINTS, :3], axis=1))), EARTH_RADIUS)
        periods = (times[first:] - times[first]) / (2 * np.pi * np.sqrt(radius**3 / mu))
        shortest, usual, longest = np.searchsorted(periods, [_SHORTEST, _USUAL, _LONGEST], side="right")
        count = int(max(shortest, min(usual, _POINTS), min(longest, _FEW_POINTS)))
        if count >= 3 or np.isfinite(points[first]).all():
            yield _evenly(first + np.arange(count))
        first += max(1, count // 2)


def _thinned(measurements: Measurements) -> Measurements:
    """Keep a few measurements of each tracker and type."""
    series = measurements.tracker * len(TYPES) + measurements.kind
    return measurements.select(np.sort(np.concatenate([_evenly(np.flatnonzero(series == k)) for k in set(series)])))


def _fit(system: System, arc: Measurements, index: int, state: Floats) -> InitialOrbit | None:
    """Correct a guess at the arc's first time: without drag, whose tables need a fair orbit, and then with it."""
    fitted, mu = None, system.forces.field.mu
    for air in dict.fromkeys([atmosphere.VACUUM, system.forces.air]):
        env = make_environment(replace(system.forces, air=air), system.clock, arc.time[0], arc.time[-1], [state])
        if not (fitted := _corrected(system, env, arc, index, state)):
            return None
        state = fitted.state
        perigee, apogee = kepler.apsides(state, mu)
        is_vague = np.linalg.norm(fitted.root[3:]) > _VAGUEST * np.linalg.norm(state[3:])
        if is_vague or perigee < EARTH_RADIUS or apogee > FARTHEST:
            return None
    return fitted


def _corrected(system: System, env: Environment, arc: Measurements, index: int, state: Floats) -> InitialOrbit | None:
    """Iterate weighted least squares to convergence. The outliers are chosen anew in each of the first iterations."""
    kept = np.ones(len(arc), bool)
    for iteration in range(_ITERATIONS):
        design, residuals = _linearised(system, env, arc, index, state)
        if iteration < _ITERATIONS // 2:
            kept = _without_outliers(design, residuals, arc.time)
        step, chi_square, information_root = _solve(design[kept], residuals[kept])
        scale = np.sqrt(max(1.0, chi_square / max(1, kept.sum() - ORBIT)))
        root = scale * triangular(np.linalg.inv(information_root)[:ORBIT])
        state = state + step[:ORBIT]
        if not np.isfinite(root).all() or not np.isfinite(state).all():
            return None
        if np.linalg.norm(np.linalg.solve(root, step[:ORBIT])) < _SETTLED:
            fitted = InitialOrbit(arc.time[0], arc.time[-1], state, root, int(kept.sum()), int((~kept).sum()))
            return fitted if scale < _WORST_FIT else None
    return None


def _linearised(
    system: System, env: Environment, arc: Measurements, index: int, state: Floats
) -> tuple[Floats, Floats]:
    """Return the partials (m, 6 + b) and the residuals (m,), over the noise.

    The columns are the state at the arc's first time, and then the trackers' biases in units of their sigmas.
    """
    layout, orbit, rows = system.layout, orbit_slice(index), system.rows(arc)
    dynamics = system.dynamics(env, np.zeros((len(system.objects), 3)))
    joint, sigmas = layout.column("mean"), layout.column("sigma")
    partials, residuals = np.empty((len(arc), layout.size)), np.empty(len(arc))
    time, stm = arc.time[0], np.eye(ORBIT)
    for k in range(len(arc)):
        state, step = follow(system, env, index, system.objects[index], time, state, arc.time[k])
        time, stm, joint[orbit] = arc.time[k], step @ stm, state
        predicted, partials[k] = measurement(dynamics, rows, k, joint)
        partials[k, orbit] = partials[k, orbit] @ stm
        residuals[k] = difference(rows, k, predicted)
    by_biases = (partials * sigmas)[:, layout.dynamic_size :]
    design = np.column_stack([partials[:, orbit], by_biases[:, by_biases.any(axis=0)]])
    return design / rows.noise[:, None], residuals / rows.noise


def follow(
    system: System, env: Environment, index: int, craft: Spacecraft, time: float, state: Floats, goal: float
) -> tuple[Floats, Floats]:
    """Return the state (6,) at `goal` and its STM (6, 6), with every force parameter at its mean."""
    if goal == time:
        return state, np.eye(ORBIT)
    return propagate(env, craft.packed(system.forces), time, state, goal - time, system.steady_forcing(index).levels)


def _solve(design: Floats, residuals: Floats) -> tuple[Floats, float, Floats]:
    """Return the least-squares solution, its chi-square, and the root R of its information R' R, by QR."""
    size = design.shape[1]
    bias_priors = np.eye(size + 1)[ORBIT:size]
    stacked = np.vstack([np.column_stack([design, residuals]), bias_priors])
    upper = triangular(stacked.T).T
    return np.linalg.solve(upper[:size, :size], upper[:size, size]), float(upper[size, size] ** 2), upper[:size, :size]


def _without_outliers(design: Floats, residuals: Floats, times: Floats) -> Bools:
    """Return the rows to keep. Up to a quarter of the epochs are left out, each time the one that costs most.

    The last removal that is significant decides, so that one outlier cannot hide another (Rosner 1983).
    """
    kept = trial = np.ones(times.size, bool)
    before = _solve(design, residuals)[1]
    for _ in range(np.unique(times).size // 4):
        options = [trial & (times != time) for time in np.unique(times[trial])]
        costs = [_solve(design[rows], residuals[rows])[1] for rows in options]
        trial, after = options[int(np.argmin(costs))], min(costs)
        if before - after > _OUTLIER * max(1.0, after / max(1, trial.sum() - ORBIT)):
            kept = trial
        before = after
    return kept
