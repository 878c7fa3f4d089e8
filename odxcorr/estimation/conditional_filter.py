"""A cluster's filter given the shared history q, which it carries as a symbol.

The filter is linearised as an earlier pass of the EKF was, and estimates only the cluster's own states. Its gains do
not depend on q, so its estimate is x* + X (1, q) and each innovation is v (1, q), with

    time update           X <- Phi X + the response to the shared noise of that step
    measurement update    v = (z - h(x*), -dh/dq) - H X,    X <- X + K v

The innovations are independent with variances w, so the sum of v' v / w is the cluster's share of the normal equations
of q. This is Friedland's separate-bias filter (1969, "Treatment of bias in recursive filtering", IEEE Transactions on
Automatic Control 14(4)), with the whole history as the bias. An unknown gets its column of X when it is first touched.

Drag is the product of an object's own scale and the density's, which one object's data cannot tell apart. So where the
history has a `guess` of the density, the filter is linearised about that, and not about the EKF's own estimate of it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from odxcorr._support.arrays import Bools, Floats, Ints
from odxcorr._support.kernel import kernel
from odxcorr.dynamics.joint_propagator import JointDynamics, Step, blank_step, first_burn_error, take_step
from odxcorr.dynamics.process_noise import TERMS, WHITE_ACCELERATIONS, legendre_terms
from odxcorr.dynamics.propagator import OrbitError
from odxcorr.dynamics.step_control import OK
from odxcorr.estimation.filter_pass import FilterPass
from odxcorr.estimation.measurement_update import measurement_update, project, renew_bias
from odxcorr.estimation.problem import FilterProblem
from odxcorr.estimation.shared_history import GUESS_STEP, SharedHistory
from odxcorr.estimation.sqrt_covariance import (
    SqrtEstimate,
    flush_bias_noise,
    flush_object_noise,
    make_estimate,
    write_root,
)
from odxcorr.estimation.time_update import time_update
from odxcorr.state_layout import ORBIT
from odxcorr.tracking.measurements.packed import ABSENT, BIAS, ROW_SCALARS

_ROWS_PER_CALL = 192  # few enough that early rows, which have few columns, are multiplied out by themselves
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(TERMS)


@dataclass(frozen=True)
class Conditional:
    """A cluster's n states at one time, as x = `affine` (1, q) + `root` e, and what its data say of q."""

    unknowns: Ints  # (k,): the numbers of those that it touches, after a 0 for the constant term
    affine: Floats  # (n, k); the rows of shared biases hold only their means
    root: Floats  # (n, n); the rows of shared states are zero
    normal: Floats  # (k, k): the sum of v' v / w


class _Epochs(NamedTuple):
    times: Floats
    first: Ints  # epoch e has the rows `first[e]:first[e + 1]`
    nominal: Floats  # (epochs, n): to which the nominal state jumps, unless it is NaN


class _Rows(NamedTuple):
    value: Floats  # z - h(x*)
    noise: Floats
    used: Bools
    renewed: Ints  # the cluster's own bias that is drawn anew before the row's epoch, or ABSENT
    columns: Ints  # and the next: the sparse H
    partials: Floats
    unknowns: Ints  # and the next: the sparse dh/dq; an unknown of 0 is none
    weights: Floats


class _Drivers(NamedTuple):
    """The shared parameters that white noise drives. Number d has the knots `knots[starts[d]:starts[d + 1]]`."""

    states: Ints
    sources: Ints
    objects: Ints  # (drivers, 2): the range of the objects that it acts on
    firsts: Ints  # the unknown of its first Legendre term
    starts: Ints
    knots: Floats
    guided: Ints  # the states, shared or not, that are linearised about a guess, and not about the EKF's estimate
    guesses: Floats  # (guided, any): as `SharedProcess.guess`


class _Affine(NamedTuple):
    matrix: Floats  # X, (n, capacity)
    column_of: Ints  # for each unknown, or ABSENT
    width: Ints  # (1,): the columns in use


