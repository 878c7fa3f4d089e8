"""The filter again for other error models, on dynamics and measurements that were linearised once.

The orbits hardly move when a sigma or a half-life changes. So each interval's STM, and its response to each source of
noise, are recorded about the filter's own estimate. A replay then makes the filter's time and measurement updates with
no propagation. Its state holds each orbit's deviation from that estimate, and the parameters themselves.

The record is made with every parameter held constant, and every noise of unit density. In an interval of length T, let
G(u) be the final orbit's response to a step in a parameter at the fraction u. The record holds G(0), and the Legendre
coefficients R_j of `dynamics.process_noise`, for which G(u) = sum_j R_j L_j(u) / sqrt(T). If the parameter decays at
the rate x / T instead, integration by parts gives the response

    G(u) - x integral from u to 1 of G(w) exp(-x (w - u)) dw,

whose coefficients are linear in the R_j, with factors that are power series in x. So a half-life needs no new record.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from odxcorr._support.arrays import Bools, Floats, Ints
from odxcorr._support.inline import inline_kernel
from odxcorr._support.kernel import kernel
from odxcorr.dynamics import spatial_correlation
from odxcorr.dynamics.forces.base import DENSITY
from odxcorr.dynamics.joint_propagator import JointDynamics, Step, blank_step, first_burn_error, noise_level
from odxcorr.dynamics.process_noise import TERMS, WHITE_ACCELERATIONS
from odxcorr.estimation.filter_pass import FilterPass
from odxcorr.estimation.linearization import steps
from odxcorr.estimation.measurement_update import measurement_update, project, renew_bias
from odxcorr.estimation.problem import FilterProblem
from odxcorr.estimation.sqrt_covariance import SqrtEstimate, flush_bias_noise, flush_object_noise, make_estimate
from odxcorr.estimation.time_update import time_update
from odxcorr.model.error_model import ErrorModel
from odxcorr.state_layout import ORBIT
from odxcorr.tracking.measurements.packed import ABSENT, BIAS

LARGEST_DECAY = 2.0  # of the rate times an interval's length, for `TERMS` polynomials to follow the decay
_POWERS = 24  # of the series in x


def _series() -> tuple[Floats, Floats]:
    """Return the coefficients of (-x)^m in E_j (powers, TERMS) and in K_ij (powers, TERMS, TERMS), where

    E_j = integral of L_j(w) exp(-x w) dw,    K_ij = integral over u < w of L_i(u) L_j(w) exp(-x (w - u)) du dw.
    """
    nodes, weights = legendre.leggauss(_POWERS)
    nodes, weights = (nodes + 1) / 2, weights / 2
    norms = np.sqrt(2 * np.arange(TERMS) + 1)
    powers = np.arange(_POWERS)
    factorials = np.cumprod(np.maximum(powers, 1.0))
    at_w = legendre.legvander(2 * nodes - 1, TERMS - 1) * norms
    u = np.outer(nodes, nodes)  # the inner rule, scaled to (0, w)
    at_u = legendre.legvander(2 * u - 1, TERMS - 1) * norms
    lags = (nodes[:, None] - u)[..., None] ** powers / factorials
    single = (weights * nodes ** powers[:, None] / factorials[:, None]) @ at_w
    return single, np.einsum("w,u,wum,wui,wj->mij", weights * nodes, weights, lags, at_u, at_w, order="C")


_SINGLE_SERIES, _DOUBLE_SERIES = _series()


class _Intervals(NamedTuple):
    """The record of c intervals. After interval k come the measurements `first[k]:first[k + 1]`."""

    times: Floats  # (c + 1,)
    first: Ints  # (c + 1,)
    sizes: Ints  # (c, objects), and the next two: as in a `Step`
    indices: Ints
    stms: Floats
    responses: Floats  # (c, objects, 6, sources * TERMS): the orbit's rows alone
    offsets: Floats  # (c, 6 objects): the deviation at the end, if that at the start and all parameters are zero
    orbits: Floats  # (c + 1, 6 objects): about which it is linearised


class _Rows(NamedTuple):
    """The linear measurements z = H x, with the sparse rows H of the filter's record."""

    value: Floats
    columns: Ints
    partials: Floats
    used: Bools
    renewed: Ints  # the bias that is drawn anew before the measurement's epoch, or ABSENT


