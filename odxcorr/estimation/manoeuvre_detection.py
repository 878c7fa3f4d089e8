"""Finding an undeclared burn: an orbit fitted to the data after a run of rejections meets the orbit before it."""

from dataclasses import dataclass, replace

import numpy as np

from odxcorr._support.arrays import Bools, Floats, gram, triangular
from odxcorr.dynamics import kepler
from odxcorr.dynamics.propagator import OrbitError
from odxcorr.earth.frames import rtn_axes
from odxcorr.estimation.filter_pass import run_filter
from odxcorr.estimation.prediction import StateEstimate, predict
from odxcorr.estimation.problem import FilterOutput, FilterProblem
from odxcorr.state_layout import ORBIT, orbit_slice
from odxcorr.tracking.measurements.packed import FIRST_SCALAR, OBSERVER, PackedMeasurements

_RUN, _BAD = 16, 4  # among so many measurements, so many rejections mark the onset
_MEETS = 20.0  # the squared Mahalanobis distance within which two orbits meet
_SIGNIFICANT = 25.0  # and that of a change of velocity that is real
_DISPLACEMENTS = (1e3, 1e5)  # m: how far the burn may have moved the object, tried in turn


@dataclass(frozen=True)
class Manoeuvre:
    time: float
    earliest: float  # the two orbits also meet, within their errors, as early and as late as this
    latest: float
    change: Floats  # (3,) of velocity, in RTN


def involving(rows: PackedMeasurements, index: int) -> Bools:
    """Return the measurements whose target or observer is this object."""
    return np.asarray((rows.columns[:, :FIRST_SCALAR] == orbit_slice(index).start).any(axis=1))


def _evidence(rows: PackedMeasurements, index: int) -> Bools:
    """Return an object's measurements, if possible without crosslinks, whose faults may be the other end's."""
    alone = involving(rows, index) & (rows.columns[:, OBSERVER] < 0)
    return alone if alone.any() else involving(rows, index)


def first_onset(rows: PackedMeasurements, used: Bools, index: int) -> int | None:
    """Return where in an object's evidence its first run of rejections begins, if enough data came before that."""
    rejected = ~used[_evidence(rows, index)]
    if not rejected.any():
        return None
    onsets = np.flatnonzero(rejected & (np.convolve(rejected, np.ones(_RUN))[_RUN - 1 :] >= _BAD))
    return int(onsets[0]) if onsets.size and onsets[0] >= _RUN else None


def find_manoeuvre(problem: FilterProblem, output: FilterOutput, index: int) -> Manoeuvre | None:
    """Return the burn that explains an object's first run of rejections, if one does."""
    if (first := first_onset(problem.rows, output.used, index)) is None:
        return None
    rows = np.flatnonzero(_evidence(problem.rows, index))
    onset, preceding = problem.rows.time[rows[first]], rows[first - _RUN : first]
    if np.any(output.second_order_sigma[preceding] > problem.rows.noise[preceding]):  # the orbit was not yet known
        return None
    period = min(float(kepler.period(problem.state[orbit_slice(index)], problem.dynamics.env.gravity.mu)), 86400.0)
    try:
        early = replace(problem, rows=problem.rows.select(problem.rows.time < onset))
        before = run_filter(early, [max(onset - period, problem.time)], spacing=np.inf)
        for displacement in _DISPLACEMENTS:
            after = _refit(problem, before.last, index, displacement, period, onset + max(4 * period, 43200))
            if after and (manoeuvre := _intersection(problem, before.snapshots[0], after, index, onset, period)):
                return manoeuvre
    except (OrbitError, np.linalg.LinAlgError):  # then a burn is no explanation
        pass
    return None


def _refit(
    problem: FilterProblem, last: StateEstimate, index: int, displacement: float, period: float, stop: float
) -> StateEstimate | None:
    """Widen an object's covariance by `displacement` (m), and filter on to `stop`; None if the data do not fit."""
    rows = problem.rows.select((problem.rows.time > last.time) & (problem.rows.time <= stop))
    widening = np.zeros((last.state.size, ORBIT))
    widening[orbit_slice(index)] = np.diag([displacement] * 3 + [displacement * 2 * np.pi / period] * 3)
    (state,), (root,) = predict(problem.dynamics, last, rows.time[0], last.state.size)
    root = triangular(np.hstack([root, widening]))
    filtered = run_filter(
        replace(problem, time=rows.time[0], state=state, root=root, rows=rows, reference=None), (), spacing=np.inf
    )
    used = filtered.output.used[_evidence(rows, index)]
    return filtered.last if used.size >= 8 and used.mean() > 0.95 else None


def _intersection(
    problem: FilterProblem, before: StateEstimate, after: StateEstimate, index: int, onset: float, period: float
) -> Manoeuvre | None:
    """Find when the two estimates' positions most probably agree, on a grid that is refined three times.

    With the difference d = (dr, dv) of covariance P, the burn is dv given that dr = 0: dv - P_vr P_rr^-1 dr.
    """
    orbit, meeting_times = orbit_slice(index), list[float]()
    times = np.linspace(before.time, onset, 2 + int(200 * (onset - before.time) / period))
    for _ in range(4):
        first, first_root = predict(problem.dynamics, before, times, orbit.stop)
        second, second_root = predict(problem.dynamics, after, times, orbit.stop)
        difference, covariance = (second - first)[:, orbit], gram(first_root[:, orbit]) + gram(second_root[:, orbit])
        step, velocity = times[1] - times[0], difference[:, 3:, None]
        position_covariance = covariance[:, :3, :3] + (step / 3) ** 2 * gram(velocity)  # it may be between samples
        weighted = np.linalg.solve(position_covariance, difference[:, :3, None])[..., 0]
        distances = np.sum(weighted * difference[:, :3], axis=1)
        k = int(np.argmin(distances + np.linalg.slogdet(position_covariance)[1]))
        meeting_times += [*times[distances <= _MEETS]]
        time = float(times[k])
        times = np.clip(time + np.linspace(-2, 2, 21) * step, None, onset)
    change = difference[k, 3:] - covariance[k, 3:, :3] @ weighted[k]
    explained = covariance[k, 3:, :3] @ np.linalg.solve(position_covariance[k], covariance[k, :3, 3:])
    if distances[k] > _MEETS or change @ np.linalg.solve(covariance[k, 3:, 3:] - explained, change) < _SIGNIFICANT:
        return None
    return Manoeuvre(time, min(meeting_times), max(meeting_times), rtn_axes(first[k, orbit]) @ change)