def condition(
    problem: FilterProblem,
    filtered: FilterPass,
    history: SharedHistory,
    processes: Ints,
    times: Floats,
    guesses: Mapping[int, Floats] | None = None,
) -> list[Conditional]:
    """Replay a pass that was run with `record`, and return the result at each of the rising `times`.

    `processes` (n,) gives each state's index in the `history`, or ABSENT for the cluster's own. Which measurements the
    pass rejected, and how far it underweighted each, are frozen. `guesses` are like the history's, for own states.
    """
    dynamics, size, shared = problem.dynamics, problem.state.size, processes != ABSENT
    epochs, rows = _epochs(problem, filtered, times), _rows(problem, filtered, history, processes)
    drivers, nominal = _drivers(dynamics, history, processes, guesses or {}), problem.nominal.copy()
    noise = dynamics.noise.copy()
    for source, (first, stop) in zip(drivers.sources, drivers.objects, strict=True):
        noise[first:stop, source] = 0.0
    own_dynamics = dynamics._replace(noise=noise, sigma=np.where(shared, 0.0, dynamics.sigma))
    estimate = make_estimate(own_dynamics, np.zeros(size), np.where(shared, 0.0, problem.root))

    forces = [k for k in np.flatnonzero(shared) if history.processes[processes[k]].drives_force]
    capacity = 1 + np.unique(rows.unknowns).size + sum(history.processes[processes[k]].size for k in forces)
    affine = _Affine(np.zeros((size, capacity)), np.full(history.firsts[-1], ABSENT), np.array([1 + len(forces)]))
    affine.column_of[[0, *history.firsts[processes[forces]]]] = np.arange(1 + len(forces))
    affine.matrix[:, : 1 + len(forces)] = np.column_stack([problem.state - nominal, problem.root[:, forces]])

    normal, step, t, results = np.zeros((capacity, capacity)), blank_step(dynamics, True), float(problem.time), []
    stops = np.searchsorted(epochs.times, times) + 1
    cuts = np.searchsorted(epochs.first, np.arange(0, epochs.first[-1], _ROWS_PER_CALL))
    cuts = np.union1d([0, *cuts[cuts < stops[-1]]], stops)
    for begin, end in pairwise(cuts):
        whitened = np.zeros((epochs.first[end] - epochs.first[begin], capacity))
        t, status, culprit = _replay_epochs(
            dynamics, own_dynamics, epochs, rows, drivers, begin, end, t, nominal, step, estimate, affine, whitened
        )
        if status != OK:
            raise OrbitError(status, t, culprit)
        width = affine.width[0]
        normal[:width, :width] += whitened[:, :width].T @ whitened[:, :width]
        if end in stops:
            unknowns, root = np.flatnonzero(affine.column_of != ABSENT), np.empty((size, size))
            write_root(own_dynamics, estimate, root)
            order = affine.column_of[unknowns]
            matrix = affine.matrix[:, order]
            matrix[:, 0] += nominal
            results.append(Conditional(unknowns, matrix, root, normal.take(order, 0).take(order, 1)))
    return results


def _epochs(problem: FilterProblem, filtered: FilterPass, stops: Floats) -> _Epochs:
    times = np.union1d(filtered.schedule.times, stops)
    nominal = np.full((times.size, problem.state.size), np.nan)
    nominal[np.searchsorted(times, filtered.schedule.times)] = filtered.output.nominal
    return _Epochs(times, np.append(np.searchsorted(problem.rows.time, times), problem.rows.time.size), nominal)


def _rows(problem: FilterProblem, filtered: FilterPass, history: SharedHistory, processes: Ints) -> _Rows:
    output, packed = filtered.output, problem.rows
    columns, partials = output.columns[:-1], output.partials[:-1]
    epochs = np.searchsorted(filtered.schedule.times, packed.time)
    deviations = (output.states - output.nominal)[epochs[:, None], columns]
    value = output.residual + np.where(columns != ABSENT, partials * deviations, 0.0).sum(axis=1)
    variance = (packed.noise if problem.covariance_only else np.maximum(packed.noise, output.second_order_sigma)) ** 2
    process_of = np.append(processes, ABSENT)  # the last entry serves an absent state
    scalars = process_of[columns[:, ROW_SCALARS:]]
    unknowns, weights = np.zeros((*scalars.shape, 2), np.int64), np.zeros((*scalars.shape, 2))
    for number in np.unique(scalars[scalars != ABSENT]):
        process, (k, place) = history.processes[number], np.nonzero((scalars == number) & output.used[:, None])
        knots, knot_weights, between = process.bracket(packed.time[k])
        partial = partials[k, ROW_SCALARS + place]
        weights[k, place] = partial[:, None] * knot_weights
        unknowns[k, place] = np.where(weights[k, place] != 0, history.firsts[number] + knots, 0)
        gaps = process.knots[knots[:, 1]] - process.knots[knots[:, 0]]
        if (wide := (gaps > process.resolution) & (between > 0)).any():
            # What lies between two knots is much the same in all measurements there, so it must not average out.
            alike = np.maximum(np.bincount(knots[:, 0])[knots[:, 0]] / 2, 1)
            variance[k[wide]] += (1 - (process.resolution / gaps[wide]) ** 2) * (alike * between * partial**2)[wide]
    renewed = np.where(packed.renew & (process_of[packed.columns[:, BIAS]] == ABSENT), packed.columns[:, BIAS], ABSENT)
    flat = len(value), 2 * scalars.shape[1]
    return _Rows(
        value, np.sqrt(variance), output.used, renewed, columns, partials, unknowns.reshape(flat), weights.reshape(flat)
    )