@dataclass(frozen=True)
class LinearArc:
    """A filter pass, linearised. Which measurements it rejected, and how far it underweighted each, are frozen."""

    problem: FilterProblem
    intervals: _Intervals
    rows: _Rows
    noise_floor: Floats  # (m,)
    has_own_noise: Bools  # (m,): the measurement's noise is not its tracker's

    def innovations(self, model: ErrorModel, state: Floats, root: Floats) -> tuple[Floats, Floats]:
        """Return the innovations of the measurements used, and their variances, from the prior `state` and `root`."""
        packed, dynamics = self.problem.rows, _with_errors(self.problem.dynamics, model)
        noise = np.where(self.has_own_noise, packed.noise, model.measurement_noise[packed.tracker, packed.kind])
        deviation = state.copy()
        deviation[: self.intervals.orbits.shape[1]] -= self.intervals.orbits[0]
        results = np.zeros((2, noise.size))
        _replay(
            dynamics,
            self.intervals,
            self.rows,
            np.maximum(noise, self.noise_floor),
            np.array(self.problem.considered, np.int64),
            make_estimate(dynamics, deviation, root),
            blank_step(dynamics, True),
            results,
        )
        return results[0, self.rows.used], results[1, self.rows.used]


def _with_errors(dynamics: JointDynamics, model: ErrorModel) -> JointDynamics:
    """Return the dynamics that `System.dynamics` gives for this error model."""
    drivers = dynamics.local[:, ORBIT : first_burn_error(dynamics)]
    densities = np.where(drivers >= 0, (model.sigma * np.sqrt(2 * model.rate))[drivers], 0.0)
    storms, lengths = dynamics.storms.copy(), dynamics.correlation_length.copy()
    storms[WHITE_ACCELERATIONS:, 0] = np.where(drivers >= 0, model.storm_ap[drivers], np.inf).min(axis=0)
    lengths[:WHITE_ACCELERATIONS] = model.correlation_lengths[0]
    if np.isfinite(model.correlation_lengths[1]):
        lengths[WHITE_ACCELERATIONS + DENSITY] = model.correlation_lengths[1]
    noise = np.hstack([np.sqrt(model.acceleration_noise), densities])
    return dynamics._replace(
        noise=noise, correlation_length=lengths, storms=storms, mean=model.mean, sigma=model.sigma, rate=model.rate
    )


def interval_count(problem: FilterProblem, longest: float) -> int:
    """Return how many intervals the record of a problem has at most."""
    return np.unique(problem.rows.time).size + 1 + math.ceil((problem.rows.time[-1] - problem.time) / longest)


def linearize_arc(
    problem: FilterProblem, filtered: FilterPass, longest: float, stated_noise: Floats, has_own_noise: Bools
) -> LinearArc:
    """Record a pass that was run with `record`, in intervals of at most `longest` seconds: a quarter orbit or less.

    `stated_noise` (m,) is each measurement's before any underweighting.
    """
    output, packed = filtered.output, problem.rows
    orbit_size = ORBIT * len(problem.dynamics.local)
    replayed = output.states.copy()  # the estimate after each epoch, as a replay's state holds it
    replayed[:, :orbit_size] -= output.nominal[:, :orbit_size]
    columns, partials = output.columns[:-1], output.partials[:-1]
    epochs = np.searchsorted(filtered.schedule.times, packed.time)
    at_estimate = np.where(columns != ABSENT, partials * replayed[epochs[:, None], columns], 0.0).sum(axis=1)
    renewed = np.where(packed.renew, packed.columns[:, BIAS], ABSENT)
    rows = _Rows(output.residual + at_estimate, columns, partials, output.used.copy(), renewed)
    # An iterated arc is underweighted through the noise of its rows.
    noise_floor = np.maximum(output.second_order_sigma, np.where(packed.noise > stated_noise, packed.noise, 0.0))
    return LinearArc(problem, _record_intervals(problem, filtered, longest), rows, noise_floor, has_own_noise)