def _drivers(
    dynamics: JointDynamics, history: SharedHistory, processes: Ints, own_guesses: Mapping[int, Floats]
) -> _Drivers:
    inputs = dynamics.local[:, ORBIT : first_burn_error(dynamics)]
    owners, slots = np.nonzero((inputs != ABSENT) & (processes[inputs] != ABSENT))
    states, at, counts = np.unique(inputs[owners, slots], return_index=True, return_counts=True)
    objects = np.column_stack([owners[at], owners[at] + counts])  # a parameter acts on one object, or on all
    driven = [history.processes[number] for number in processes[states]]
    knots = [process.knots for process in driven]
    starts = np.cumsum([0, *map(len, knots)])
    paths = {int(k): p.guess for k, p in zip(states, driven, strict=True) if p.guess is not None} | dict(own_guesses)
    guided, guesses = np.array(list(paths), np.int64), np.array(list(paths.values())) if paths else np.zeros((0, 0))
    firsts, sources = history.firsts[processes[states]] + 1, WHITE_ACCELERATIONS + slots[at]
    return _Drivers(states, sources, objects, firsts, starts, np.concatenate([[], *knots]), guided, guesses)


@kernel
def _replay_epochs(
    dynamics: JointDynamics,
    own_dynamics: JointDynamics,
    epochs: _Epochs,
    rows: _Rows,
    drivers: _Drivers,
    begin: int,
    end: int,
    t: float,
    nominal: Floats,
    step: Step,
    estimate: SqrtEstimate,
    affine: _Affine,
    whitened: Floats,
) -> tuple[float, int, int]:
    """Go through the epochs `begin` to `end`, writing each v / sqrt(w) into `whitened`. Return as `take_step` does.

    `own_dynamics` lack the noise of the shared states. Of the `estimate`, only the covariance counts.
    """
    x, orbit_size = affine.matrix, ORBIT * len(dynamics.local)
    projection, gains, considered = np.empty(estimate.root.shape[1]), np.empty(nominal.size), np.empty(0, np.int64)
    for epoch in range(begin, end):
        while t != epochs.times[epoch]:
            start = t
            for d in range(len(drivers.guesses)):
                guess = drivers.guesses[d, min(int(t / GUESS_STEP + 0.5), drivers.guesses.shape[1] - 1)]
                x[drivers.guided[d], 0] += nominal[drivers.guided[d]] - guess
                nominal[drivers.guided[d]] = guess
            t, status, culprit = take_step(dynamics, nominal, t, epochs.times[epoch], step)
            if status != OK:
                return t, status, culprit
            time_update(own_dynamics, step, estimate)
            _advance(step, drivers, start, t, affine)
        for i in range(nominal.size):
            if not math.isnan(epochs.nominal[epoch, i]):
                x[i, 0] += nominal[i] - epochs.nominal[epoch, i]
                nominal[i] = epochs.nominal[epoch, i]
        for k in range(epochs.first[epoch], epochs.first[epoch + 1]):
            bias = rows.renewed[k]
            if bias != ABSENT:
                renew_bias(own_dynamics, estimate, bias)
                x[bias].fill(0.0)
                x[bias, 0] = dynamics.mean[bias] - nominal[bias]
        for k in range(epochs.first[epoch], epochs.first[epoch + 1]):
            if not rows.used[k]:
                continue
            for index in rows.columns[k]:
                if index >= orbit_size:
                    flush_bias_noise(estimate, index)
                elif index != ABSENT and index % ORBIT == 0:
                    flush_object_noise(own_dynamics, estimate, index // ORBIT)
            variance = project(estimate, rows.columns[k], rows.partials[k], projection) + rows.noise[k] ** 2
            measurement_update(estimate, projection, variance, rows.noise[k], 0.0, considered, gains)
            _absorb(rows, k, gains, math.sqrt(variance), affine, whitened[k - epochs.first[begin]])
    return t, OK, 0


@kernel
def _column(affine: _Affine, unknown: int) -> int:
    """Return an unknown's column of X, which is the next free one if it has none yet."""
    if affine.column_of[unknown] == ABSENT:
        affine.column_of[unknown] = affine.width[0]
        affine.width[0] += 1
    column: int = affine.column_of[unknown]
    return column


@kernel
def _add_multiple(target: Floats, factor: float, source: Floats, width: int) -> None:
    for j in range(width):
        target[j] += factor * source[j]


@kernel
def _absorb(rows: _Rows, k: int, gains: Floats, sigma: float, affine: _Affine, v: Floats) -> None:
    """Update X by measurement `k`, and leave its innovation over `sigma` in `v`, which starts as zero."""
    v[0] = rows.value[k]
    for a in range(rows.unknowns.shape[1]):
        if rows.unknowns[k, a]:
            v[_column(affine, rows.unknowns[k, a])] -= rows.weights[k, a]
    width = affine.width[0]
    for a in range(rows.columns.shape[1]):
        if rows.columns[k, a] != ABSENT:
            _add_multiple(v, -rows.partials[k, a], affine.matrix[rows.columns[k, a]], width)
    for i in range(gains.size):
        if gains[i] != 0:
            _add_multiple(affine.matrix[i], gains[i], v, width)
    for j in range(width):
        v[j] /= sigma


@kernel
def _advance(step: Step, drivers: _Drivers, start: float, stop: float, affine: _Affine) -> None:
    """Carry X through a step from `start` to `stop`."""
    x, width, count = affine.matrix, affine.width[0], len(step.sizes)
    mapped = np.empty((ORBIT, width))
    for i in range(count):
        mapped.fill(0.0)
        for a in range(ORBIT):
            for b in range(step.sizes[i]):
                _add_multiple(mapped[a], step.stms[i, a, b], x[step.indices[i, b]], width)
        for a in range(ORBIT):
            for j in range(width):
                x[ORBIT * i + a, j] = mapped[a, j]
    for index in range(ORBIT * count, len(x)):
        row, decay = x[index], step.decay[index]
        for j in range(width):
            row[j] *= decay

    overlaps = np.empty((TERMS, TERMS))
    for d in range(drivers.states.size):
        first, place = drivers.objects[d, 0], ORBIT  # the place of the parameter in that object's local state
        while step.indices[first, place] != drivers.states[d]:
            place += 1
        for knot in range(drivers.starts[d], drivers.starts[d + 1] - 1):
            if drivers.knots[knot + 1] <= start or drivers.knots[knot] >= stop:
                continue
            _write_overlaps(start, stop, drivers.knots[knot], drivers.knots[knot + 1], overlaps)
            for m in range(TERMS):
                column = _column(affine, drivers.firsts[d] + TERMS * (knot - drivers.starts[d]) + m)
                for j in range(TERMS):
                    term = drivers.sources[d] * TERMS + j
                    x[drivers.states[d], column] += step.responses[first, place, term] * overlaps[j, m]
                    for index in range(ORBIT * first, ORBIT * drivers.objects[d, 1]):
                        x[index, column] += step.responses[index // ORBIT, index % ORBIT, term] * overlaps[j, m]


@kernel
def _write_overlaps(start: float, stop: float, first: float, last: float, overlaps: Floats) -> None:
    """Write the inner products of the orthonormal polynomials of a step with those between two knots."""
    low, high = max(start, first), min(stop, last)
    overlaps.fill(0.0)
    for point in range(TERMS):
        t = low + (high - low) * (_GAUSS_POINTS[point] + 1) / 2
        weight = _GAUSS_WEIGHTS[point] * (high - low) / 2 / math.sqrt((stop - start) * (last - first))
        of_step, of_knots = legendre_terms((t - start) / (stop - start)), legendre_terms((t - first) / (last - first))
        for j in range(TERMS):
            for m in range(TERMS):
                overlaps[j, m] += weight * of_step[j] * of_knots[m]