def _record_intervals(problem: FilterProblem, filtered: FilterPass, longest: float) -> _Intervals:
    stated, schedule = problem.dynamics, filtered.schedule
    orbit_size = ORBIT * len(stated.local)
    dynamics = stated._replace(
        noise=np.ones_like(stated.noise),
        correlation_length=np.zeros_like(stated.correlation_length),
        storms=np.tile([np.inf, 0.0], (len(stated.storms), 1)),
        rate=np.zeros_like(stated.rate),
        one_step=True,
    )
    state = problem.nominal.copy()
    times, first, orbits, records = [problem.time], [0], [state[:orbit_size].copy()], []
    for epoch, time in enumerate(schedule.times):
        for end in np.linspace(times[-1], time, max(1, math.ceil((time - times[-1]) / longest)) + 1)[1:]:
            step = next(steps(dynamics, state, times[-1], end), None) or blank_step(dynamics, True)
            in_use = np.arange(ORBIT, step.indices.shape[1]) < step.sizes[:, None]
            parameters = np.where(in_use, state[step.indices[:, ORBIT:]], 0.0)
            offset = state[:orbit_size] - (step.stms[:, :, ORBIT:] @ parameters[..., None]).ravel()
            if end == time:
                state = filtered.output.nominal[epoch].copy()
            records.append((step.sizes, step.indices, step.stms, step.responses[:, :ORBIT].copy(), offset))
            times.append(end)
            first.append(schedule.first[epoch + 1] if end == time else first[-1])
            orbits.append(state[:orbit_size].copy())
    sizes, indices, stms, responses, offsets = map(np.array, zip(*records, strict=True))
    nominal = np.array(orbits)
    return _Intervals(np.array(times), np.array(first), sizes, indices, stms, responses, offsets - nominal[1:], nominal)


@kernel
def _replay(
    dynamics: JointDynamics,
    intervals: _Intervals,
    rows: _Rows,
    noise: Floats,
    considered: Ints,
    estimate: SqrtEstimate,
    step: Step,
    results: Floats,
) -> None:
    """Write each measurement's innovation and its variance into `results` (2, m)."""
    state, orbit_size = estimate.state, ORBIT * len(dynamics.local)
    projection, gains = np.empty(estimate.root.shape[1]), np.empty(state.size)
    for c in range(len(intervals.sizes)):
        if intervals.times[c + 1] > intervals.times[c]:
            _restore_step(dynamics, intervals, c, step)
            time_update(dynamics, step, estimate)
        _advance_state(dynamics, intervals, c, step, state)
        for k in range(intervals.first[c], intervals.first[c + 1]):
            if rows.renewed[k] != ABSENT:
                renew_bias(dynamics, estimate, rows.renewed[k])
        for k in range(intervals.first[c], intervals.first[c + 1]):
            if not rows.used[k]:
                continue
            innovation = rows.value[k]
            for a, index in enumerate(rows.columns[k]):
                if index == ABSENT:
                    continue
                innovation -= rows.partials[k, a] * state[index]
                if index >= orbit_size:
                    flush_bias_noise(estimate, index)
                elif index % ORBIT == 0:
                    flush_object_noise(dynamics, estimate, index // ORBIT)
            variance = project(estimate, rows.columns[k], rows.partials[k], projection) + noise[k] ** 2
            measurement_update(estimate, projection, variance, noise[k], innovation, considered, gains)
            results[0, k], results[1, k] = innovation, variance


@kernel
def _restore_step(dynamics: JointDynamics, intervals: _Intervals, c: int, step: Step) -> None:
    """Fill `step` as `take_step` would for interval `c`, with the rates and noises of these `dynamics`."""
    start, length = intervals.times[c], intervals.times[c + 1] - intervals.times[c]
    single, double = np.empty(TERMS), np.empty((TERMS, TERMS))
    step.responses.fill(0.0)
    for index in range(step.decay.size):
        step.decay[index] = math.exp(-dynamics.rate[index] * length)
    summed_at = -1.0  # the x of `single` and `double`
    for i in range(len(step.sizes)):
        recorded, response, stm = intervals.responses[c, i], step.responses[i], step.stms[i]
        step.sizes[i] = intervals.sizes[c, i]
        for a in range(step.sizes[i]):
            step.indices[i, a] = intervals.indices[c, i, a]
            for row in range(ORBIT):
                stm[row, a] = intervals.stms[c, i, row, a]
        for source in range(WHITE_ACCELERATIONS):
            for row in range(ORBIT):
                for column in range(source * TERMS, (source + 1) * TERMS):
                    response[row, column] = dynamics.noise[i, source] * recorded[row, column]
        a = ORBIT - 1  # the parameter's place in the local state
        for source in range(WHITE_ACCELERATIONS, len(dynamics.storms)):
            index = dynamics.local[i, ORBIT + source - WHITE_ACCELERATIONS]
            if index < 0:
                continue
            a += 1
            x, at = dynamics.rate[index] * length, source * TERMS
            if x != summed_at:
                _sum_series(x, single, double)
                summed_at = x
            level = noise_level(dynamics, i, source, start + length / 2)
            for j in range(TERMS):
                response[a, at + j] = level * math.sqrt(length) * (-single[j] if j % 2 else single[j])
                for row in range(ORBIT):
                    stm[row, a] -= x * single[j] * recorded[row, at + j] / math.sqrt(length)
                    decayed = recorded[row, at + j]
                    for other in range(TERMS):
                        decayed -= x * double[j, other] * recorded[row, at + other]
                    response[row, at + j] = level * decayed
    before, after = intervals.orbits[c], intervals.orbits[c + 1]
    for source in range(len(step.weights)):
        scale = dynamics.correlation_length[source]
        if 0 < scale < math.inf:
            spatial_correlation.correlate(before, after, length, scale, step.responses, source, step.weights[source])


@inline_kernel
def _sum_series(x: float, single: Floats, double: Floats) -> None:
    single.fill(0.0)
    double.fill(0.0)
    power = 1.0
    for m in range(_POWERS):
        for j in range(TERMS):
            single[j] += power * _SINGLE_SERIES[m, j]
            for other in range(TERMS):
                double[j, other] += power * _DOUBLE_SERIES[m, j, other]
        power *= -x
        if abs(power) < 1e-15:
            break


@kernel
def _advance_state(dynamics: JointDynamics, intervals: _Intervals, c: int, step: Step, state: Floats) -> None:
    """Move the state over interval `c`. A parameter's mean acts throughout, and its excess over that decays."""
    moved = intervals.offsets[c].copy()
    has_length = intervals.times[c + 1] > intervals.times[c]
    for i in range(len(step.sizes)):
        for row in range(ORBIT):
            if not has_length:
                moved[ORBIT * i + row] += state[ORBIT * i + row]
            for a in range(intervals.sizes[c, i]):
                index = intervals.indices[c, i, a]
                mean = dynamics.mean[index]
                moved[ORBIT * i + row] += step.stms[i, row, a] * (state[index] - mean)
                moved[ORBIT * i + row] += intervals.stms[c, i, row, a] * mean
    for index in range(state.size):
        if index < moved.size:
            state[index] = moved[index]
        elif has_length:
            state[index] = dynamics.mean[index] + step.decay[index] * (state[index] - dynamics.mean[index])
